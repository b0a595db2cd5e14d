"""What needs a second look, with the money at stake in each finding, and in words for a committee."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.classical import usual_methods
from pystanres.data import Triangle
from pystanres.data.segment import leading
from pystanres.errors import Message, find, gist, worded
from pystanres.risk.monte_carlo import amount_format, mean_error

# A segment needs a look where its booked figure, or what happened, lies outside these percentiles.
_USUAL_BOOKED = (0.25, 0.95)
_USUAL_OUTCOME = (2.5, 97.5)
# Or where the chain ladders on paid and on incurred differ by more than this share of the larger reserve.
_LADDERS_APART = 0.5
# Or where every usual method lies this far into one end of the forecast's range.
_OUTSIDE = 0.05
# A wide range would excuse anything, so a reserve of so many times theirs, or as small a part, is held to a narrower.
_FAR_FROM_USUAL, _OUTSIDE_IF_FAR = 1.5, 0.3
_SAMPLER = ("too short", "r_hat", "ess", "drift", "divergences")


def _finding(text: str, amount: float) -> Message:
    return Message(text, code="finding", amount=float(amount))


def at_stake(text: str, forecast: Any) -> float:
    """The money in a finding or a caution. Where that is not known, it is the reserve's standard deviation."""
    found = find(text, "finding", "left beyond")
    amount = found.values.get("amount", np.nan) if found else np.nan
    return float(abs(amount) if np.isfinite(amount) else forecast.reserve_draws().std())


def findings(forecast: Any, figures: Mapping[str, float], change: Any) -> Iterator[str]:
    """What a reviewer would ask about, apart from the fit's own cautions."""
    booked, show = figures["booked"], amount_format(figures["booked"])
    if figures["scaled"] and (figures["chance"] < _USUAL_BOOKED[0] or figures["chance"] > _USUAL_BOOKED[1]):
        yield _finding(
            f"The booked {show(booked)} has a {figures['chance']:.0%} chance of being enough, by a model "
            f"whose mean is {show(figures['modelled'])}.",
            booked - figures["modelled"],
        )
    for kind in change.kinds if change is not None else ():
        total = change.actual_vs_expected(kind).iloc[-1]
        if total["percentile"] < _USUAL_OUTCOME[0] or total["percentile"] > _USUAL_OUTCOME[1]:
            yield _finding(
                f"{'Payments' if kind == 'paid' else 'Incurred movements'} were {show(total['actual'])} against "
                f"{show(total['expected'])} expected, at percentile {total['percentile']:.0f}.",
                total["difference"],
            )
    if change is not None and len(change.restated):
        text = f"History was restated in {len(change.restated):,} of the cumulative amounts."
        yield _finding(text, change.steps()["restated history"])
    yield from stand_ins(change)
    if True in forecast.predictive._in_todays_money():
        yield "Its amounts are restated to today's money, and carry no future inflation."
    if figures["ibnr"] < -0.1 * abs(figures["reserve"]):
        yield _finding(f"The reserve is {show(-figures['ibnr'])} below the case reserves.", figures["ibnr"])
    for book in forecast._books.values():
        yield from _gaps(leading(book))
        usual = usual_methods(book).iloc[-1] - figures["paid"]
        yield from _far_from(usual, forecast, figures, leading(book).shape[1])
        ladders = usual.filter(like="chain ladder")
        # Reserves that are both small beside the payments to date can differ by any share.
        size = max(ladders.abs().max(), 0.05 * abs(figures["paid"]))
        if len(ladders) == 2 and (apart := np.ptp(ladders.to_numpy())) > _LADDERS_APART * size:
            yield _finding(
                f"The chain ladder reserves {show(ladders.iloc[0])} on paid and {show(ladders.iloc[1])} on incurred.",
                apart,
            )


def stand_ins(change: Any) -> Iterator[str]:
    """A finding if a roll-forward's steps do not rest on the opening basis."""
    for note in change.notes if change is not None else ():
        if find(note, "stand-in"):
            yield "The roll-forward could not run the opening basis again. " + note


def _gaps(triangle: Triangle) -> Iterator[str]:
    """A finding if the data stop short of the valuation date, or may hold an origin that is only part earned."""
    yield from (gist(note) for note in triangle._earning_notes() if find(note, "earning in doubt"))
    date, unknown = triangle._periods.describe_valuation(), triangle.latest().isna()
    periods = triangle._periods
    if 0 < periods.valuation - periods.starts[-1] - periods.origin_months <= 12:
        yield f"It has no origin after {triangle.origins[-1]}. Unless it is in run-off, claims are missing."
    if triangle._stopped():
        yield f"The data show no movement in the period to {date}: they may be out of date."
    elif unknown.any():
        origins = ", ".join(map(str, unknown.index[unknown]))
        yield f"The amount at {date} is unknown for {origins}. What was paid by then is not in the reserve."


def _far_from(usual: pd.Series, forecast: Any, figures: Mapping[str, float], last_age: int) -> Iterator[str]:
    """A finding if these reserves, which have no tail or load, all lie at one end of the forecast's range."""
    predictive, reserve, show = forecast.predictive, figures["reserve"], amount_format(figures["booked"])
    if predictive.discounting or usual.isna().all() or np.isnan(reserve):
        return
    loads = sum(one.change or 0.0 for one in predictive.judgements if one.kind == "load")
    claims, expenses = (
        one.draws @ (one.cells["age"] <= last_age).to_numpy() if one else np.zeros(1)
        for one in (predictive, predictive.expenses)
    )
    draws = claims - expenses + reserve - figures["booked"] - loads
    low, high, like = usual.min(), usual.max(), draws.mean()
    if like > high:
        gap, chance, far = like - high, np.mean(draws <= high), reserve - loads > _FAR_FROM_USUAL * high
    else:
        # A tail or a load may be there to make up a shortfall.
        gap, chance = low - reserve, np.mean(draws + reserve - like >= low)
        far = reserve < low / _FAR_FROM_USUAL
    if gap > max(0.1 * abs(reserve - loads), 0.02 * abs(figures["paid"])) and chance < (
        _OUTSIDE_IF_FAR if far else _OUTSIDE
    ):
        without = "tail, loads and expenses" if predictive.expenses else "tail and loads"
        part = f" ({show(like)}{' as booked,' * bool(predictive.modelled)} before {without})"
        own = show(reserve) + part * (show(like) != show(reserve))
        span = " to ".join(dict.fromkeys([show(low), show(high)]))
        side = "as low" if like > high else "as high"
        yield _finding(
            f"The reserve is {own}, where the usual methods give {span}. The forecast has a {chance:.0%} "
            f"chance of an outcome {side}.",
            gap,
        )


def of_the_sampler(texts: Iterable[str]) -> list[str]:
    """The cautions that belong in the workings."""
    return [text for text in texts if find(text, *_SAMPLER)]


def plainly(texts: Iterable[str], forecast: Any) -> list[str]:
    """The cautions, with the sampler's put as what they mean for the figure."""
    texts = list(texts)
    if not of_the_sampler(texts):
        return list(dict.fromkeys(texts))
    draws = forecast.reserve_draws()
    # Chains that disagree show it in their means.
    means = np.array([one.mean() for one in np.array_split(draws, forecast.predictive.chains)])
    error = 2 * max(
        mean_error(draws) if len(draws) > 3 else draws.std(), means.std() / max(len(means) - 1, 1) ** 0.5
    )
    share = max(error / abs(draws.mean() or 1), 0.01)
    words = dict.fromkeys(
        _SAMPLER, f"The simulation has not settled; the mean may move by about {share:.0%}."
    )
    words["divergences"] = (
        "The simulation could not reach every outcome, so the extreme percentiles may be off."
    )
    plain = (
        _finding(worded(text, lambda part: words.get(part.code)), error) if find(text, *_SAMPLER) else text
        for text in texts
    )
    return list(dict.fromkeys(plain))
