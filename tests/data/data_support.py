"""The small made-up triangle that the reading tests write in many ways."""

import io
from csv import writer
from itertools import zip_longest
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.workbook.defined_name import DefinedName

import pystanres as psr

INPUTS = Path(__file__).parent / "inputs"
ROWS = [[1200, 3450, 4875, 5310, 5290], [1340, 3820, 5105, 5105], [0, 3115, 4660], [1525, 4290], [1610]]
YEARS = [2019, 2020, 2021, 2022, 2023]
AMOUNTS = np.array([row + [np.nan] * (5 - len(row)) for row in ROWS])
CLEAN = psr.Triangle.from_wide(pd.DataFrame(AMOUNTS, YEARS, range(1, 6)), cumulative=True)


def wide(origins=YEARS, ages=range(1, 6), cell=str, separator=",", corner="origin", rows=ROWS, pad=""):
    """The triangle as the text of a wide file."""
    lines = [[corner, *ages]]
    for origin, row in zip(origins, rows, strict=True):
        lines.append([origin, *map(cell, row), *[pad] * (len(lines[0]) - 1 - len(row))])
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def long(origin=lambda i: 2019 + i, development=lambda i, j: j + 1, header="origin,development,paid"):
    """The triangle as the text of a long file."""
    cells = [f"{origin(i)},{development(i, j)},{x}" for i, row in enumerate(ROWS) for j, x in enumerate(row)]
    return "\n".join([header, *cells]) + "\n"


def read(text, **options):
    return psr.read_triangle(io.StringIO(text) if isinstance(text, str) else io.BytesIO(text), **options)


def csv(rows, separator=","):
    """Rows of cells as the text of a file."""
    text = io.StringIO()
    writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def turned(rows):
    return [list(column) for column in zip_longest(*rows, fillvalue="")]


def workbook(ranges=(), /, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for name in ranges:
        book.defined_names[name] = DefinedName(name, attr_text=ranges[name])
    book.save(file)
    return file.getvalue()


def block(scale=1):
    """The triangle as rows of a sheet."""
    rows = [[year, *(scale * x for x in row)] for year, row in zip(YEARS, ROWS, strict=True)]
    return [["Accident year", 12, 24, 36, 48, 60], *rows]


def has_clean_amounts(triangle):
    return (
        np.array_equal(triangle.cumulative(), AMOUNTS, equal_nan=True)
        and (triangle.steps == CLEAN.steps).all()
    )
