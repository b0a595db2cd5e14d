"""The summaries of a credibility fit, with the two credibility results of Shi and Hartman."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from pystanres.models.chain.credibility_book import SETTLED_SD, Peers
from pystanres.results.posterior import FitRecord, Posterior, record_of

if TYPE_CHECKING:
    from pystanres.fitted import Fit
    from pystanres.models.chain.credibility_model import Credibility


@dataclass(frozen=True, eq=False)
class Fitted:
    """A book with its posterior. Arrays of draws lead with the draw."""

    book: Peers
    posterior: Posterior

    @classmethod
    def of(cls, record: FitRecord) -> Fitted:
        """From a saved or a fresh credibility fit."""
        if record.model != "credibility":
            raise ValueError(f"This needs a fit of the credibility model, not of {record.model}.")
        return cls(Peers.of(record.data, record.options["variance"]), record.require_posterior("Credibility"))

    @property
    def sigma(self) -> np.ndarray:
        """Draws of sigma; a single one where it is a plug-in value."""
        if "sigma" in self.posterior.draws:
            return self.posterior.flat("sigma")
        return self.book.plug_in_sigma()[None]

    @property
    def settled(self) -> np.ndarray:
        """Draws of the probability that each age is settled, which is 0 under the conjugate prior."""
        if "settled_probability" in self.posterior.draws:
            return self.posterior.flat("settled_probability")
        return np.zeros_like(self.posterior.flat("theta"))

    @property
    def credibility(self) -> np.ndarray:
        """Draws of the weight on each insurer's own factor."""
        return self.book.credibility(self.posterior.flat("theta"), self.sigma)


def credibility_tables(record: FitRecord) -> dict[str, pd.DataFrame]:
    """The tables "factors", "ages", "variance", "residuals" and, under that prior, "change_point"."""
    fitted = Fitted.of(record)
    ages = _ages(fitted)
    if record.options["theta"] == np.inf:
        # Nothing is pooled, so the mean factors are left at their prior and mean nothing.
        ages = ages.assign(mean_factor=np.nan, sd=np.nan, theta=np.inf)
    tables = {"factors": _factors(fitted, ages), "ages": ages, "variance": _variance(fitted)}
    tables["residuals"] = _residuals(fitted)
    if record.options["mean"] == "change_point":
        probability = np.diff(ages["settled"], prepend=0.0, append=1.0).clip(0)
        index = pd.Index(range(1, len(probability) + 1), name="age")
        tables["change_point"] = pd.DataFrame({"probability": probability}, index)
    return tables


def _ages(fitted: Fitted) -> pd.DataFrame:
    draws = fitted.posterior.flat
    columns = {
        "mean_factor": draws("mean_factor").mean(axis=0),
        "sd": draws("mean_factor").std(axis=0),
        "theta": draws("theta").mean(axis=0),
        "settled": fitted.settled.mean(axis=0),
    }
    return pd.DataFrame(columns, fitted.book.ages)


def _factors(fitted: Fitted, ages: pd.DataFrame) -> pd.DataFrame:
    book, factors = fitted.book, fitted.posterior.flat("factor")
    columns = {
        "chain_ladder": np.where(book.volume > 0, book.own, np.nan),
        "group_mean": np.broadcast_to(ages["mean_factor"], book.own.shape),
        "credibility": fitted.credibility.mean(axis=0),
        "factor": factors.mean(axis=0),
        "sd": factors.std(axis=0),
        "sigma": fitted.sigma.mean(axis=0),
    }
    index = pd.MultiIndex.from_product([book.segments, book.ages])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def _variance(fitted: Fitted) -> pd.DataFrame:
    """The reserve's mean and variance given each draw of the factors, and from those the paper's split."""
    book, factors, variances = fitted.book, fitted.posterior.flat("factor"), fitted.sigma**2
    joining, ended = np.zeros((3, *book.own.shape)), np.zeros(book.own.shape, dtype=bool)
    for n, ladder in enumerate(book.ladders.values()):
        first = ladder.pending & (ladder.pending.cumsum(axis=1) == 1)
        latest = np.nan_to_num(ladder.latest)
        joining[:, n, : first.shape[1]] = np.array([latest, np.abs(latest), latest**2]) @ first
        ended[n, first.shape[1] :] = True
    # Sums over each insurer's open origins: the mean amount, and the expected |amount| ** power.
    mean, size, process = np.zeros((3, *factors.shape[:2]))
    for j in range(len(book.ages)):
        factor = np.where(ended[:, j], 1.0, factors[:, :, j])
        variance = np.where(ended[:, j], 0.0, variances[:, :, j])
        mean, size = mean + joining[0, :, j], size + joining[book.power, :, j]
        process = factor**2 * process + variance * size
        mean, size = mean * factor, size * (np.abs(factor) if book.power == 1 else factor**2 + variance)
    reserve = mean - joining[0].sum(axis=1)
    reserve, process = (np.column_stack([x, x.sum(axis=1)]) for x in (reserve, process))
    process, estimation = process.mean(axis=0), reserve.var(axis=0)
    columns = {
        "reserve": reserve.mean(axis=0),
        "total_sd": np.sqrt(process + estimation),
        "process_sd": np.sqrt(process),
        "estimation_sd": np.sqrt(estimation),
    }
    return pd.DataFrame(columns, pd.Index([*book.segments, "total"], name="segment"))


def _residuals(fitted: Fitted) -> pd.DataFrame:
    book, cells = fitted.book, fitted.posterior.observed
    links = book.segments.get_indexer(pd.Index(cells["segment"])), cells["age"].to_numpy(dtype=int) - 2
    previous = np.concatenate([ladder.before[ladder.linked] for ladder in book.ladders.values()])
    actual = previous + cells["amount"].to_numpy()
    expected = previous * fitted.posterior.flat("factor").mean(axis=0)[links]
    noise = fitted.sigma.mean(axis=0)[links] * previous ** (book.power / 2)
    index = pd.MultiIndex.from_frame(cells[["segment", "origin", "age"]])
    return pd.DataFrame(
        {"actual": actual, "fitted": expected, "residual": (actual - expected) / noise}, index
    )


def weight_matrix(fit: Fit, age: int) -> pd.DataFrame:
    """Each insurer's factor as a weighted average of every insurer's own estimate.

    One row an insurer, whose weights add up to 1. The columns are the insurers whose chain-ladder factors
    are weighed, and then "prior": what is left for the prior mean, or for 1 where the age is settled.
    Weights are averaged over the posterior of theta, sigma and the settled state.

    Args:
        fit: a fit of the credibility model.
        age: the age that the factor leads from.
    """
    fitted = Fitted.of(record_of(fit))
    book, model = fitted.book, cast("Credibility", fit.model)
    if age not in book.ages:
        raise ValueError(f"Factors lead from ages 1 to {len(book.ages)}, not from {age!r}.")
    own = fitted.credibility[:, :, age - 1]
    precision = own / fitted.posterior.flat("theta")[:, age - 1, None] ** 2
    settled = fitted.settled[:, age - 1, None]
    pooled = precision.sum(axis=1, keepdims=True)
    prior_sd = vars(model._priors(book)["mean_factor"])["sd"]
    in_mean = precision * (settled / (pooled + SETTLED_SD**-2) + (1 - settled) / (pooled + prior_sd**-2))
    weights = np.diag(own.mean(axis=0)) + (1 - own).T @ in_mean / len(own)
    return pd.DataFrame(
        np.column_stack([weights, 1 - weights.sum(axis=1)]), book.segments, [*book.segments, "prior"]
    )


def next_payments(fit: Fit) -> pd.DataFrame:
    """Each open origin's next payment, between its own chain ladder's and the group's.

    Returns:
        By segment and origin: the `latest` amount, the next payment by the insurer's own `chain_ladder`
        factor and by the `group` mean factor, the `credibility` of the first, and the posterior mean
        `payment`. With theta and sigma fixed that is exactly their weighted average.
    """
    fitted = Fitted.of(record_of(fit))
    factors, tables = fit.table("factors"), {}
    for segment, ladder in fitted.book.ladders.items():
        rows, links = np.nonzero(ladder.pending & (ladder.triangle.steps[:, 1:] == 1))
        latest, at_age = ladder.latest[rows], factors.loc[segment].iloc[links]
        payments = (at_age[["chain_ladder", "group_mean", "factor"]].to_numpy() - 1) * latest[:, None]
        columns = {"latest": latest, "chain_ladder": payments[:, 0], "group": payments[:, 1]}
        columns |= {"credibility": at_age["credibility"].to_numpy(), "payment": payments[:, 2]}
        tables[segment] = pd.DataFrame(columns, ladder.origin_index[rows])
    return pd.concat(tables, names=["segment"])
