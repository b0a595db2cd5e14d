"""The default model, cell by cell, from its page in the manual. Only the priors' matrices come from the package."""

import numpy as np
from scipy import special, stats

PAID_TRAITS = ("paid_noise", "paid_recovery_rate", "paid_recovery_size")
CASE_TRAITS = (
    "case_noise",
    "case_recovery_rate",
    "case_recovery_size",
    "paid_ballast",
    "case_ballast",
    "release",
)


class Lumpy:
    """A Poisson number of exponential payments, or else a recovery."""

    def __init__(self, mu, lump, recovery, recovery_size):
        self.payment = lump + 5e-5 * mu
        self.count = mu / self.payment
        odds = 4 * recovery * self.count / (8 + self.count**3)
        self.chance = odds / (1 + odds)
        self.recovery = stats.lomax(6, scale=10 * special.expit(recovery_size) * (mu + self.payment))

    def logpdf(self, y):
        if y < 0:
            return np.log(self.chance) + self.recovery.logpdf(-y)
        if y == 0:
            return np.log1p(-self.chance) - self.count
        counts = np.arange(1, 200 + 3 * max(self.count, y / self.payment))
        terms = stats.poisson.logpmf(counts, self.count) + stats.gamma.logpdf(y, counts, scale=self.payment)
        return np.log1p(-self.chance) + special.logsumexp(terms)

    def draw(self, rng):
        if rng.random() < self.chance:
            return -self.recovery.rvs(random_state=rng)
        return rng.gamma(rng.poisson(self.count), self.payment)


def walk_cells(p, data, calendar, adequacy, amount):
    """Go through an annual square. `amount(kind, origin, age, law)` gives each case reserve and payment.

    At an age of salvage that is the amount recovered.
    """
    delay, has_case = data["delay"], data["has_case"]
    drift = np.column_stack([np.ones_like(delay), 12 * (np.exp(-2 / 12) - np.exp(-delay / 12))])
    shapes = np.column_stack([drift, np.log((delay + 0.03) / 2.03), np.arange(len(delay)) == 0])
    lateness, case_lateness = 2 * np.log1p(delay / 3), 2 * np.log1p((delay + 1.5) / 3)
    centre = special.softmax(p["pattern"]) @ lateness

    first, later = p.get("release", (0, 0))
    release = first, later / (1 + later**4) ** 0.25

    def law(kind, age, mu, lump):
        rate = 20 * special.expit(drift[age] @ p[f"{kind}_recovery_rate"])
        return Lumpy(mu, lump, rate, np.ravel(p[f"{kind}_recovery_size"])[0])

    def credible(kind, age, usual, share, opening, usual_opening):
        ballast = usual * ({"paid": 0.1, "case": 0.02}[kind] + np.exp(drift[age] @ p[f"{kind}_ballast"]))
        excess = opening - usual_opening
        large = excess / (1 + (0.4 * usual_opening / excess) ** 2) if excess > 0 else 0
        return usual * (max(opening, 0) - large + ballast) / (usual_opening + ballast) + large * share

    for i in range(data["n_origins"]):
        scale, slowing = data["log_volume"][i] + p["level"][i], p["yearly_slowing"][i]
        opening = usual_opening = 0.0
        for j in range(len(delay)):
            due = np.exp(scale + p["pattern"][j] + slowing * (lateness[j] - centre))
            paying = data["direction"][j] > 0
            if has_case:
                tilt = slowing * (case_lateness[j] - centre)
                tilt += p["yearly_reporting_delay"][i] * (lateness[j] - centre)
                usual = np.exp(scale + p["reporting"][j] + tilt + adequacy[i + j])
                share = paying * 2 * due / (2 * due + usual)
                kept = credible("case", j, usual, 1 - share, opening, usual_opening)
                due = credible("paid", j, due, share, opening, usual_opening) if paying else due
            lump = np.exp(shapes[j] @ p["paid_noise"])
            paid = amount("paid", i, j, law("paid", j, due * np.exp(calendar[i + j]), lump))
            if not has_case:
                continue
            kept *= ((kept + due) / (kept + max(paid, 0))) ** (paying * release[min(j, 1)])
            lump = np.exp(shapes[j] @ p["case_noise"]) * np.sqrt(kept) / 2
            opening, usual_opening = amount("case", i, j, law("case", j, kept, lump)), usual


def volatility(p):
    return (2 * special.expit(p["paid_noise"][0] + 4.6)) ** 0.1


def priors(data, size):
    """Each prior as SciPy has it; `size` scales the movements. Adequacy's are of its drift, mean and yearly steps."""

    def student(name, nu, size=1.0):
        return stats.multivariate_t(data.get(f"{name}_mean"), size**2 * data[f"{name}_scale"], df=data[nu])

    def normal(name):
        spread = data[f"{name}_sd"] ** 2 if name.endswith("size") else data[f"{name}_covariance"]
        return stats.multivariate_normal(data[f"{name}_mean"], spread)

    found = {name: normal(name) for name in PAID_TRAITS + CASE_TRAITS * data["has_case"]}
    found |= {"profile": student("profile", "profile_nu"), "level": student("level", "level_nu", size)}
    found |= {f"yearly_{name}": student(name, "movement_nu", size) for name in ("slowing", "calendar")}
    if data["has_case"]:
        found["yearly_reporting_delay"] = stats.multivariate_normal(
            cov=size**2 * data["reporting_delay_scale"]
        )
        found |= {"adequacy_drift": stats.norm(0, data["adequacy_trend"]), "average": stats.norm(0, 0.02)}
        found["steps"] = stats.t(data["adequacy_nu"], scale=size * data["adequacy_step"])
    return found


def log_prior(p, data):
    p = p | {"profile": np.append(p["pattern"], p.get("reporting", []))}
    if data["has_case"]:
        p |= {
            "average": p["yearly_adequacy"].mean(),
            "steps": np.diff(p["yearly_adequacy"]) - p["adequacy_drift"],
        }
    return sum(np.sum(one.logpdf(p[name])) for name, one in priors(data, volatility(p)).items())


def drawn_parameters(data, rng):
    p = {"paid_noise": priors(data, 1)["paid_noise"].rvs(random_state=rng)}
    found = priors(data, volatility(p))
    p = {name: one.rvs(random_state=rng) for name, one in found.items()} | p
    if data["has_case"]:
        p |= {name: np.atleast_1d(p[name]) for name in ("adequacy_drift", "case_recovery_size")}
        walk = np.cumsum(found["steps"].rvs(data["n_calendar_years"], random_state=rng) + p["adequacy_drift"])
        p["yearly_adequacy"] = walk - walk.mean() + p.pop("average")
        del p["steps"]
    profile = np.split(p.pop("profile"), 1 + data["has_case"])
    return p | dict(zip(("pattern", "reporting"), profile, strict=False))
