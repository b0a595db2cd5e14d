"""Simulators of the cell-wise models and of the regressions for individual claims.

Each law draws amounts about mu, and returns them with their log densities.
"""

from functools import partial

import numpy as np
import pandas as pd
from sbc import Case, Truth, is_known, upper_triangle
from scipy import special, stats

import pystanres as psr
from pystanres.priors import Beta, Gamma, LogNormal, Normal, StudentT

SHAPE = (7, 5)
ORIGIN, AGE = np.indices(SHAPE)
KNOWN = is_known(ORIGIN)
EFFECTS = {"intercept": Normal(6, 1), "origin": Normal(0, 0.4), "age": Normal(0, 1)}
SPREAD = LogNormal(-1, 0.4)


def draw(prior, rng, size=None):
    samplers = {
        Normal: rng.normal,
        LogNormal: rng.lognormal,
        Beta: rng.beta,
        StudentT: lambda df, location, scale, size: location + scale * rng.standard_t(df, size),
    }
    return samplers[type(prior)](*vars(prior).values(), size)


def _from_scipy(law, rng, mu):
    y = law.rvs(np.shape(mu), random_state=rng)
    return y, law.logpdf(y)


def lognormal(rng, mu, precision):
    return _from_scipy(stats.lognorm(precision**-0.5, scale=np.exp(mu)), rng, mu)


def gamma(rng, mu, shape=1):
    return _from_scipy(stats.gamma(shape, scale=np.exp(mu) / shape), rng, mu)


def generalized_gamma(rng, mu, sigma, skew):
    p, a = skew**-2, skew / sigma
    log_g = np.log(rng.gamma(p, size=mu.shape))
    log_y = mu + special.gammaln(p) - special.gammaln(p + 1 / a) + log_g / a
    return np.exp(log_y), stats.loggamma.logpdf(log_g, p) + np.log(np.abs(a)) - log_y


def gb2(rng, mu, a, p, q):
    ratio = rng.gamma(p, size=mu.shape) / rng.gamma(q, size=mu.shape)
    y = np.exp(mu) * special.beta(p, q) / special.beta(p + 1 / a, q - 1 / a) * ratio ** (1 / a)
    return y, stats.betaprime.logpdf(ratio, p, q) + np.log(a * ratio / y)


def generalized_t(rng, mu, sigma, p, q):
    ratio = rng.gamma(1 / p, size=mu.shape) / rng.gamma(q, size=mu.shape)
    distance = sigma * (q * ratio) ** (1 / p)
    y = np.exp(mu + rng.choice([-1, 1], mu.shape) * distance)
    return y, stats.betaprime.logpdf(ratio, 1 / p, q) + np.log(p * ratio / (2 * distance * y))


def asymmetric_laplace(rng, mu, spread, p):
    kappa = np.sqrt(p / (1 - p))
    scale = spread / stats.laplace_asymmetric(kappa).std()
    log_y, density = _from_scipy(stats.laplace_asymmetric(kappa, mu, scale), rng, mu)
    return np.exp(log_y), density - log_y


def power_pareto(rng, mu, spread, bend, right_share):
    u, gamma1, gamma2 = rng.random(mu.shape), bend * (1 - right_share), bend * right_share
    height = spread / bend * (2 * u) ** gamma1 * (2 - 2 * u) ** -gamma2
    log_y = mu - spread / bend + height
    return np.exp(log_y), -np.log(height * (gamma1 / u + gamma2 / (1 - u))) - log_y


# Each model's law, the priors of its shapes, and the part of those priors that it keeps.
LAWS = {
    "lognormal": (lognormal, {"precision": LogNormal(2, 0.8)}),
    "exponential": (gamma, {}),
    "gamma": (gamma, {"shape": LogNormal(2, 0.8)}),
    "generalized_gamma": (generalized_gamma, {"sigma": SPREAD, "skew": Normal(0, 1)}),
    "gb2": (gb2, {"a": LogNormal(1.3, 0.5), "p": LogNormal(0.7, 1), "q": LogNormal(0.7, 1)}),
    "generalized_t": (generalized_t, {"sigma": SPREAD, "p": LogNormal(0.7, 0.3), "q": LogNormal(1.2, 0.5)}),
    "asymmetric_laplace": (asymmetric_laplace, {"spread": SPREAD, "p": Beta(2, 2)}),
    "power_pareto": (power_pareto, {"spread": SPREAD, "bend": Beta(1, 9), "right_share": Beta(2, 2)}),
}
ALLOWED = {
    "generalized_gamma": lambda sigma, skew: sigma * skew > -1,
    "gb2": lambda a, p, q: a * q > 1,
    "generalized_t": lambda sigma, p, q: p > 1,
}


def _shapes(name, priors, rng):
    while True:
        shapes = {shape: draw(prior, rng) for shape, prior in priors.items()}
        if name not in ALLOWED or ALLOWED[name](**shapes):
            return shapes


def _truth(model, y, density, parameters):
    return Truth(
        data=upper_triangle(y, cumulative=False),
        model=model,
        parameters=parameters,
        log_lik=density[KNOWN].sum(),
        reserve=y[~KNOWN].sum(),
    )


def _effects(rng):
    origin, age = (
        np.append(0, draw(EFFECTS[axis], rng, n - 1))
        for axis, n in zip(("origin", "age"), SHAPE, strict=True)
    )
    return draw(EFFECTS["intercept"], rng), origin, age


def anova(name, rng):
    law, priors = LAWS[name]
    (intercept, origin, age), shapes = _effects(rng), _shapes(name, priors, rng)
    y, density = law(rng, intercept + origin[ORIGIN] + age[AGE], **shapes)
    model = psr.models.get(name)(constraint="corner", priors=EFFECTS | priors)
    ends = {"intercept": intercept, "origin_effect[6]": origin[6], "age_effect[4]": age[4]}
    return _truth(model, y, density, ends | shapes)


def threshold_state_space(rng):
    """Gamma amounts. The second regime starts at the second or the third origin, so it has reached every age."""
    priors = {"intercept": EFFECTS["intercept"], "age": EFFECTS["age"], "shape": LogNormal(3, 0.5)}
    priors |= dict.fromkeys(("regime_shift", "regime_jump"), Normal(0, 0.3))
    priors |= dict.fromkeys(("origin_walk_sd", "age_walk_sd"), LogNormal(-2.3, 0.4))
    true = {name: draw(priors[name], rng) for name in ("intercept", "shape", "origin_walk_sd", "age_walk_sd")}
    steps = rng.normal(0, true["origin_walk_sd"], (SHAPE[0], 1)) + rng.normal(0, true["age_walk_sd"], SHAPE)
    shift = draw(priors["regime_jump"], rng) + draw(priors["regime_shift"], rng, SHAPE[1])
    walks = (steps * (ORIGIN > 0)).cumsum(axis=0)
    mu = true["intercept"] + _effects(rng)[2] + walks + shift * (rng.choice([1, 2]) <= ORIGIN)
    model = psr.models.Gamma(mean="threshold_state_space", threshold=(2002, 2003), priors=priors)
    return _truth(model, *gamma(rng, mu, true["shape"]), true | {"regime_shift[0]": shift[0]})


def hurdle(name, rng):
    priors = {
        "intercept": EFFECTS["intercept"],
        "origin_trend": Normal(0, 0.1),
        "age_trend": Normal(-2, 1),
        "age_hump": Normal(0, 1),
        "speedup": Normal(0, 0.2),
        "cv": LogNormal(-0.7, 0.4),
        "recovery_shift": Normal(0, 1),
    }
    true = {name: draw(prior, rng) for name, prior in priors.items()}
    shape_priors = dict.fromkeys("pq", LogNormal(1, 0.6)) if name == "gb2" else {}
    shapes = {shape: draw(prior, rng) for shape, prior in shape_priors.items()}
    priors |= {"origin_step": StudentT(4, 0, 0.2), "age_step": Normal(0, 0.4), "cv_slope": Normal(0, 0.5)}
    priors |= {"odds": Normal(-2, 0.7), "odds_slope": Normal(0, 1), **shape_priors}
    priors |= dict.fromkeys(("origin", "age"), Normal(0, 1e4))

    ages = np.arange(1, SHAPE[1] + 1)
    scales = np.column_stack([ages / ages[-1], np.log(ages) / np.log(ages[-1])])
    scales -= scales[AGE[KNOWN]].mean(axis=0)
    origin = np.cumsum([0, *true["origin_trend"] + draw(priors["origin_step"], rng, SHAPE[0] - 1)])
    age = (scales - scales[0]) @ [true["age_trend"], true["age_hump"]]
    age += np.cumsum([0, *draw(priors["age_step"], rng, SHAPE[1] - 1)])
    spread = np.sqrt(np.log1p((true["cv"] * np.exp(scales @ draw(priors["cv_slope"], rng, 2))) ** 2))
    odds = [draw(priors["odds"], rng) + scales @ draw(priors["odds_slope"], rng, 2) for _ in range(2)]
    chances = special.softmax([*odds, 0 * ages], axis=0)
    kind = (rng.random(SHAPE) > chances.cumsum(axis=0)[:2, None]).sum(axis=0)  # nothing, recovery, payment

    mu = true["intercept"] + origin[ORIGIN] + age[AGE] + true["recovery_shift"] * (kind == 1)
    mu -= true["speedup"] * (ORIGIN - ORIGIN[KNOWN].mean()) * scales[AGE, 1]
    if name == "gb2":
        p, q = shapes.values()
        size, density = gb2(rng, mu, 1 / q + np.sqrt(1 / p + p**-2 + 1 / q + q**-2) / spread, p, q)
    else:
        size, density = lognormal(rng, mu - spread**2 / 2, spread**-2)
    if (KNOWN & (kind == 2)).sum() < 8:
        return None
    true |= {"zero_chance[4]": chances[0, 4], "recovery_chance[4]": chances[1, 4], "spread[4]": spread[4]}
    model = psr.models.get(name)(nonpositive="model", constraint="corner", priors=priors)
    density = np.log(chances[kind, AGE]) + density * (kind > 0)
    return _truth(model, size * np.array([0, -1, 1])[kind], density, true | shapes)


def claims(family, rng):
    """Eighty closed claims and ten open ones, with one covariate that is already standardized."""
    priors = {"level": Normal(8, 1), "slope": Normal(0, 0.4)}
    x, closed = np.append(np.tile([-1.0, 1], 40), np.ones(10)), np.arange(90) < 80
    if family == "gamma":
        priors["shape"] = LogNormal(0.5, 0.5)
        true = {name: draw(prior, rng) for name, prior in priors.items()}
        cost, density = gamma(rng, true["level"] + true["slope"] * x, true["shape"])
        true["slope[0]"], log_lik = true.pop("slope"), density[closed].sum()
    else:
        shape_priors = {"a": LogNormal(0.7, 0.4), "p": LogNormal(0.7, 0.5), "q": LogNormal(0.7, 0.5)}
        a, p, q = np.transpose([list(_shapes("gb2", shape_priors, rng).values()) for _ in range(2)])
        level, slope, weight = (
            draw(priors["level"], rng, 2),
            draw(priors["slope"], rng, 2),
            rng.dirichlet([4, 4]),
        )
        k = rng.choice(2, len(x), p=weight)
        cost = gb2(rng, level[k] + slope[k] * x, a[k], p[k], q[k])[0]
        log_b = level + special.betaln(p, q) - special.betaln(p + 1 / a, q - 1 / a)
        ratio = (cost[:, None] / np.exp(log_b + slope * x[:, None])) ** a
        log_lik = np.log((stats.betaprime.pdf(ratio, p, q) * a * ratio / cost[:, None]) @ weight)[
            closed
        ].sum()
        order = np.argsort(log_b + (special.digamma(p) - special.digamma(q)) / a)
        true = {"level": level[order], "weight[0]": weight[order[0]], "a": a[order], "q": q[order]}
        priors |= shape_priors | {"weight": Gamma(4, 1)}
    return Truth(
        data=pd.DataFrame({"cost": np.where(closed, cost, np.nan), "x": x}),
        model=psr.models.GB2Mixture(formula="cost ~ x", family=family, open_claims=True, priors=priors),
        parameters=true,
        log_lik=log_lik,
        reserve=cost[~closed].sum(),
    )


BRIEF = {"warmup": 200}
CASES = [
    *(
        Case(name, partial(anova, name), BRIEF, small=20)
        for name in LAWS
        if name not in ("asymmetric_laplace", "power_pareto")
    ),
    # Every location moves with the skewness in these two, so they mix more slowly.
    *(
        Case(name, partial(anova, name), BRIEF | {"thin": 6}, small=10)
        for name in ("asymmetric_laplace", "power_pareto")
    ),
    Case("gamma, threshold state space", threshold_state_space, BRIEF, small=0),
    Case("lognormal, hurdle", partial(hurdle, "lognormal"), BRIEF, small=20),
    Case("gb2, hurdle", partial(hurdle, "gb2"), BRIEF, small=0),
    Case("gamma_claims", partial(claims, "gamma"), BRIEF, small=20),
    Case("gb2_mixture", partial(claims, "gb2"), {"warmup": 300, "thin": 4}, small=0),
]
