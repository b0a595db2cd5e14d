"""Whether a cell is a payment, nothing or a recovery, for `DependentGamma(nonpositive="model")`.

The signs are independent of the sizes that Stan fits, so their posterior is worked out here, on a grid.
"""

from dataclasses import dataclass

import numpy as np

_NODES = np.linspace(-4, 4, 81)
# Normal priors on the log odds at the first and at the last age: a mean and a standard deviation.
_FIRST_AGE, _LAST_AGE = (-4.0, 3.0), (0.0, 2.5)


@dataclass(frozen=True, eq=False)
class Chance:
    """The posterior of a chance whose log odds are linear in age.

    Attributes:
        curves: candidates, one row each with one column an age.
        weights: their probabilities, one row a triangle. They are all zero where the event was never seen.
    """

    curves: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, happened: np.ndarray, could_have: np.ndarray) -> "Chance":
        """From two masks by triangle, origin and age."""
        first, last = (nodes.ravel() for nodes in np.meshgrid(_NODES, _NODES))
        ends = [mean + sd * nodes for (mean, sd), nodes in ((_FIRST_AGE, first), (_LAST_AGE, last))]
        log_odds = np.linspace(ends[0], ends[1], happened.shape[2], axis=1)
        log_weights = happened.sum(axis=1) @ log_odds.T - could_have.sum(axis=1) @ np.logaddexp(0, log_odds).T
        log_weights -= (first**2 + last**2) / 2
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        # A prior alone must not take anything off the reserve.
        weights *= np.reshape(happened.any(axis=(1, 2)), (-1, 1)) / weights.sum(axis=1, keepdims=True)
        return cls(1 / (1 + np.exp(-log_odds)), weights)

    @property
    def mean(self) -> np.ndarray:
        """By triangle and age."""
        return self.weights @ self.curves

    def draw(self, lead: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Draws with the shape `lead`, then triangle and age."""
        draws = np.zeros((*lead, *self.mean.shape))
        for triangle in np.flatnonzero(self.weights.any(axis=1)):
            draws[..., triangle, :] = self.curves[
                rng.choice(len(self.curves), lead, p=self.weights[triangle])
            ]
        return draws


@dataclass(frozen=True, eq=False)
class Signs:
    """The chances of no payment, and of a recovery in a cell that is not zero.

    Attributes:
        increments: by triangle, origin and age; NaN where unknown or excluded.
    """

    increments: np.ndarray
    zero: Chance
    recovery: Chance

    @classmethod
    def of(cls, increments: np.ndarray) -> "Signs":
        """Each triangle has its own chances."""
        zero, known = increments == 0, ~np.isnan(increments)
        return cls(increments, Chance.of(zero, known), Chance.of(increments < 0, known & ~zero))

    @property
    def _sized(self) -> np.ndarray:
        return np.abs(self.increments) > 0

    def applied(self, variables: dict[str, np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The variables with the chances added, and with signs on the sizes that Stan drew."""
        lead = variables["y_rep"].shape[:2]
        zero, recovery = self.zero.draw(lead, rng), self.recovery.draw(lead, rng)

        def happens(chance: np.ndarray, cells: np.ndarray) -> np.ndarray:
            triangle, _, age = np.nonzero(cells)
            return rng.random((*lead, len(age))) < chance[:, :, triangle, age]

        signed = {"chance_of_zero": zero, "chance_of_recovery": recovery}
        for name, cells in (("y_rep", self._sized), ("y_future", ~self._sized)):
            if name in variables:
                signed[name] = np.where(happens(recovery, cells), -variables[name], variables[name])
        if "y_future" in signed:
            signed["y_future"][happens(zero, ~self._sized) | (self.increments[~self._sized] == 0)] = 0
        return variables | signed

    def log_lik(self, variables: dict[str, np.ndarray]) -> np.ndarray:
        """The log chance of each sign, given that the cell is not zero; without draws, at the posterior mean."""
        triangle, _, age = np.nonzero(self._sized)
        chance = variables.get("chance_of_recovery", self.recovery.mean)[..., triangle, age]
        return np.log(np.where(self.increments[self._sized] < 0, chance, 1 - chance))
