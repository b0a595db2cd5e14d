import json
import pickle

import numpy as np
import pandas as pd
import pytest
from data_support import AMOUNTS, CLEAN, read

import pystanres as psr
from pystanres.errors import DataWarning

FREQUENCIES = {"Y": 12, "Q": 3, "M": 1}
GRAINS = {1: "year", 2: "half", 4: "quarter", 12: "month"}


def random_triangle(seed):
    """Any grain and shape, with zero and negative increments."""
    rng = np.random.default_rng(seed)
    frequency = rng.choice(list(FREQUENCIES))
    origin_months = FREQUENCIES[frequency]
    months = rng.choice([m for m in (12, 6, 3, 1) if m <= origin_months])
    n, per_origin = rng.integers(3, 9), origin_months // months
    ages = months * np.arange(1, rng.integers(2, n * per_origin + 1) + 1)
    origins = pd.period_range(f"{rng.integers(1980, 2020)}-{rng.integers(1, 13)}", periods=n, freq=frequency)
    amounts = rng.choice([0, -1, 1, 1, 1, 1], (n, len(ages))) * rng.lognormal(6, 1, (n, len(ages))).round(2)
    amounts[origin_months * np.arange(n)[:, None] + ages > n * origin_months] = np.nan
    frame = pd.DataFrame(amounts, origins, ages)
    triangle = psr.Triangle.from_wide(
        frame, cumulative=False, exposure=rng.integers(1, 999, n), development_as="months"
    )
    return triangle, frame, rng


@pytest.mark.filterwarnings("ignore::pystanres.errors.DataWarning")
@pytest.mark.parametrize("seed", range(40))
def test_round_trips_in_any_row_order(seed):
    triangle, source, rng = random_triangle(seed)
    np.testing.assert_array_equal(triangle.incremental(), source)
    np.testing.assert_array_equal(triangle.future, source.isna())
    # Ages 1, 2, 3 do not say how long they are, and a short table has too little diagonal to tell.
    short = triangle.age_months[-1] <= 24 // triangle.origin_periods_per_year
    grain = {"development_grain": GRAINS[triangle.periods_per_year] if short else None}
    for cumulative, frame in ((True, triangle.cumulative()), (False, triangle.incremental())):
        shuffled = frame.sample(frac=1, random_state=rng)
        assert (
            psr.Triangle.from_wide(shuffled, cumulative=cumulative, exposure=triangle.exposure, **grain)
            == triangle
        )
        assert (
            read(shuffled.assign(premium=triangle.exposure).to_csv(), cumulative=cumulative, **grain)
            == triangle
        )
        cells = frame.stack().dropna().rename("paid").reset_index().sample(frac=1, random_state=rng)
        cells["premium"] = cells["origin"].map(triangle.exposure)
        names = {"origin": "origin", "development": "age", "value": "paid", "exposure": "premium"}
        assert psr.Triangle.from_long(cells, cumulative=cumulative, **names, **grain) == triangle
        starts = source.index.asfreq("M", "start")[pd.Index(triangle.origins).get_indexer(cells["origin"])]
        ends = starts + (source.columns.to_numpy()[cells["age"] - 1] - 1)
        dated = cells.drop(columns="age").assign(valuation_date=ends.strftime("%d/%m/%Y"))
        assert read(dated.to_csv(index=False), cumulative=cumulative) == triangle
    saved = json.loads(json.dumps(triangle.to_dict(), allow_nan=False))
    assert psr.Triangle.from_dict(saved).to_dict() == triangle.to_dict()
    assert pickle.loads(pickle.dumps(triangle)) == triangle


def test_the_saved_format_stays_readable():
    periods = {"starts": [24264, 24276], "origin_months": 12, "development_months": 12, "first_age": 12}
    saved = {
        "type": "Triangle",
        "version": 1,
        "name": "motor",
        "periods": {**periods, "n_ages": 2, "valuation": 24288, "dated": True},
        "cumulative": [[1.0, 3.0], [2.0, None]],
        "incremental": [[1.0, 2.0], [2.0, None]],
        "exposure": None,
        "notes": [],
    }
    assert psr.Triangle.from_dict(saved).latest().to_dict() == {2022: 3, 2023: 2}
    with pytest.raises(psr.DataError, match="damaged"):
        psr.Triangle.from_dict({**saved, "cumulative": [[1.0]]})


def test_nothing_handed_out_can_change_the_triangle():
    source = AMOUNTS.copy()
    triangle = psr.Triangle.from_wide(source, cumulative=True)
    source[0, 0] = -1
    frame = triangle.cumulative()
    frame.iloc[0, 0] = -1
    assert triangle.cumulative().iloc[0, 0] == 1200
    with pytest.raises(AttributeError):
        triangle.name = "other"
    with pytest.raises(ValueError, match="read-only"):
        triangle.steps[0, 0] = 1


def test_replace():
    changed = CLEAN.replace({(2019, 2): 2000})
    assert changed.cumulative().loc[2019].tolist() == [1200, 3200, 4625, 5060, 5040]
    assert "from 2,250 to 2,000" in changed.notes[-1]
    hole = CLEAN.replace({(2019, 2): None})
    assert np.isnan(hole.latest()[2019])
    assert hole.incremental().loc[2019, 3] == 1425
    assert (hole.future == CLEAN.future).all()
    assert hole.replace({(2019, 2): 2250}) == CLEAN
    moved = CLEAN.replace({(2019, 2): 3000}, cumulative=True)
    assert moved.incremental().loc[2019].tolist() == [1200, 1800, 1875, 435, -20]
    with pytest.raises(psr.DataError, match="after the valuation"):
        CLEAN.replace({(2023, 2): 1})
    with pytest.raises(psr.DataError, match="no cell at origin 2018"):
        CLEAN.replace({(2018, 1): 1})


def test_cutting_back():
    cut = CLEAN.at_valuation(2021)
    assert cut == CLEAN.drop_diagonals(2) == CLEAN.at_valuation("31/12/2021") == CLEAN.at_valuation("2021Q4")
    assert (cut.shape, cut.calendar_label(1), cut.latest().tolist()) == ((3, 3), 2022, [4875, 3820, 0])
    assert CLEAN.at_valuation(2021, keep_ages=True).future.sum() == 9
    for when in ("2021-06-30", 2024):
        with pytest.raises(psr.DataError, match="no diagonal"):
            CLEAN.at_valuation(when)
    with pytest.raises(psr.DataError, match="Nothing is left"):
        CLEAN.drop_diagonals(5)


def test_changing_grain():
    quarterly = psr.datasets.load("qld")
    annual = quarterly.to_grain("year", year_start=10)
    assert (annual.origins[0], annual.age_months[:2]) == ("2002/03", (9, 21))
    assert annual.latest().sum() == pytest.approx(quarterly.latest().sum())
    assert annual.exposure.sum() == pytest.approx(quarterly.exposure.sum())
    amounts = quarterly.cumulative()
    assert annual.cumulative().iloc[0, 0] == pytest.approx(sum(amounts.iloc[k, 2 - k] for k in range(3)))
    assert quarterly.to_grain("year", development="quarter", year_start=10).to_grain("year") == annual
    with pytest.warns(DataWarning, match="2002 holds only part"):
        quarterly.to_grain("year")
    with pytest.raises(psr.DataError, match="shorter periods"):
        annual.to_grain("quarter")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([[1, np.inf], [1, np.nan]], {}, "origin 1, development 2"),
        ([[1, "x"], [1, None]], {}, "'x'"),
        ([1, 2, 3], {}, "two dimensions"),
        (np.full((2, 2), np.nan), {}, "no amounts"),
        (np.empty((0, 0)), {}, "no amounts"),
        (AMOUNTS[::-1], {}, "diagonal is unclear"),
        (AMOUNTS, {"exposure": [1, 2]}, "each of the 5 origins"),
        (AMOUNTS, {"exposure": {1: 5}}, "no value for origin 2"),
        (pd.DataFrame(AMOUNTS, list("abcde")), {}, "origin 'a'"),
        (CLEAN.cumulative().reset_index(), {}, "development label 'origin'"),
    ],
)
def test_bad_tables_are_refused(data, options, message):
    with pytest.raises(psr.DataError, match=message):
        psr.Triangle.from_wide(data, cumulative=True, **options)


@pytest.mark.filterwarnings("ignore:The amounts were read")
def test_zero_padding_in_an_array_is_kept_and_doubted():
    with pytest.warns(DataWarning, match='valuation="5"'):
        assert not psr.Triangle.from_wide(np.nan_to_num(AMOUNTS), cumulative=True).future.any()


def test_paid_and_incurred_must_match():
    with pytest.raises(psr.DataError, match="2023-12-31.*2022-12-31"):
        psr.PaidIncurred(CLEAN, CLEAN.drop_diagonals(1))
    both = psr.PaidIncurred(CLEAN, CLEAN.replace({(2022, 1): None}))
    assert psr.PaidIncurred.from_dict(both.to_dict()) == both
    assert both.at_valuation(2022).incurred.origins == (2019, 2020, 2021, 2022)


def test_html_is_escaped():
    html = CLEAN.with_name("<script>")._repr_html_()
    assert "&lt;script&gt;" in html
    assert "5,290" in html
