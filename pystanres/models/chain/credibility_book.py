"""A book of triangles as the credibility model sees it: each insurer's own factors and variances."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pystanres.classical.ladder import Ladder, divide, name_ages
from pystanres.classical.variance import extend_variances, scatter
from pystanres.data import Triangle
from pystanres.errors import DataError, Message

SETTLED_SD = 1e-4
"""How near to 1 a settled age's mean factor is; also the least spread allowed for a link ratio."""

POWERS = {"volume": 1, "squared": 2}
"""The power of the previous amount that a link's variance is proportional to."""


@dataclass(frozen=True, eq=False)
class Peers:
    """Arrays have one row an insurer and one column a development factor.

    Attributes:
        volume: the weight of the insurer's own factor; 0 where it has no link ratio.
        own: its own factor; 1 where it has none.
        counts: its number of link ratios.
        estimates: sigma squared where its link ratios show it, else NaN.
        needed: whether the factor bears on its reserve.
    """

    ladders: dict[str, Ladder]
    power: int
    volume: np.ndarray
    own: np.ndarray
    counts: np.ndarray
    estimates: np.ndarray
    needed: np.ndarray

    @classmethod
    def of(cls, triangles: Mapping[str, Triangle], variance: str) -> Peers:
        """Check that the triangles can be pooled, and credibility_tables each."""
        _check_alike(triangles)
        ladders = {str(name): _positive_links(name, triangle) for name, triangle in triangles.items()}
        power, n_ages = POWERS[variance], max(triangle.shape[1] for triangle in triangles.values()) - 1
        volume, counts = np.zeros((2, len(ladders), n_ages))
        own, estimates = np.ones(volume.shape), np.full(volume.shape, np.nan)
        needed = np.zeros(volume.shape, dtype=bool)
        for n, ladder in enumerate(ladders.values()):
            ages, before = slice(ladder.linked.shape[1]), ladder.before
            weights = divide(before, before ** (power - 1)) * ladder.linked
            volume[n, ages], needed[n, ages] = weights.sum(axis=0), ladder.needed
            own[n, ages] = divide((weights * divide(ladder.after, before)).sum(axis=0), volume[n, ages], 1.0)
            squares, counts[n, ages] = scatter(ladder, own[n, ages], power)
            estimates[n, ages] = divide(squares, np.maximum(counts[n, ages] - 1, 0) * (squares > 0), np.nan)
        if (unknown := needed.any(axis=0) & ~volume.any(axis=0)).any():
            raise DataError(
                f"No triangle has a link ratio from {name_ages(unknown)}, so that factor cannot be "
                "estimated. Leave out the empty ages, or add a triangle that covers them."
            )
        if np.isnan(estimates).all():
            raise DataError(
                "No triangle has two different link ratios at any age, so their variance cannot be "
                "estimated. Give more origins, or "
                + Message("use classical.chain_ladder", code="chain ladder")
                + "."
            )
        return cls(ladders, power, volume, own, counts, estimates, needed)

    @property
    def ages(self) -> pd.Index:
        """The ages that the factors lead from."""
        return pd.Index(range(1, self.volume.shape[1] + 1), name="age")

    @property
    def segments(self) -> pd.Index:
        """The insurers' names."""
        return pd.Index(list(self.ladders), name="segment")

    def plug_in_sigma(self) -> np.ndarray:
        """Mack's estimates, and his rule where the link ratios are too few or all equal.

        A sigma of zero would make one insurer's factor certain and pull every other insurer to it.
        """
        variances = np.array([extend_variances(row) for row in self.estimates])
        variances = np.where(np.isnan(variances), self.pooled_sigma() ** 2, variances)
        least = SETTLED_SD**2 * divide(self.volume, self.counts)
        return np.sqrt(np.maximum(variances, least))

    def pooled_sigma(self) -> np.ndarray:
        """An insurer's level times an age's, fitted to all the estimates of sigma on the log scale."""
        from scipy.special import digamma

        seen = ~np.isnan(self.estimates)
        half = np.where(seen, self.counts - 1, 1) / 2
        weights = half * seen
        # The log of a variance estimate falls short of the true one, the more so the fewer its link ratios.
        logs = np.where(seen, np.log(self.estimates) - digamma(half) + np.log(half), 0.0)
        level = np.zeros((len(logs), 1))
        for _ in range(30):
            pattern = divide((weights * (logs - level)).sum(axis=0), weights.sum(axis=0))
            level = divide((weights * (logs - pattern)).sum(axis=1), weights.sum(axis=1))[:, None]
        return np.sqrt(np.exp(level) * extend_variances(np.where(seen.any(axis=0), np.exp(pattern), np.nan)))

    def theta_scale(self) -> np.ndarray:
        """For each age, how far a typical factor lies from 1, noise included: the scale of theta's prior."""
        seen = self.volume > 0
        squares = (self.own - 1) ** 2 + divide(self.plug_in_sigma() ** 2, self.volume)
        return np.maximum(divide((np.sqrt(squares) * seen).sum(axis=0), seen.sum(axis=0)), SETTLED_SD)

    def credibility(self, theta: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The weight on each insurer's own factor. The arguments may lead with an axis of draws."""
        between = self.volume * theta[..., None, :] ** 2
        return between / (between + sigma**2)

    def notes(self, plug_in: bool) -> list[str]:
        """What was assumed about the data."""
        notes = [
            f"{name}: {note}"
            for name, ladder in self.ladders.items()
            for note in ladder.notes + ladder.unpaid_note()
        ]
        if (borrowed := self.needed & (self.volume == 0)).any():
            notes.append(f"There is no link ratio for {self._name(borrowed)}: the factor is the group's.")
        if plug_in and (flat := (self.counts > 1) & np.isnan(self.estimates)).any():
            notes.append(
                f"The link ratios are all equal for {self._name(flat)}. Sigma there is not taken as zero but "
                "carried on from the earlier ages by Mack's rule."
            )
        return notes

    def _name(self, mask: np.ndarray, listed: int = 5) -> str:
        names = [
            f"{name} from {name_ages(row)}" for name, row in zip(self.ladders, mask, strict=True) if row.any()
        ]
        return "; ".join(names[:listed]) + (f" and {len(names) - listed} more" if len(names) > listed else "")


def _check_alike(triangles: Mapping[str, Triangle]) -> None:
    if len(triangles) < 2:
        raise DataError("Credibility needs at least two triangles. For one, use 'bayesian_chain_ladder'.")
    longest, reference = max(triangles.items(), key=lambda item: item[1].shape[1])
    for name, triangle in triangles.items():
        if (
            triangle.age_months != reference.age_months[: triangle.shape[1]]
            or triangle.origin_periods_per_year != reference.origin_periods_per_year
        ):
            raise DataError(
                f"The periods of {name} (ages of {triangle.age_months[:3]} months) differ from those of "
                f"{longest} ({reference.age_months[:3]}), so their factors cannot be pooled. Bring them to "
                "the same grain."
            )


def _positive_links(name: str, triangle: Triangle) -> Ladder:
    try:
        ladder = Ladder.of(triangle)
    except DataError as error:
        raise DataError(f"{name}: " + str(error)) from None
    return ladder.without(
        ladder.before <= 0,
        "a link ratio needs a positive amount to start from. The factor therefore differs from the chain "
        "ladder's, and is lower where the amount rose from zero.",
    )
