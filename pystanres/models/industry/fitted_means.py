"""The means of stan/industry.stan from a fit's draws, with each group of effects on and off.

Arrays are draws by origins by ages. The future's random walks have a mean of one, and so are left out.
"""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, softmax

from pystanres.models.causes import BELIEFS, BOOKED, CALENDAR, CASE, EXCLUSIONS, SPEED, FittedMeans
from pystanres.models.industry.observations import ScaledCells
from pystanres.models.industry.stan_data import whitener
from pystanres.results.posterior import Posterior

CHANGES = {EXCLUSIONS: "exclusion_change", BOOKED: "booked_change", BELIEFS: "belief_change"}
"""The variables that hold what was added to each origin's reserve after sampling."""

# A large triangle's draws are thinned to about so many cells in all.
_MOST_CELLS = 400_000
_ROUNDS = 20
# As in the program's large_claims and large_share.
_HALFWAY, _LARGE_PACE = 0.4, 2
# The standard errors at which the payments begin to show a change of speed, and at which they leave no doubt.
_SHOWN = (2, 3)

Arrays = Mapping[str, Any]


def fitted_means(
    cells: ScaledCells, data: Arrays, posterior: Posterior, off: Collection[str]
) -> FittedMeans | None:
    """None if the draws lack a variable, as those of an earlier or an edited program may."""
    n_origins, n_ages = cells.paid.shape
    sizes = {"level": n_origins, "paid_recovery_size": 1, "volatility": 1}
    sizes |= {"yearly_slowing": data["n_origin_years"], "yearly_calendar": data["n_calendar_years"]}
    sizes |= dict.fromkeys(("pattern", "payment_size", "paid_odds"), n_ages)
    if cells.has_case:
        sizes |= dict.fromkeys(("reporting", "paid_weight", "case_weight", "released", "case_size"), n_ages)
        sizes |= {"reporting_delay": n_origins, "adequacy": cells.n_past}
    if any(name not in posterior.draws or posterior.flat(name)[0].size != n for name, n in sizes.items()):
        return None
    thin = 1 + len(posterior.flat("level")) * cells.paid.size // _MOST_CELLS
    draws = {name: posterior.flat(name)[::thin] for name in sizes}
    with_case = None
    if cells.has_case:
        with_case = _credited(cells, data, draws)
        draws = _from_paid_alone(cells, data, draws, with_case.mean(axis=0))
    plain, effects = _usual(cells, data, draws)
    plain *= cells.direction * _net_of_recoveries(draws, plain * math.prod(effects.values()))
    causes = [cause for cause in effects if cause not in off]
    squares = {
        frozenset(on): (plain * math.prod(effects[cause] for cause in on)).mean(axis=0) * cells.unit
        for count in range(len(causes) + 1)
        for on in itertools.combinations(causes, count)
    }
    last = {
        cause: posterior.flat(name).mean(axis=0) for cause, name in CHANGES.items() if name in posterior.draws
    }
    if with_case is not None:
        means = (with_case * _net_of_recoveries(draws, with_case)).mean(axis=0) * cells.direction * cells.unit
        last[CASE] = ((means - squares[frozenset(causes)]) * cells.triangle.future).sum(axis=1)
        last[CASE] += cells.apart * cells.unit
    return FittedMeans(squares, last)


def _lateness(data: Arrays, pattern: np.ndarray, later: float = 0.0) -> np.ndarray:
    """Less its `centre`, for amounts that are paid so many years later."""
    centre = softmax(pattern, axis=1) @ (2 * np.log1p(data["delay"] / 3))
    return 2 * np.log1p((data["delay"] + later) / 3) - centre[:, None, None]


def _usual(cells: ScaledCells, data: Arrays, draws: Arrays) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The payments of levels and a pattern alone, and what each effect multiplies them by."""
    plain = np.exp((cells.log_volume + draws["level"])[:, :, None] + draws["pattern"][:, None])
    slowing = (draws["yearly_slowing"] @ data["to_origins"].T)[:, :, None]
    pace = draws["yearly_calendar"] @ np.vstack([data["to_past"], data["to_future"]]).T
    speed = np.exp(slowing * _lateness(data, draws["pattern"]))
    return plain, {SPEED: speed, CALENDAR: np.exp(pace)[:, cells.period]}


def _credited(cells: ScaledCells, data: Arrays, draws: Arrays) -> np.ndarray:
    """Each mean payment given the case reserve that it opens with. Those that are unknown are projected."""
    assert cells.closing is not None
    plain, effects = _usual(cells, data, draws)
    usual, means, rng = plain * effects[SPEED], effects[CALENDAR].copy(), np.random.default_rng(0)
    slowing = draws["yearly_slowing"] @ data["to_origins"].T
    usual_case = np.exp(
        (cells.log_volume + draws["level"])[:, :, None]
        + draws["reporting"][:, None]
        + slowing[:, :, None] * _lateness(data, draws["pattern"], data["period_years"] / 2 + 1)
        + draws["reporting_delay"][:, :, None] * _lateness(data, draws["pattern"])
        + draws["adequacy"][:, np.minimum(cells.period, cells.n_past - 1)]
    )
    opening = usual_opening = np.zeros(usual.shape[:2])
    for age, known in enumerate(cells.closing.T):
        excess, paying = np.maximum(opening - usual_opening, 0), cells.direction[age] > 0
        large = excess**3 / (excess**2 + (_HALFWAY * usual_opening) ** 2 + 1e-30)
        settled = paying / (1 + usual_case[:, :, age] / (_LARGE_PACE * usual[:, :, age]))
        due, kept = (
            amounts * (opening - large + weight * amounts) / (usual_opening + weight * amounts)
            + large * share
            for amounts, weight, share in (
                (usual[:, :, age], draws["paid_weight"][:, [age]], settled),
                (usual_case[:, :, age], draws["case_weight"][:, [age]], 1 - settled),
            )
        )
        means[:, :, age] *= due if paying else usual[:, :, age]
        # Neither a release nor a large claim is linear in the amount, so the amounts are drawn.
        paid = _drawn(means[:, :, age], draws["payment_size"][:, [age]], rng)
        kept *= ((kept + due) / (kept + paid)) ** draws["released"][:, [age]]
        kept = _drawn(kept, draws["case_size"][:, [age]] * np.sqrt(kept) / 2, rng)
        opening, usual_opening = np.where(np.isnan(known), kept, np.maximum(known, 0)), usual_case[:, :, age]
    return means


def _drawn(means: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    lump = size + 5e-5 * means + 1e-300
    return rng.gamma(rng.poisson(means / lump), lump)


def _net_of_recoveries(draws: Arrays, means: np.ndarray) -> np.ndarray:
    """The mean of `lumpy` over its `mu`."""
    count = means / (draws["payment_size"][:, None] + 5e-5 * means)
    size = 2 * expit(draws["paid_recovery_size"][:, None, None])
    odds_each = 4 * draws["paid_odds"][:, None] / (8 + count**3)
    return (1 - odds_each * size * (count + 1)) / (1 + odds_each * count)


def _from_paid_alone(cells: ScaledCells, data: Arrays, draws: Arrays, credited: np.ndarray) -> dict[str, Any]:
    """The draws, all moved alike to where the payments and the priors would centre them without the case reserves.

    This is Fisher scoring, with each Student's t as a normal whose precision is estimated in turn. Where the
    payments show a change of speed by themselves, the case reserves only help to measure it, and it stays as fitted.
    """
    n_ages, fitted = cells.paid.shape[1], cells.paid_fitted
    rows, ages = np.nonzero(fitted)
    lateness = _lateness(data, draws["pattern"]).mean(axis=(0, 1))
    designs = {
        "level": np.eye(len(fitted))[rows],
        "pattern": np.eye(n_ages)[ages],
        "yearly_slowing": data["to_origins"][rows] * lateness[ages, None],
        "yearly_calendar": data["to_past"][cells.period[fitted]],
    }
    size = np.mean(draws["volatility"])
    priors = [
        (whitener(data["level_scale"]) / size, data["level_nu"], 0),
        (
            whitener(data["profile_scale"][:n_ages, :n_ages]),
            data["profile_nu"],
            data["profile_mean"][:n_ages],
        ),
        (whitener(data["slowing_scale"]) / size, data["movement_nu"], 0),
        (whitener(data["calendar_scale"]) / size, data["movement_nu"], 0),
    ]
    design, values = np.hstack([*designs.values()]), [draws[name] for name in designs]
    offsets = np.concatenate(
        [one.mean(axis=0) - centre for one, (*_, centre) in zip(values, priors, strict=True)]
    )
    ends = np.cumsum([one.shape[1] for one in values])[:-1]
    plain, effects = _usual(cells, data, draws)
    gross, paid = plain * math.prod(effects.values()), (cells.paid * cells.direction)[fitted]
    usual = np.maximum((gross * _net_of_recoveries(draws, gross)).mean(axis=0), gross.mean(axis=0) / 2)[
        fitted
    ]
    weights = 0.5 / (draws["payment_size"].mean(axis=0)[ages] + 5e-5 * usual)

    def misfit(means: np.ndarray) -> float:
        return float(weights @ (np.sqrt(np.maximum(paid, 0)) - np.sqrt(means)) ** 2)

    shift = np.zeros(len(offsets))
    for _ in range(_ROUNDS):
        blocks = []
        for one, moved, (root, nu, centre) in zip(values, np.split(shift, ends), priors, strict=True):
            distance = (((one + moved - centre) @ root.T) ** 2).sum(axis=1)
            blocks.append(np.mean((nu + len(root)) / (nu + distance)) * root.T @ root)
        precision, means = block_diag(*blocks), usual * np.exp(design @ shift)
        # Payments are noisier where the opening case reserve is not known.
        trust = weights * min(misfit(credited[fitted]) / misfit(means), 1)
        score = design.T @ (trust * (paid - means)) - precision @ (offsets + shift)
        covariance = np.linalg.inv(precision + design.T * (trust * means) @ design)
        step = covariance @ score
        shift += step / max(1, 2 * np.abs(design @ step).max())
    speed = slice(ends[1], ends[2])
    trend = np.linspace(-1, 1, ends[2] - ends[1]) + 1e-9
    errors = abs(trend @ (offsets + shift)[speed]) / np.sqrt(trend @ covariance[speed, speed] @ trend)
    shown = np.interp(errors, _SHOWN, [0, 1])
    shift -= shown * covariance[:, speed] @ np.linalg.solve(covariance[speed, speed], shift[speed])
    moves = zip(designs, np.split(shift, ends), strict=True)
    return {**draws, **{name: draws[name] + moved for name, moved in moves}}
