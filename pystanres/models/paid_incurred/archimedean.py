"""Kendall's tau and tail dependence of Archimedean copulas and their mixtures, one value a draw.

A mixture is its weights by family, and the parameters of those families that have one.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.special import spence

_NODES = 24


def kendalls_tau(family: str, theta: np.ndarray) -> np.ndarray:
    """Kendall's tau of one family."""
    if family == "clayton":
        return theta / (theta + 2)
    if family == "gumbel":
        return 1 - 1 / theta
    # The Debye integral by the dilogarithm, which loses its digits near independence.
    away = np.maximum(theta, 0.01)
    integral = spence(np.exp(-away))
    return np.where(theta < 0.01, theta / 9, 1 + 4 * (integral / away - 1) / away)


def tail_dependence(
    weights: Mapping[str, np.ndarray], thetas: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper tail-dependence coefficient of a mixture."""
    lower = upper = np.zeros_like(next(iter(weights.values())))
    if "clayton" in thetas:
        lower = weights["clayton"] * 2 ** (-1 / thetas["clayton"])
    if "gumbel" in thetas:
        upper = weights["gumbel"] * (2 - 2 ** (1 / thetas["gumbel"]))
    return lower, upper


def mixture_tau(weights: Mapping[str, np.ndarray], thetas: Mapping[str, np.ndarray]) -> np.ndarray:
    """Kendall's tau of a mixture. It is quadratic in the weights, with a term for each pair of families."""
    tau = np.zeros_like(next(iter(weights.values())))
    for family, theta in thetas.items():
        tau += weights[family] ** 2 * kendalls_tau(family, theta)
    nodes, sizes = np.polynomial.legendre.leggauss(_NODES)
    slopes = {family: _slope(family, thetas.get(family), (nodes + 1) / 2) for family in weights}
    for one, other in combinations(weights, 2):
        product = slopes[one] * slopes[other].transpose(0, 2, 1)
        tau += 2 * weights[one] * weights[other] * (1 - product @ sizes @ sizes)
    return tau


def _slope(family: str, parameter: np.ndarray | None, nodes: np.ndarray) -> np.ndarray:
    """The derivative of C(u, v) in u, as (draw, u, v)."""
    u, v = nodes[None, :, None], nodes[None, None, :]
    if parameter is None:
        return v * np.ones_like(u)
    theta = parameter[:, None, None]
    if family == "clayton":
        return (1 + (u / v) ** theta - u**theta) ** (-1 - 1 / theta)
    if family == "gumbel":
        stretch = (1 + (np.log(v) / np.log(u)) ** theta) ** (1 / theta)
        return u ** (stretch - 1) * stretch ** (1 - theta)
    return 1 / (1 + np.exp(theta * (u - v)) * np.expm1(-theta * (1 - v)) / np.expm1(-theta * v))
