"""A Stan program that a review file names."""

import shutil
from importlib.resources import files

import pytest

import pystanres as psr
from pystanres.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
PROGRAM = """// Our own program
data { int n_known, n_future, n_tail; vector[n_known] y; real load; }
parameters { real m; }
model { y ~ normal(1000 * m, 3000); }
generated quantities {
  vector[n_known] log_lik = -0.5 * square((y - 1000 * m) / 3000) - log(3000 * sqrt(2 * pi()));
  vector[n_known] y_rep = to_vector(normal_rng(rep_vector(1000 * m, n_known), 3000));
  vector[n_future] y_future = to_vector(normal_rng(rep_vector(load, n_future), 1));
  vector[n_tail] y_tail = rep_vector(7, n_tail);
}
"""
REVIEW = """draws = 400
{previous}
[data]
file = "book-{year}.csv"
by = "line"
cumulative = true
[defaults]
model = "custom"
options = {{ tail_years = 1 }}
stan_file = "mine.stan"
stan_data = {{ load = 100 }}
warmup = 100
tail = "model"
[segments]
Liability.skip = "not ours"
Property.skip = "not ours"
"""


@pytest.fixture
def folder(tmp_path, no_pictures):
    (tmp_path / "mine.stan").write_text(PROGRAM)
    for year, previous in ((2022, ""), (2023, 'previous = "signed"')):
        shutil.copy(files("pystanres.reviews") / "example" / f"book-{year}.csv", tmp_path)
        (tmp_path / f"{year}.toml").write_text(REVIEW.format(year=year, previous=previous))
    return tmp_path


def run(path):
    return psr.review(path, workers=1, allow_stan=True)


@pytest.mark.slow
def test_it_runs_only_with_leave_and_the_cache_and_the_report_follow_its_text(folder, capsys):
    path = folder / "2022.toml"
    review = run(path)
    origins, ages = review.segments["Motor"].data.paid.shape
    assert review.total.reserve_draws().mean() == pytest.approx(100 * ages * (ages - 1) / 2 + 7 * ages, abs=2)
    review.report(folder / "report.html")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Stan program of your own" in page and "// Our own program" in page

    with pytest.raises(ValueError, match="mine.stan for Motor.*allow_stan=True"):
        psr.review(path)
    assert main(["review", str(path)]) != 0
    assert "--allow-stan" in capsys.readouterr().err
    assert not run(path).fitted
    (folder / "mine.stan").write_text(PROGRAM.replace("rep_vector(7,", "rep_vector(8,"))
    assert run(path).fitted == ("Motor",)


@pytest.mark.slow
def test_a_saved_reviews_program_is_refitted_only_if_this_review_names_the_same_text(folder):
    def stood_in():
        review = run(folder / "2023.toml")
        review.report(folder / "report.html")
        page = (folder / "report.html").read_text(encoding="utf-8")
        assert "the data load = 90" in page and "Pass your own copy" not in page
        looks = [one for one in review._digests["Motor"].chapter.looks if "roll-forward" in one]
        assert len(looks) == ("never run from a saved file" in page)
        return any("differs from the saved one" in one for one in looks)

    run(folder / "2022.toml").save(folder / "signed")
    # Another load is another model, so the opening one must be fitted to the new data.
    (folder / "2023.toml").write_text((folder / "2023.toml").read_text().replace("load = 100", "load = 90"))
    assert not stood_in()
    (folder / "mine.stan").write_text(PROGRAM + "// changed")
    assert stood_in()


def test_a_previous_review_file_needs_leave_too(folder):
    text = REVIEW.format(year=2023, previous='previous = "2022.toml"')
    (folder / "2023.toml").write_text(text[: text.index("[defaults]")] + '[defaults]\nmodel = "mack"')
    with pytest.raises(ValueError, match="2022.toml names the Stan program"):
        psr.review(folder / "2023.toml", workers=1)
