"""The default model, cell by cell, from its page in the manual. Only the priors' matrices come from the package."""

import numpy as np
from scipy import special, stats

TRAITS = {"paid_noise": 4, "paid_recovery": 3, "case_noise": 4, "case_recovery": 3}
TRAITS |= {"paid_ballast": 2, "case_ballast": 2, "release": 2}
EFFECTS = ("slowing", "calendar", "reporting_delay", "adequacy")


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
    """Go through an annual square. `amount(kind, origin, age, law)` gives each payment and case reserve."""
    delay, has_case = data["delay"], data["has_case"]
    drift = np.column_stack([np.ones_like(delay), 12 * (np.exp(-2 / 12) - np.exp(-delay / 12))])
    shapes = np.column_stack([drift, np.log((delay + 0.03) / 2.03), np.arange(len(delay)) == 0])
    lateness, case_lateness = 2 * np.log1p(delay / 3), 2 * np.log1p((delay + 1.5) / 3)
    centre = special.softmax(p["pattern"]) @ lateness

    first, later = p.get("release", (0, 0))
    release = first, later / (1 + later**4) ** 0.25

    def law(kind, age, mu, lump):
        recovery = p[f"{kind}_recovery"]
        return Lumpy(mu, lump, 20 * special.expit(drift[age] @ recovery[:2]), recovery[2])

    def credible(kind, age, usual, opening, usual_opening):
        ballast = usual * ({"paid": 0.1, "case": 0.02}[kind] + np.exp(drift[age] @ p[f"{kind}_ballast"]))
        return usual * (max(opening, 0) + ballast) / (usual_opening + ballast)

    for i in range(data["n_origins"]):
        scale, slowing = data["log_volume"][i] + p["level"][i], p["yearly_slowing"][i]
        opening = usual_opening = 0.0
        for j in range(len(delay)):
            due = np.exp(scale + p["pattern"][j] + slowing * (lateness[j] - centre))
            due = credible("paid", j, due, opening, usual_opening) if has_case else due
            lump = np.exp(shapes[j] @ p["paid_noise"])
            paid = amount("paid", i, j, law("paid", j, due * np.exp(calendar[i + j]), lump))
            if not has_case:
                continue
            tilt = slowing * (case_lateness[j] - centre) + p["yearly_reporting_delay"][i] * (
                lateness[j] - centre
            )
            usual = np.exp(scale + p["reporting"][j] + tilt + adequacy[i + j])
            kept = credible("case", j, usual, opening, usual_opening)
            kept *= ((kept + due) / (kept + max(paid, 0))) ** release[min(j, 1)]
            lump = np.exp(shapes[j] @ p["case_noise"]) * np.sqrt(kept) / 2
            opening, usual_opening = amount("case", i, j, law("case", j, kept, lump)), usual


def volatility(p):
    return (2 * special.expit(p["paid_noise"][0] + 4.6)) ** 0.1


def priors(data, size):
    """Each prior as SciPy has it; `size` scales the movements."""

    def student(name, nu, size=1.0):
        root = size * np.linalg.inv(data[f"{name}_whitener"])
        return stats.multivariate_t(data.get(f"{name}_mean"), root @ root.T, df=data[nu])

    found = {name: student(name, f"{name}_nu") for name in ("traits", "profile")}
    found["level"] = student("level", "level_nu", size)
    effects = EFFECTS[: 2 + 2 * data["has_case"]]
    return found | {f"yearly_{name}": student(name, "movement_nu", size) for name in effects}


def drawn_parameters(data, rng):
    traits = priors(data, 1)["traits"].rvs(random_state=rng)
    parts = np.split(traits, np.cumsum(list(TRAITS.values())))
    p = {name: part for name, part in zip(TRAITS, parts, strict=False) if len(part)}
    p |= {
        name: one.rvs(random_state=rng)
        for name, one in priors(data, volatility(p)).items()
        if name != "traits"
    }
    profile = np.split(p.pop("profile"), 1 + data["has_case"])
    return p | dict(zip(("pattern", "reporting"), profile, strict=False))
