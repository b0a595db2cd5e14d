"""What only a listing of single claims can give: each claim's layers, and the numbers reported and closed."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.amounts import both_forms
from pystanres.data.building import labels
from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.form import words
from pystanres.data.building.parts import by_label
from pystanres.data.judgements import is_number
from pystanres.data.reading.assembly import Listing, rows_by_key
from pystanres.data.triangle import Triangle
from pystanres.errors import DataError

_NEVER = np.iinfo(np.int32).max
_DATES = {
    "reported": re.compile(
        r"(?:date )?(?:report|notif|advi[sc])\w* ?(?:date|on)|date (?:of )?(?:report|notif)\w*"
    ),
    "closed": re.compile(
        r"(?:clos|settl|finali[sz])\w* ?(?:date|on)|date (?:of )?(?:clos|settl|finali[sz])\w*"
    ),
}
_NIL = "Claims that close with no payment are counted like any other."


class Claims:
    """A listing's claims. `states` has a row for each age at which one moves, with its amounts after that."""

    def __init__(self, listing: Listing) -> None:
        table, extract, ledger = listing.table, listing.extract, listing.ledger
        self._listing, self.periods = listing, ledger.periods
        # A claim with nothing paid has no payment date, and is not among the cells.
        origins = table.axis(table.body, extract.origin_columns)
        dated = origins.where(labels.any_period)
        self._rows = rows = table.body[dated]
        began = self._months(origins.take(np.flatnonzero(dated)), "start")
        origin = ((began - self.periods.starts[0]) // self.periods.origin_months).astype(int)
        named = table.codes(rows, [*extract.claim_columns, *listing.keys])
        self._claim_of_row = pd.factorize(named * (np.ptp(origin) + 1) + origin)[0]
        first = np.unique(self._claim_of_row, return_index=True)[1]
        self.origin = origin[first]
        keys = [table.sheet.coded(rows[first], k) for k in listing.keys]
        self.by_key = rows_by_key(keys, rows[first] + table.sheet.first_row, Log())

    def _months(self, dates: Any, edge: str) -> np.ndarray:
        """The month at which each row's date or period has its "start" or its "end"; `_NEVER` if it has none."""
        used = [n for n in np.unique(dates.codes).tolist() if labels.any_period(dates.labels[n])]
        months = np.full(len(dates.labels), _NEVER)
        if used:
            options = self._listing.table.options
            stamps = labels.periods(
                [dates.labels[n] for n in used], options, Log(), "date", None, any_day=True
            )
            months[used] = [getattr(stamp, edge) for stamp in stamps]
        return months[dates.codes]

    @cached_property
    def states(self) -> pd.DataFrame:
        """The `claim`, the `column` of its age, and its cumulative "paid" or "incurred" amount or both."""
        listing, width = self._listing, self.periods.n_ages
        ledger, rows = listing.ledger, listing.extract.cells.rows - listing.table.sheet.first_row
        claim, kept = self._claim_of_row[np.searchsorted(self._rows, rows)] * width, ledger.rows >= 0
        moves = [pd.DataFrame(ledger.amounts[kept], (claim + ledger.columns)[kept], listing.roles)]
        for k, until in enumerate(ledger.replaced):
            if until is not None and (gone := kept & (until >= 0)).any():
                moves.append(
                    pd.DataFrame({listing.roles[k]: -ledger.amounts[gone, k]}, (claim + until)[gone])
                )
        net = pd.concat(moves).groupby(level=0).sum()
        claims, columns = np.divmod(net.index.to_numpy(), width)
        states = net.groupby(claims).cumsum().reset_index(drop=True).assign(claim=claims, column=columns)
        if "case" in states and len(listing.roles) > 1:
            case = states.pop("case")
            states = states.assign(
                **{"incurred": states["paid"] + case}
                if "paid" in states
                else {"paid": states["incurred"] - case}
            )
        return states

    def _triangle(
        self, like: Triangle, key: str, claims: np.ndarray, columns: np.ndarray, moves: Any, note: str
    ) -> Triangle:
        """These movements of a key's claims, added up in the form of a triangle that was read for it."""
        own = np.zeros(len(self.origin), dtype=bool)
        own[self.by_key[key]] = True
        rows = self.origin[claims] - self.periods.starts.index(like._periods.starts[0])
        kept = own[claims] & (rows >= 0) & (rows < like.shape[0]) & (columns < like.shape[1])
        sums = np.bincount(
            rows[kept] * like.shape[1] + columns[kept], (moves * np.ones(len(kept)))[kept], like.future.size
        )
        totals = np.where(np.isnan(like._cumulative), np.nan, sums.reshape(like.shape).cumsum(axis=1))
        cumulative, incremental = both_forms(totals, cumulative=True)
        return like._with(
            cumulative=cumulative, incremental=incremental, notes=(*like.notes, note), paid=None
        )

    def _moves(self, values: np.ndarray) -> np.ndarray:
        """Each state's change from the claim's state before."""
        return values - np.where(np.diff(self.states["claim"], prepend=-1) == 0, np.roll(values, 1), 0)

    def cuts(self, given: Any, index: Any) -> np.ndarray:
        """A threshold for each origin. An `index` takes it back from the prices of the newest."""
        origins, years = self.periods.origins, np.array(self.periods.starts) / 12
        cuts = np.full(len(origins), given, dtype=float) if is_number(given) else _by_origin(given, origins)
        if index is not None:
            levels = (1 + index) ** (years - years[-1]) if is_number(index) else _by_origin(index, origins)
            cuts = cuts * levels / levels[-1]
        if not (cuts > 0).all() or (is_number(index) and not -0.5 < index < 1):
            raise ValueError(
                "A threshold is a positive amount, and its index a rate such as 0.04 or levels by origin."
            )
        return cuts

    def _of_states(self, cuts: np.ndarray) -> np.ndarray:
        return cuts[self.origin[self.states["claim"]]]

    def layer(self, like: Triangle, key: str, excess: np.ndarray | None, cap: np.ndarray | None) -> Triangle:
        """Each claim's amounts between two thresholds. A claim that is below zero stays in the lowest layer."""
        states = self.states
        amounts = states[like.kind if like.kind in states else self._listing.roles[0]].to_numpy()
        inside = amounts if cap is None else np.minimum(amounts, self._of_states(cap))
        if excess is not None:
            inside = inside - np.minimum(amounts, self._of_states(excess))
        note = "Each claim's amount to date was cut at the thresholds."
        return self._triangle(
            like, key, states["claim"].to_numpy(), states["column"].to_numpy(), self._moves(inside), note
        )

    def counts(self, names: Mapping[str, Any], excess: np.ndarray | None) -> dict[str, tuple[Any, ...]]:
        """For "reported", and "closed" if it can be told: the claims, the ages, the movements, and a note."""
        states, every = self.states, np.arange(len(self.origin))
        claims, columns = states[["claim", "column"]].to_numpy().T
        amounts = states.drop(columns=["claim", "column"]).to_numpy()
        seen = (
            np.ones(len(states), dtype=bool)
            if excess is None
            else amounts.max(axis=1) > self._of_states(excess)
        )
        opened, note = np.full(len(every), _NEVER), "A claim counts as reported from its first row."
        np.minimum.at(opened, claims[seen], columns[seen])
        if excess is not None:
            note = "A claim counts from when it first passes the threshold, even if it later falls back."
        elif found := self._dates("reported", names):
            opened, note = np.minimum(opened, found[0]), f"Claims were counted as reported by {found[1]}."
        counts: dict[str, tuple[Any, ...]] = {"reported": (every, opened, 1.0, note)}
        if "paid" in states and "incurred" in states and names.get("closed") is None:
            shut = np.isclose(states["incurred"], states["paid"], rtol=1e-9, atol=0.005) & (
                columns >= opened[claims]
            )
            note = "A claim counts as closed while it has no case reserve, so one that reopens is taken off again."
            counts["closed"] = (claims, columns, self._moves(shut.astype(float)), f"{note} {_NIL}")
        elif found := self._dates("closed", names):
            note = f"Claims were counted as closed by {found[1]} in their last row, so a reopened one closes once."
            counts["closed"] = (every, np.maximum(opened, found[0]), 1.0, f"{note} {_NIL}")
        return counts

    def count(self, like: Triangle, key: str, found: tuple[Any, ...]) -> Triangle:
        """One of the `counts` for a key."""
        return self._triangle(like._with(kind="paid"), key, *found)

    def _dates(self, event: str, names: Mapping[str, Any]) -> tuple[np.ndarray, str] | None:
        """The age of each claim at an event, by the column that is named or whose heading says so."""
        table, periods = self._listing.table, self.periods
        found = table.find(names.get(event)) or [
            k for k in table.columns if _DATES[event].fullmatch(words(table.headings[k]))
        ]
        if not found:
            return None
        ends = self._months(table.sheet.coded(self._rows, found[0]), "end")
        if (ends == _NEVER).all() and names.get(event) is not None:
            raise DataError(
                f"In a listing of claims `{event}=` names a column of dates, and {quoted(names[event])} has none."
            )
        last = pd.Series(np.arange(len(ends))).groupby(self._claim_of_row).last().to_numpy()
        if (order := self._listing.ledger.rows >= 0).any() and event == "closed":
            # The last row by date, where the claim has dated rows.
            rows = np.searchsorted(
                self._rows, self._listing.extract.cells.rows[order] - table.sheet.first_row
            )
            rows = rows[np.argsort(self._listing.ledger.columns[order], kind="stable")]
            last = last.copy()
            last[self._claim_of_row[rows]] = rows
        starts = periods.starts[0] + periods.origin_months * self.origin
        columns = np.maximum(-((starts + periods.first_age - ends[last]) // periods.development_months), 0)
        return np.where(ends[last] <= periods.valuation, columns, _NEVER), quoted(table.headings[found[0]])


def _by_origin(given: Any, origins: tuple[Any, ...]) -> np.ndarray:
    """Figures by origin, in which a year stands for all its quarters or months."""
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(f"Give one number, or numbers by origin; not {given!r:.60}.")
    known = {str(label): value for label, value in given.items()}
    each = {origin: known.get(str(origin), known.get(str(origin)[:4])) for origin in origins}
    if lacking := [origin for origin, value in each.items() if value is None]:
        raise DataError(f"There is no threshold or index for origin {lacking[0]}.")
    return by_label(each, origins)
