from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data_support import CLEAN

import pystanres as psr

chainladder = pytest.importorskip("chainladder")
from chainladder.utils.data._manifest import SAMPLES  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore")

FOLDER = Path(chainladder.__file__).parent / "utils" / "data"
HELD_BACK_FOR_VALIDATION = {"clrd2025", "mw2014"}
# Names repeat among the insurers of clrd, so it is split by code.
KEYS = {"clrd": ["GRCODE", "LOB"]}


def first(names):
    return names if isinstance(names, str) else names[0]


def month_numbers(labels):
    """Months since year 0 of labels such as 1995 and 1995-04."""
    return labels.map(lambda label: int(str(label)[:4]) * 12 + int(str(label)[5:] or 1) - 1)


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - HELD_BACK_FOR_VALIDATION - {"prism"}))
def test_sample_loads_cell_for_cell(name):
    about, path = SAMPLES[name], FOLDER / f"{name}.csv"
    origin, development = first(about["origin"]), first(about["development"])
    keys = KEYS.get(name, about["index"])
    table = pd.read_csv(path)
    for column in ["CumPaidLoss"] if name == "clrd" else about["columns"]:
        options = {"origin": origin, "development": development, "cumulative": about["cumulative"]}
        book = psr.read_triangles(path, by=keys, value=column, **options)
        cells = table.dropna(subset=column)
        starts, ends = month_numbers(cells[origin]).to_numpy(), month_numbers(cells[development]).to_numpy()
        names = ["/".join(map(str, key)) for key in cells[keys].to_numpy()] if keys else [name] * len(cells)
        groups = cells.groupby(np.array(names)).indices
        assert groups.keys() == book.keys()
        for key, rows in groups.items():
            triangle = book[key]
            amounts = (triangle.cumulative() if about["cumulative"] else triangle.incremental()).to_numpy()
            earliest = month_numbers(table[origin]).min() if not keys else starts[rows].min()
            i = (starts[rows] - earliest) * triangle.origin_periods_per_year // 12
            j = (ends[rows] - starts[rows]) * triangle.periods_per_year // 12
            np.testing.assert_allclose(amounts[i, j], cells[column].to_numpy()[rows], rtol=1e-12)
            assert np.isfinite(amounts).sum() == len(rows)


def test_the_claim_level_sample_adds_up_to_its_published_triangle():
    options = {"origin": "AccidentDate", "development": "PaymentDate", "value": "Paid", "transactions": True}
    ours = psr.read_triangle(FOLDER / "prism.csv", **options)
    published = psr.read_triangle(FOLDER / "prism_oydy.csv", value="Paid", cumulative=False, missing="zero")
    np.testing.assert_allclose(ours.incremental(), published.incremental(), rtol=1e-9)


def test_case_outstanding_is_a_balance():
    path = FOLDER / "friedland_us_industry_auto_case.csv"
    assert psr.read_triangle(path, value="Case Outstanding").latest().sum() == 45_431_219
    reported = psr.read_triangle(FOLDER / "friedland_med_mal.csv", value="Reported Claims", cumulative=True)
    pair = psr.read_paid_incurred(FOLDER / "friedland_med_mal.csv", case="Case Outstanding", cumulative=True)
    assert pair.incurred == reported


@pytest.mark.parametrize("name", ["raa", "quarterly", "friedland_auto_freq_sev"])
def test_conversion_both_ways(name):
    sample = chainladder.load_sample(name)
    column = sample.columns[0]
    ours = psr.Triangle.from_chainladder(sample[column])
    assert ours == psr.read_triangle(FOLDER / f"{name}.csv", value=column, cumulative=True, exposure=False)
    back = ours.to_chainladder()
    np.testing.assert_array_equal(back.values, sample[column].values)
    assert back.valuation_date == sample.valuation_date


@pytest.mark.parametrize(
    "triangle",
    [
        CLEAN,
        psr.Triangle.from_wide(CLEAN.cumulative(), cumulative=True, year_start=7),
        psr.Triangle.from_wide(CLEAN.cumulative().set_axis(range(9, 60, 12), axis=1), cumulative=True),
        psr.Triangle.from_wide(CLEAN.cumulative().iloc[:, :3], cumulative=True),
    ],
    ids=["zeros", "fiscal", "part year", "trapezoid"],
)
def test_awkward_triangles_survive_the_round_trip(triangle):
    assert psr.Triangle.from_chainladder(triangle.to_chainladder(), missing="zero") == triangle


def test_several_columns_are_refused():
    with pytest.raises(psr.DataError, match="Select one"):
        psr.Triangle.from_chainladder(chainladder.load_sample("mcl"))
