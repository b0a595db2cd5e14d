"""A simulator of payments per claim finalised, a cell at a time."""

import numpy as np
from industry_reference import Lumpy
from sbc import Case, Truth, is_known, upper_triangle, with_stan_data
from scipy import special, stats

import pystanres as psr
from pystanres.models.counts.cells import EDGES
from pystanres.priors import Beta, LogNormal, Normal

ORIGINS, AGES, TAIL, CLAIMS, COST = 5, 4, 15, 60, 100.0
NORMAL = {
    **{"frequency": (0, 0.2), "frequency_step": (0, 0.1), "reporting": (0, 0.3), "reporting_step": (0, 0.3)},
    **{
        "reporting_speed_step": (0, 0.1),
        "follows": (0, 0.7),
        "closing": (-0.7, 0.3),
        "closing_step": (0, 0.3),
    },
    **{"speed_step": (0, 0.2), "log_cost": (0, 0.3), "cost_step": (0, 0.2), "steepness": (0.1, 0.1)},
    **{
        "inflation": (0.03, 0.05),
        "price_step": (0, 0.05),
        "mix": (0, 0.05),
        "recovery_size": (-1.5, 0.5),
    },
}
LOGNORMAL = {
    **{"stray": (-4, 0.5), "size_cv": (0, 0.3), "recovery": (-2, 0.5)},
    **{"reported_scatter": (-2, 0.4), "closed_scatter": (-2, 0.4), "paid_scatter": (-2.5, 0.4)},
}


def parameters(rng):
    def walk(first, step, scale):
        return first + np.cumsum([0, *(rng.normal(*NORMAL[step], len(scale)) * scale)])

    p = {name: rng.normal(*prior) for name, prior in NORMAL.items() if not name.endswith("_step")}
    p |= {name: rng.lognormal(*prior) for name, prior in LOGNORMAL.items()} | {"partial": rng.beta(3, 4)}
    years, ages = np.ones(ORIGINS - 1), np.sqrt(np.diff(np.log(np.arange(AGES) + 0.5)))
    bands = np.diff(special.logit((EDGES[1:] + EDGES[:-1]) / 2))
    p["frequency"], p["mix"] = (
        walk(p["frequency"], "frequency_step", years),
        rng.normal(*NORMAL["mix"], ORIGINS),
    )
    p["speed"], p["prices"] = walk(0, "speed_step", years), walk(0, "price_step", years)
    p["reporting_speed"] = p["follows"] * p["speed"] + walk(0, "reporting_speed_step", years)
    p["reporting"] = walk(p["reporting"], "reporting_step", ages[:-1])
    p["closing"] = walk(p["closing"], "closing_step", ages)
    p["log_cost"] = walk(p["log_cost"], "cost_step", bands) + p["steepness"] * np.cumsum([0, *bands])
    return p


def carried_on(walk, rng, *, fair):
    step = np.sqrt(np.mean(np.diff(walk) ** 2))
    return np.append(walk, walk[-1] + rng.normal(-fair * step**2 / 2, step, AGES + TAIL).cumsum())


def ppcf(rng):
    p = parameters(rng)
    speed, prices = carried_on(p["speed"], rng, fair=False), carried_on(p["prices"], rng, fair=True)
    phi, kappa = p["reported_scatter"] ** -2, p["closed_scatter"] ** -2
    spent = np.cumsum([0, *(COST * np.exp(p["log_cost"]) * np.diff(EDGES))])
    paid, reported, closed, density = np.zeros((4, ORIGINS, AGES + TAIL))
    for i in range(ORIGINS):
        hazards = np.exp(
            p["reporting"] + p["reporting_speed"][np.minimum(i + np.arange(AGES - 1), ORIGINS - 1)]
        )
        means = -CLAIMS * np.exp(p["frequency"][i]) * np.diff([1, *np.exp(-hazards.cumsum()), 0])
        reported[i, :AGES] = rng.negative_binomial(phi, phi / (phi + means))
        density[i, :AGES] = stats.nbinom.logpmf(reported[i, :AGES], phi, phi / (phi + means))
        for j in range(AGES + TAIL):
            known, before = j < AGES and i + j < ORIGINS, closed[i].sum()
            at_risk = int(reported[i, : j + 1].sum() - before)
            rate = 1 - np.exp(-np.exp(p["closing"][min(j, AGES - 1)] + speed[i + j]))
            rate = np.clip(1 if j == AGES + TAIL - 1 else rate, 1e-9, 1 - 1e-9)
            count = closed[i, j] = rng.binomial(at_risk, rng.beta(kappa * rate, kappa * (1 - rate)))
            width = max(count, 1)
            claims = max(CLAIMS if known else reported[i].sum(), before + width)
            low, high = np.interp([before / claims, (before + width) / claims], EDGES, spent)
            level = np.exp(p["inflation"] * (i + j + 0.5 - ORIGINS) + prices[i + j] + p["mix"][i])
            average = level * (high - low) * claims / width
            mu = average * ((1 - p["partial"]) * count + p["partial"] * at_risk * rate)
            mu += p["stray"] * COST * level * (1 + before) / (1 + at_risk) * (j < AGES)
            if mu == 0:
                continue
            lump = (p["size_cv"] ** 2 * average + p["paid_scatter"] ** 2 * mu) / 2
            law = Lumpy(mu, lump, p["recovery"], p["recovery_size"])
            paid[i, j] = law.draw(rng)
            if known:
                closures = stats.betabinom.logpmf(count, at_risk, kappa * rate, kappa * (1 - rate))
                density[i, j] += law.logpdf(paid[i, j]) + closures
    known = is_known(paid[:, :AGES])
    priors = {name: Normal(*one) for name, one in NORMAL.items()} | {"partial": Beta(3, 4)}
    model = psr.models.PPCF(priors=priors | {name: LogNormal(*one) for name, one in LOGNORMAL.items()})
    fixed = {"log_volume": np.full(ORIGINS, np.log(CLAIMS)), "rough_ultimate": np.full(ORIGINS, 1.0 * CLAIMS)}
    triangles = [upper_triangle(one[:, :AGES], cumulative=False) for one in (paid, reported, closed)]
    # The oldest origin's first year of tail is past.
    tail = paid[:, AGES:].sum() - paid[0, AGES]
    return Truth(
        data=psr.Segment(**dict(zip(("paid", "reported", "closed"), triangles, strict=True))),
        model=with_stan_data(model, usual_cost=COST, **fixed),
        parameters=p | {"ultimate_count": reported.sum(axis=1)},
        log_lik=density[:, :AGES][known].sum(),
        reserve=paid[:, :AGES][~known].sum(),
        derived={"tail": (tail, lambda fit: fit.predictive.own_tail.total())},
    )


CASES = [Case("ppcf", ppcf, {"warmup": 150})]
