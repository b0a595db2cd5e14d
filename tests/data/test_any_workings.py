"""A triangle among random workings reads back the same, or is refused with the range that reads it."""

import io
import re
import warnings
from typing import NamedTuple

import numpy as np
import pytest
from data_support import csv, turned, workbook
from hypothesis import given, settings
from hypothesis import strategies as st

import pystanres as psr

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)


class Book(NamedTuple):
    years: list[int]
    ages: list[int]
    rows: list[list[int]]  # cumulative
    corner: str

    def table(self, title, rows=None, ages=None):
        body = ([year, *row] for year, row in zip(self.years, rows or self.rows, strict=True))
        return [*([[title]] if title else []), [self.corner, *(ages or self.ages)], *body]

    @property
    def links(self):
        return [[round(b / a, 3) for a, b in zip(row, row[1:], strict=False)] for row in self.rows]

    @property
    def spans(self):
        return [f"{b}/{a}" for a, b in zip(self.ages, self.ages[1:], strict=False)]


@st.composite
def books(draw):
    n, rng = draw(st.integers(4, 10)), np.random.default_rng(draw(st.integers(0, 1000)))
    width, size = draw(st.sampled_from([n, n, n - 1])), draw(st.sampled_from([60, 1500, 30_000, 10**6]))
    paid = np.ceil(size * rng.uniform(0.6, 1.4, (n, width)) * 0.55 ** np.arange(width)).cumsum(axis=1)
    first, step = draw(st.sampled_from([(0, 1), (1, 1), (12, 12)]))
    rows = [[int(x) for x in row[: n - i]] for i, row in enumerate(paid)]
    corner = draw(st.sampled_from(["Accident year", "Year", "AY", ""]))
    return Book(list(range(2024 - n, 2024)), [first + step * j for j in range(width)], rows, corner)


def summary(book):
    rows = ([year, row[-1], 2 * row[-1], row[-1]] for year, row in zip(book.years, book.rows, strict=True))
    return [["Accident year", "Latest", "Ultimate", "IBNR"], *rows, ["Total", 1, 2, 1]]


def source_rows(book):
    cells = (
        ["Cargo", book.ages[j], year, x - ([0, *row])[j]]
        for year, row in zip(book.years, book.rows, strict=True)
        for j, x in enumerate(row)
    )
    return [["Class", "Age", "Accident year", "Payment"], *cells]


def older_ratios(book):
    older = [[book.years[0] - k, *[""] * (len(book.spans) - k), *[1.02] * k] for k in (1, 2)]
    return [["", *book.spans], *older[::-1], *book.table("", book.links)[1:-1]]


WORKINGS = {
    "summary": summary,
    "titled summary": lambda book: [["Reserves by year"], *summary(book)],
    "source rows": source_rows,
    "older ratios": older_ratios,
    "titled ratios": lambda book: book.table("Age-to-age factors", book.links, book.ages[:-1]),
    "untitled ratios": lambda book: book.table("", book.links, book.ages[1:]),
    "factors": lambda book: [["Step", *book.ages[1:]], ["Mean", *book.links[0]], ["Lowest", *book.links[0]]],
    "pattern": lambda book: [
        ["Age", "Share"],
        *([age, round(1 - 0.5**k, 2)] for k, age in enumerate(book.ages)),
    ],
    "assumptions": lambda book: [["Assumptions"], ["Tail", 1.05], ["Discount rate", "3%"], ["Premium", 9000]],
    "inflation": lambda book: [["Year", "Inflation"], [2024, 0.03], [2025, 0.025], [2026, 0.02]],
    "notes": lambda book: [["Prepared by A. N. Other"], ["Checked", "15/01/2024"]],
    "incurred": lambda book: book.table("Incurred claims", [[2 * x + 7 for x in row] for row in book.rows]),
}


def joined(first, second, across, gap, shift):
    """Two blocks with ``gap`` empty rows or columns between, and the second ``shift`` further along the other way."""
    if across:
        return turned(joined(turned(first), turned(second), False, gap, shift))
    first, second = (
        [[""] * k + row for row in x] for x, k in ((first, max(-shift, 0)), (second, max(shift, 0)))
    )
    return [*first, *[[""]] * gap, *second]


def surroundings(gaps, most):
    place = st.tuples(st.booleans(), st.booleans(), gaps, st.sampled_from([0, 0, 0, 1, -1, 2, -3]))
    return st.dictionaries(st.sampled_from(list(WORKINGS)), place, min_size=1, max_size=most)


def sheet(book, workings, saved):
    rows = book.table("Cumulative paid claims")
    for name, (after, across, gap, shift) in workings.items():
        blocks = (rows, WORKINGS[name](book))
        rows = joined(*blocks[:: 1 if after else -1], across, gap, shift)
    return (
        csv(rows, saved).encode()
        if saved
        else workbook(Data=[[None if x == "" else x for x in r] for r in rows])
    )


def reads_back(book, content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psr.DataWarning)
        triangle = psr.read_triangle(io.BytesIO(content), decimal=".", **options)
    rows = [row[~np.isnan(row)].tolist() for row in triangle.cumulative().to_numpy()]
    return (list(triangle.origins), rows) == (book.years, book.rows) and triangle.exposure is None


SAVED = st.sampled_from([",", ",", ";", "\t", None])


@SEEDED
@given(book=books(), workings=surroundings(st.integers(1, 3), 3), saved=SAVED)
def test_workings_set_apart_change_nothing(book, workings, saved):
    options = {"value": "paid"} if "incurred" in workings else {}
    assert reads_back(book, sheet(book, workings, saved), **options)


@SEEDED
@given(
    book=books(),
    workings=surroundings(st.integers(0, 1), 2),
    saved=SAVED,
    value=st.sampled_from([None, "paid"]),
)
def test_workings_that_touch_are_left_out_or_refused_with_a_range(book, workings, saved, value):
    content = sheet(book, workings, saved)
    try:
        assert reads_back(book, content, value=value)
    except psr.DataError as error:
        for cells in re.findall(r'cells="([^"]+)"', str(error)):
            try:
                if reads_back(book, content, cells=cells, cumulative=True):
                    return
            except psr.DataError:
                continue
        pytest.fail(f"No range reads the triangle: {error}")
