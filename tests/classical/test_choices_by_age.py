"""Selections made age by age, and keys that may be ages or months."""

import numpy as np
import pandas as pd
import pytest

import pystanres as psr
from pystanres import classical
from pystanres.classical.selection import selections_in

RAA = psr.datasets.load("raa")


def book(frequency, size):
    amounts = np.outer(np.ones(size), 1000 * (1 - 0.8 ** np.arange(1, size + 1)))
    known = np.add.outer(range(size), range(size)) < size
    origins = pd.period_range("1990", periods=size, freq=frequency)
    return psr.Triangle.from_wide(pd.DataFrame(np.where(known, amounts, np.nan), origins), cumulative=True)


def test_each_age_gets_its_own_average():
    result = classical.chain_ladder(RAA, last={"12-36": 3}, average=["simple"], drop_high={3: 1})
    alone = [{"last": 3, "average": "simple"}, {"last": 3}, {"drop_high": 1}, {}]
    for age, selection in enumerate(alone, start=1):
        assert result.factors[age] == classical.chain_ladder(RAA, **selection).factors[age]
    (line,) = result.predictive.judgements
    assert (
        "at age 3, without the 1 highest; the volume-weighted average of all link ratios at ages 4 to 9"
        in str(line)
    )
    assert classical.chain_ladder(RAA, **selections_in([line])).reserve == result.reserve


@pytest.mark.parametrize(
    ("triangle", "factors", "ages"),
    [
        (RAA, {12: 1.5, 24: 1.2}, [1, 2]),
        (RAA, {"24-36": 1.5, "48m": 1.2}, [2, 4]),
        (RAA, {"1-2": 1.5, "3": 1.2}, [3, 1]),
        (book("Q", 20), {"12-15": 1.5, "age 12": 1.2}, [4, 12]),
        (book("Q", 8), {3: 1.5, 6: 1.2, 9: 1.1}, [1, 2, 3]),
        (book("Q", 20), {11: 1.5, 12: 1.2}, [11, 12]),
        (book("M", 30), {6: 1.5, 12: 1.2}, [6, 12]),
    ],
)
def test_keys_that_can_mean_one_thing_are_understood(triangle, factors, ages):
    result = classical.chain_ladder(triangle, factors=factors)
    assert set(result.factors[ages]) == set(factors.values()) and not result.notes
    for line, age in zip(result._ladder.judgements(), ages, strict=True):
        assert classical.chain_ladder(triangle, **line.terms).factors[age] == result.factors[age]


@pytest.mark.parametrize(
    ("triangle", "selection"),
    [
        (RAA, {"factors": {12: 1.01}}),
        (book("Y", 15), {"factors": {12: 1.5}}),
        (book("Y", 30), {"factors": {12: 1.5, 24: 1.2}}),
        (book("Y", 15), {"last": {12: 3}}),
        (book("Q", 20), {"factors": {12: 1.5, 24: 1.2}}),
        (book("Q", 40), {"factors": {12: 1.5, 24: 1.2}}),
        (book("Q", 20), {"factors": {3: 1.8, 6: 1.35}}),
        (book("Q", 20), {"factors": {"12-24": 1.5}}),
        (book("M", 40), {"factors": {12: 1.5, 24: 1.2}}),
        (book("M", 40), {"factors": {12: 1.07}}),
        (RAA, {"factors": {1: 2.0, "12-24": 1.5}}),
        (RAA, {"factors": {"6-18": 1.5}}),
    ],
)
def test_keys_that_could_mean_two_things_are_refused(triangle, selection):
    with pytest.raises(psr.DataError, match=r"months|more than one"):
        classical.chain_ladder(triangle, **selection)


def test_a_key_like_months_is_an_age_where_its_factor_is_that_ages():
    result = classical.chain_ladder(book("Q", 20), factors={12: 1.01})
    assert result.factors[12] == 1.01 and "taken as an age" in result.notes[0]


def test_the_bayesian_chain_ladder_reads_months_too(genins):
    by_months = classical.gamma_gamma(genins, factors={12: 3.0, 24: 2.0}, weight={12: 0.5, 24: 0.2})
    assert (
        by_months.reserve
        == classical.gamma_gamma(genins, factors={1: 3.0, 2: 2.0}, weight={1: 0.5, 2: 0.2}).reserve
    )
