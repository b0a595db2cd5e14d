"""The dependent gamma model of one triangle at given parameters: its moments, and a simulator."""

import numpy as np
import numpy.typing as npt

from pystanres.data import Triangle
from pystanres.errors import check_whole


class Process:
    """The dependent gamma model at given parameters. Formula numbers are Nieto-Barajas and Targino's.

    Args:
        alpha: one positive number an origin.
        beta: one number an age, at least zero; or one for all ages.
        gamma: one number an age, at least zero. Zero means that the age passes no correlation on.
        order: how many earlier ages a cell is correlated with.
        season: the ages between one lag and the next.
    """

    def __init__(
        self,
        alpha: npt.ArrayLike,
        beta: npt.ArrayLike,
        gamma: npt.ArrayLike,
        *,
        order: int = 1,
        season: int = 1,
    ) -> None:
        check_whole("order", order, 0)
        check_whole("season", season)
        self._alpha, self._gamma = _checked("alpha", alpha), _checked("gamma", gamma)
        rates = _checked("beta", beta)
        if len(rates) not in (1, len(self._gamma)):
            raise ValueError(f"beta has {len(rates)} values and gamma {len(self._gamma)}: give one an age.")
        # _lags[j, m] is 1 where the cell at age j draws on the latent at age m.
        self._lags = np.sum([np.eye(len(self._gamma), k=-lag * season) for lag in range(order + 1)], axis=0)
        self._gammas = self._lags @ self._gamma
        self._rate = rates + self._gammas
        if not self._alpha.all() or not self._rate.all():
            raise ValueError("Every alpha must be positive, and so must every age's beta plus its gammas.")

    @property
    def pi(self) -> np.ndarray:
        """Each age's weight in the mean: (1 + G) / (beta + G), with G the sum of the gammas it draws on (2)."""
        return (1 + self._gammas) / self._rate

    @property
    def alpha_star(self) -> np.ndarray:
        """Each origin's expected ultimate (3)."""
        return self._alpha * self.pi.sum()

    @property
    def pi_star(self) -> np.ndarray:
        """The share of the ultimate expected at each age (3)."""
        return self.pi / self.pi.sum()

    @property
    def mean(self) -> np.ndarray:
        """The cells' means, origins by ages (2)."""
        return np.outer(self._alpha, self.pi)

    @property
    def variance(self) -> np.ndarray:
        """The cells' variances, origins by ages: alpha (1 + 2 G) / (beta + G) ** 2 (4)."""
        return np.outer(self._alpha, (1 + 2 * self._gammas) / self._rate**2)

    @property
    def covariance(self) -> np.ndarray:
        """Each origin's covariance matrix, origins by ages by ages (5). Origins are independent."""
        shared = (self._lags * self._gamma) @ self._lags.T + np.diag(1 + self._gammas)
        return np.multiply.outer(self._alpha, shared / np.outer(self._rate, self._rate))

    @property
    def correlation(self) -> np.ndarray:
        """The correlations between the ages of any one origin, ages by ages (6)."""
        covariance = self.covariance[0]
        deviation = np.sqrt(np.diag(covariance))
        return covariance / np.outer(deviation, deviation)

    def simulate(self, draws: int, *, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """Independent full tables of increments, draws by origins by ages."""
        check_whole("draws", draws)
        rng = np.random.default_rng(seed)
        latents = rng.poisson(np.outer(self._alpha, self._gamma), (draws, *self.mean.shape))
        return rng.gamma(self._alpha[:, None] + latents @ self._lags.T) / self._rate

    def triangles(self, *, seed: int | np.random.Generator | None = None) -> tuple[Triangle, Triangle]:
        """One simulated table: the triangle known when the last origin is one period old, and all of it."""
        table = self.simulate(1, seed=seed)[0]
        origins, ages = np.indices(table.shape)
        if table.shape[1] > table.shape[0]:
            raise ValueError("A triangle needs at least as many origins as ages; use simulate for the table.")
        known = np.where(origins + ages < len(table), table, np.nan)
        return Triangle.from_wide(known, cumulative=False), Triangle.from_wide(table, cumulative=False)


def _checked(name: str, values: npt.ArrayLike) -> np.ndarray:
    array = np.array(values, dtype=float, ndmin=1)
    if array.ndim != 1 or not array.size or not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"{name} must be a list of finite numbers, none of them negative.")
    return array
