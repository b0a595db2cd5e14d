"""Cell and total quantiles, the grid, margins and residuals."""

import numpy as np
import pytest
from scipy import stats

import pystanres as psr
from pystanres import quantiles
from pystanres.errors import FitWarning
from pystanres.inference import fit_quietly
from pystanres.models import GB2, AsymmetricLaplace, Gamma, Lognormal

SHORT = {"seed": 1, "chains": 1, "draws": 200, "warmup": 150, "cores": 1}


@pytest.fixture(scope="module")
def gamma():
    return fit_quietly(psr.datasets.load("israel"), Gamma(nonpositive="replace", floor=0.01), seed=1, cores=1)


@pytest.fixture(scope="module")
def grid(raa):
    with pytest.warns(psr.errors.ReservingWarning) as caught:
        grid = quantiles.fit_levels(raa, [0.52, 0.25, 0.5, 0.9], **SHORT)
    return grid, [str(warning.message) for warning in caught]


def test_the_gamma_row_of_table_3_5(gamma):
    published = [127_816, 198_907, 324_515, 474_073, 581_302, 920_142]
    row = quantiles.total_quantiles(gamma, method="comonotonic").loc["comonotonic"]
    assert row.to_numpy() == pytest.approx(published, rel=0.015)


def test_the_totals_are_labelled_and_differ(gamma):
    with pytest.warns(FitWarning, match="understates"):
        table = quantiles.total_quantiles(gamma, [0.75, 0.99], method="all")
    assert (
        list(table.index)
        == list(table.attrs["methods"])
        == ["predictive", "comonotonic", "heavy_tail", "convolution"]
    )
    assert table.loc["predictive"].to_numpy() == pytest.approx(
        np.quantile(gamma.reserve_draws(), [0.75, 0.99])
    )
    assert list(quantiles.total_quantiles(gamma, 0.75).index) == ["predictive"]
    shape = gamma.draws("shape").mean()
    largest = stats.gamma(shape, scale=np.exp(gamma.draws("mu_future").mean(axis=0).max()) / shape)
    assert table.loc["heavy_tail", "99%"] == pytest.approx(largest.isf(0.01 / 153))


def test_the_convolution_is_the_sum_of_independent_plug_in_cells(gamma):
    shape, means = gamma.draws("shape").mean(), np.exp(gamma.draws("mu_future").mean(axis=0))
    totals = np.random.default_rng(1).gamma(shape, means / shape, (20_000, 153)).sum(axis=1)
    row = quantiles.total_quantiles(gamma, [0.1, 0.5, 0.9], method="convolution").iloc[0]
    # The standard error of these quantiles is 0.13%.
    assert row.to_numpy() == pytest.approx(np.quantile(totals, [0.1, 0.5, 0.9]), rel=0.005)


def test_predictive_cell_quantiles_add_parameter_uncertainty_to_the_plug_in(gamma):
    predictive, plug_in = (
        quantiles.cell_quantiles(gamma, 0.95, method=m)["95%"] for m in ("predictive", "plug_in")
    )
    ratio = predictive / plug_in
    assert len(ratio) == 153 and ratio.index.names == ["origin", "age"]
    # The corner cell rests on an origin and an age with one amount each.
    assert 1 < ratio.quantile(0.05) < ratio.quantile(0.95) < ratio[1995, 18]


@pytest.mark.parametrize(
    "model",
    [
        GB2(mean="linear"),
        psr.models.GeneralizedGamma(mean="linear"),
        psr.models.Exponential(mean="linear"),
        Lognormal(mean="linear"),
        AsymmetricLaplace(mean="linear", scale="both"),
        psr.models.PowerPareto(mean="linear", scale="age"),
    ],
    ids=lambda model: model.name,
)
def test_plug_in_quantiles_hold_their_share_of_replicated_cells(raa, model):
    fit = fit_quietly(raa, model, **SHORT)
    points = quantiles.cell_quantiles(fit, [0.25, 0.75], method="plug_in", cells="known").to_numpy()
    assert (fit.draws("y_rep")[:, :, None] < points).mean(axis=(0, 1)) == pytest.approx(
        [0.25, 0.75], abs=0.04
    )
    # RAA's negative cell is imputed, and is no part of the reserve.
    assert len(quantiles.cell_quantiles(fit, 0.5, method="plug_in")) == 45
    assert np.isnan(quantiles.standardized_residuals(fit).to_numpy()).sum() == 46


def test_margins_by_origin(gamma):
    table = quantiles.risk_margins(gamma, 0.9)
    total, last = gamma.reserve_draws(), gamma.draws_by("origin")[1995]
    assert table.loc["total", "margin_over_mean"] == pytest.approx(np.quantile(total, 0.9) - total.mean())
    assert table.loc[1995, "margin_over_median"] == pytest.approx(last.quantile(0.9) - last.median())
    assert table.loc[1978].eq(0).all()


def test_the_grid_holds_each_level_and_orders_crossed_quantiles(grid, raa):
    grid, messages = grid
    assert list(grid.fits) == [0.25, 0.5, 0.52, 0.9]
    raw, ordered = grid.cell_quantiles(rearranged=False), grid.cell_quantiles()
    crossed = grid.crossings().query("cell == 'future'")
    assert len(crossed) == (np.diff(raw, axis=1) < 0).sum() > 0
    assert (crossed["at_lower"] > crossed["at_upper"]).all()
    assert np.array_equal(ordered, np.sort(raw, axis=1))
    assert sum("Quantiles crossed" in message for message in messages) == 1
    assert sum("zero or negative" in message for message in messages) == 1
    reserves = grid.comonotonic_reserves()
    assert reserves.loc["total"].to_numpy() == pytest.approx(reserves.iloc[:-1].sum().to_numpy())
    assert "not quantiles of the total" in repr(grid)

    known = grid.cell_quantiles(cells="known")
    below = known.ge(raa.incremental().stack().loc[known.index], axis=0).mean()
    assert below.to_numpy() == pytest.approx(list(grid.fits), abs=0.15)


def test_a_fixed_level_warns_that_its_distribution_is_a_stand_in(grid):
    assert any("90% point" in message for message in grid[0].fits[0.9].diagnostics().messages)


def test_plug_in_refuses_an_edited_likelihood(raa, tmp_path):
    program = psr.copy_stan("asymmetric_laplace", tmp_path)
    functions = tmp_path / "functions" / "asymmetric_laplace.stan"
    functions.write_text(functions.read_text().replace("- check_loss((x", "- 2 * check_loss((x"))
    fit = fit_quietly(raa, AsymmetricLaplace(mean="linear"), stan_file=program, **SHORT)
    with pytest.raises(ValueError, match="does not have the asymmetric_laplace likelihood"):
        quantiles.cell_quantiles(fit, 0.5, method="plug_in")
    assert quantiles.cell_quantiles(fit, 0.5).gt(0).all(axis=None)


def test_plug_in_refuses_what_has_no_such_distribution(raa):
    with pytest.raises(ValueError, match="no plug-in distribution"):
        quantiles.total_quantiles(fit_quietly(raa, "mack", draws=100), method="comonotonic")
    cumulative = fit_quietly(raa, Lognormal(amounts="cumulative"), **SHORT)
    with pytest.raises(ValueError, match="cumulative amounts"):
        quantiles.total_quantiles(cumulative, method="comonotonic")


def test_bad_arguments_are_refused(gamma, raa):
    for call, message in [
        (lambda: quantiles.cell_quantiles(gamma, [75, 95]), "between 0 and 1"),
        (lambda: quantiles.cell_quantiles(gamma, method="mode"), "method must be"),
        (lambda: quantiles.total_quantiles(gamma, method="sum"), "method must be"),
        (lambda: quantiles.fit_levels(raa, [0.5]), "two or more"),
        (lambda: quantiles.fit_levels(raa, model=AsymmetricLaplace(p=0.5)), "p left alone"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
