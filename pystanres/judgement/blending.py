"""Several methods' forecasts of one book, made into one; and a forecast of IBNR made into payments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical import chain_ladder
from pystanres.classical.tail_curves import Tail
from pystanres.data.judgements import Judgement, check_reason
from pystanres.data.segment import measures
from pystanres.errors import DataError, Message, caution, warn
from pystanres.judgement.rewriting import appended, reopened, rows_of, shares
from pystanres.judgement.tail_overlap import on_incurred, paid_share_at_last_age
from pystanres.results.audit import one_unit, recorded
from pystanres.results.cells import (
    CELL,
    cells_where,
    latest_amounts,
    paid_and_incurred,
    positions,
    stack_cells,
)
from pystanres.results.exhibit import Books, to_date
from pystanres.results.predictive import Predictive
from pystanres.risk.aggregate import describe
from pystanres.risk.discounting import require_nominal, require_payments
from pystanres.risk.groups import origin_codes, segment_names

# Steps of this size spread the draws of any range of ranks evenly over the methods.
_GOLDEN = (5**0.5 - 1) / 2
# The share of the case reserves that may be out of date without a warning.
_STALE = 0.01


def mixture(
    parts: Mapping[str, Predictive], weights: Any, reason: str | None
) -> tuple[Predictive, dict[str, dict[str, float]]]:
    """The draws of `blend`, from parts that are all payments or all IBNR; and each part's weights by origin."""
    _check_alike(parts)
    table = _weights(parts, weights)
    used = table.loc[:, table.any()]
    parts = {name: parts[name] for name in used}
    lead = parts[str(used.sum().idxmax())]
    count = min(len(part.draws) for part in parts.values())
    # The leading method stays in chain order, so that Monte Carlo errors still see its autocorrelation.
    ranks = np.argsort(_by_rank(lead, count))
    choice = ((ranks + 0.5) * _GOLDEN % 1)[:, None]
    rows = [_by_rank(part, count)[ranks] for part in parts.values()]
    origins = lead.latest["origin"].astype(str)
    incurred = sum(
        used[name] * np.concatenate([on_incurred(part, segment) for segment in segment_names(part)])
        for name, part in parts.items()
    )
    terms = {
        "on_incurred": dict(zip(origins, pd.Series(incurred).tolist(), strict=True)),
        "in_todays_money": sorted({state for part in parts.values() for state in part._in_todays_money()}),
    }
    line = Judgement("blend", f"Blended {_in_words(used, lead.latest)}", check_reason(reason), terms=terms)

    def blended(members: dict[str, Predictive], latest: pd.DataFrame) -> Predictive:
        some = list(members.values())
        cells = _every_cell(some)
        template = Predictive(draws=np.empty((0, len(cells))), cells=cells, latest=latest)
        by_cell = used.to_numpy()[origin_codes(template)]
        edges = np.column_stack([np.zeros(len(cells)), by_cell.cumsum(axis=1)])

        def mixed(series: list[np.ndarray]) -> np.ndarray:
            draws, means = np.zeros((count, len(cells))), np.zeros(len(cells))
            for n, (part, values) in enumerate(zip(some, series, strict=True)):
                at = positions(cells, part.cells)
                draws[:, at] += ((edges[at, n] <= choice) & (choice < edges[at, n + 1])) * values[rows[n]]
                means[at] += by_cell[at, n] * values.mean(axis=0)
            return draws + (means - draws.mean(axis=0))

        incurred = unexpired = modelled = None
        if any(part.incurred is not None for part in some):
            incurred = mixed([part.draws if part.incurred is None else part.incurred for part in some])
        if any(part.unexpired for part in some):
            rest = {name: part.unexpired or part._nothing() for name, part in members.items()}
            unexpired = blended(rest, latest.assign(latest=0.0))
        if any(part.modelled for part in some):
            modelled = blended({name: part.modelled or part for name, part in members.items()}, latest)
        return replace(
            template,
            draws=mixed([part.draws for part in some]),
            incurred=incurred,
            periods_per_year=lead.periods_per_year,
            tail=describe({name: part.tail for name, part in members.items()}),
            no_mean=next((part.no_mean for part in some if part.no_mean), None),
            kind=lead.kind,
            unit=one_unit(parts),
            judgements=(*_judgements(members), line),
            unexpired=unexpired,
            modelled=modelled,
        )

    by_origin = {str(name): dict(zip(origins, table[name].tolist(), strict=True)) for name in table}
    return blended(dict(parts), lead.latest), by_origin


def _check_alike(parts: Mapping[str, Predictive]) -> None:
    first_name, first = next(iter(parts.items()))
    for name, part in parts.items():
        if part.is_point:
            raise ValueError(f"{name} has no range. Scale a forecast to it with scaled_to, and blend that.")
        require_nominal(part, "A blend")
        if part.side or part.expenses:
            raise ValueError(
                f"{name} has expenses or reinsurance. Blend the gross claims, and add those afterwards."
            )
        if part.parts:
            raise ValueError(
                f"{name} is a total. Blend each segment's methods first, and combine the blends."
            )
        _check_same_book(first_name, first, name, part)


def _check_same_book(first_name: str, first: Predictive, name: str, part: Predictive) -> None:
    keys = ["segment", "origin"]
    periods = stack_cells([first.cells, part.cells])[["step", "calendar"]].drop_duplicates()
    restated = any(one.kind == "restatement" for one in (*first.judgements, *part.judgements))
    if first.latest[keys].to_numpy().tolist() != part.latest[keys].to_numpy().tolist():
        difference = "origins or segments"
    elif not periods["step"].is_unique:
        difference = "valuation dates or periods"
    elif not (
        restated or np.allclose(first.latest["latest"], part.latest["latest"], 1e-6, 0, equal_nan=True)
    ):
        difference = "amounts to date (mark a triangle of incurred amounts by pairing it with the paid one)"
    elif bool(first.unexpired) != bool(part.unexpired):
        difference = "earned shares"
    else:
        return
    raise DataError(
        f"{first_name} and {name} are not forecasts of one book: they have different {difference}."
    )


def _weights(parts: Mapping[str, Predictive], given: Any) -> pd.DataFrame:
    """One row for each row of `latest`, and one column a part."""
    first, names = next(iter(parts.values())), list(parts)
    origins = first.latest["origin"]
    if given is None:
        given = dict.fromkeys(names, 1 / len(names))
    if not isinstance(given, Mapping | pd.Series | pd.DataFrame):
        raise ValueError(
            f"Give the weights by name, or as a DataFrame of origins by names; not {given!r:.60}."
        )
    table = pd.DataFrame(0.0, range(len(origins)), names)
    for name, column in given.items():
        if str(name) not in names:
            raise ValueError(f"There are weights for {name!r}, which is not one of {', '.join(names)}.")
        for origin, weight in column.items() if isinstance(column, Mapping | pd.Series) else [(None, column)]:
            table.loc[rows_of(first, origin), str(name)] = 0.0 if pd.isna(weight) else float(weight)
    sums = table.sum(axis=1)
    if (wrong := ((sums - 1).abs() > 1e-6) | (table < 0).any(axis=1)).any():
        row = int(wrong.argmax())
        raise ValueError(
            f"The weights of each origin must add up to 1, and none be negative; origin {origins[row]} has "
            f"{table.iloc[row].to_dict()}."
        )
    return table.div(sums, axis=0)


def _every_cell(parts: Iterable[Predictive]) -> pd.DataFrame:
    cells = stack_cells(part.cells for part in parts).drop_duplicates(CELL)
    order = np.lexsort((cells["age"], cells["row"], pd.factorize(cells["segment"])[0]))
    return cells.iloc[order].reset_index(drop=True)


def _by_rank(part: Predictive, count: int) -> np.ndarray:
    """`count` of the part's draws, at evenly spaced ranks of the total from the lowest up."""
    order = np.argsort(part.total(), kind="stable")
    return order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]


def _in_words(weights: pd.DataFrame, latest: pd.DataFrame) -> str:
    """The weights, with neighbouring origins that share theirs taken together."""
    once = ~latest["origin"].duplicated()
    weights, origins = weights[once], latest["origin"][once]
    runs = weights.diff().abs().gt(1e-9).any(axis=1).cumsum()
    phrases = []
    for _, run in weights.groupby(runs):
        mix = " and ".join(f"{100 * weight:.3g}% {name}" for name, weight in run.iloc[0].items() if weight)
        span = " to ".join(dict.fromkeys(str(origins[row]) for row in run.index[[0, -1]]))
        phrases.append(f"{mix} for {span}" if runs.iloc[-1] else mix)
    return "; ".join(phrases)


def _judgements(parts: Mapping[str, Predictive]) -> list[Judgement]:
    """The parts' own, each named for its part unless all have it. Their effects were on the parts alone."""
    own = {
        name: [one._replace(change=None, by_origin=None) for one in p.judgements] for name, p in parts.items()
    }
    listed = [
        one
        if all(one in other for other in own.values())
        else one._replace(description=f"{one.description}, in {name}", part=name)
        for name, judgements in own.items()
        for one in judgements
    ]
    return [one for n, one in enumerate(listed) if one not in listed[:n]]


def as_payments(predictive: Predictive, books: Books, pattern: Predictive | None) -> Predictive:
    """Case reserves and IBNR as future payments. `Forecast.as_payments` describes it."""
    require_nominal(predictive, "A forecast of payments")
    known = to_date(predictive, books)
    case = (known["incurred"] - known["paid"]).to_numpy()
    if np.isnan(case).any():
        raise DataError(
            f"The case reserve of origin {predictive.latest['origin'][np.isnan(case).argmax()]} is unknown, "
            "so its IBNR cannot be turned into payments. "
            + Message("Fit the incurred triangle of a PaidIncurred: pair.incurred", code="give paid")
            + "."
        )
    paid = {name: one for name, book in books.items() if (one := paid_and_incurred(book)[0]) is not None}
    latest = latest_amounts(paid)
    past = np.concatenate([one.steps[:, -1] < 0 for one in paid.values()]) & (case != 0)
    if case[past].sum() > _STALE * np.abs(case).sum():
        origins = ", ".join(map(str, latest["origin"][past].unique()))
        finding = (
            f"The case reserves of {origins} are those at the triangle's last age, and are reserved in full."
        )
        warn(
            caution(
                "old case reserves", finding, "Give the later ages, to take off what has since been paid."
            )
        )
    if pattern is None:
        cells = stack_cells(cells_where(one, one.future, name) for name, one in paid.items())
        means = np.concatenate([chain_ladder(one).future.to_numpy()[one.future] for one in paid.values()])
    else:
        require_payments(pattern, "A payment pattern")
        _check_same_book("The IBNR", replace(predictive, latest=latest), "the pattern", pattern)
        cells, means = pattern.cells, pattern.draws.mean(axis=0)
    if not (pattern and pattern.tail):
        cells, means = _beyond_last_age(predictive, books, cells, means)
    result = replace(_spread(reopened(predictive, case != 0, books), case, cells, means), latest=latest)
    if rest := predictive.unexpired:
        # With no pattern of its own, it is paid as the earned part is.
        if pattern and pattern.unexpired and pattern.tail:
            cells, means = pattern.unexpired.cells, pattern.unexpired.draws.mean(axis=0)
        result = replace(result, unexpired=_spread(rest, 0 * case, cells, means))
    if predictive.modelled:
        result = replace(result, modelled=as_payments(predictive.modelled, books, pattern))
    source = "a forecast of payments" if pattern else "the paid chain ladder"
    words = f"Added the case reserves to the IBNR, both paid in the pattern of {source}"
    return recorded(predictive, result, Judgement("case reserves", words))


def _beyond_last_age(
    ibnr: Predictive, books: Books, cells: pd.DataFrame, means: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """A pattern that stops at the last age, with a tail for the case reserves and any IBNR that are left by then."""
    tables, amounts = [cells], [means]
    for name, book in books.items():
        paid, incurred = measures(book)["paid"], measures(book)["incurred"]
        (count, last), own = paid.shape, (cells["segment"] == name).to_numpy()
        newest = (ibnr.cells["segment"] == name) & (ibnr.cells["row"] == count)
        moves, late = ibnr.draws[:, newest].mean(axis=0), ibnr.cells["age"][newest] > last
        by_then = incurred.latest().iloc[-1] + moves[~late].sum()
        excess = (1 + moves[late].sum() / by_then if by_then > 0 else 1) / paid_share_at_last_age(book) - 1
        if not excess > 0.001:
            continue
        ultimates = np.nan_to_num(paid.latest()) + np.bincount(cells["row"][own] - 1, means[own], count)
        # What is left is paid at the last age's pace, and within ten years. A run-down's mean term is a third of it.
        final = own & (cells["age"] == last).to_numpy()
        pace = np.log1p(
            max(means[final].sum(), 0) / (excess * ultimates[cells["row"][final] - 1].sum() or np.inf)
        )
        years = np.clip(3 / max(pace * paid.periods_per_year, 1e-9), 1, 10)
        growth = excess * Tail(years=float(years)).run_down(paid.periods_per_year)
        owed = paid.steps[:, -1:] + np.arange(1, len(growth) + 1) > 0
        tables.append(cells_where(paid, np.pad(owed, [(0, 0), (last, 0)]), name))
        amounts.append(np.outer(ultimates, growth)[owed])
    return stack_cells(tables), np.concatenate(amounts)


def _spread(ibnr: Predictive, case: np.ndarray, cells: pd.DataFrame, means: np.ndarray) -> Predictive:
    """Each origin's IBNR and case reserves as payments, in the pattern of these cells' means."""
    spread = appended(ibnr, cells, np.zeros((len(ibnr.draws), len(cells))))
    timing = np.zeros(len(spread.cells))
    timing[positions(spread.cells, cells)] = means
    draws, codes = np.empty_like(spread.draws), origin_codes(spread)
    for code in np.unique(codes):
        own = np.flatnonzero(codes == code)
        own = own[np.argsort(spread.cells["step"].to_numpy()[own])]
        moves = spread.draws[:, own]
        # What has been paid by each date is its share of the reserve as it is then known.
        reserve = case[code] + moves.mean(axis=0).sum() + np.cumsum(moves - moves.mean(axis=0), axis=1)
        draws[:, own] = np.diff(reserve * shares(timing[own]).cumsum(), axis=1, prepend=0.0)
    return replace(spread, draws=draws, incurred=spread.draws, kind="paid", own_tail=None)
