import shutil

import pytest

from pystanres.engines import Program, program
from pystanres.engines.stamps import is_shipped, restamp, with_parts

NAMES = sorted(path.stem for path in program.BUNDLED.glob("*.stan"))


@pytest.mark.parametrize("name", NAMES)
def test_every_stamp_is_current(name):
    plain, twin = Program.bundled(name), Program.twin(name)
    current = is_shipped(plain) and (twin is None or (twin.is_twin_of(plain) and is_shipped(twin)))
    assert current, "Test the program against its twin, then run: python -m pystanres.engines.stamps"


def test_the_programs_made_from_parts_are_stamped():
    assert all(is_shipped(Program.bundled(name)) for name in with_parts())


def test_every_twin_has_a_plain_program():
    assert {path.stem for path in (program.BUNDLED / "fast").glob("*.stan")} <= set(NAMES)


def test_a_change_to_an_include_is_an_edit_until_it_is_stamped(tmp_path, monkeypatch):
    monkeypatch.setattr(program, "BUNDLED", shutil.copytree(program.BUNDLED, tmp_path / "stan"))
    with (tmp_path / "stan" / "functions" / "priors.stan").open("a") as file:
        file.write("// mine\n")
    assert not is_shipped(Program.bundled("csr"))
    restamp()
    test_every_stamp_is_current("csr")
