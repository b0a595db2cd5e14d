"""The default model, from paid amounts alone and with case reserves."""

import warnings

import numpy as np
from industry_reference import drawn_parameters, volatility, walk_cells
from sbc import Case, Truth, is_known, upper_triangle, with_stan_data

import pystanres as psr

SIZE = 6


def _data(paid, case):
    with warnings.catch_warnings(action="ignore", category=psr.DataWarning):
        parts = [upper_triangle(paid.cumsum(axis=1) + extra, cumulative=True) for extra in (0, case)]
    return psr.PaidIncurred(*parts) if np.any(case) else parts[0]


def _simulator(has_case):
    model, shares = psr.models.Industry(), np.array([0.25, 0.3, 0.2, 0.12, 0.08, 0.05])
    usual = np.outer(np.ones(SIZE), shares), np.outer(np.ones(SIZE), 1.04 - shares.cumsum()) * has_case

    def simulate(rng):
        data = dict(model._prepare(_data(*usual)).stan_data)
        # The prior of the book's size is vague, and in a unit that the data set. Here it is fixed.
        profile = np.log(np.append(usual[0][0], usual[1][0])[: SIZE * (1 + has_case)])
        fixed = {"profile_mean": profile, "profile_scale": np.eye(len(profile)) * 0.25**2}
        # Salvage and past errors are read from the data, and so are no part of what is simulated.
        fixed |= {"direction": np.ones(SIZE), "hindsight_shock": 0.0}
        data |= fixed
        p = drawn_parameters(data, rng)

        def walk(step):
            return rng.normal(-(step**2) / 2, step, SIZE - 1).cumsum()

        calendar = p["yearly_calendar"]
        ahead = (data["to_future"] @ calendar)[: SIZE - 1] + walk(data["calendar_step"] * volatility(p))
        adequacy = p.get("yearly_adequacy", np.zeros(SIZE))
        adequacy = np.append(adequacy, adequacy[-1] + walk(data["adequacy_step"] * volatility(p)))
        own = data["own_shock"] * (1 if has_case else np.exp((p["paid_noise"][0] + 4.6) / 4))
        shock = np.exp(np.append(np.zeros(SIZE), walk(np.hypot(data["common_shock"], own))))
        amounts, log_lik = {"paid": np.zeros((SIZE, SIZE)), "case": np.zeros((SIZE, SIZE))}, []

        def amount(kind, i, j, law):
            y = amounts[kind][i, j] = law.draw(rng)
            log_lik.extend([law.logpdf(y)] if i + j < SIZE else [])
            return y

        walk_cells(p, data, np.append(calendar, ahead), adequacy, amount)
        paid, case = amounts.values()
        known, book = is_known(paid), _data(paid, case)
        try:
            cells = model._cells(book)
        except psr.DataError:
            return None
        if cells.notes or cells.has_case != has_case:
            return None
        fixed |= {"paid": paid[known], "case_reserve": np.where(known, case, 0).T.ravel()}
        return Truth(
            data=book,
            model=with_stan_data(model, **fixed),
            parameters={name: one for name, one in p.items() if not name.startswith("yearly")},
            log_lik=sum(log_lik) - len(log_lik) * np.log(cells.unit),
            reserve=cells.unit * (paid * shock[np.add.outer(range(SIZE), range(SIZE))])[~known].sum(),
        )

    return simulate


CASES = [
    Case("industry", _simulator(False)),
    Case("industry with incurred", _simulator(True), small=20),
]
