"""Read amounts written with separators, currency signs, brackets and dashes."""

import decimal
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.building.labelled_cells import Coded
from pystanres.errors import DataError

UNCALCULATED = "a formula with no saved value"
_UNKNOWN = {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "null", "none", ".", "\\n"}
_CURRENCY = re.compile(
    r"(?:us|au?|ca?|nz|hk|s|r)?\$|[£€¥₹₪₩₽₺₦₱฿]|(?<![a-z])(?:usd|eur|gbp|chf|jpy|aud|cad|nzd|zar"
    r"|inr|cny|sek|nok|dkk|pln|czk|huf|brl|mxn|ils|sgd|hkd|kr\.?|zł|kč|fr\.?|rs\.?|r)(?![a-z])"
)
_SIMPLE = re.compile(r"-?[\d.,]*\d").fullmatch
_EITHER_MARK = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}").fullmatch
_NAMES = {".": "point", ",": "comma"}


def _convention(point: str, group: str) -> Callable[[str], object]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    body = rf"(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+"
    return re.compile(rf"-?(?:{body})(?:e[+-]?\d{{1,3}})?").fullmatch


_FITS = {".": _convention(r"\.", ","), ",": _convention(",", r"\.")}


def looks_numeric(cell: Any) -> bool:
    """Whether a cell could be an amount under either decimal mark."""
    if not isinstance(cell, str):
        return _is_number(cell)
    text = _tidy(cell.replace("%", ""), set())
    return any(fits(text) for fits in _FITS.values())


def is_nonzero(cell: Any) -> bool:
    """Whether a cell could be an amount other than zero."""
    return looks_numeric(cell) and bool(re.search("[1-9]", str(cell)))


def in_percent(cells: np.ndarray) -> bool:
    """Whether there are amounts other than zero, and each has a percent sign."""
    signs = ("%" in str(cell) for cell in cells if is_nonzero(cell))
    return next(signs, False) and all(signs)


def is_empty(cell: Any) -> bool:
    """Whether a cell is blank, a dash, or says that its amount is unknown."""
    return isinstance(cell, str) and _tidy(cell, set()) in ("", "-")


def like_link_ratios(cells: np.ndarray) -> bool:
    """Whether a grid's numbers with decimals fill most of it, are seldom far below 1, and end near 1."""
    given = [str(cell).strip().replace(",", ".") for cell in cells.T.flat if is_nonzero(cell)]
    found = (re.fullmatch(r"(\d\d?\.\d+|1)|(\d+\.?\d*)%", text) for text in given)
    ratios = [float(x[1]) if x[1] else float(x[2]) / 100 for x in found if x]
    if len(ratios) < max(3, 0.4 * len(given)):
        return False
    return bool(np.quantile(ratios, 0.2) > 0.8 and np.median(ratios[-3:]) < 1.6)


def sign_of(cell: Any) -> int:
    """1 for a cell that only opens an amount, as "$" does; -1 for one that only closes it; else 0."""
    text = cell.strip().lower() if isinstance(cell, str) else ""
    opens = bool(text) and _CURRENCY.sub("", text, 1) in ("", "(")
    return -1 if text in (")", "%", ")%", "%)") else int(opens)


def joined(row: list[Any], headed: list[bool], amounts: list[bool], spaced: bool) -> list[Any]:
    """A row with each lone sign joined to its number, and each number under its heading.

    ``amounts`` marks the headings of amounts, which are ``spaced`` if each spans several columns.
    """
    row, headed = [*row, ""], [*headed, False]
    for k in range(len(amounts)):
        free = amounts[k] or not headed[k]
        while free and (sign := sign_of(row[k])):
            other = k + 1 if sign > 0 else k - 1 - (row[k - 1] == "")
            if not is_empty(row[other]):
                row[other] = f"{row[k]}{row[other]}" if sign > 0 else f"{row[other]}{row[k]}"
            pushed = amounts[k] and (sign < 0 or not spaced)  # The sign has moved the rest of the row along.
            row[k:] = [*row[k + 1 :], ""] if pushed else ["", *row[k + 1 :]]
        if spaced and amounts[k] and not headed[k + 1] and row[k] == "" and not sign_of(row[k + 1]):
            row[k : k + 2] = row[k + 1], ""
    return row[:-1]


def parse(
    cells: np.ndarray, place: Callable[[int], str], mark: str | None, separator: str | None, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """The amounts, NaN where unknown, and which were dashes. ``place`` locates a cell by index."""
    if (plain := _plain(cells, mark, log)) is not None:
        return plain, np.zeros(len(cells), dtype=bool)
    coded = Coded.of(cells)
    currencies: set[str] = set()
    written = [k for k, cell in enumerate(coded.labels) if isinstance(cell, str)]
    tidied = [_tidy(coded.labels[k], currencies) for k in written]
    texts = [text for text in tidied if text not in ("", "-")]

    def locate(text: str) -> str:
        return _locate(coded, written[tidied.index(text)], place)

    mark = mark or _decimal_mark(texts, separator, bool(currencies & {"$", "£"}), locate, log)
    if (bad := next((text for text in texts if not _FITS[mark](text)), None)) is not None:
        remedy = "Correct it, or leave the cell empty if the amount is unknown."
        if "%" in bad:
            remedy = "Write all amounts as percentages, or none."
        elif looks_numeric(bad):
            remedy = f"The decimal mark was taken to be a {_NAMES[mark]}; write all amounts alike."
        elif bad == UNCALCULATED:
            remedy = "Open the workbook in Excel and save it again."
        raise DataError(f"Cannot read {locate(bad)} as an amount. {remedy}")
    if len(currencies) > 1:
        named = some(sorted(currencies)).upper()
        raise DataError(f"The amounts are in several currencies ({named}). Use one.")
    digits = str.maketrans({" ": "", "'": "", ",": "", ".": ""} | {mark: "."})
    values = np.array([float(x) if _is_number(x) else math.inf for x in coded.labels])
    special = {"": math.nan, "-": 0.0}
    values[written] = [special[t] if t in special else float(t.translate(digits)) for t in tidied]
    if (odd := np.flatnonzero(np.isinf(values))).size:
        raise DataError(f"Cannot read {_locate(coded, odd[0], place)} as an amount. Correct it.")
    dashes = np.zeros(len(values), dtype=bool)
    dashes[written] = [text == "-" for text in tidied]
    if currencies:
        log.note(f"The currency sign {currencies.pop().upper()} was dropped.")
    if any("(" in coded.labels[k] for k in written):
        log.note("Amounts in brackets were read as negative.")
    return values[coded.codes], dashes[coded.codes]


def _plain(cells: np.ndarray, mark: str | None, log: Log) -> np.ndarray | None:
    """The amounts in one pass, if they are all numbers or bare digits with an evident decimal mark."""
    filled = cells != ""
    given, values = cells[filled], np.full(len(cells), np.nan)
    kind = pd.api.types.infer_dtype(given, skipna=False)
    if kind == "string":
        text = "\n".join(given) + "\n"
        seen, other = (",", ".") if "," in text else (".", ",")
        evident = mark == seen if mark else re.search(rf"[{seen}](?:\d\d?|\d{{4,}})\n", text)
        if other in text or re.search(r"[^0-9.,\n-]", text) or (seen in text and not evident):
            return None
        given = np.array(text.replace(",", ".").splitlines(), dtype=object) if seen == "," else given
    elif kind not in ("floating", "integer", "mixed-integer-float"):
        return None
    try:
        values[filled] = given.astype(float)
    except (ValueError, OverflowError):
        return None
    if kind == "string" and seen == ",":
        log.note("The decimal mark is a comma.")
    return None if np.isinf(values).any() else values


def _locate(coded: Coded, label: int, place: Callable[[int], str]) -> str:
    return f"{quoted(coded.labels[label])} in {place(int(np.argmax(coded.codes == label)))}"


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str | bool | np.bool_):
        return False
    return isinstance(cell, float | numbers.Real | decimal.Decimal)


def _tidy(cell: str, currencies: set[str]) -> str:
    """A sign and digits with their marks; "" if unknown; "-" for a dash; else what is left."""
    if _SIMPLE(cell):
        return cell
    text = cell.lower()
    if not text.isascii():
        # NFKC would turn a footnote mark into one more digit.
        signs = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
        text = re.sub("[\u200b-\u200f\ufeff]", "", re.sub("[\u2010-\u2015\u2212]", "-", "".join(signs)))
    text = text.replace("\u2019", "'").strip().removeprefix("'")
    if text in _UNKNOWN:
        return ""
    if text == UNCALCULATED or re.fullmatch(r"r0\d{3}", text):  # R0160 is a row of a Solvency II form.
        return text
    if sign := _CURRENCY.search(text):
        rest = (text[: sign.start()] + text[sign.end() :]).strip()
        if not rest or (re.search(r"\d", text[: sign.start()]) and re.search(r"\d", text[sign.end() :])):
            return text
        currencies.add(sign[0])
        text = rest
    if not text.strip("- "):
        return "-" if text else ""
    text = re.sub(r"(?<=\d[.,]) ?--?(?=\)?$)", "00", text)  # "3.001,-" is a whole amount.
    if text[0] == "(" and text[-1] == ")":
        return "-" + (text[1:-1].strip() or "()")
    if text[-1] == "-":
        return "-" + text[:-1].strip()
    if text[0] in "+-" and text[1:].strip():
        return text[0].strip("+") + text[1:].strip()
    return text


def _decimal_mark(
    texts: Sequence[str], separator: str | None, dollars: bool, locate: Callable[[str], str], log: Log
) -> str:
    fitting = [mark for mark, fits in _FITS.items() if all(map(fits, texts))]
    if not fitting:
        return max(_FITS, key=lambda mark: sum(bool(_FITS[mark](text)) for text in texts))
    unclear = [found for text in texts if (found := _EITHER_MARK(text))] if fitting[1:] else []
    if not unclear:
        if fitting == [","]:
            log.note("The decimal mark is a comma.")
        return fitting[0]
    seen, example = unclear[0][1], unclear[0][0]
    # Three decimals beside a bare 435 fit no number format but one with thousands, if some end in 0 or all are three.
    bare = [abs(float(text)) for text in texts if text.lstrip("-").isdigit()]
    padded = len(unclear) > 9 or any(m[0].endswith("0") for m in unclear)
    grouped = (padded and 0 < max(bare, default=0) < 1000) or (dollars and seen == ",")
    if len({found[1] for found in unclear}) == 1:
        if separator == "," and seen == "." and not grouped:
            log.note(f"The point in {example} was read as a decimal mark; `decimal=` overrides this.")
            return "."
        if seen == "," if separator == "," else grouped:
            log.note(
                f"The {_NAMES[seen]} in {example} was read as a thousands separator; `decimal=` overrides this."
            )
            return "." if seen == "," else ","
    raise DataError(
        f"The {_NAMES[seen]} of {locate(example)} could mark decimals or thousands. "
        'Pass `decimal="."` or `decimal=","`.'
    )
