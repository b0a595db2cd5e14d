import numpy as np
import pytest
from pic_support import amounts, assert_ends_meet, assert_matches, pair, quick_fit, simulate

import pystanres as psr
from pystanres.models import PIC, PICCopula, PICCorrelated, PICLagged
from pystanres.paid_incurred import closed_form


@pytest.fixture
def square():
    return amounts(simulate(7, 7, seed=5))


@pytest.mark.parametrize(
    ("side", "value", "message"),
    [
        (0, 0, "paid is zero or negative at origin 3, age 2"),
        (1, -5, "incurred is zero or negative at origin 3, age 2"),
    ],
)
def test_unusable_cells_are_named(square, side, value, message):
    square[side][2, 1] = value
    with pytest.raises(psr.DataError, match=message):
        psr.fit(pair(*square), "pic")


def test_unknown_past_cells(square):
    whole = closed_form(pair(*square))
    for side in square:
        side[0, :2] = side[1, 0] = side[2, 2] = np.nan
    data = pair(*square)
    for source in ("both", "paid", "incurred"):
        with pytest.warns(psr.DataWarning, match="origin 1, age 1; .* are left out"):
            exact = closed_form(data, source=source)
        fit = quick_fit(data, PIC(source=source, variances="plug_in"), draws=1000)
        assert_matches(fit, exact.reserve, exact.se)
        assert exact.reserve == pytest.approx(whole.reserve, abs=2 * exact.se)
        assert 0 < fit.dic().pd < 14
    assert_ends_meet(fit)
    with pytest.raises(psr.DataError, match="unknown at origin 1, age 1.*or use 'pic'"):
        psr.fit(data, "pic_lagged")
    square[0][0, 5] = np.nan
    with pytest.raises(psr.DataError, match="Too few link ratios are known for paid at age 7"):
        closed_form(pair(*square))
    square[1][2, 4] = np.nan
    with pytest.raises(psr.DataError, match="incurred is unknown at origin 3, age 5"):
        closed_form(pair(*square))


def test_unusable_shapes_are_refused(square):
    with pytest.raises(psr.DataError, match="same origins, ages and valuation date"):
        pair(square[0], square[1][:, :-1])
    with pytest.raises(psr.DataError, match="takes a PaidIncurred"):
        closed_form(pair(*square).paid)
    with pytest.raises(psr.DataError, match="two origins that have reached age 3"):
        closed_form(simulate(3, 3))
    with pytest.raises(psr.DataError, match="No origin has reached age 7"):
        closed_form(pair(*square).drop_diagonals(1, keep_ages=True))
    with pytest.raises(psr.DataError, match="nothing to reserve"):
        psr.fit(pair(*(x[:4, :4] for x in square)), "pic")
    with pytest.raises(psr.DataError, match="at most 30 ages"):
        psr.fit(simulate(31, 31), PICLagged(structure="lkj"))


def test_a_case_reserve_at_the_last_age_is_handled_openly(square):
    paid, incurred = square
    settled = closed_form(pair(paid, incurred))
    data = pair(paid, 1.05 * incurred)
    with pytest.warns(psr.DataWarning, match=r"5\.00% of paid\) for origin 1\. Incurred at that age"):
        to_paid = closed_form(data)
    with pytest.warns(psr.DataWarning, match="not in the reserve: add it"):
        to_incurred = closed_form(data, unsettled="incurred")
    with pytest.raises(psr.DataError, match="unsettled='paid'"):
        closed_form(data, unsettled="refuse")

    # Case reserves that are never paid change nothing much; paid out, they add 5% to the open ultimates.
    open_ultimates = settled.by_origin["ultimate"].iloc[1:-1].sum()
    assert to_paid.reserve == pytest.approx(settled.reserve, abs=0.005 * open_ultimates)
    assert to_incurred.reserve - settled.reserve == pytest.approx(0.05 * open_ultimates, rel=0.1)
    assert not settled.notes

    fit = quick_fit(data, PIC(unsettled="incurred"), draws=50)
    assert fit.notes == to_incurred.notes
    assert_ends_meet(fit)


@pytest.fixture
def flat_tail(square):
    """Nothing moves after age 4."""
    paid, incurred = square
    known = ~np.isnan(paid)
    paid[:, 4:] = paid[:, 3:4]
    incurred[:, 3:] = paid[:, 3:4]
    return [np.where(known, x, np.nan) for x in (paid, incurred)]


@pytest.mark.parametrize(
    "model", [PIC(), PICCorrelated(), PICLagged(), PICCopula(families="frank")], ids=lambda m: m.name
)
def test_ages_whose_link_ratios_are_all_one(flat_tail, model):
    data = pair(*flat_tail)
    fit, exact = quick_fit(data, model, draws=150), closed_form(data)
    assert fit.reserve_draws().mean() == pytest.approx(exact.reserve, abs=exact.se)
    assert abs(fit.reserves()["mean"].iloc[:4]).max() < 0.002 * np.nanmax(flat_tail[0])
    assert fit.diagnostics().divergences <= 1
    assert_ends_meet(fit)


def test_plugged_in_variances_that_cannot_explain_a_case_reserve_are_flagged(flat_tail):
    flat_tail[1][2, 3:5] *= 1.03
    fit = quick_fit(pair(*flat_tail), PIC(variances="plug_in"), draws=50)
    assert any("case reserve of origin 3" in message for message in fit.diagnostics().messages)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (PIC, {"source": "case"}, "source must be one of"),
        (PIC, {"variance_cv": 0}, "a positive number"),
        (PIC, {"variance_cv": 1, "variances": "plug_in"}, "needs variances='bayesian'"),
        (PICCorrelated, {"structure": "telescoping"}, "structure must be one of"),
        (PICCorrelated, {"correlations": (0.1, 0.2)}, "3 numbers"),
        (PICCorrelated, {"structure": "by_origin", "origins": "exchangeable"}, "share"),
        (PICCorrelated, {"correlations": (0.6, 0.6, 0.6)}, "not positive definite"),
        (PICLagged, {"correlations": (0.1, 0.2)}, "structure='autoregressive'"),
        (PICLagged, {"wishart_df": 2}, "above 2"),
        (PICCopula, {"families": ()}, "at least one"),
        (PICCopula, {"families": ("joe",)}, "'joe'"),
        (PICCopula, {"priors": {"gumbel": psr.priors.Beta(2, 2)}}, "no value above 1"),
        (PICCopula, {"families": "frank", "priors": {"gumbel": psr.priors.Exponential(1)}}, "no prior named"),
    ],
)
def test_bad_options(small, model, options, message):
    with pytest.raises(ValueError, match=message):
        psr.fit(small, model(**options))
