import itertools
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import pystanres as psr
from pystanres import plots
from pystanres.inference import fit_quietly


@pytest.fixture(autouse=True)
def close_figures():
    pyplot.close("all")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit(raa):
    return fit_quietly(raa, "lognormal", seed=1, chains=2, warmup=200, cores=1)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_readable(figure):
    """No title, label, tick or legend is cut off by the figure's edge or lies on another."""
    figure.draw_without_rendering()
    pieces = [*figure.legends]
    for ax in figure.axes:
        pieces += [ax._left_title, ax.xaxis.label, ax.yaxis.label, *ax.texts[-1:], ax.get_legend()]
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            pieces += [
                t
                for t, at in zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=False)
                if low <= at <= high
            ]
    pieces = [
        piece for piece in pieces if piece is not None and getattr(piece, "get_text", lambda: "legend")()
    ]
    boxes = [(piece, piece.get_window_extent().padded(-1)) for piece in pieces]
    for piece, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), piece
    upright = [(piece, box) for piece, box in boxes if getattr(piece, "get_rotation", int)() != 45]
    for (one, box), (other, other_box) in itertools.combinations(upright, 2):
        assert not box.overlaps(other_box), (one, other)


def test_the_distribution_marks_the_chain_ladder_the_value_at_risk_and_the_outcome(fit):
    ax = Figure().subplots()
    assert plots.reserve_distribution(fit, level=0.99, realised=60_000, ax=ax) is ax
    draws = fit.reserve_draws()
    marks = [line.get_xdata()[0] for line in ax.lines]
    assert marks == pytest.approx([draws.mean(), 52_135, np.quantile(draws, 0.99), 60_000], rel=1e-4)
    assert "Chain ladder 52,135" in legend(ax)
    assert not any("Chain" in name for name in legend(fit.with_tail(1.05).plot(level=0.99)))
    assert pyplot.get_fignums() == [1]


def test_a_fan_starts_at_the_latest_amount_and_ends_at_the_ultimate(fit, raa):
    ax = plots.fan(fit, 1988, actual=raa.cumulative().ffill(axis=1))
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["Median"][0].tolist() == [36, 13_112]
    assert lines["Median"][-1] == pytest.approx([120, 13_112 + fit.reserves().loc[1988, "50%"]])
    assert lines["Realised"][:, 0].tolist() == list(range(48, 121, 12))


def test_reserves_have_real_periods_and_separators(fit):
    ax = plots.reserves(fit, "calendar")
    assert [text.get_text() for text in ax.get_xticklabels()] == [str(year) for year in range(1991, 2000)]
    assert all(re.fullmatch(r"-?\d{1,3}(,\d{3})*", text.get_text()) for text in ax.get_yticklabels())
    ladder = next(line for line in ax.lines if line.get_label() == "Chain ladder")
    assert ladder.get_ydata().sum() == pytest.approx(52_135, abs=1)


def test_residuals_are_those_of_least_squares_with_the_cell_left_out(fit):
    cells = fit._record.posterior.observed
    design = pd.get_dummies(cells[["origin", "age"]].astype(str)).to_numpy(float)
    hat, logs = design @ np.linalg.pinv(design), np.log(cells["amount"].to_numpy())
    free = np.diag(hat) < 0.4
    errors = (logs - hat @ logs)[free]
    studentized = errors / np.sqrt(
        (1 - np.diag(hat)[free]) * np.sum((logs - hat @ logs) ** 2) / (len(logs) - 19)
    )
    found = np.asarray(plots.residuals(fit).collections[0].get_offsets())[free, 1]
    assert np.median(np.abs(found - studentized)) < 0.08


def test_the_pp_plot_states_the_kolmogorov_smirnov_distance():
    percentiles = 100 * np.random.default_rng(1).beta(0.6, 0.6, 200)
    distance = 100 * stats.kstest(percentiles / 100, "uniform").statistic
    assert f"KS distance {distance:.1f}" in plots.pp(percentiles).texts[0].get_text()


def test_link_ratios_are_shown_with_the_excluded_in_brackets(raa):
    ax = plots.link_ratios(raa.excluding(links=[(1982, 1)]))
    texts = [text.get_text() for text in ax.texts]
    assert texts[0] == "1.650" and "(40.4)" in texts and len(texts) == 45 + 1
    # With that one out, 1985 has the highest first ratio.
    assert ax.collections[0].get_array().reshape(10, 9)[:, 0].argmax() == 4
    assert_readable(ax.figure)


def test_a_waterfall_stacks_each_step_on_the_last():
    steps = pd.Series({"opening": 100.0, "payments": -30, "nothing": 0, "experience": 5, "closing": 75})
    bars = [(bar.get_y(), bar.get_height()) for bar in plots.waterfall(steps).patches]
    assert bars == [(0, 100), (100, -30), (70, 5), (0, 75)]


def test_a_fan_shows_the_incurred_amounts_of_a_pair(fit, raa):
    incurred = psr.Triangle.from_wide(raa.cumulative() + 500, cumulative=True)
    ax = plots.fan(psr.Forecast(fit, psr.PaidIncurred(raa, incurred)), 1988)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert (lines["Paid"][2], lines["Incurred"][2]) == (13_112, 13_612)


@pytest.mark.slow
def test_classical_results_and_chainladders_stand_in_a_comparison(fit, raa):
    chainladder = pytest.importorskip("chainladder")
    theirs = chainladder.Chainladder().fit(raa.to_chainladder())
    ax = plots.comparison({"ours": fit, "Mack": psr.classical.mack(raa, seed=1), "theirs": theirs})
    means = next(line for line in ax.lines if line.get_label() == "Mean").get_xdata()
    assert means[2] == pytest.approx(52_135, abs=1) and len(ax.patches) == 2 * 2
    assert_readable(ax.figure)


def test_dollar_signs_in_a_name_are_not_mathematics(raa):
    settings = dict(matplotlib.rcParams)
    assert_readable(plots.triangle(raa.with_name(r"US$ \frac{ and A$")).figure)
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: plots.fan(fit, 1066), "run from 1981 to 1990"),
        (lambda fit: plots.triangle({"a": fit.data, "b": fit.data}), "segment=, one of a, b"),
        (lambda fit: plots.qq(fit.discounted(0.03)), "needs a fitted model"),
        (lambda fit: plots.shrinkage(fit), "credibility"),
        (lambda fit: plots.residuals(fit, kind="incurred"), "no 'incurred' amounts"),
        (lambda fit: plots.correlations(pd.DataFrame([[1, 2], [2, 1]])), "from -1 to 1"),
    ],
)
def test_a_plot_that_cannot_be_made_says_why(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["10x10", "23x23", "ten companies"])
def test_no_label_is_clipped_or_overlapped(fit, raa, shape):
    segment = None
    if shape == "23x23":
        fit = fit_quietly(psr.datasets.load("qld"), "lognormal", seed=1, chains=1, warmup=150, draws=2000)
    if shape == "ten companies":
        noise = np.exp(0.3 * np.random.default_rng(1).standard_normal((10, 10, 10)))
        book = {
            f"Mutual Insurance Group {n}": psr.Triangle.from_wide(
                raa.incremental() * 1000 * scale, cumulative=False
            )
            for n, scale in enumerate(noise)
        }
        fit, segment = (
            fit_quietly(book, "credibility", seed=1, chains=2, warmup=150, cores=1),
            next(iter(book)),
        )
    groups = ["origin", "age", "calendar", *(["segment"] if segment else [])]
    calls = [
        (plot, {"segment": segment})
        for plot in (plots.triangle, plots.fan, plots.fans, plots.actual_over_expected)
    ]
    calls += [
        (plot, {"by": by})
        for plot in (plots.reserves, plots.residuals, plots.predictive_check)
        for by in groups
    ]
    calls += [
        (plot, {}) for plot in (plots.reserve_distribution, plots.correlations, plots.qq, plots.run_off)
    ]
    calls += [(plots.residuals, {"by": "fitted"}), (plots.effects, {"by": "age"})]
    calls += [(plots.shrinkage if segment else plots.effects, {})]
    calls += [(lambda fit: plots.comparison({"plain": fit, "with a tail": fit.with_tail(1.05, sd=0.01)}), {})]
    for plot, options in calls:
        assert_readable(np.ravel(plot(fit, **options))[0].figure)
        pyplot.close("all")
