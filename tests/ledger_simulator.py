"""An insurer's claims with their dates, so that it can be valued at any month's end and its true reserve is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import pystanres as psr

LOSS_RATIO = 0.7
_SIZE = 100.0
_ON_ACCOUNT = 0.2


@dataclass(frozen=True)
class Insurer:
    """Annual policies, written evenly. Times are months from the start of 2014.

    Attributes:
        claims: how many a year.
        delay: the mean months from accident to payment, which is gamma with shape 2. A claim is reported on the way,
            and a fifth of it is paid then.
        log_sd: of a claim's size.
        seasons: the weights of the four quarters in a year's accidents.
    """

    seed: int
    claims: int = 2000
    delay: float = 15.0
    log_sd: float = 1.0
    years: int = 11
    seasons: tuple[float, ...] = (1, 1, 1, 1)

    @cached_property
    def ledger(self):
        rng, seasons = np.random.default_rng(self.seed), np.array(self.seasons) / np.mean(self.seasons)
        count = rng.poisson(self.claims * (self.years + 1) * seasons.max())
        written = rng.uniform(-12, 12 * self.years, count)
        occurred = written + rng.uniform(0, 12, count)
        reported = occurred + rng.gamma(0.5, self.delay / 2, count)
        size = _SIZE * rng.lognormal(-(self.log_sd**2) / 2, self.log_sd, count)
        table = pd.DataFrame({"written": written, "occurred": occurred, "reported": reported, "size": size})
        table["paid"] = reported + rng.gamma(1.5, self.delay / 2, count)
        table["estimate"] = size * rng.lognormal(-0.045, 0.3, count)
        return table[rng.random(count) < seasons[(occurred // 3 % 4).astype(int)] / seasons.max()]

    def unpaid(self, month, by="occurred"):
        """What is later paid on the claims that have happened."""
        own = self.ledger[(self.ledger[by] >= 0) & (self.ledger.occurred < month)]
        return own["size"] @ (_ON_ACCOUNT * (own.reported >= month) + (1 - _ON_ACCOUNT) * (own.paid >= month))

    def at(self, month, by="occurred", grain=12):
        """Paid and incurred by origins of `grain` months from when claims "occurred" or were "written"."""
        ledger = self.ledger[self.ledger[by].between(0, month)]
        starts = np.arange(0, month, grain)
        ages = ((month - starts[-1]) + starts).astype(int)
        row = (ledger[by] // grain).astype(int).to_numpy()

        def cumulative(date, amounts):
            table = np.zeros((len(starts), len(ages) + 1))
            np.add.at(table, (row, np.searchsorted(ages, ledger[date] - starts[row])), ledger[amounts])
            return np.where(starts[:, None] + ages <= month, table.cumsum(axis=1)[:, :-1], np.nan)

        paid = _ON_ACCOUNT * cumulative("reported", "size") + (1 - _ON_ACCOUNT) * cumulative("paid", "size")
        incurred = paid + (1 - _ON_ACCOUNT) * (
            cumulative("reported", "estimate") - cumulative("paid", "estimate")
        )
        if by == "written":
            earned = self.shares(month)
        else:
            months = np.tile(np.repeat(self.seasons, 3) / np.mean(self.seasons), self.years)[:month]
            earned = np.add.reduceat(months, starts) / 12
        labels = [2014 + s // 12 if grain == 12 else f"{2014 + s // 12}Q{s % 12 // 3 + 1}" for s in starts]
        options = {"exposure": earned * self.claims * _SIZE / LOSS_RATIO, "development_as": "months"}
        return psr.PaidIncurred(
            *(
                psr.Triangle.from_wide(pd.DataFrame(one.round(2), labels, ages), cumulative=True, **options)
                for one in (paid, incurred)
            )
        )

    @staticmethod
    def shares(month):
        """The share of each underwriting year that is earned, by the parallelogram."""
        years = np.minimum((month - np.arange(0, month, 12)) / 12, 2)
        return np.where(years < 1, years**2 / 2, 1 - (2 - years) ** 2 / 2)

    def by_underwriting_year(self, month):
        """The same by underwriting year, with its earned shares."""
        return self.at(month, "written").with_earned(dict(enumerate(self.shares(month), start=2014)))


def listing(insurer, month):
    """An insurer's claims as dated movements in payments and in incurred amounts, up to a month's end."""
    claims = insurer.ledger.query("occurred >= 0")
    estimate = _ON_ACCOUNT * claims["size"] + (1 - _ON_ACCOUNT) * claims["estimate"]
    first = {"at": claims["reported"], "paid": _ON_ACCOUNT * claims["size"], "incurred": estimate}
    last = {
        "at": claims["paid"],
        "paid": (1 - _ON_ACCOUNT) * claims["size"],
        "incurred": claims["size"] - estimate,
    }
    moves = pd.concat([pd.DataFrame(one).assign(occurred=claims["occurred"]) for one in (first, last)]).query(
        f"at < {month}"
    )

    def dates(months):
        return pd.to_datetime(
            {"year": 2014 + months // 12, "month": 1 + months % 12 // 1, "day": 1 + months % 1 * 28 // 1}
        )

    moves = moves.rename_axis("claim").reset_index()
    return moves[["claim", "paid", "incurred"]].assign(
        accident_date=dates(moves["occurred"]), payment_date=dates(moves["at"])
    )
