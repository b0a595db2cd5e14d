"""Dividing a forecast between the insurer and its reinsurers: the draws, and the triangles behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pystanres.data import Segment, Triangle
from pystanres.data.amounts import both_forms
from pystanres.data.judgements import Judgement
from pystanres.data.segment import Book, claims_amounts, leading, measures, without_counts
from pystanres.errors import DataError
from pystanres.judgement.covers import Aggregate, Cover, ExcessOfLoss, QuotaShare, StopLoss, Subject
from pystanres.results.audit import recorded
from pystanres.results.cells import paid_triangles, positions
from pystanres.results.exhibit import Books, to_date
from pystanres.results.plain import fields_of
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_payments
from pystanres.risk.groups import origin_codes, sum_by_code


def subject_of(predictive: Predictive, books: Books) -> Subject:
    """What the next cover sees."""
    return Subject(
        predictive.latest[["segment", "origin"]].join(to_date(predictive, books)), paid_triangles(books)
    )


def reinsured(
    gross: Predictive, books: Books, covers: Sequence[Cover], side: str
) -> tuple[Predictive, Books]:
    """The "net" or the "ceded" draws and triangles, with the other side's draws as their counterpart."""
    if not covers or not all(isinstance(cover, Cover) for cover in covers):
        raise ValueError("Give one or more covers from psr.reinsurance, as in net_of(QuotaShare(0.25)).")
    if gross.discounting:
        raise ValueError(
            "Reinsurance goes on undiscounted amounts: apply the covers first, and discount last."
        )
    if gross.side == "ceded":
        raise ValueError("These are the reinsurers' amounts already. Give all the covers at once.")
    # What has been recovered so far is in the money of its day.
    whole = {name: without_counts(book)._without({"restatement"}) for name, book in books.items()}
    actual = gross.latest.assign(latest=to_date(gross, books)[gross.kind].to_numpy())
    net, kept, aggregated = replace(gross, latest=actual), dict(whole), False
    start = net
    for cover in covers:
        subject = subject_of(net, kept)
        if isinstance(terms := cover._cedes(subject), Aggregate):
            require_payments(net, f"The {cover}")
            if isinstance(cover, StopLoss) and subject.rows["paid"][terms.groups >= 0].isna().any():
                raise DataError(
                    f"The {cover} needs the amount that each origin has paid, and one is unknown."
                )
        elif aggregated and isinstance(cover, ExcessOfLoss):
            raise ValueError(
                "An excess of loss is on single claims, so it comes before a cover of their sums."
            )
        aggregated |= isinstance(terms, Aggregate)
        line = Judgement(
            "reinsurance", f"Ceded the {cover}", cover.reason, terms=terms_of(cover), label=cover._words
        )
        net, kept = (
            _kept(net, subject, terms, line),
            _kept_books(kept, subject, terms, isinstance(cover, QuotaShare)),
        )
    if side == "net":
        return _sided(start, net, side), kept
    line = Judgement(
        "reinsurance", f"Took what is ceded to the {' and the '.join(map(str, covers))}", label="retained"
    )
    ceded = {name: _less(book, kept[name]) for name, book in whole.items()}
    return _sided(start, net, side, line), ceded


def terms_of(cover: Cover) -> dict[str, object]:
    """A cover as plain data."""
    given = {
        name: value for name, value in fields_of(cover).items() if value is not None and name != "reason"
    }
    return {"type": cover.name} | {name: dict(x) if hasattr(x, "items") else x for name, x in given.items()}


def _kept(
    predictive: Predictive, subject: Subject, terms: np.ndarray | Aggregate, line: Judgement
) -> Predictive:
    """The draws net of one cover."""

    def net(part: Predictive) -> Predictive:
        claims, codes = part.draws - _expenses(part), origin_codes(part)
        paid, incurred = (np.nan_to_num(subject.rows[kind].to_numpy()) for kind in ("paid", "incurred"))
        if not isinstance(terms, Aggregate):
            latest = part.latest.assign(latest=part.latest["latest"] * (1 - terms))
            changes = (
                None
                if part.incurred is None
                else part.incurred - (part.incurred - _expenses(part)) * terms[codes]
            )
            return replace(part, draws=part.draws - claims * terms[codes], incurred=changes, latest=latest)
        steps, changes = part.cells["step"].to_numpy(), part.incurred
        if changes is not None:
            changes = changes - _recoveries(changes - _expenses(part), codes, steps, incurred, terms)
        latest = part.latest.assign(latest=part.latest["latest"] - _recovered(paid, terms))
        draws = part.draws - _recoveries(claims, codes, steps, paid, terms)
        # The parts of a total now depend on each other's claims.
        return replace(
            part, draws=draws, incurred=changes, latest=latest, parts=(), part_rows=None, part_scores=None
        )

    # A cover of sums is valued on the earned claims, and gives the unexpired ones no credit.
    rest = predictive.unexpired and (
        predictive.unexpired if isinstance(terms, Aggregate) else net(predictive.unexpired)
    )
    modelled = predictive.modelled and _kept(predictive.modelled, subject, terms, line)
    after = replace(
        net(predictive), own_tail=None, unexpired=rest and replace(rest, own_tail=None), modelled=modelled
    )
    return recorded(predictive, after, line, everywhere=True)


def _expenses(predictive: Predictive) -> np.ndarray | float:
    """The claims handling expenses in each cell, which no cover takes."""
    if predictive.expenses is None:
        return 0.0
    draws = np.zeros(predictive.draws.shape)
    draws[:, positions(predictive.cells, predictive.expenses.cells)] = predictive.expenses.draws
    return draws


def _recovery(totals: np.ndarray, terms: Aggregate) -> np.ndarray:
    """What the cover owes when its groups, along the last axis, have reached these totals."""
    first = np.unique(terms.groups, return_index=True)[1][int((terms.groups < 0).any()) :]
    return terms.share * np.clip(totals - terms.retention[first], 0, terms.limit[first])


def _numbered(terms: Aggregate) -> tuple[np.ndarray, int]:
    """The groups counted from 0 without gaps, and how many there are."""
    numbers = np.unique(terms.groups, return_inverse=True)[1] - int((terms.groups < 0).any())
    return numbers, numbers.max() + 1


def _recovered(amounts: np.ndarray, terms: Aggregate) -> np.ndarray:
    """Each row's share of what is owed on these cumulative amounts."""
    since, (groups, count) = np.maximum(amounts - terms.start, 0), _numbered(terms)
    owed = _recovery(sum_by_code((amounts - terms.start)[None], groups, count)[0], terms)
    weights = sum_by_code(since[None], groups, count)[0]
    return np.where(groups >= 0, since * (owed / np.where(weights > 0, weights, 1))[groups], 0.0)


def _recoveries(
    draws: np.ndarray, codes: np.ndarray, steps: np.ndarray, to_date: np.ndarray, terms: Aggregate
) -> np.ndarray:
    """What is recovered on each cell: the rise in what is owed in its period, shared among that period's cells."""
    (groups, count), result = _numbered(terms), np.zeros(draws.shape)
    totals = sum_by_code((to_date - terms.start)[None], groups, count)
    for step in np.unique(steps):
        at = np.flatnonzero((steps == step) & (groups[codes] >= 0))
        own, sizes = groups[codes[at]], np.abs(draws[:, at])
        before, totals = totals, totals + sum_by_code(draws[:, at], own, count)
        weights = sum_by_code(sizes, own, count)
        rise = (_recovery(totals, terms) - _recovery(before, terms)) / np.where(weights > 0, weights, 1)
        result[:, at] = sizes * rise[:, own]
    return result


def _kept_books(
    books: Books, subject: Subject, terms: np.ndarray | Aggregate, premium_too: bool
) -> dict[str, Book]:
    """The triangles net of one cover, as they would have been booked at each past date."""
    rows = subject.rows.groupby("segment", sort=False).indices
    if isinstance(terms, Aggregate):
        taken = {kind: _history(books, rows, kind, terms) for kind in ("paid", "incurred")}

    def net(name: str, triangle: Triangle) -> Triangle:
        exposure, cumulative, incremental = triangle._exposure, triangle._cumulative, triangle._incremental
        if isinstance(terms, Aggregate):
            cumulative, incremental = both_forms(cumulative - taken[triangle.kind][name], cumulative=True)
        else:
            kept = 1 - terms[rows[name]]
            cumulative, incremental = cumulative * kept[:, None], incremental * kept[:, None]
            exposure = exposure * kept if premium_too and exposure is not None else exposure
        # Its size no longer tells what a part-earned origin's exposure is.
        earning = (
            triangle._earning
            if exposure is None or triangle.earned.iloc[-1] == 1
            else triangle._settled_earning()
        )
        return triangle._with(
            cumulative=cumulative, incremental=incremental, exposure=exposure, earning=earning
        )

    return {
        name: _rebuilt(book, {kind: net(name, one) for kind, one in measures(book).items()})
        for name, book in books.items()
    }


def _history(
    books: Books, rows: dict[object, np.ndarray], kind: str, terms: Aggregate
) -> dict[str, np.ndarray]:
    """By segment, what a cover of sums had recovered on the "paid" or "incurred" amounts of each past cell."""
    triangles = {name: measures(book).get(kind, leading(book)) for name, book in books.items()}
    taken = {name: np.zeros(one.shape) for name, one in triangles.items()}
    for step in range(min((int(one.steps.min()) for one in triangles.values()), default=1), 1):
        amounts = terms.start.copy()
        for name, one in triangles.items():
            known = one.cumulative().where(one.steps <= step).ffill(axis=1).iloc[:, -1].to_numpy()
            amounts[rows[name]] = np.where(np.isnan(known), amounts[rows[name]], known)
        recovered = _recovered(amounts, terms)
        for name, one in triangles.items():
            taken[name] += (one.steps == step) * recovered[rows[name], None]
    return taken


def _rebuilt(book: Book, triangles: dict[str, Triangle]) -> Book:
    joined = claims_amounts(Segment(**triangles))
    return measures(joined)[book.kind] if isinstance(book, Triangle) else joined


def _less(book: Book, other: Book) -> Book:
    def difference(one: Triangle, less: Triangle) -> Triangle:
        exposure = None if one._exposure is None else one._exposure - less._exposure
        amounts = {
            "cumulative": one._cumulative - less._cumulative,
            "incremental": one._incremental - less._incremental,
        }
        return less._with(exposure=exposure, **amounts)

    return _rebuilt(
        book, {kind: difference(one, measures(other)[kind]) for kind, one in measures(book).items()}
    )


def _sided(gross: Predictive, net: Predictive, side: str, line: Judgement | None = None) -> Predictive:
    """One side, with the other as its counterpart. `line` is the ceded side's in the audit trail."""

    def less(whole: Predictive, kept: Predictive) -> Predictive:
        incurred = None if whole.incurred is None or kept.incurred is None else whole.incurred - kept.incurred
        latest = whole.latest.assign(latest=whole.latest["latest"] - kept.latest["latest"])
        return replace(kept._alone(), draws=whole.draws - kept.draws, incurred=incurred, latest=latest)

    ceded, other = less(gross, net), gross.counterpart
    modelled = gross.modelled and net.modelled and _sided(gross.modelled, net.modelled, side, line)
    if line is None:
        # Covers that were applied earlier are on the same side.
        ceded = less(gross._plus(other), net)
        return replace(net, side=side, counterpart=replace(ceded, judgements=()), modelled=modelled)
    rest = gross.unexpired and net.unexpired and less(gross.unexpired, net.unexpired)
    kept = replace(net._alone(), judgements=())
    return recorded(
        gross,
        replace(ceded, side=side, counterpart=kept, modelled=modelled, unexpired=rest),
        line,
        everywhere=True,
    )
