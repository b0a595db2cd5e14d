"""Read development labels as ages, as months, or as valuation dates."""

import functools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import PeriodOptions
from pystanres.data.building.labelled_cells import Cells
from pystanres.data.building.labels import Stamp, Style, any_period, period, periods, plain, unit_named
from pystanres.data.building.origins import Origins
from pystanres.data.periods import GRAINS
from pystanres.errors import DataError

_AGE = re.compile(r"([a-z][a-z _.:+-]*?)?[ (]*(\d{1,4})(?:[.,]0+)?[ ._]*([a-z][a-z .]*)?\)?")
_SPAN = re.compile(r"(\d{1,4}) ?(?:-|to) ?(\d{1,4}) ?(m[a-z]*)?")
_OPEN = re.compile(
    r"(?:>=?|\u2265|over) ?(\d.*)|(.*\d.*?) ?(?:& ?)?(?:\+|plus|(?:and|&|or) (?:over|later|more|above))(.*)"
)
_COUNTS = (
    "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen "
    "seventeen eighteen nineteen twenty"
)
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
_NUMBERS = {word: n for words in (_COUNTS, _ORDINALS) for n, word in enumerate(words.split(), 1)}
_SPELT = re.compile(rf"\b(twenty[ -])?({'|'.join(_NUMBERS)})\b(?= (?:year|quarter|month))")
ORIGIN_PERIOD = "End of the origin period"
_ORIGIN_PERIOD = re.compile(
    r"[^\d]*\b(?:end of [a-z ]*(?:year|quarter|period)|year[ -]end|(?:in|same) [a-z ]*year"
    r"|(?:initial|original)(?:ly)? estimated?)\W*"
)
_LATER = re.compile(r"\b(?:years?|quarters?|months?) (?:later|after|on)\b|\bafter\b|\blater$")


class Development(NamedTuple):
    """What each label says: an ``"age"`` counted from 1, ``"months"``, or a ``"valuation"``."""

    kind: str
    numbers: np.ndarray
    months: int | None = None  # the length of an age, where the labels name it


def age(label: Any) -> int | None:
    """The number in a label such as 3, "Dev 3", "36 months", "24-36", "72+" or "Two years later", or None."""
    return _age(str(label))


def is_origin_period(label: Any) -> bool:
    """Whether a label is like "At end of accident year", which is an age only before "One year later"."""
    return isinstance(label, str) and age(label) == 0 and bool(_ORIGIN_PERIOD.fullmatch(plain(label)))


def is_later(label: Any) -> bool:
    """Whether a label is like "One year later"."""
    return age(label) is not None and bool(_LATER.search(plain(label)))


@functools.lru_cache(maxsize=4096)
def _age(label: str) -> int | None:
    if len(label) < 100 and _ORIGIN_PERIOD.fullmatch(plain(label)) and not _SPELT.search(plain(label)):
        return 0
    stamp = any_period(label)
    if len(label) > 60 or label.startswith("Unnamed"):
        return None
    if stamp and stamp.kind == "number":
        return stamp.start
    text = _SPELT.sub(lambda m: str(_NUMBERS[m[2]] + 20 * bool(m[1])), plain(label))
    text = re.sub(r"^[-*\u2022] +|[:*]$| ?\(?%\)?$", "", text)
    if ending := _OPEN.fullmatch(text):
        text = ending[1] or ending[2] + ending[3]
    if (span := _SPAN.fullmatch(text)) and int(span[2]) - int(span[1]) in (3, 6, 12):
        return int(span[2])
    found = _AGE.fullmatch(text)
    if not found or stamp or int(found[2]) >= 1800:
        return None
    return int(found[2])


def head_link_ratios(labels: Sequence[Any]) -> bool:
    """Whether labels are like 12-24, 24-36, where amounts would begin with 0-12."""
    spans = [_SPAN.fullmatch(plain(label)) for label in labels]
    return all(spans) and min(int(span[1]) for span in spans if span) > 1


def read(cells: Cells, origins: Origins, newest: np.ndarray, options: PeriodOptions, log: Log) -> Development:
    """Read the labels. ``newest`` is the start of the youngest origin with data under each."""
    labels, heading = cells.development.labels, cells.heading
    stated, ages = options.get("development_as"), [age(label) for label in labels]
    if None not in ages:
        numbers = np.array(ages)
        # "Valuation" also heads ages in months, and "One year later".
        counted = np.diff(np.unique(numbers)).min(initial=12) == 1 and not any(map(is_later, labels))
        calendar = not stated and counted and re.search("valuation|calendar", heading)
        if stated == "valuation" or numbers.min() < 0 or calendar:
            return Development("numbered valuation", numbers)
        numbers = _mended(labels, numbers, newest, log) if len(origins.starts) > 2 else numbers
        return _from_numbers(labels, numbers, heading, stated, log)
    odd = labels[ages.index(None)]
    if stated in ("age", "months") or any_period(odd) is None:
        raise DataError(
            f"Cannot read the development label {quoted(odd)}. Use ages (1, 2, 3), months "
            "(12, 24, 36) or valuation dates."
        )
    if origins.kind == "number":
        raise DataError(
            "The development labels are dates but the origins are plain numbers. If the origins "
            "run across the columns, transpose the table; otherwise label them with their years."
        )
    log.note("The development labels were read as valuation dates.")
    unit = unit_named(heading) or GRAINS.get(options.get("development_grain") or "")
    unit = unit or (origins.months if origins.kind == "period" else None)
    stamps = periods(labels, options, log, "valuation", unit)
    year_start = options.get("year_start") or 1
    return Development("valuation", _ends(labels, stamps, origins, newest, year_start, log))


def _mended(labels: Sequence[Any], numbers: np.ndarray, newest: np.ndarray, log: Log) -> np.ndarray:
    """Evenly spaced ages, where just one falls between the others' steps, or off an even staircase of amounts."""
    step = int(np.median(np.diff(numbers))) if len(numbers) > 3 else 0
    even = step * np.arange(len(numbers))
    even += int(np.median(numbers - even))
    odd, stairs = np.flatnonzero(numbers != even), set(np.diff(newest))
    if step not in (1, 3, 6, 12) or len(odd) != 1 or even[0] < 0:
        return numbers
    staircase = len(stairs) == 1 and min(stairs) < 0 and not _OPEN.fullmatch(plain(labels[odd[0]]))
    if not (staircase or (odd[0] and (numbers - even)[odd[0]] % step)):
        return numbers
    log.doubt(f"The age {quoted(labels[odd[0]])} is out of step, and was read as {even[odd[0]]}.")
    return even


def _from_numbers(
    labels: Sequence[Any], numbers: np.ndarray, heading: str, stated: str | None, log: Log
) -> Development:
    if head_link_ratios(labels):
        raise DataError(f"Development labels such as {quoted(labels[0])} head link ratios, not amounts.")
    distinct = np.unique(numbers)
    gaps, first = np.diff(distinct), int(distinct[0])
    step = int(gaps.min()) if gaps.size else 1
    last = np.flatnonzero(numbers == distinct[-1]).tolist()
    for k in (k for k in last if _OPEN.fullmatch(plain(labels[k]))):
        numbers[k] += step * (len(last) > 1)  # After 60, "60+" is the next age.
        log.note(f"The label {quoted(labels[k])} was read as {numbers[k]}, the last age; nothing follows it.")
    if first > 0 and all("later" in plain(label) for label in labels):
        log.doubt(
            f"The table begins at {quoted(labels[0])}, so the origin period's own amounts are unknown. If "
            "its years are those of balance sheets, each holds all earlier origins and it is not a triangle."
        )
        first = 0
    unit = unit_named(f"{heading} {labels[-1]}")
    spaced = step >= 3 if gaps.size else first in (3, 6, 9, 12)
    if stated == "months" or (not stated and spaced and unit in (None, 1)):
        log.note(f"The development labels were read as months, from {first}.")
        return Development("months", numbers + step * (first < numbers.min()))
    log.note(f"The development labels were read as ages counted from {min(first, 1)}.")
    # "Development month" 1, 2, 3 names its unit; the staircase confirms or corrects it.
    return Development("age", numbers + (first == 0), unit)


def _ends(
    labels: list[Any], stamps: list[Stamp], origins: Origins, newest: np.ndarray, year_start: int, log: Log
) -> np.ndarray:
    named, kind = np.array([stamp.start for stamp in stamps]), stamps[0].kind
    if kind == "year" and origins.kind != "year":
        year_end = int(origins.starts[0]) % 12 if origins.months == 12 else 0
        years = (named + 12 - year_start) // 12
        return years * 12 + (year_end or 12)
    if kind not in ("month", "date"):
        return np.array([stamp.end for stamp in stamps])
    if all(stamp.day <= 1 for stamp in stamps):
        spacing = math.gcd(origins.months or 12, *np.diff(np.unique(named)).tolist())
        if (named == newest).any():
            if spacing > 1:
                log.note(f"A valuation such as {quoted(labels[0])} was read as {spacing} months from then.")
            return named + spacing
        if kind == "month" or (named % 3 == 2).all():
            return named + 1
        log.note("A valuation on the first of a month was read as the end of the month before.")
    return np.array([_month_end(s, label) for s, label in zip(stamps, labels, strict=True)])


def _month_end(stamp: Stamp, label: Any) -> int:
    if stamp.day == 1:
        return stamp.start
    if stamp.day and not stamp.closes_month:
        raise DataError(
            f"The valuation {quoted(label)} is not the end of a month, so it covers part of a "
            "period. If each row is a payment or another movement, pass `transactions=True`."
        )
    return stamp.end


def valuation_month(
    when: Any, *, numbered_months: int | None, year_end: int, date_order: str | None = None
) -> int:
    """The month at which ``when`` ends. A bare year ends at ``year_end`` (0 for December).

    ``numbered_months`` is the length of an origin where origins are plain numbers.
    """
    style = Style(date_order or "dmy", year_end + 1, two_years="/" in str(when))
    readings = [period(when, style)]
    if not date_order:
        readings.append(period(when, style._replace(date_order="mdy")))
    stamps = {stamp for stamp in readings if stamp}
    if len(stamps) != 1 or (min(stamps).kind == "number") != (numbered_months is not None):
        example = "a period's number" if numbered_months else "2021, 2021Q3 or 2021-09-30"
        raise DataError(f"Cannot read the valuation {quoted(when)}. Give it as {example}.")
    stamp = stamps.pop()
    if numbered_months:
        return (stamp.start + 1) * numbered_months
    if stamp.kind == "year" and year_end and not re.search("[a-zA-Z]", str(when)):
        return stamp.start
    return _month_end(stamp, when)
