"""Simulated triangles, and the paid-incurred chain solved by brute force, for the tests beside this file."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pystanres as psr
from pystanres.engines import Program, choose_engine
from pystanres.inference import fit_quietly


def pair(paid, incurred):
    return psr.PaidIncurred(*(psr.Triangle.from_wide(x, cumulative=True) for x in (paid, incurred)))


def amounts(data):
    return [triangle.cumulative().to_numpy(copy=True) for triangle in (data.paid, data.incurred)]


def chainladder_sample(name):
    package = importlib.util.find_spec("chainladder")
    if package is None:
        pytest.skip("chainladder is not installed")
    frame = pd.read_csv(Path(package.origin).parent / "utils" / "data" / f"{name}.csv")
    frame["age"] = frame["development"] - frame["origin"] + 1
    return pair(*(frame.pivot(index="origin", columns="age", values=kind) for kind in ("paid", "incurred")))


def true_margins(n_ages):
    """The means and s.d.s of the links in simulations."""
    decay = 0.6 ** np.arange(n_ages - 1)
    return np.r_[7, 0.5 * decay, 0.1 * decay], np.r_[0.1, 0.08 * decay, 0.05 * decay]


def from_scores(scores):
    """The known part of the square whose links have these normal scores."""
    n_origins, n_ages = len(scores), (scores.shape[1] + 1) // 2
    mean, sd = true_margins(n_ages)
    links = mean + sd * scores
    paid = np.cumsum(links[:, :n_ages], axis=1)
    climb = np.cumsum(np.c_[np.zeros(n_origins), links[:, n_ages:]], axis=1)
    incurred = paid[:, -1:] + climb - climb[:, -1:]
    known = np.add.outer(np.arange(n_origins), np.arange(n_ages)) < n_origins
    return pair(*(np.where(known, np.exp(x), np.nan) for x in (paid, incurred)))


def simulate(n_origins, n_ages, seed=0, correlation=None, across_origins=None):
    scores = np.random.default_rng(seed).normal(size=(n_origins, 2 * n_ages - 1))
    if correlation is not None:
        scores = scores @ np.linalg.cholesky(correlation).T
    if across_origins is not None:
        scores = np.linalg.cholesky(across_origins) @ scores
    return from_scores(scores)


def happ_wuthrich(rho, n_ages):
    matrix = np.eye(2 * n_ages - 1)
    for age in range(2, n_ages + 1):
        for delay, value in enumerate(rho):
            if age + delay <= n_ages:
                matrix[n_ages + age - 2, age + delay - 1] = matrix[age + delay - 1, n_ages + age - 2] = value
    return matrix


def autoregressive(rho, n):
    return rho ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def quick_fit(data, model, draws=300, warmup=150, chains=1):
    return fit_quietly(data, model, seed=1, chains=chains, draws=draws, warmup=warmup, thin=1, cores=1)


def evaluate(data, model, **point):
    program = Program.bundled(model._program_name())
    return choose_engine("embedded").evaluate(program, model._prepare(data).all_stan_data, point)


class Dense:
    """All log amounts of all origins as one normal vector, given the covariance of all their links."""

    def __init__(self, data, link_covariance):
        paid, incurred = amounts(data)
        n_origins, n = paid.shape
        of_paid = np.c_[np.tril(np.ones((n, n))), np.zeros((n, n - 1))]
        of_incurred = np.c_[np.ones((n - 1, n)), -np.triu(np.ones((n - 1, n - 1)))]
        sums = np.kron(np.eye(n_origins), np.r_[of_paid, of_incurred])
        logs = np.log(np.c_[paid, incurred[:, :-1]]).ravel()
        self.known = ~np.isnan(logs)
        self.y = logs[self.known]
        self.design = sums @ np.tile(np.eye(2 * n - 1), (n_origins, 1))
        self.covariance = sums @ link_covariance @ sums.T
        self.ultimates = np.arange(n_origins) * (2 * n - 1) + n - 1
        self.latest = data.paid.latest().to_numpy()
        self.x, self.v = self.design[self.known], self.covariance[np.ix_(self.known, self.known)]
        self.factor_covariance = np.linalg.inv(self.x.T @ np.linalg.solve(self.v, self.x))
        self.factors = self.factor_covariance @ self.x.T @ np.linalg.solve(self.v, self.y)

    def log_likelihood(self, log_factor):
        """Of the amounts themselves."""
        return stats.multivariate_normal.logpdf(self.y, self.x @ log_factor, self.v) - self.y.sum()

    def reserve(self):
        """The mean and s.d. of the total, by universal kriging."""
        cross = self.covariance[np.ix_(self.ultimates, self.known)]
        weights = np.linalg.solve(self.v, cross.T).T
        left = self.design[self.ultimates] - weights @ self.x
        covariance = self.covariance[np.ix_(self.ultimates, self.ultimates)] - weights @ cross.T
        covariance += left @ self.factor_covariance @ left.T
        ultimate = np.exp(weights @ self.y + left @ self.factors + np.diag(covariance) / 2)
        return (ultimate - self.latest).sum(), np.sqrt(ultimate @ np.expm1(covariance) @ ultimate)


def assert_matches(fit, mean, sd):
    """Within four Monte Carlo errors, taking half the draws to be effective."""
    draws = fit.reserve_draws()
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(len(draws) / 2))
    assert draws.std() == pytest.approx(sd, rel=4 / np.sqrt(len(draws)))


def assert_ends_meet(fit):
    paid = fit.predictive.by("origin").to_numpy() + fit.data.paid.latest().to_numpy()
    rows = fit.predictive.cells["row"].to_numpy() - 1
    incurred = fit.predictive.incurred @ np.eye(paid.shape[1])[rows] + fit.data.incurred.latest().to_numpy()
    np.testing.assert_allclose(paid[:, np.unique(rows)], incurred[:, np.unique(rows)], rtol=1e-9)


def full_bayes(data, log_prior, draws=20_000):
    """The total's posterior mean and s.d. by importance sampling, for a square pair with flat priors on the factors.

    Each link's s.d. is drawn given its own link ratios, and weighted by the gaps. `log_prior` is of the s.d. over
    its sample estimate.
    """
    paid, incurred = amounts(data)
    n, rng = len(paid), np.random.default_rng(1)
    links = np.c_[np.diff(np.log(paid), prepend=0), np.diff(np.log(incurred))]
    count, average = (~np.isnan(links)).sum(axis=0), np.nanmean(links, axis=0)
    estimate = psr.paid_incurred.closed_form(data).factors["link_sd"].to_numpy()
    ratio = np.geomspace(1e-4, 30, 4000)
    density = log_prior(ratio) + np.log(ratio) - np.outer(count - 1, np.log(ratio) + 0.5 / ratio**2)
    variance = (
        estimate * np.transpose([rng.choice(ratio, draws, p=p) for p in special.softmax(density, 1)])
    ) ** 2

    # The sums of the open origins' future paid links, and their gaps, are jointly normal given the variances.
    future = np.isnan(links[1:])
    sums = np.r_[future & (np.arange(2 * n - 1) < n), future * np.where(np.arange(2 * n - 1) < n, 1, -1)]
    same_origin = np.tile(np.eye(n - 1), (2, 2))
    scaled = sums * variance[:, None]
    covariance = same_origin * (scaled @ sums.T) + scaled / count @ sums.T
    latest = data.paid.latest().to_numpy()[1:]
    miss = np.log(data.incurred.latest().to_numpy()[1:] / latest) - sums[n - 1 :] @ average
    cross, of_gaps = covariance[:, : n - 1, n - 1 :], covariance[:, n - 1 :, n - 1 :]
    precision = np.linalg.inv(of_gaps)
    weight = special.softmax(-0.5 * (precision @ miss @ miss + np.linalg.slogdet(of_gaps)[1]))
    left = covariance[:, : n - 1, : n - 1] - cross @ precision @ cross.transpose(0, 2, 1)
    ultimate = latest * np.exp(
        sums[: n - 1] @ average + cross @ precision @ miss + np.einsum("sii->si", left) / 2
    )
    reserve = (ultimate - latest).sum(axis=1)
    process = np.einsum("si,sij,sj->s", ultimate, np.expm1(left), ultimate)
    return weight @ reserve, np.sqrt(weight @ (process + (reserve - weight @ reserve) ** 2))
