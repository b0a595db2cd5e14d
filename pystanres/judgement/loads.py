"""An amount that the data do not show, such as a large loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.judgements import Judgement, is_number
from pystanres.judgement.overlay import Overlay
from pystanres.judgement.rewriting import in_words, rewritten, rows_of, shares, uncertain, with_room
from pystanres.results.exhibit import Books
from pystanres.results.predictive import Predictive
from pystanres.risk.discounting import require_nominal
from pystanres.risk.groups import origin_codes

_STREAM = 7413


@dataclass(frozen=True)
class Load(Overlay):
    """See `Forecast.plus`."""

    kind = "load"
    amount: Any
    name: str = "other costs"
    origin: object = None
    segment: object = None
    sd: float | None = None
    seed: int = 0

    def _applied(self, predictive: Predictive, books: Books) -> tuple[Predictive, Judgement]:
        name, origin, segment = self.name, self.origin, self.segment
        if predictive.discounting:
            require_nominal(predictive, "A load")
        if not isinstance(name, str) or not name:
            raise ValueError(f'A load needs a name, such as "large loss"; not {name!r}.')
        rows = rows_of(predictive, origin, segment)
        # Each load has its own random numbers, or two of one size would move as one.
        stream = [self.seed, _STREAM, *f"{name}{origin}{segment}".encode(), len(predictive.judgements)]
        load = _load_draws(self.amount, self.sd, len(predictive.draws), np.random.default_rng(stream))
        sd = float(self.sd or load.std()) if np.ptp(load) else None
        label = name + f" in origin {origin}" * (origin is not None)
        words = f"Added {in_words(load.mean())}{f' (s.d. {in_words(sd)})' if sd else ''} for {label}"
        line = self._line(words, label, amount=float(load.mean()), sd=sd, segment=None)
        roomy = with_room(predictive, [rows], books)
        cells, draws = rows[origin_codes(roomy)], roomy.draws.copy()
        draws[:, cells] += np.outer(load, shares(draws[:, cells].mean(axis=0)))
        return rewritten(roomy, draws), line


def _load_draws(amount: Any, sd: float | None, count: int, rng: np.random.Generator) -> np.ndarray:
    if is_number(amount):
        if sd is None:
            return np.full(count, float(amount))
        draws = uncertain(np.array([amount], dtype=float), sd, rng.standard_normal((count, 1)))[:, 0]
        return draws + (amount - draws.mean())
    draws = np.asarray(amount if isinstance(amount, np.ndarray | pd.Series | list | tuple) else ())
    if draws.ndim != 1 or not draws.size or draws.dtype.kind not in "iuf" or not np.isfinite(draws).all():
        raise ValueError(f"A load is one amount, or a list of simulated amounts; not {amount!r:.60}.")
    if isinstance(amount, pd.Series) and not np.array_equal(amount.index, np.arange(len(amount))):
        raise ValueError(
            "A labelled Series is not a list of draws. Add each origin's load by itself, with origin=."
        )
    if sd is not None:
        raise ValueError("sd goes with one amount; draws have their own spread.")
    if len(draws) == count:
        return draws.astype(float)
    # The mean of each of `count` equal slices of the distribution, so that no rare large draw is missed.
    running = np.append(0.0, np.sort(draws).cumsum()) / len(draws)
    edges = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(draws) + 1), running)
    return rng.permutation(np.diff(edges) * count)
