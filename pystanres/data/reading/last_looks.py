"""Last looks at a triangle read from a file, for what could still be a misreading."""

import re
from collections.abc import Sequence

import numpy as np

from pystanres.data.amounts import both_forms
from pystanres.data.building import form, labels
from pystanres.data.building.arrangement import PART_PERIOD, RELABEL
from pystanres.data.building.decisions import Log, quoted, some
from pystanres.data.periods import Periods, last_day
from pystanres.errors import DataError

_AS_AT = re.compile(r"\b(?:as at|as of|valued|valuation|evaluated|evaluation)\b(?: date| at| on)?:? (.*)")
# Among other words, "Marine 2023" is not March, and 45000 is no Excel date.
_NO_DATE = re.compile(
    r"\d{5}|(?!\d\d?\b).*\b(?![a-z]+(?:uar[iy]?|[vr]ier|ber|br[eo])\b|(?:march|mar[sz]|marzo|a[pvb]ril"
    r"|ju[nl][eyio]+|juin|juillet|august|aout|sept|quarter|half)\b)[a-z]{4,}.*"
)


def cells(
    periods: Periods, amounts: np.ndarray, dashes: np.ndarray, cumulative: bool, balance: bool, log: Log
) -> None:
    """Report unknown past cells, and zeros or repeats that may stand for unknown ones."""
    known, past = ~np.isnan(amounts), periods.steps <= 0
    # Lost history is older than everything known; any other gap may be an omitted zero.
    history = past & (periods.steps < periods.steps[known].min(initial=0)) & cumulative & known.any()
    if history.any():
        log.note(f"Early history is unknown at {_listed(periods, history)}.")
    if (gaps := past & ~known & ~history).any():
        log.doubt(
            f"Past cells are empty and were read as unknown: {_listed(periods, gaps)}. If nothing "
            'moved in them, pass `missing="zero"`.'
        )
    if dashes.any():
        log.note(f"A dash was read as zero at {_listed(periods, dashes)}.")
    if balance or not cumulative:
        return
    vanished = (amounts == 0) & np.maximum.accumulate(np.nan_to_num(amounts) != 0, axis=1)
    if (vanished & dashes).any():
        raise DataError(
            f"A dash follows a cumulative amount at {_listed(periods, vanished & dashes)}. Write 0 "
            "if the amount fell to zero, or leave the cell empty if it is unknown."
        )
    if vanished.any():
        log.doubt(
            f"The cumulative amount falls to zero at {_listed(periods, vanished)}. If it is "
            "unknown there, leave the cell empty."
        )


def projected(periods: Periods, tables: np.ndarray, log: Log) -> str | None:
    """The valuation after which a filled square holds projections. Any other filled square is doubted."""
    if len(periods.starts) < 3 or periods.n_ages < 3 or periods.steps[-1, 1] > 0:
        return None
    forms = [both_forms(table, form.from_amounts([table]) is not False) for table in tables]
    # The newest origin is valued somewhere in its own period.
    for j in range(min(max(periods.origin_months // periods.development_months, 1), periods.n_ages - 1)):
        later = periods.steps > periods.steps[-1, j]
        # The chain ladder gives all origins the same link ratios; Bornhuetter-Ferguson, the same ratios of increments.
        tried = [one for totals, steps in forms for one in ((totals, later[:, 1:]), (steps, later[:, :-1]))]
        if any(_develop_alike(x, at, _rounding(tables), own) for x, at in tried for own in (True, False)):
            end = int(periods.ends[-1, j])
            when = str(last_day(end) if periods.dated else (end - 1) // periods.origin_months)
            log.doubt(
                f"After {when} every origin develops by the same factors, so those cells were taken for projections "
                "and left out. `valuation=` overrides this."
            )
            return when
    if (periods.steps <= 0).all():
        log.doubt(
            "Every cell is filled, so nothing is left to reserve. If the later ones are projections, or the latest "
            "diagonal copied to the right, pass `valuation=` with its date."
        )
    return None


def _rounding(amounts: np.ndarray) -> float:
    given = amounts[~np.isnan(amounts)]
    units = 10.0 ** np.arange(6, -7, -1)
    return next((x for x in units if np.allclose(given / x, np.round(given / x), 0, 1e-4)), units[-1])


def _develop_alike(amounts: np.ndarray, later: np.ndarray, rounding: float, own: bool) -> bool:
    """Whether only the ``later`` steps of each column have one ratio: their ``own``, or the others' average."""
    before, after = amounts[:, :-1], amounts[:, 1:]
    known = ~np.isnan(before + after)
    base, reached = (np.where(known & (later == own), side, 0).sum(axis=0) for side in (before, after))
    ratios = np.divide(reached, base, out=np.ones(len(base)), where=base != 0)
    fits = np.abs(after - ratios * before) <= rounding * (1 + np.abs(ratios))
    telling = known & (np.minimum(np.abs(after - before), np.abs(after)) > 4 * rounding)
    repeats = np.maximum((telling & later).sum(axis=0) - own, 0).sum()
    past = fits[telling & ~later]
    return bool(repeats >= 3 and fits[known & later].all() and 2 * past.sum() < past.size)


def axes(periods: Periods, amounts: np.ndarray, turned: bool, log: Log) -> None:
    """Doubt a table with numbered origins whose amounts develop down its columns and not along its rows."""
    square = not periods.dated and amounts.shape[0] == amounts.shape[1]
    if square and form.from_amounts([amounts]) is None and form.from_amounts([amounts.T]) is not None:
        read, other, layout = ("columns", "rows", "wide") if turned else ("rows", "columns", "transposed")
        log.doubt(
            f"The {read} were read as origins, but the amounts develop as if the {other} were. If they are, pass "
            f'`layout="{layout}"`.'
        )


def titles(periods: Periods, texts: Sequence[str], remarks: Sequence[str], log: Log) -> None:
    """Compare a title such as "as at 30 September 2023", and any other recent date, with the latest diagonal."""
    year, end = periods.starts[-1] // 12 * 12, periods.valuation
    for text in [*texts, *remarks]:
        stated = _AS_AT.search(labels.plain(text)) if text in texts else None
        dates = [stamp] if (stamp := stated and _dates_in(stated[1])[0]) else _dates_in(text)
        dates = [x for x in dates if x and (stamp or year <= x.start < max(year + 12, end))]
        # A spreadsheet stores "Dec-23" as the first of the month.
        if not dates or any(x and end in (x.end, x.start * (x.day == 1)) for x in dates):
            continue
        said = f"The title says {quoted(text)}, but the last diagonal is at {periods.describe_valuation()}"
        short = end - (stamp.start if stamp.day == 1 else stamp.end) if stamp else 0
        if 0 < short < periods.development_months:
            raise DataError(f"{said}, {PART_PERIOD}, or pass `valuation=` to cut it back.")
        if not stamp or abs(short) >= periods.development_months:
            log.doubt(f"{said}. {RELABEL}, or pass `valuation=` to set the date.")


def _dates_in(text: str) -> list[labels.Stamp | None]:
    """The day, month or quarter that begins at each word, if any."""
    words = re.sub(r"[_@:(]| (?:de|of) ", " ", labels.plain(text[:300])).split() or [""]
    runs = ([" ".join(words[k : k + n]).strip(".,;)") for n in (3, 2, 1)] for k in range(len(words)))
    stamps = ((labels.any_period(x) for x in texts if not _NO_DATE.fullmatch(x)) for texts in runs)
    return [next((x for x in these if x and x.kind in ("date", "month", "period")), None) for these in stamps]


def _listed(periods: Periods, chosen: np.ndarray) -> str:
    origins = periods.origins
    return some([f"origin {origins[i]}, age {j + 1}" for i, j in np.argwhere(chosen)], 5, "; ")
