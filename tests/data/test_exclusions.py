"""Judgement that lives on the triangle: exclusions and restatement."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import pystanres as psr


@pytest.fixture
def tri():
    rows = [[100, 150, 165, 170], [110, 176, 190, None], [120, 170, None, None], [130, None, None, None]]
    return psr.Triangle.from_wide(pd.DataFrame(rows, range(2020, 2024), range(1, 5)), cumulative=True)


def marked(triangle):
    return {(triangle.origins[i], j + 1) for i, j in np.argwhere(triangle.excluded).tolist()}


def test_each_kind_marks_its_cells_and_changes_no_amount(tri):
    assert marked(tri.excluding(links=[(2021, 2)])) == {(2021, 3)}
    assert marked(tri.excluding(diagonals=[2021])) == {(2020, 2), (2021, 1)}
    assert marked(tri.excluding(origins=["2022"])) == {(2022, 1), (2022, 2)}
    both = tri.excluding(links=(2021, 2)).excluding(origins=2022, reason="a strike")
    assert marked(both) == {(2021, 3), (2022, 1), (2022, 2)}
    pd.testing.assert_frame_equal(both.cumulative(), tri.cumulative())
    assert both != tri
    assert "Excluded origin 2022 (a strike)." in repr(both)


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"links": [(2019, 1)]}, "no origin 2019"),
        ({"links": [(2022, 2)]}, "no link ratio from age 2"),
        ({"links": [(2020, 0)]}, "no link ratio from age 0"),
        ({"links": [2020]}, "A link is"),
        ({"diagonals": [2024]}, "no diagonal 2024"),
        ({"origins": range(2020, 2024)}, "nothing to learn from"),
    ],
)
def test_what_is_not_there_is_refused(tri, named, message):
    with pytest.raises(ValueError, match=message):
        tri.excluding(**named)


def test_exclusions_survive_copies_and_cuts(tri):
    judged = tri.excluding(links=[(2020, 1)], diagonals=[2023], reason="why").with_unit("EUR")
    saved = psr.Triangle.from_dict(json.loads(json.dumps(judged.to_dict())))
    for copy in (saved, pickle.loads(pickle.dumps(judged)), judged.with_name("x").replace({})):
        assert (copy, copy.unit, copy._judgements()) == (judged, "EUR", judged._judgements())
    earlier = (
        psr.PaidIncurred(tri, tri).excluding(links=iter([(2020, 1)]), diagonals=[2023]).at_valuation(2022)
    )
    assert marked(earlier.paid) == marked(earlier.incurred) == {(2020, 2)}
    assert len(earlier.paid._judgements()) == 1
    with pytest.raises(psr.DataError, match="to_grain first"):
        judged.to_grain("year")


def test_a_year_stands_for_its_quarters():
    labels = [f"{year}Q{q}" for year in (2022, 2023) for q in (1, 2, 3, 4)]
    cells = np.where(np.add.outer(range(8), range(8)) < 8, 1.0, np.nan)
    quarterly = psr.Triangle.from_wide(pd.DataFrame(cells, labels, range(1, 9)), cumulative=False)
    assert (quarterly.excluding(diagonals=[2022]).excluded == (quarterly.steps <= -4)).all()


def test_restating_moves_increments_and_case_reserves_to_the_latest_money(tri):
    by_rate = tri.restated(0.1)
    assert by_rate.incremental().loc[2020].tolist() == pytest.approx([133.1, 60.5, 16.5, 5])
    assert by_rate == tri.restated({2020: 100, 2021: 110, 2022: 121, 2023: 133.1})
    incurred = psr.Triangle.from_wide(tri.cumulative() + 10, cumulative=True)
    pair = psr.PaidIncurred(tri, incurred).restated(0.1)
    case = pair.incurred.cumulative() - pair.paid.cumulative()
    assert case.loc[2020].tolist() == pytest.approx([13.31, 12.1, 11, 10])
    with pytest.raises(psr.DataError, match="level for 2022"):
        tri.restated({2023: 100})
