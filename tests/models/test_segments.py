"""Whatever takes a pair takes a Segment, and asks it only for the measures that it needs."""

import numpy as np
import pytest

import pystanres as psr


@pytest.fixture(scope="module")
def segment(small_pair):
    return psr.Segment(paid=small_pair.paid, incurred=small_pair.incurred, reported=small_pair.paid)


@pytest.mark.filterwarnings("ignore::pystanres.DataWarning")
def test_the_closed_form_takes_the_paid_and_incurred_amounts(segment, small_pair):
    closed_form = psr.paid_incurred.closed_form
    assert closed_form(segment).reserve == closed_form(small_pair).reserve
    with pytest.raises(psr.DataError, match="not a Triangle"):
        closed_form(psr.Segment(paid=segment.paid, reported=segment.reported))


def test_priors_are_learned_from_the_measures_that_each_member_has(segment, small_pair):
    learn = psr.models.IndustryPriors.learn
    assert learn([segment, psr.Segment(paid=segment.paid)]) == learn([small_pair, small_pair.paid])


def test_a_plot_finds_the_incurred_amounts(segment):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = psr.plots.link_ratios(segment, kind="incurred", ax=figure.subplots())
    shown = [float(text.get_text()) for text in ax.texts if text.get_gid() != "note"]
    ratios = segment.incurred.link_ratios().to_numpy()
    assert shown == pytest.approx(ratios[~np.isnan(ratios)], abs=5e-4)


def test_the_grid_of_quantile_levels_keeps_its_released_name():
    assert psr.quantiles.fit_grid is psr.quantiles.fit_levels is not psr.fit_grid
