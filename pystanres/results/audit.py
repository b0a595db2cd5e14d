"""The audit trail: which judgements lie behind a forecast, and what each did to its mean."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data import Triangle
from pystanres.data.judgements import Judgement, check_reason
from pystanres.data.kinds import MONEY, WORDS, require_like
from pystanres.data.segment import Book, measures
from pystanres.errors import DataError, Message
from pystanres.results.cells import WHOLE, books_of, keys_of, paid_triangles
from pystanres.results.predictive import Predictive

# The kinds whose effect takes another fit to find, in the order of the walk, and their steps in it.
BEFORE_THE_FIT = {
    "restatement": "restatement",
    "exclusion": "exclusions",
    "selection": "selections",
    "belief": "beliefs",
}


def stamped(predictive: Predictive, data: Any, beliefs: Iterable[Judgement] = ()) -> Predictive:
    """The draws with the kind, unit and judgements of the data behind them, and with the model's beliefs."""
    books = books_of(data)
    triangles = paid_triangles(data)
    listed: list[Judgement] = []
    if not any(one.kind in ("earned", "restatement", "exclusion") for one in predictive.judgements):
        for name, book in books.items():
            listed += [one._replace(segment=None if name == WHOLE else name) for one in _on_data(book)]
    listed += [*predictive.judgements, *beliefs]
    return replace(
        predictive,
        kind=_one_kind({name: one.kind for name, one in triangles.items()}) if books else predictive.kind,
        unit=one_unit(triangles) or predictive.unit,
        judgements=tuple(listed),
    )


def _on_data(book: Book) -> list[Judgement]:
    if isinstance(book, Triangle):
        return book._judgements()
    own = {kind: one._judgements() for kind, one in measures(book).items() if kind != "booked"}
    listed = []
    for line in dict.fromkeys(line[:3] for lines in own.values() for line in lines):
        holders = {kind: one for kind, lines in own.items() for one in lines if one[:3] == line}
        one = next(iter(holders.values()))
        if any(kind not in holders for kind in own if kind in MONEY or one.kind == "exclusion"):
            one = one._replace(
                description=f"{one.description}, in {' and '.join(map(WORDS.__getitem__, holders))} only"
            )
        listed.append(one)
    return listed


def _one_kind(kinds: dict[str, str]) -> str:
    require_like(kinds, "added together")
    if len(set(kinds.values())) > 1:
        incurred = ", ".join(name for name, kind in kinds.items() if kind == "incurred")
        raise DataError(
            f"The amounts of {incurred} are incurred and the others are paid, and IBNR cannot be added to "
            "payments. Turn a forecast of IBNR into one of payments "
            + Message("with as_payments first", code="as_payments")
            + "."
        )
    return next(iter(kinds.values()))


def one_unit(parts: Mapping[str, Any]) -> str | None:
    """The unit that these triangles or forecasts state, or a DataError if they state several."""
    units = {part.unit: name for name, part in parts.items() if part.unit}
    if len(units) > 1:
        stated = " and ".join(f"{name} is in {unit}" for unit, name in units.items())
        raise DataError(f"The amounts must be in one unit, but {stated}.")
    return next(iter(units), None)


def shared_fields(parts: Mapping[str, Predictive], labels: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
    """The `kind`, `unit` and `judgements` of a total. `labels` names each part's segments in it."""
    listed = []
    for name, part in parts.items():
        for one in part.judgements:
            own = labels[name]
            segments = list(own.values()) if one.segment is None else [own.get(one.segment, name)]
            # The effect of a judgement on a joint fit is not known by segment.
            known = one if len(segments) == 1 else one._replace(change=None, by_origin=None)
            listed += [known._replace(segment=segment) for segment in segments]
    kind = _one_kind({name: part.kind for name, part in parts.items()})
    return {"kind": kind, "unit": one_unit(parts), "judgements": tuple(listed)}


def of_segment(predictive: Predictive, segment: str) -> tuple[Judgement, ...]:
    """The judgements that bear on one segment. What was measured on a joint fit is not known for it."""
    if predictive.latest["segment"].nunique() == 1:
        return predictive.judgements
    apart = (segment,) in predictive.parts
    return tuple(
        one._replace(segment=None, change=one.change if one.segment and (apart or one.by_origin) else None)
        for one in predictive.judgements
        if one.segment in (None, segment)
    )


def select_segment(predictive: Predictive, name: object) -> Predictive:
    """The draws of one segment, with its own judgements and tail."""
    segment, names = str(name), list(pd.unique(predictive.latest["segment"]))
    if segment not in names:
        raise ValueError(f"There is no segment {name!r}; the segments are {', '.join(names)}.")

    def selected(whole: Predictive) -> Predictive:
        chosen, lines = (whole.cells["segment"] == segment).to_numpy(), of_segment(whole, segment)
        tails = [
            one.label + f", in {one.part}" * bool(one.part)
            for one in lines
            if one.kind == "tail" and one.label
        ]
        return replace(
            whole,
            draws=whole.draws[:, chosen],
            cells=whole.cells[chosen].reset_index(drop=True),
            latest=whole.latest[whole.latest["segment"] == segment].reset_index(drop=True),
            incurred=None if whole.incurred is None else whole.incurred[:, chosen],
            judgements=lines,
            tail=whole.tail and ("; ".join(tails) or None),
        )

    part = predictive._each(selected)
    scaled = any(one.kind == "scaling" for one in part.judgements)
    return replace(
        part,
        modelled=part.modelled if scaled else None,
        unexpired=part.unexpired if part.unexpired and len(part.unexpired.cells) else None,
        expenses=part.expenses if part.expenses and len(part.expenses.cells) else None,
    )


def recorded(before: Predictive, after: Predictive, line: Judgement, everywhere: bool = False) -> Predictive:
    """`after`, with the line of the overlay that made it listed for each segment that it moved, or `everywhere`."""
    change = _means(after) - (means := _means(before))
    moved = change[(change.abs() > 1e-12 * means.abs().sum()) | everywhere]
    several = before.latest["segment"].nunique() > 1
    line = line._replace(reason=check_reason(line.reason), change=0.0)
    added = [
        line._replace(
            change=float(sizes.sum()),
            segment=str(segment) if several else None,
            by_origin=sizes.droplevel("segment").to_dict(),
            terms={
                name: value.get(str(segment), value) if isinstance(value, dict) else value
                for name, value in (line.terms or {}).items()
            },
        )
        for segment, sizes in moved.groupby(level="segment", sort=False)
    ]
    return replace(after, judgements=(*before.judgements, *(added or [line])))


def overlays_in(judgements: Iterable[Judgement]) -> tuple[Judgement, ...]:
    """The lines of what was put on top of a fit, a blend, or a forecast that is net or made of layers."""
    listed = list(judgements)
    last = max((n for n, one in enumerate(listed) if one.kind in ("reinsurance", "layers")), default=-1)
    # Those before a blend have lost their amounts.
    return tuple(one for one in listed[last + 1 :] if one.by_origin)


def _means(predictive: Predictive) -> pd.Series:
    latest, cells = (
        [(str(segment), str(origin)) for segment, origin in keys_of(table, ["segment", "origin"])]
        for table in (predictive.latest, predictive.cells)
    )
    parts: dict[tuple[str, str], list[float]] = {}
    for key, mean in zip(cells, predictive.draws.mean(axis=0).tolist(), strict=True):
        parts.setdefault(key, []).append(mean)
    index = pd.MultiIndex.from_tuples(latest, names=["segment", "origin"])
    return pd.Series([np.nansum(parts.get(key, 0.0)) for key in latest], index, float)


def measured(
    judgements: Iterable[Judgement], mean_without: Callable[[set[str]], float]
) -> tuple[Judgement, ...]:
    """The judgements, with the joint effect of each kind made before the fit on the last of that kind.

    `mean_without` gives the mean total when some kinds are left out. If the data cannot be fitted without
    them, nothing is measured.
    """
    listed = list(judgements)
    last = {one.kind: n for n, one in enumerate(listed)}
    kinds = [kind for kind in BEFORE_THE_FIT if kind in last]
    if not kinds:
        return tuple(listed)
    try:
        means = [mean_without(set(kinds[n:])) for n in range(len(kinds) + 1)]
    except DataError:
        return tuple(listed)
    for kind, change in zip(kinds, np.diff(means).tolist(), strict=True):
        listed[last[kind]] = listed[last[kind]]._replace(change=change)
    return tuple(listed)


def judgements_alike(predictive: Predictive) -> list[Judgement]:
    """The audit trail, in which what was done for every segment alike takes one line, with no segment."""
    listed = predictive.judgements
    joint = {(one.kind, one.segment) for one in listed if one.change is None and one.kind in BEFORE_THE_FIT}
    same: dict[tuple[Any, ...], list[Judgement]] = {}
    seen: dict[tuple[Any, ...], int] = {}
    for one in listed:
        key = (*one[:3], one.segment)
        repeat = seen[key] = seen.get(key, 0) + 1
        alone = one.kind not in BEFORE_THE_FIT or (one.kind, one.segment) not in joint
        same.setdefault((*one[:3], repeat), []).append(one if alone else one._replace(change=None))
    rows = []
    for group in same.values():
        if len(group) == predictive.latest["segment"].nunique() > 1:
            change = (
                None if None in (changes := [one.change for one in group]) else sum(filter(None, changes))
            )
            by_origin = pd.DataFrame([one.by_origin or {} for one in group]).sum().to_dict()
            group = [group[0]._replace(segment=None, change=change, by_origin=by_origin or None)]
        rows += group
    return rows


def judgement_table(predictive: Predictive) -> pd.DataFrame:
    """One row a judgement."""
    table = pd.DataFrame(judgements_alike(predictive), columns=list(Judgement._fields), dtype=object).astype(
        {"change": float}
    )
    return table[["kind", "segment", "description", "reason", "change"]]


def walk(predictive: Predictive) -> pd.Series:
    """From the mean before any judgement to the selected one; see `Forecast.walk`."""
    listed = predictive.judgements
    early = [one for one in listed if one.kind in BEFORE_THE_FIT]
    known = {(one.kind, one.segment) for one in early if one.change is not None}
    # A joint fit of several segments is measured as a whole.
    whole = all(
        (one.kind, one.segment) in known or (not predictive.parts and one.kind in dict(known))
        for one in early
    )
    start = "unadjusted" if whole else "as fitted"
    steps: dict[str, float] = {}
    if any(one.kind == "blend" for one in listed):
        start = "blended"
    elif whole:
        for kind, step in BEFORE_THE_FIT.items():
            if changes := [one.change or 0.0 for one in early if one.kind == kind]:
                steps[step] = sum(changes)
    # One segment's covers must not come before another's tail.
    for one in sorted(listed, key=lambda one: one.kind == "reinsurance" and one.segment is not None):
        if one.kind not in BEFORE_THE_FIT and one.change is not None:
            step = {"load": f"load: {one.label}", "reinsurance": str(one.label)}.get(one.kind, one.kind)
            steps[step] = steps.get(step, 0.0) + one.change
    selected = float(predictive.total().mean())
    rows = {start: selected - sum(steps.values()), **steps, "selected": selected}
    return pd.Series(rows, name="mean").rename_axis("step")


def ranked(rows: Any, reserve: float) -> pd.DataFrame:
    """The table of `Forecast.sensitivities`: segments' rows added up, with the largest change first."""
    table = pd.DataFrame(list(rows), columns=["assumption", "shift", "change"]).astype({"change": float})
    table = table.groupby(["assumption", "shift"]).sum().sort_values("change", key=abs, ascending=False)
    return table.assign(share=table["change"] / (reserve or np.nan)).reset_index("shift")
