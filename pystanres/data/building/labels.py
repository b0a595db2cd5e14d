"""Read labels such as 2021, AY 2021, 2021Q3, Mar-03, 2020/21 and dates as periods."""

import calendar
import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import PeriodOptions
from pystanres.errors import DataError

ASSUMED_YEAR_START = 7
_YEARS = range(1800, 2201)
_EXCEL_SERIALS = range(18_264, 73_051)  # 1950 to 2099
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_LAST_WORKING_DAYS = 4

# English, French, German, Spanish, Italian, Dutch and Portuguese, by their first letters.
_MONTH_NAMES = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_PREFIX = re.compile(
    r"^(?:(?:accident|acc|underwriting|uw|origin|policy|report|loss|calendar|cal|development|dev"
    r"|valuation|valued|val|as at|as of|at|year|yr|period|ending|ended|end|fiscal|financial"
    r"|[aucprfd]y|uwy|yoa|ye|aq|aj|x)(?![a-z])[ _.:-]*)+"
)
_FISCAL_WORD = re.compile(r"\b(?:fy|fiscal|financial)(?![a-z])")
TIME_OF_DAY = r"[tT ]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[aApP][mM])? ?(?:[zZ]|utc|[+-]\d\d:?\d*)?$"
_SUFFIX = re.compile(rf"{TIME_OF_DAY}| (?:[aup]y|uwy|yoa)$|(?<=\d{{4}})\** ?(?:\(?unaudited\)?|\(\w\))$")
_WHOLE = re.compile(r"(\d{1,8})(?:[.,]0{1,2}|\.0{4,})?|([12])[,. '](\d{3})(?:[.,]00?)?")
_YEAR = r"'?(?P<year>\d{4}|\d\d)(?P<next>[/-](?:\d{4}|\d\d))?"
_PART = r"(?P<unit>quarter|qtr|half|[qtkhs])"
_PARTS = [
    re.compile(rf"{_YEAR}[ ./_-]*{_PART} ?0?(?P<n>[1-4])"),
    re.compile(rf"{_PART} ?(?P<n>[1-4])[ ./_-]*(?:fy ?)?{_YEAR}"),
    re.compile(rf"(?P<n>[1-4]) ?{_PART}[ ./_-]*{_YEAR}"),
]
_TWO_YEARS = re.compile(r"(\d{4}|\d\d) ?[/-] ?(\d{4}|\d\d)")
_NAME = r"(?P<month>[a-z]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_DATES = [
    re.compile(r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)"),
    re.compile(r"(?P<year>\d{4})(?:[-/_ ]|[ -]?m|\.(?=\d\d))(?P<month>\d\d?)"),
    re.compile(r"(?P<month>\d\d?)[-/.](?P<year>\d{4})"),
    re.compile(rf"{_NAME}[-/ ']*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}}|\d\d)[-/ ]*{_NAME}"),
    re.compile(rf"{_DAY}[-/. ]*{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_NAME}[- ]{_DAY}[-, ]+(?P<year>\d{{4}}|\d\d)"),
]
_COUNTED = re.compile(r"(?:q|qtr|quarter|m|month|h|half) ?(\d{1,3})")
_RELATIVE = re.compile(r"(?:[a-z]{2,12} )?(?:[nty]|[ac]y) ?([+-] ?\d{1,3})|(?:[a-z]{4,12} )?[nty]|cy")
_YEAR_AND_COUNT = re.compile(r"((?:19|20)\d\d)[-./_ ]?0?([1-4])(?:\.0)?")
_UNITS = {
    1: r"m|mos?|mths?|months?|monthly|mois|monate?",
    3: r"[ad]?q|qtrs?|quarters?|quarterly|quartal|trimestre",
    6: r"half|halves|semesters?",
}
_EITHER_ORDER = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")


class Stamp(NamedTuple):
    """What one label says. For a plain number, ``start`` is that number; N-2 is the number -2."""

    kind: str  # "number", "year", "fiscal", "period", "month" or "date"
    start: int
    months: int = 1
    day: int = 0

    @property
    def end(self) -> int:
        """The month after the last that the label covers."""
        return self.start + self.months

    @property
    def closes_month(self) -> bool:
        """Whether a date is a month's last day, or one that may be its last working day."""
        year, month = divmod(self.start, 12)
        return self.day > calendar.monthrange(year, month + 1)[1] - _LAST_WORKING_DAYS


class Style(NamedTuple):
    """The choices that a label alone cannot settle."""

    date_order: str = "dmy"
    year_start: int | None = None
    two_years: bool = False  # 2011/12 is a fiscal year, not December
    year_quarter: bool = False  # 20213 is 2021Q3, not an Excel date
    counted: bool = False  # AY12 is the twelfth origin, not 2012


def plain(label: Any) -> str:
    """A label in lower case, without accents, invisible characters or spare spaces."""
    text = str(label)
    if not text.isascii():
        text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKD", text))
        text = "".join(c for c in text if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(text.lower().split())


def unit_named(text: str) -> int | None:
    """The months in the one period shorter than a year that a heading names."""
    found = re.findall(r"[a-z]{2,}|q|\bm(?=\d)", plain(text))  # A lone m may mean millions.
    units = [months for months, names in _UNITS.items() if any(re.fullmatch(names, w) for w in found)]
    return units[0] if len(units) == 1 else None


def is_relative(label: Any) -> bool:
    """Whether a label counts from the latest period, as N-2 does."""
    return isinstance(label, str) and bool(_RELATIVE.fullmatch(plain(label)))


def counts_from_one(labels: Sequence[Any]) -> bool:
    """Whether some label is like AY1, so that AY12 beside it is no year."""
    return any(isinstance(x, str) and re.fullmatch(r"[aucf]y ?\d", x.strip().lower()) for x in labels)


def period(label: Any, style: Style = Style()) -> Stamp | None:  # noqa: B008
    """The period that ``label`` names, or None."""
    if isinstance(label, str):
        return _from_text(label, style) if len(label) < 60 else None
    if label is None or label is pd.NaT or isinstance(label, bool | np.bool_):
        return None
    if isinstance(label, pd.Period):
        first, last = (t.year * 12 + t.month - 1 for t in (label.start_time, label.end_time))
        if last > first:
            return Stamp("period", first, last - first + 1)
        return _from_text(str(label), style)
    if isinstance(label, np.datetime64):
        return period(pd.Timestamp(label), style)
    if isinstance(label, dt.date):
        return _date(label.year, label.month, label.day)
    return _from_text(str(label), style)


def any_period(label: Any) -> Stamp | None:
    """The period that ``label`` names in whichever style fits it, or None."""
    return period(label) or period(label, Style("mdy", two_years=True))


def periods(
    labels: list[Any], options: PeriodOptions, log: Log, what: str, unit: int | None, any_day: bool = False
) -> list[Stamp]:
    """Read the labels of one axis, all in one style.

    ``unit`` is the months in a period, where a heading or keyword says. ``any_day``: they are dates of events.
    """
    texts = [_bare(plain(label)) for label in labels]
    if parts := _numbered_parts(texts, unit):
        log.note(f"The {what} {quoted(labels[-1])} was read as {parts[-1]}.")
        labels = texts = parts
    style = Style(
        options.get("date_order") or _date_order(texts, log, what, any_day),
        options.get("year_start"),
        all(_two_years(text) is not None for text in texts),
        all(re.fullmatch(r"(19|20)\d\d[1-4](\.0)?", text) for text in texts),
        counts_from_one(labels),
    )
    stamps = []
    for label in labels:
        if (stamp := period(label, style)) is None:
            raise DataError(
                f"Cannot read the {what} {quoted(label)} as a period. Use labels such as 2021, "
                "2021Q3, 2021H1, 2021-10, 2020/21, a date or a plain number."
            )
        stamps.append(stamp)
    kinds = {(s.kind == "number", s.months): x for s, x in zip(stamps, labels, strict=True)}
    if len(kinds) > 1:
        first, second = (quoted(label) for label in list(kinds.values())[:2])
        raise DataError(f"The {what}s {first} and {second} are different kinds of period. Label all alike.")
    if stamps[0].kind == "date" and re.fullmatch(r"\d{5}(\.\d+)?", texts[0]):
        log.note(f"The {what}s were read as Excel date numbers.")
    return _two_digit_years(stamps, log)


def _numbered_parts(texts: list[str], unit: int | None) -> list[str] | None:
    """202201 to 202204 as quarters or halves: by ``unit``, or because 202301 comes next."""
    found = [(int(m[1]), int(m[2])) for text in texts if (m := _YEAR_AND_COUNT.fullmatch(text))]
    if len(found) < len(texts):
        return None
    if unit is None and any((year + 1, 1) in found for year, n in found if n == 4):
        unit = 3
    # 202201, 202204 are the first months of two quarters.
    if unit not in (3, 6) or len({n % unit for _, n in found}) < 2 or max(n for _, n in found) * unit > 12:
        return None
    return [f"{year}{'Q' if unit == 3 else 'H'}{n}" for year, n in found]


def _two_digit_years(stamps: list[Stamp], log: Log) -> list[Stamp]:
    numbers = {stamp.start for stamp in stamps}
    if stamps[0].kind != "number" or not {0, 99} <= numbers or numbers & {59, 60, 100}:
        return stamps
    log.note("Two-digit years were read as running from the 1900s into the 2000s.")
    return [Stamp("year", _year(f"{stamp.start:02d}") * 12, 12) for stamp in stamps]


def _date_order(texts: list[str], log: Log, what: str, any_day: bool) -> str:
    dates = [(m[0], int(m[1]), int(m[2])) for t in texts if (m := _EITHER_ORDER.fullmatch(t))]
    unclear = [date for date in dates if date[1] != date[2]]
    if not unclear:
        return "dmy"
    day_first = next((text for text, first, _ in dates if first > 12), None)
    month_first = next((text for text, _, second in dates if second > 12), None)
    if day_first and month_first:
        raise DataError(
            f"The {what}s mix day-first and month-first dates: {day_first} and {month_first}. "
            "Write them all one way, best as 2021-12-31."
        )
    if not (day_first or month_first or any_day):
        # A period begins on the first of a month.
        day_first = unclear[0][0] if all(first == 1 for _, first, _ in dates) else None
        month_first = unclear[0][0] if all(second == 1 for _, _, second in dates) else None
    if not (day_first or month_first):
        raise DataError(
            f"The {what} {unclear[0][0]} could have the day or the month first. "
            'Pass `date_order="dmy"` or `date_order="mdy"`.'
        )
    first = "day" if day_first else "month"
    log.note(f"Dates such as {day_first or month_first} were read with the {first} first.")
    return "dmy" if day_first else "mdy"


def _bare(text: str) -> str:
    return _PREFIX.sub("", _SUFFIX.sub("", text.strip("*' ")))


@functools.lru_cache(maxsize=65_536)
def _from_text(label: str, style: Style) -> Stamp | None:
    whole = plain(label)
    if found := _RELATIVE.fullmatch(whole):
        return Stamp("number", int((found[1] or "0").replace(" ", "")))
    text, ends_in_year = _bare(whole), bool(_FISCAL_WORD.search(whole))
    if re.fullmatch(r"\d(\.\d+)?e\+0?[0-7]", text) and float(text).is_integer():
        text = str(int(float(text)))
    if found := _WHOLE.fullmatch(text):
        digits = found[1] or found[2] + found[3]
        short_year = len(digits) == 2 and not style.counted and re.match(r"[aucf]y", whole)
        return _from_number(_year(digits) if short_year else int(digits), style, ends_in_year)
    if re.fullmatch(r"\d{5}\.\d+", text):
        return _from_number(int(text[:5]), style, False)
    if (year := _two_years(text)) is not None and (style.two_years or int(text[-2:]) > 12):
        return Stamp("fiscal", year * 12 + (style.year_start or ASSUMED_YEAR_START) - 1, 12)
    for pattern in _PARTS:
        if found := pattern.fullmatch(text):
            return _part_of_year(found, style, ends_in_year)
    if found := _COUNTED.fullmatch(text):
        return Stamp("number", int(found[1]))
    if found := _EITHER_ORDER.fullmatch(text):
        day, month = (found[1], found[2]) if style.date_order == "dmy" else (found[2], found[1])
        return _date(_year(found[3]), int(month), int(day))
    for pattern in _DATES:
        if found := pattern.fullmatch(text):
            day = found.groupdict().get("day")
            return _date(_year(found["year"]), _month(found["month"]), int(day) if day else None)
    return None


def _from_number(number: int, style: Style, ends_in_year: bool) -> Stamp | None:
    if number < _YEARS[0]:
        return Stamp("number", number)
    if number in _YEARS:
        return Stamp("year", _year_begins(number, style, ends_in_year), 12)
    if style.year_quarter:
        return Stamp("period", number // 10 * 12 + (number % 10 - 1) * 3, 3)
    if number in _EXCEL_SERIALS:
        return period(_EXCEL_EPOCH + dt.timedelta(days=number))
    if number < 1_000_000:
        return _date(number // 100, number % 100, None)
    return _date(number // 10_000, number // 100 % 100, number % 100)


def _part_of_year(found: re.Match[str], style: Style, ends_in_year: bool) -> Stamp | None:
    months = 6 if found["unit"][0] in "hs" else 3
    year, offset = _year(found["year"]), (int(found["n"]) - 1) * months
    if offset >= 12 or year not in _YEARS:
        return None
    if found["next"]:
        start = year * 12 + (style.year_start or ASSUMED_YEAR_START) - 1
        return Stamp("fiscal", start + offset, months)
    start = _year_begins(year, style, True) if ends_in_year else year * 12
    return Stamp("period", start + offset, months)


def _year_begins(year: int, style: Style, ends_in_year: bool) -> int:
    month = (style.year_start or 1) - 1
    return year * 12 + month - (12 if ends_in_year and month else 0)


def _two_years(text: str) -> int | None:
    found = _TWO_YEARS.fullmatch(text)
    if not found or (year := _year(found[1])) not in _YEARS:
        return None
    return year if int(found[2]) in (year + 1, (year + 1) % 100) else None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 60 else 1900)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((n for n, names in enumerate(_MONTH_NAMES, 1) if re.match(names, text)), 0)


def _date(year: int, month: int, day: int | None) -> Stamp | None:
    if year not in _YEARS or not 1 <= month <= 12:
        return None
    if day is None:
        return Stamp("month", year * 12 + month - 1)
    if not 1 <= day <= calendar.monthrange(year, month)[1]:
        return None
    return Stamp("date", year * 12 + month - 1, 1, day)
