"""One piece of advice, in the terms of Python, of the command line and of a review file."""

import pytest

import pystanres as psr
from pystanres.cli import main
from pystanres.errors import Message, find, gist
from pystanres.reviews.wording import ADVICE


@pytest.fixture
def unclear(raa, tmp_path):
    """A long table with two columns of amounts, whose names look like our own advice."""
    rows = [f"{o},{a},{paid},{paid}" for (o, a), paid in raa.cumulative().stack().dropna().items()]
    path = tmp_path / "sheet=1 with_tail.csv"
    path.write_text("\n".join(["origin,age,sheet=,`cells=` a Triangle", *rows]))
    return path


def test_each_front_end_has_its_own_words_and_the_users_stay(unclear, capsys):
    review = unclear.with_name("review.toml")
    review.write_text(f'[data]\nfile = "{unclear.name}"\n')
    with pytest.raises(psr.DataError) as python:
        psr.read_triangle(unclear)
    assert main(["show", str(unclear)]) == main(["review", str(review)]) == 1
    said = [str(python.value), *capsys.readouterr().err.splitlines()]
    for text, advice in zip(
        said, ["Pass value= with", "Pass --value with", "Pass `value` with"], strict=True
    ):
        assert advice in text and "'sheet='" in text and "'`cells=` a Triangle'" in text


def test_a_path_is_not_reworded(capsys):
    assert main(["show", "draws=5 a Triangle.csv"]) == 1
    assert "'draws=5 a Triangle.csv'" in capsys.readouterr().err


def test_a_printed_fit_advises_flags(capsys):
    assert main(["fit", "raa", "--model", "lognormal", "--draws", "30", "--warmup", "100"]) == 0
    out, err = capsys.readouterr()
    assert "Raise --draws" in out and "Raise --draws" in err and "Pass --option nonpositive=model" in out


def test_a_models_option_is_worded_as_a_key_of_options_after_a_worker_refused_it(raa, tmp_path, capsys):
    raa.cumulative().to_csv(tmp_path / "paid.csv")
    (tmp_path / "r.toml").write_text(
        '[data]\nfile = "paid.csv"\n[defaults]\nmodel = "lognormal"\noptions = { nonpositive = "refuse" }\n'
    )
    assert main(["review", str(tmp_path / "r.toml")]) == 1
    assert 'Pass `options.nonpositive = "model"` to' in capsys.readouterr().err


def test_codes_come_back_from_workers_and_from_a_file(raa):
    with pytest.warns(psr.FitWarning):
        fits = psr.fit_many({"a": raa, "b": raa}, "lognormal", draws=30, warmup=100, workers=2)
    assert find(fits.table.loc["a", "message"], "ess").values["ess"] < 400
    (rough,) = (one for one in fits["a"].diagnostics().messages if find(one, "ess"))
    assert gist("Motor: " + rough).endswith("so its figures are rough.")
    assert find(fits["a"].notes[0], "keyword").values == {"name": "nonpositive", "value": '"model"'}


def test_a_wrong_kind_of_data_is_named_without_its_class(raa):
    with pytest.raises(psr.DataError, match="takes a PaidIncurred, not a Triangle") as refusal:
        psr.fit(raa, "pic")
    codes = [find(str(refusal.value), code) for code in ("PaidIncurred", "Triangle", "build data")]
    assert all(isinstance(one, Message) and one.code in ADVICE for one in codes)
