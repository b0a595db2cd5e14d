import dataclasses
import datetime as dt
import os
import shutil
from decimal import Decimal
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pystanres as psr
from pystanres.results import storage
from pystanres.results.posterior import SavedText

# Written once under Python 3.11 and ArviZ 0.23, and never to be rewritten: it stands for users' files.
FORMAT_1 = Path(__file__).with_name("format_1.nc")
# The same fit, saved under Python 3.12 and ArviZ 1.3.
FORMAT_1_ARVIZ_1 = Path(__file__).with_name("format_1_arviz_1.nc")
# A discounted total of two Mack fits, one of them to incurred amounts, with every kind of overlay.
FORMAT_2 = Path(__file__).with_name("format_2.nc")


@pytest.fixture
def record():
    return storage.read(FORMAT_1)


def assert_same(found, expected):
    if isinstance(found, SavedText):
        found, expected = str(found), str(expected)
    assert type(found) is type(expected)
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
        assert found.attrs == expected.attrs
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        for key in expected:
            assert_same(found[key], expected[key])
    elif dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    else:
        np.testing.assert_equal(found, expected)


def round_trip(record, folder):
    storage.write(record, folder / "fit é.nc")
    found = storage.read(folder / "fit é.nc")
    assert_same(found, record)
    return found


@pytest.mark.parametrize("path", [FORMAT_1, FORMAT_1_ARVIZ_1], ids=["arviz 0.23", "arviz 1"])
def test_a_format_1_file_opens_with_its_figures(path):
    fit = psr.load(path)
    assert fit.reserves().loc["total", "mean"] == pytest.approx(1909.2038890580975, rel=1e-12)
    assert fit.dic().dic == pytest.approx(124.97414894183382, rel=1e-12)
    assert fit.ppp().tolist() == pytest.approx([0.55, 0.5, 0.475, 0.55])
    assert (fit.seed, fit.engine, fit.data.origins) == (1, "embedded", (2020, 2021, 2022, 2023))
    assert "generated quantities" in fit.stan_code and "user" in fit.priors["source"].tolist()
    assert fit.idata.posterior["origin_effect"].shape == (2, 20, 4)


def test_a_format_1_fit_takes_judgement_and_is_saved_again_whole(tmp_path):
    old = psr.load(FORMAT_1)
    assert (old.kind, old.unit, len(old.judgements())) == ("paid", None, 0)
    old.scaled_to(2000, reason="committee").save(tmp_path / "booked.nc")
    assert_same(storage.read(tmp_path / "booked.nc").sources[0].fit, old._record)
    assert psr.load(tmp_path / "booked.nc").walk()["scaling"] == pytest.approx(2000 - 1909.2038890580975)


def test_a_format_2_file_opens_with_its_judgements():
    total = psr.load(FORMAT_2)
    assert total.unit == "EUR" and total.segment("motor").judgements()["reason"][1] == "strike"
    assert " ".join(total.walk().index) == (
        "unadjusted restatement exclusions selections tail inflation case reserves load: fire in origin 2022 "
        "scaling discounting selected"
    )
    assert total.walk().iloc[:-2].sum() == pytest.approx(3000)
    assert total.exhibit("segment").loc["property", "case"] == pytest.approx(800)


def test_a_file_opens_whole_after_its_model_has_changed(record, tmp_path):
    round_trip(dataclasses.replace(record, options={**record.options, "since_removed": [1, 2]}), tmp_path)
    fit = psr.load(tmp_path / "fit é.nc")
    assert fit.dic() == psr.load(FORMAT_1).dic()
    assert "lognormal" in repr(fit)
    fit.to_excel(tmp_path / "old.xlsx")


def test_text_options_are_marked_as_read_from_a_file():
    fit = psr.load(FORMAT_2)._fits()["motor"]
    assert type(fit._record.options["average"]) is SavedText


def test_every_kind_of_data_comes_back(record, raa, tmp_path):
    claims = pd.DataFrame(
        {
            "cost": [1.5, np.nan, np.inf],
            "severity": pd.Categorical(["low", "high", None], ["low", "mid", "high"], ordered=True),
            "band": pd.cut([1, 5, 9], [0, 4, 10]),
            "count": pd.array([1, None, 3], dtype="Int64"),
            "open": [True, False, True],
            "text": ["a", None, "名"],
            "reported": pd.to_datetime(["2020-01-02", None, "2021-03-04"]).tz_localize("UTC"),
            "delay": pd.to_timedelta([1, None, 3], unit="D"),
            "quarter": pd.period_range("2020Q1", periods=3, freq="Q"),
            7: [dt.date(2020, 1, 1), Decimal("1.10"), {"@": ("x", 1)}],
        },
        index=pd.MultiIndex.from_tuples([("a", 1), ("a", "total"), ("b", 2)], names=["book", None]),
    )
    claims.attrs = {"level": 0.5}
    for data in (claims, psr.PaidIncurred(raa, raa), {353: raa, "353": raa}):
        round_trip(
            dataclasses.replace(record, data=data, tables={"a/b": claims.reset_index(drop=True).iloc[:0]}),
            tmp_path,
        )


def test_every_kind_of_array_comes_back(record, tmp_path):
    extra = {
        "none": np.empty((2, 20, 0)),
        "flag": np.ones((2, 20), bool),
        "origin": np.ones((2, 20, 3, 3), int),
    }
    dims = {**record.posterior.dims, "origin": ["age", "age"]}
    posterior = dataclasses.replace(record.posterior, draws=record.posterior.draws | extra, dims=dims)
    predictive = dataclasses.replace(
        record.predictive, incurred=-record.predictive.draws, periods_per_year=np.nan
    )
    round_trip(dataclasses.replace(record, posterior=posterior, predictive=predictive), tmp_path)
    round_trip(dataclasses.replace(record, posterior=None), tmp_path)


def test_sums_come_back_to_the_last_digit(raa, tmp_path):
    fit = psr.fit(raa, "mack", seed=1, draws=100)
    for order in "CF":
        predictive = dataclasses.replace(fit.predictive, draws=np.array(fit.predictive.draws, order=order))
        found = round_trip(dataclasses.replace(fit._record, predictive=predictive), tmp_path)
        np.testing.assert_array_equal(found.predictive.total(), predictive.total())


def test_plain_xarray_reads_the_draws(record):
    with xr.open_dataset(FORMAT_1, group="posterior", engine="h5netcdf") as posterior:
        assert posterior["origin_effect"].dims == ("chain", "draw", "origin")
        np.testing.assert_array_equal(posterior["log_lik"], record.posterior.draws["log_lik"])


def test_any_damage_is_refused(tmp_path):
    whole, path = FORMAT_1.read_bytes(), tmp_path / "damaged.nc"
    for at in [*np.linspace(0, len(whole) - 1, 15).astype(int), len(whole) - 70]:
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(psr.DataError, match="damaged"):
                psr.load(path)


def test_a_newer_or_foreign_file_is_named_as_such(record, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        storage.write(record, tmp_path / "newer.nc")
    with pytest.raises(psr.DataError, match="newer pystanres.*Upgrade"):
        psr.load(tmp_path / "newer.nc")
    h5netcdf.File(tmp_path / "weather.nc", "w").close()
    with pytest.raises(psr.DataError, match="not a fit"):
        psr.load(tmp_path / "weather.nc")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(record, tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    with pytest.raises(ValueError, match="cannot be saved"):
        storage.write(dataclasses.replace(record, data=pd.DataFrame({"x": [object()]})), path)
    assert path.read_bytes() == FORMAT_1.read_bytes()
    assert os.listdir(tmp_path) == [path.name]
    with pytest.raises(FileNotFoundError, match="does not exist"):
        storage.write(record, tmp_path / "missing" / "fit.nc")


def test_a_format_3_file_opens_with_all_that_stands_beside_its_draws():
    net = psr.load(Path(__file__).with_name("format_3.nc"))
    total = net.exhibit().loc["total", ["reserve", "expenses", "ceded", "unexpired"]]
    assert total.tolist() == pytest.approx([23_400, 900, 7500, 29_395.973257813377])
    assert net.modelled().reserve_draws().mean() == pytest.approx(20_207.49066679537)
    assert list(net.walk().index) == [
        "blended",
        "inflation",
        "scaling",
        "expenses",
        "quota share",
        "selected",
    ]
    assert [one.recipe and one.recipe[0] for one in net._behind()[0].gross._behind()] == [
        None,
        "bornhuetter_ferguson",
    ]
