"""Scaling a forecast to a booked figure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement, is_number
from pystanres.errors import DataError, caution, warn
from pystanres.judgement.overlay import Overlay
from pystanres.judgement.rewriting import in_words, keyed_rows, rewritten, rows_of, shares, with_room
from pystanres.results import estimators
from pystanres.results.cells import paid_triangles
from pystanres.results.exhibit import Books, booked_already
from pystanres.results.predictive import Predictive
from pystanres.risk.groups import origin_codes, origin_means
from pystanres.risk.monte_carlo import amount_format

_WIDEST_SCALING = 5


@dataclass(frozen=True)
class Scaling(Overlay):
    """See `Forecast.scaled_to`."""

    kind = "scaling"
    amount: Any
    keep: str = "cv"
    of: str | None = None
    segment: object = None
    on: str = "reserve"

    def __post_init__(self) -> None:
        if self.keep not in ("cv", "sd"):
            raise ValueError(
                f'keep is "cv", to multiply the draws, or "sd", to shift them; not {self.keep!r}.'
            )
        if self.on not in ("reserve", "ibnr"):
            raise ValueError(f'The difference goes on "reserve" or on "ibnr", not on {self.on!r}.')

    def _applied(self, predictive: Predictive, books: Books) -> tuple[Predictive, Judgement]:
        target, source, segment = self.amount, "", self.segment
        of = self.of or ("ibnr" if predictive.kind == "incurred" else "reserve")
        if estimators.is_estimator(target):
            source = f", as chainladder's {type(target).__name__} has it"
            target, of = estimators.by_origin(target)[0].set_index("origin")["ultimate"], "ultimate"
            target = _earned(target, books, type(self.amount).__name__)
        if isinstance(target, Mapping | pd.Series):
            groups = keyed_rows(predictive, target, segment)
        elif is_number(target):
            groups = [("" if segment is None else str(segment), rows_of(predictive, segment=segment), target)]
        else:
            raise ValueError(f"Give a booked total, or figures by origin or segment; not {target!r:.60}.")
        if caveat := predictive.mean_caveat:
            warn("Scaling rests on the mean. " + caveat)

        already, means = booked_already(predictive, books, of), origin_means(predictive)
        ibnr = means + booked_already(predictive, books, "ibnr")
        goals = []
        for words, rows, figure in groups:
            goal = figure - already[rows].sum()
            if np.isnan(goal) or (self.on == "ibnr" and np.isnan(ibnr[rows]).any()):
                raise DataError(
                    f"The {of} of {words or 'the total'} cannot be booked in this way, since its paid or incurred "
                    "amount to date is unknown. Give paid and incurred together, as in Forecast(fit, pair)."
                )
            if self.on == "ibnr" and rows.sum() > 1:
                each = means + (goal - means[rows].sum()) * _ibnr_shares(ibnr, rows)
                origins, alone = predictive.latest["origin"], np.arange(len(rows))
                goals += [
                    (f"origin {origins[n]}", alone == n, each[n]) for n in np.flatnonzero(each != means)
                ]
            else:
                goals.append((words or "the total", rows, 0.0 if abs(goal) < 1e-12 * abs(figure) else goal))
        roomy = with_room(predictive, [rows for _, rows, goal in goals if goal], books)
        draws, codes = roomy.draws.copy(), origin_codes(roomy)
        for words, rows, goal in goals:
            if (cells := rows[codes]).any():
                draws[:, cells] = _moved(draws[:, cells], goal, self.keep, words)
        scaled = replace(rewritten(roomy, draws), modelled=predictive.modelled or predictive)
        if not predictive.discounting:
            self._warn_of_negative_ibnr(predictive, ibnr, ibnr + origin_means(scaled) - means, len(groups))

        named = f" of {groups[0][0]}" if groups[0][0] else ""
        if len(groups) > 1:
            named = f"s of {len(groups)} {'segments' if groups[0][1].sum() > 1 else 'origins'}"
        kept = "coefficient of variation" if self.keep == "cv" else "standard deviation"
        booked = in_words(sum(figure for _, _, figure in groups)) + (" in all" if len(groups) > 1 else "")
        source += ", with the difference on the IBNR" * (self.on == "ibnr")
        words = f"Scaled the {of.replace('ibnr', 'IBNR')}{named} to {booked}{source}, keeping the {kept}"
        return scaled, self._line(words, amount=target, of=of, segment=None)

    def _warn_of_negative_ibnr(
        self, predictive: Predictive, before: np.ndarray, after: np.ndarray, figures: int
    ) -> None:
        lowered = (after < 0) & (after - before < -1e-9 * np.abs(before))
        if lowered.any():
            origins = ", ".join(map(str, dict.fromkeys(predictive.latest["origin"][lowered])))
            amount = amount_format(total := after[lowered].sum())(total)
            finding = f"The booked figure takes the IBNR of {origins} below zero, to {amount}."
            remedy = "Less is then reserved than the case reserves."
            if self.on != "ibnr" and figures < lowered.size:
                remedy += ' To put the difference on the IBNR alone, book with `on="ibnr"`.'
            warn(caution("negative ibnr", finding, remedy))


def _earned(ultimates: pd.Series, books: Books, estimator: str) -> pd.Series:
    """chainladder-python's ultimates for the earned part of each origin. It projects whole periods."""
    shares = next(iter(paid_triangles(books).values())).earned if books else pd.Series([1.0])
    if shares.iloc[-1] == 1:
        return ultimates
    if estimator not in ("Chainladder", "MackChainladder"):
        raise DataError(
            f"Origin {shares.index[-1]} is part earned, which chainladder's {estimator} does not allow for. Give the "
            "ultimates of the earned parts, by origin."
        )
    return (
        ultimates * shares.rename(index=str).reindex(ultimates.index.astype(str), fill_value=1.0).to_numpy()
    )


def _ibnr_shares(ibnr: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each of these origins' share of a difference: as their IBNR, and none where that is not positive."""
    weights = np.where(rows, np.maximum(ibnr, 0), 0.0)
    if not weights.any():
        raise DataError("No origin has any IBNR to put the difference on. Book a figure for each origin.")
    return weights / weights.sum()


def _moved(draws: np.ndarray, goal: float, keep: str, words: str) -> np.ndarray:
    means = draws.mean(axis=0)
    mean = means.sum()
    if keep == "sd" or not draws.any():
        return draws + (goal - mean) * shares(means)
    # Draws that are centred on zero have a mean of rounding error.
    if abs(mean) < 1e-9 * np.abs(draws).mean() or goal / mean < 0:
        if abs(goal) <= 1e-9 * np.abs(draws).mean():
            return draws
        raise DataError(
            f"The mean of {words} is {mean:z,.2f} and the booked figure makes it {goal:,.2f}, so there is no "
            'coefficient of variation to keep. Use `keep="sd"`.'
        )
    if not 1 / _WIDEST_SCALING <= goal / mean <= _WIDEST_SCALING and draws.std(axis=0).any():
        warn(
            caution(
                "scaled range",
                f"Keeping the coefficient of variation multiplies the range of {words} by {goal / mean:,.2g}.",
                '`keep="sd"` leaves the range as wide as it was.',
            )
        )
    return draws * (goal / mean)
