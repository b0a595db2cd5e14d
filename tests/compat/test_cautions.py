from dataclasses import replace

import pystanres as psr
from pystanres.errors import gist

SAVED = (
    "Beyond the last age the model expects a further 1,200 to be paid, which is not in the reserve of 9,000. "
    "Add a tail to include it.",
    "The median reserve, 9,000, is far from the chain ladder's 1,000. Look at the reserves by origin.",
)


def test_cautions_saved_as_plain_text_are_still_answered_by_a_tail(raa, tmp_path, monkeypatch):
    fit = psr.fit(raa, "mack", draws=400, seed=1)
    with monkeypatch.context() as earlier:
        earlier.setattr("pystanres.results.storage.FORMAT_VERSION", 2)
        psr.Fit(replace(fit._record, cautions=SAVED)).save(tmp_path / "old.nc")
    loaded = psr.load(tmp_path / "old.nc")
    assert loaded.diagnostics().messages == SAVED
    assert gist(loaded.diagnostics().messages[1]).endswith("the chain ladder's 1,000.")
    tailed = repr(loaded.with_tail(1.05))
    assert SAVED[0] not in tailed and SAVED[1] in tailed
