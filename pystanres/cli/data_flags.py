"""The flags that say how to read the data, shared by every command that takes data."""

import argparse
from pathlib import Path
from typing import Any

from pystanres import datasets
from pystanres.data import PaidIncurred, Triangle
from pystanres.data.building.keywords import CHOICES

Data = Triangle | PaidIncurred | dict[str, Triangle] | dict[str, PaidIncurred]

_COLUMNS = {"nargs": "+", "metavar": "COLUMN"}
# Each is the reader's keyword of the same name.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "value": ("the column of amounts, or a word in the title of their table or rows", {"metavar": "NAME"}),
    "paid": ("for a pair: the column, sheet or title of the paid amounts", {"metavar": "NAME"}),
    "incurred": ("the same for the incurred amounts", {"metavar": "NAME"}),
    "case": ("the same for case reserves, in place of --paid or --incurred", {"metavar": "NAME"}),
    "by": ("key columns: one triangle for each of their values", _COLUMNS),
    "origin": ("the origin column, or a year and a quarter column", _COLUMNS),
    "development": ("the column of ages or valuation dates", _COLUMNS),
    "exposure": ("the column of premium or other exposure", {"metavar": "COLUMN"}),
    "amounts_as": ("money, or loss ratios to multiply by the exposure", {}),
    "sheet": ("the sheet of a workbook", {"metavar": "NAME"}),
    "table": ("which of several tables, from 1", {"type": int, "metavar": "N"}),
    "cells": ("the only cells to read, such as C12:R27, or a named range", {"metavar": "RANGE"}),
    "layout": ("how the table is laid out", {}),
    "transactions": ("the table is a listing: add its rows up", {"action": "store_const", "const": True}),
    "claim": ("the claim number, in a listing of each claim's running totals", _COLUMNS),
    "cap": ("in a listing, take each claim only up to this amount", {"type": float, "metavar": "AMOUNT"}),
    "excess": ("take each claim only above this amount", {"type": float, "metavar": "AMOUNT"}),
    "threshold_index": (
        "the yearly rate by which those amounts have risen",
        {"type": float, "metavar": "RATE"},
    ),
    "reported": (
        "the reported claim counts, or in a listing the column of report dates",
        {"metavar": "NAME"},
    ),
    "closed": ("the same for closed claims", {"metavar": "NAME"}),
    "booked_ultimates": (
        "the column, sheet or title of past estimates of the ultimates, for the default model to weigh",
        {"metavar": "NAME"},
    ),
    "premium": ("another file with the exposure by origin", {"metavar": "FILE"}),
    "origin_grain": ("the length of an origin period", {}),
    "development_grain": ("the length of a development period", {}),
    "development_as": ("what the development labels are", {}),
    "year_start": ("the month, 1 to 12, in which a fiscal year begins", {"type": int, "metavar": "MONTH"}),
    "valuation": ("the date of the latest diagonal; later cells are left out", {"metavar": "DATE"}),
    "missing": ("what an empty past cell is (default: unknown)", {}),
    "date_order": ("whether 01/02/2021 has the day or the month first", {}),
    "encoding": ("the text encoding, such as cp1250", {}),
    "separator": ("the character between cells, or tab", {"metavar": "CHARACTER"}),
    "decimal": ("the decimal mark: . or ,", {"metavar": "MARK"}),
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the data argument, and the flags that `load_data` reads."""
    parser.add_argument(
        "data", help=f"a CSV, TSV or Parquet file, a workbook, or one of {', '.join(datasets.names())}"
    )
    group = parser.add_argument_group("reading the data (needed only where the file does not tell)")
    form = group.add_mutually_exclusive_group()
    for word, cumulative in (("cumulative", True), ("incremental", False)):
        form.add_argument(
            f"--{word}",
            dest="cumulative",
            action="store_const",
            const=cumulative,
            help=f"the amounts are {word}",
        )
    for name, (purpose, settings) in _FLAGS.items():
        choices: dict[str, Any] = {"choices": CHOICES[name]} if name in CHOICES else {}
        group.add_argument(flag(name), help=purpose, **settings, **choices)
    group.add_argument(
        "--each-table", action="store_true", help="one triangle from each sheet or titled table"
    )
    group.add_argument("--grain", choices=CHOICES["origin_grain"], help="then add up to these longer periods")


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The reader's keywords that the flags give."""
    return {name: value for name in ("cumulative", *_FLAGS) if (value := getattr(args, name)) is not None}


def load_data(args: argparse.Namespace, counts: bool = False) -> Data:
    """The triangle, the paid and incurred pair, or the dict of either, that the arguments name; with any `counts`."""
    data = _read(args.data, reading_options(args), args.each_table, counts)
    return _to_grain(data, args.grain, args.year_start) if args.grain else data


def flag(name: str) -> str:
    """The flag for a keyword."""
    return "--" + name.replace("_", "-")


def _read(source: str, options: dict[str, Any], each_table: bool, counts: bool) -> Data:
    if source.lower() in datasets.names() and not Path(source).is_file():
        return _bundled(source, options)
    if not Path(source).expanduser().exists():
        raise FileNotFoundError(
            f"There is no file {source!r}, and no such dataset: choose from {', '.join(datasets.names())}."
        )
    from pystanres.data.reading.readers import read_for_command
    from pystanres.data.reading.segments import SEGMENT_OPTIONS, read_book

    if counts or options.keys() & SEGMENT_OPTIONS:
        book = read_book(source, counts=counts, **options)
        return book if each_table or "by" in options or len(book) > 1 else next(iter(book.values()))
    pair = options.keys() & {"paid", "incurred", "case"}
    if pair and ("value" in options or len(pair) > 2 or pair in ({"paid"}, {"incurred"})):
        raise ValueError(
            "Give --paid and --incurred together, --case with either of them, or --value for one triangle."
        )
    return read_for_command(source, each_table=each_table, **options)


def _bundled(name: str, options: dict[str, Any]) -> Triangle:
    if unused := [key for key in options if key not in ("valuation", "year_start")]:
        given = "--cumulative or --incremental" if unused[0] == "cumulative" else flag(unused[0])
        raise ValueError(f"{name} is a bundled triangle, so {given} does not apply to it.")
    triangle = datasets.load(name)
    return triangle.at_valuation(options["valuation"]) if "valuation" in options else triangle


def _to_grain(data: Any, grain: str, year_start: int | None) -> Any:
    if isinstance(data, dict):
        return {key: _to_grain(one, grain, year_start) for key, one in data.items()}
    return data.to_grain(grain, year_start=year_start)
