import pickle

import pytest

import pystanres as psr

RAA = psr.datasets.load("raa")
COUNTS = psr.Triangle.from_wide((RAA.cumulative() / 100).round(), cumulative=True)
INCURRED = psr.Triangle.from_wide(RAA.cumulative() * 1.2, cumulative=True)
SEGMENT = psr.Segment(paid=RAA, incurred=INCURRED, reported=COUNTS)


def test_a_pair_is_a_segment_that_needs_both():
    assert isinstance(psr.PaidIncurred(RAA, INCURRED), psr.Segment)
    with pytest.raises(TypeError, match="incurred must be a Triangle"):
        psr.PaidIncurred(RAA, None)
    with pytest.raises(TypeError, match="at least one"):
        psr.Segment()


def test_every_measure_has_the_same_periods():
    with pytest.raises(psr.DataError, match="Paid and closed must have the same"):
        psr.Segment(paid=RAA, closed=COUNTS.drop_diagonals(1))
    earlier = SEGMENT.at_valuation(1988)
    assert earlier.reported == COUNTS.at_valuation(1988) and earlier.closed is None


def test_counts_are_not_money():
    changed = SEGMENT.restated(0.05).with_unit("EUR")
    assert changed.reported == COUNTS and changed.reported.unit is None
    assert changed.paid == RAA.restated(0.05)
    with pytest.raises(psr.DataError, match="needs paid or incurred"):
        psr.fit(psr.Segment(reported=COUNTS), "mack")


def test_counts_carry_their_kind():
    segment = psr.Segment(paid=RAA, reported=COUNTS.as_incurred().with_unit("EUR"), closed=COUNTS)
    for one in (segment, psr.Segment.from_dict(segment.to_dict()), segment.at_valuation(1988)):
        assert (one.reported.kind, one.closed.kind, one.reported.unit) == ("reported", "closed", None)
    assert pickle.loads(pickle.dumps(segment.closed)).kind == "closed"
    assert "closed claim counts" in repr(segment.closed)
    for mistake in (lambda t: psr.Segment(paid=t), lambda t: t.restated(0.05), lambda t: t.with_unit("EUR")):
        with pytest.raises(psr.DataError, match="closed claim counts, not amounts of money"):
            mistake(segment.closed)


def test_a_segment_is_saved_whole():
    assert psr.Segment.from_dict(SEGMENT.to_dict()) == SEGMENT == pickle.loads(pickle.dumps(SEGMENT))


@pytest.mark.parametrize("name", ["paid", "incurred"])
def test_a_model_takes_the_amounts_that_a_segment_has(name):
    fit = psr.fit(psr.Segment(**{name: RAA}, reported=COUNTS), "mack", seed=1, draws=500)
    assert fit.kind == name
    assert (fit.reserve_draws() == psr.fit(RAA, "mack", seed=1, draws=500).reserve_draws()).all()
