"""Tables, triangles and labels as strict JSON, and back.

A value that JSON lacks becomes `{"@": kind, "value": ...}`. Reading builds only the kinds listed here, so a
file can never name code to run.
"""

import base64
import dataclasses
import datetime as dt
import json
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Segment, Triangle
from pystanres.data.judgements import Judgement
from pystanres.errors import Message
from pystanres.results.posterior import KeptChains
from pystanres.results.predictive import Predictive

# Larger arrays of numbers are kept as their bytes, since text would be slow to write and to read.
_PACKED_FROM = 400


def _tagged(kind: str, value: Any = None) -> dict[str, Any]:
    return {"@": kind, "value": value}


def fields_of(record: Any) -> dict[str, Any]:
    """A dataclass's fields by name, with no copy made of them."""
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def encode(value: Any, aside: dict[bytes, int] | None = None) -> Any:
    """The value in JSON's own types. With `aside`, the bytes of arrays of numbers are listed there instead."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value]).iloc[0]
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return _tagged("float", str(value))
    if value is None or (isinstance(value, str | int | float) and not isinstance(value, Message)):
        return value
    if isinstance(value, list):
        return [encode(item, aside) for item in value]
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and key != "@" for key in value):
            return {key: encode(item, aside) for key, item in value.items()}
        return _tagged("mapping", [[encode(key, aside), encode(item, aside)] for key, item in value.items()])
    if value is pd.NA or value is pd.NaT:
        return _tagged("na" if value is pd.NA else "nat")
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and aside is not None:
        stored = value.transpose(layout := layout_of(value))
        number = aside.setdefault(stored.tobytes(), len(aside))
        return _tagged("aside", [number, value.dtype.str, list(stored.shape), layout])
    if isinstance(value, np.ndarray) and value.dtype == float and value.size >= _PACKED_FROM:
        return _tagged(
            "floats", [list(value.shape), base64.b64encode(value.astype("<f8").tobytes()).decode()]
        )
    for kind, (python_type, describe, _) in _KINDS.items():
        if isinstance(value, python_type):
            return _tagged(kind, encode(describe(value), aside))
    raise ValueError(
        f"A {type(value).__name__} cannot be saved: convert {value!r:.60} to a number or to text."
    )


def decode(value: Any, aside: Sequence[memoryview] = ()) -> Any:
    """The value that `encode` described."""
    if isinstance(value, list):
        return [decode(item, aside) for item in value]
    if not isinstance(value, dict):
        return value
    if "@" not in value:
        return {key: decode(item, aside) for key, item in value.items()}
    kind, content = value["@"], decode(value["value"], aside)
    if kind == "aside":
        number, dtype, shape, layout = content
        return np.frombuffer(aside[number], dtype).reshape(shape).copy().transpose(np.argsort(layout))
    return _SIMPLE[kind](content) if kind in _SIMPLE else _KINDS[kind][2](content)


def packed(value: Any) -> bytes:
    """The value as a line of JSON and then its arrays' bytes. Equal arrays are stored once."""
    aside: dict[bytes, int] = {}
    line = json.dumps([encode(value, aside), list(map(len, aside))], separators=(",", ":"))
    return b"".join([line.encode(), b"\n", *aside])


def unpacked(content: bytes) -> Any:
    """The value that `packed` described. Bytes after its end are ignored."""
    start = content.index(b"\n") + 1
    value, sizes = json.loads(content[:start])
    edges = pairwise(accumulate(sizes, initial=start))
    return decode(value, [memoryview(content)[first:last] for first, last in edges])


def layout_of(values: np.ndarray) -> list[int]:
    """The order of the axes in memory, which sets the order of additions and so the last digit of every sum."""
    return np.argsort([-abs(stride) for stride in values.strides], kind="stable").tolist()


def for_hashing(value: Any) -> Any:
    """The `default` of `json.dumps`, where the text only has to tell values apart."""
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value.to_dict() if hasattr(value, "to_dict") else repr(value)


def _describe_column(values: pd.Series | pd.Index) -> dict[str, Any]:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = pd.Categorical(values).codes.tolist()
        return {"categories": _describe_column(dtype.categories), "ordered": dtype.ordered, "codes": codes}
    return {"dtype": str(dtype), "values": values.tolist()}


def _column(saved: dict[str, Any]) -> pd.Series:
    if "categories" in saved:
        categories = _column(saved["categories"])
        levels = pd.Index(categories, dtype=categories.dtype)
        return pd.Series(pd.Categorical.from_codes(saved["codes"], levels, saved["ordered"]))
    if saved["dtype"] == "str" and pd.Series(["text"]).dtype == object:
        # Before version 3, pandas would turn this dtype's missing values into the text "nan".
        return pd.Series(saved["values"], dtype=object)
    return pd.Series(saved["values"], dtype=saved["dtype"])


def _describe_index(index: pd.Index) -> dict[str, Any]:
    levels = [_describe_column(index.get_level_values(n)) for n in range(index.nlevels)]
    return {"names": list(index.names), "levels": levels}


def _index(saved: dict[str, Any]) -> pd.Index:
    levels = [pd.Index(column, dtype=column.dtype) for column in map(_column, saved["levels"])]
    if len(levels) == 1:
        return levels[0].rename(saved["names"][0])
    return pd.MultiIndex.from_arrays(levels, names=saved["names"])


def _describe_table(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": _describe_index(table.index),
        "header": _describe_index(table.columns),
        "columns": [_describe_column(column) for _, column in table.items()],
        "attrs": table.attrs,
    }


def _table(saved: dict[str, Any]) -> pd.DataFrame:
    index = _index(saved["index"])
    table = pd.DataFrame(dict(enumerate(map(_column, saved["columns"]))), index=range(len(index)))
    table.index, table.columns, table.attrs = index, _index(saved["header"]), saved["attrs"]
    return table


_SIMPLE: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "floats": lambda saved: np.frombuffer(base64.b64decode(saved[1]), "<f8").reshape(saved[0]),
    "mapping": dict,
    "na": lambda _: pd.NA,
    "nat": lambda _: pd.NaT,
}

# Each kind's type, how it is described, and how it is rebuilt. A datetime is a date, so it comes first.
_KINDS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "judgement": (Judgement, Judgement._asdict, lambda saved: Judgement(**saved)),
    "predictive": (Predictive, fields_of, lambda saved: Predictive(**saved)),
    "chains": (KeptChains, fields_of, lambda saved: KeptChains(**saved)),
    "tuple": (tuple, list, tuple),
    "message": (
        Message,
        lambda message: [list(message.parts), message.code, message.values],
        lambda saved: Message(*saved[0], code=saved[1], **saved[2]),
    ),
    "table": (pd.DataFrame, _describe_table, _table),
    "triangle": (Triangle, Triangle.to_dict, Triangle.from_dict),
    "paid_incurred": (Segment, Segment.to_dict, Segment.from_dict),
    "array": (
        np.ndarray,
        lambda array: [array.dtype.name, list(array.shape), array.ravel().tolist()],
        lambda saved: np.array(saved[2], dtype=saved[0]).reshape(saved[1]),
    ),
    "timestamp": (dt.datetime, lambda moment: moment.isoformat(), pd.Timestamp),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "duration": (dt.timedelta, lambda span: pd.Timedelta(span).isoformat(), pd.Timedelta),
    "period": (pd.Period, lambda period: [str(period), period.freqstr], lambda saved: pd.Period(*saved)),
    "interval": (pd.Interval, lambda span: [span.left, span.right, span.closed], lambda s: pd.Interval(*s)),
    "decimal": (Decimal, str, Decimal),
}
