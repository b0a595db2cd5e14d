"""Properties of the reader: any triangle in any layout reads back, and no damage crashes it."""

import contextlib
import io
import warnings

import numpy as np
import pytest
from data_support import INPUTS, csv, turned, workbook
from hypothesis import given, settings
from hypothesis import strategies as st

import pystanres as psr

SEEDED = settings(derandomize=True, deadline=None, database=None)
COUNTS = ["One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten", "Eleven"]
ORIGINS = {
    "years": lambda i, n: 2024 - n + i,
    "prefixed": lambda i, n: f"AY {2024 - n + i}",
    "dates": lambda i, n: f"{2024 - n + i}-01-01",
    "numbered": lambda i, n: f"AY{i + 1}",
    "from N": lambda i, n: f"N-{n - 1 - i}".removesuffix("-0"),
}
AGES = {
    "from 1": lambda j: j + 1,
    "from 0": lambda j: f"DY{j}",
    "months": lambda j: 12 * j + 12,
    "words": lambda j: f"{COUNTS[j - 1]} years later" if j else "At end of accident year",
    "from N": lambda j: f"N+{j}".removesuffix("+0"),
}


def as_wide(origins, ages, rows):
    return [["Accident year", *ages], *([origin, *row] for origin, row in zip(origins, rows, strict=True))]


def as_long(origins, ages, rows):
    cells = ([origins[i], ages[j], x] for i, row in enumerate(rows) for j, x in enumerate(row))
    return [["Accident year", "Development", "Amount"], *cells]


def with_summary(origins, ages, rows):
    summary = ([origin, row[-1], 0] for origin, row in zip(origins, rows, strict=True))
    return [*as_wide(origins, ages, rows), [], ["Accident year", "Latest", "IBNR"], *summary]


def with_two_header_rows(origins, ages, rows):
    return [["Accident", "Development"], ["year", *ages], *as_wide(origins, ages, rows)[1:]]


def with_fields(origins, ages, rows):
    header, *cells = as_long(origins, ages, rows)
    return [["Field", *header], *([field, *row] for row in cells for field in ("Paid", "Incurred"))]


def as_loss_run(origins, ages, rows):
    """Two claims an origin. One is closed at once, and drops out."""
    years = range(2024 - len(rows), 2024)
    open_claims = (
        [f"A{y}", y, f"{y + j}-12-31", x]
        for y, row in zip(years, rows, strict=True)
        for j, x in enumerate(row)
    )
    closed = ([f"B{year}", year, f"{year}-12-31", 0] for year in years)
    return [["Claim number", "Accident year", "Valuation date", "Paid"], *open_claims, *closed]


LAYOUTS = {
    "wide": (as_wide, {}),
    "across": (lambda *table: turned(as_wide(*table)), {}),
    "long": (as_long, {}),
    "summary": (with_summary, {}),
    "two header rows": (with_two_header_rows, {}),
    "fields": (with_fields, {"value": "paid"}),
    "loss run": (as_loss_run, {"transactions": True}),
    "bare": (lambda origins, ages, rows: rows, {"layout": "wide"}),
}


@st.composite
def triangles(draw):
    n = draw(st.integers(3, 12))
    width, rng = draw(st.integers(3, n)), np.random.default_rng(draw(st.integers(0, 1000)))
    cents = rng.integers(1, draw(st.sampled_from([10**4, 10**6, 10**10])), (n, width))
    amounts = np.where(rng.random((n, width)) < 0.1, [-1], 1) * cents
    amounts[:, 0] = cents[:, 0] + 50_000
    cumulative = draw(st.booleans())
    amounts = (amounts.cumsum(axis=1) if cumulative else amounts) / 100
    return np.where(np.add.outer(range(n), range(width)) < n, amounts, np.nan), cumulative


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(SEEDED, max_examples=30)
@given(
    triangle=triangles(),
    origin=st.sampled_from(list(ORIGINS)),
    age=st.sampled_from(list(AGES)),
    saved=st.sampled_from([(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16"), ("|", "utf-8-sig"), None]),
    above=st.sampled_from(
        [[], [["Responsabilit\u00e9 civile"], []], [[], ["Company:", "Acme"], ["Motor"], []]]
    ),
    blank_row=st.none() | st.integers(2, 12),
    indent=st.integers(0, 1),
)
def test_a_triangle_reads_back(layout, triangle, origin, age, saved, above, blank_row, indent):
    amounts, cumulative = triangle
    n, width = amounts.shape
    write, options = LAYOUTS[layout]
    rows = [row[~np.isnan(row)].tolist() for row in amounts]
    if saved and saved[0] == ";":
        rows = [[f"{x:,.2f}".translate({44: 46, 46: 44}) for x in row] for row in rows]
    table = write([ORIGINS[origin](i, n) for i in range(n)], [AGES[age](j) for j in range(width)], rows)
    if blank_row:
        table.insert(blank_row, [])
    table = [[""] * indent + row for row in above + table]
    content = csv(table, saved[0]).encode(saved[1]) if saved else workbook(Data=table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psr.DataWarning)  # Random amounts have no usual shape.
        read = psr.read_triangle(io.BytesIO(content), cumulative=cumulative, **options)
    found = (read.cumulative() if cumulative else read.incremental()).to_numpy()
    np.testing.assert_allclose(found[:, :width], amounts, atol=1e-6)
    assert read.age_months[:2] == (12, 24)


FILES = sorted(INPUTS.iterdir())
PIECES = [
    b"",
    b"\xe9",
    b"\0",
    b"\xff\xff",
    b"N",
    b"N-1",
    b"%",
    b"+",
    b"Paid",
    b"Prior",
    b"later",
    b"2019",
    b"\n\n",
]
PIECES += [bytes([character]) for character in b',;\n-09"Q/. (']


@settings(SEEDED, max_examples=500)
@given(
    path=st.sampled_from(FILES),
    damage=st.lists(
        st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 3, 40, 10**6]), st.sampled_from(PIECES)),
        min_size=1,
        max_size=4,
    ),
    reader=st.sampled_from(
        [psr.read_triangle, psr.read_triangle, psr.read_triangles, psr.read_paid_incurred]
    ),
    options=st.sampled_from([{}, {}, {"transactions": True}, {"layout": "wide"}, {"layout": "transposed"}]),
)
def test_a_damaged_file_is_read_or_refused(path, damage, reader, options):
    content = bytearray(path.read_bytes())
    for share, length, piece in damage:
        place = int(share * len(content))
        content[place : place + length] = piece
    with warnings.catch_warnings(), contextlib.suppress(psr.DataError):
        warnings.simplefilter("ignore", psr.DataWarning)
        assert reader(io.BytesIO(content), **options)
