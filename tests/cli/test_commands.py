import json
import os
import subprocess
import sys

import pytest

import pystanres as psr
from pystanres.cli import main


def test_the_main_job_prints_the_reserves_and_nothing_else_into_a_pipe():
    command = [sys.executable, "-m", "pystanres", "fit", "raa", "--model", "lognormal"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "total 160,987       52,135" in result.stdout
    assert "origin 1982, age 7 (-103)" in result.stdout
    assert "The chains converged" in result.stdout


def test_json_from_a_file_with_options(raa, tmp_path, capsys):
    raa.cumulative().to_csv(tmp_path / "my paid.csv")
    words = ["--cumulative", "--model", "lognormal", "--option", "priors=paper", "--json"]
    assert main(["fit", str(tmp_path / "my paid.csv"), *words]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert document["options"]["priors"] == "paper"
    assert document["total"]["50%"] == pytest.approx(102_000, rel=0.04)
    assert document["reserves"][-1]["chain ladder"] == pytest.approx(52_135, abs=0.5)
    assert document["dic"]["dic"] == pytest.approx(980.7, abs=1)
    assert document["diagnostics"]["ok"] is True


def test_a_fit_takes_its_kind_its_unit_and_overlays(capsys):
    words = ["--model", "mack", "--draws", "400", "--kind", "incurred", "--unit", "US$", "--json"]
    assert main(["fit", "raa", *words, "--tail", "1.05", "--booked", "60000"]) == 0
    document = json.loads(capsys.readouterr().out)
    total = document["exhibit"][-1]
    assert (total["ibnr"], total["ultimate"]) == pytest.approx((60_000, 220_987)) and total["paid"] is None
    assert document["unit"] == "US$" and [one["kind"] for one in document["judgements"]] == [
        "tail",
        "scaling",
    ]


def test_show_gives_link_ratios_and_their_averages(capsys):
    assert main(["show", "raa", "--as", "links"]) == 0
    rows = {line[:8].strip(): line.split() for line in reversed(capsys.readouterr().out.splitlines())}
    # Mack (1994) gives these.
    assert (rows["1982"][1], rows["volume"][1:3]) == ("40.425", ["2.999", "1.624"])


def test_models_lists_every_model(capsys):
    assert main(["models"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == psr.models.names()
    assert main(["models", "lognormal"]) == 0
    assert "priors='default'" in capsys.readouterr().out


def test_stan_copies_a_program_with_its_includes(tmp_path, capsys):
    assert main(["stan", "lognormal", str(tmp_path)]) == 0
    assert capsys.readouterr().out.strip() == str(tmp_path / "lognormal.stan")
    assert (tmp_path / "functions" / "priors.stan").is_file()


def test_backtest(tmp_path, capsys):
    plot = tmp_path / "pp.png"
    assert (
        main(["backtest", "raa", "--model", "mack", "--back-to", "1989", "--json", "--plot", str(plot)]) == 0
    )
    document = json.loads(capsys.readouterr().out)
    assert document["triangles"][0]["actual"] == 535 + 603 + 984 + 225 + 2917 + 1368 + 6165 + 2262
    assert plot.stat().st_size > 0
    assert main(["backtest", "raa", "--model", "mack"]) == 0
    assert "15,059" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fit", "nowhere.csv"], "nowhere.csv"),
        (["fit", "raa", "--model", "magic"], "Unknown model 'magic'"),
        (["fit", "raa", "--model", "lognormal", "--option", "colour=red"], "lognormal has"),
        (["fit", "raa", "--model", "lognormal", "--option", "priors=3"], "priors"),
        (["fit", "raa", "--model", "lognormal", "--draws", "0"], "draws must be"),
        (["fit", "raa", "--model", "lognormal", "--stan-file", "gone.stan"], "gone.stan"),
        (["fit", "raa", "--draws", "many"], "--draws"),
        (
            ["fit", "raa", "--model", "credibility"],
            "takes several segments, which --by names, not one triangle",
        ),
        (["fit", "raa", "--model", "pic"], "needs paid and incurred amounts"),
        (["fit", "raa", "--fit-to", "incurred"], "say so with --kind"),
        (["fit", "raa", "--level", "75"], "write 0.75"),
        (["review", "nowhere.toml"], "review --init"),
        (["stan", "mack", "folder"], "not a Stan program"),
        (["backtest", "raa", "--model", "mack", "--diagonals", "40"], "Nothing is left"),
        ([], "COMMAND"),
    ],
)
@pytest.mark.filterwarnings("ignore::pystanres.FitWarning")
def test_bad_input_gets_one_line_and_a_failing_exit(words, cause, capsys):
    try:
        code = main(words)
    except SystemExit as stop:
        code = stop.code
    (line,) = capsys.readouterr().err.splitlines()
    assert code != 0
    assert cause in line


def test_a_name_that_the_output_cannot_encode_stops_nothing(raa, tmp_path):
    cells = raa.cumulative().stack().dropna().items()
    rows = [f"{name},{origin},{age},{paid}" for (origin, age), paid in cells for name in ("Łódź", "Motor")]
    (tmp_path / "book.csv").write_text("\n".join(["line,origin,age,paid", *rows]), encoding="utf-8")
    words = [
        "fit",
        "book.csv",
        "--by",
        "line",
        "--cumulative",
        "--model",
        "mack",
        "--workers",
        "1",
        "--csv",
        "out.csv",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "pystanres", *words],
        cwd=tmp_path,
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert done.returncode == 0 and r"\u0141ód\u017a" in done.stdout.decode("cp1252")
    assert "Łódź" in (tmp_path / "out.csv").read_text(encoding="utf-8-sig")
