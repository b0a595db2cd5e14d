"""The kinds of simulated book on which the default model is scored, and random ones that it learns from."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pystanres as psr

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from claims_simulator import Book, Strand


class Kind(NamedTuple):
    book: Book
    grain: str = "year"
    development: str | None = None
    exposure: bool = False
    incurred: bool = False

    def draw(self, seed: int):
        """One book of this kind, as a full square."""
        both = self.book.draw(seed, self.grain, self.development)
        parts = [part if self.exposure else part.with_exposure(None) for part in (both.paid, both.incurred)]
        return psr.PaidIncurred(*parts) if self.incurred else parts[0]


def one(claims: float, log_sd: float = 1.0, delay: float = 2.4, shape: float = 2.0, **book) -> Book:
    return Book((Strand(claims, 1000, log_sd, delay, shape),), **book)


MIXED = (Strand(2000, 1000, 0.9, 0.5, 1.5), Strand(40, 40_000, 1.2, 5, 3))
KINDS = {
    "5,000 claims a year": Kind(one(5000)),
    "60 lumpy claims a year": Kind(one(60, 1.6)),
    "24 quarters, 400 lumpy claims a year": Kind(one(400, 1.4, years=6), "quarter"),
    "growing 20% a year": Kind(one(400, growth=0.2)),
    "shrinking 15% a year": Kind(one(2000, growth=-0.15)),
    "almost nothing paid in two years": Kind(one(500, 1.2, delay=5, shape=7)),
    "10 claims a year": Kind(one(10)),
    "paid within two years": Kind(one(2000, delay=0.5, shape=1.2, years=6)),
    "4 years": Kind(one(1000, years=4)),
    "25 years, long delays": Kind(one(300, 1.2, delay=7, years=25, partial=0.4, inflation=0.04)),
    "36 months": Kind(one(1500, 1.2, delay=0.8, years=3), "month"),
    "years by quarter": Kind(one(500, 1.2, years=6), development="quarter"),
    "small quick claims and large slow ones": Kind(Book(MIXED), exposure=True),
    "salvage": Kind(one(1000, delay=1.2, salvage=0.15)),
    "with incurred": Kind(one(1000, partial=0.3, inflation=0.05), exposure=True, incurred=True),
    "with incurred, lumpy": Kind(one(60, 1.6, delay=3.5), exposure=True, incurred=True),
    "with incurred, half-years, growing": Kind(one(200, 1.3, years=7, growth=0.15), "half", incurred=True),
}
CHANGES = {
    "settlement a third faster": Kind(one(3000, later_speed=4 / 3), exposure=True),
    "settlement a quarter slower": Kind(one(3000, later_speed=0.75), exposure=True),
    "settlement a quarter slower, no exposure": Kind(one(3000, later_speed=0.75)),
    "settlement a third faster, with incurred": Kind(
        one(3000, later_speed=4 / 3), exposure=True, incurred=True
    ),
    "inflation up by 8 points": Kind(one(3000, inflation=0.02, later_inflation=0.08), exposure=True),
}
LATE = (Strand(2000, 1000, 0.9, 1.8, 2), Strand(2, 200_000, 0.7, 6, 6))
HARD = {
    label: Kind(book, exposure=True, incurred=incurred)
    for label, book, incurred in [
        ("large late claims", Book(LATE, reported=0.6, case_error=0.3), True),
        (
            "rare, very large late claims",
            Book((LATE[0], Strand(0.3, 10**6, 0.5, 6, 6)), reported=0.6, case_error=0.3),
            True,
        ),
        ("steady salvage", one(3000, 0.8, delay=0.15, shape=0.5, salvage=0.35, recovered=12), False),
        (
            "steady salvage, with incurred",
            one(3000, 0.8, delay=0.15, shape=0.5, salvage=0.35, recovered=12),
            True,
        ),
        ("case reserves 30% stronger for two years", one(3000, later_strength=1.3, changed=2), True),
        ("case reserves 25% weaker for two years", one(3000, later_strength=0.75, changed=2), True),
        ("case reserves 25% weaker for a year", one(3000, later_strength=0.75, changed=1), True),
        ("case reserves that drift by 15% a year", one(3000, strength_step=0.15), True),
        ("case reserves rougher for three years", one(1000, later_case_error=1.3, changed=3), True),
    ]
}


def random_kind(seed: int) -> Kind:
    """Any size, speed and grain, to teach the priors what Schedule P's annual ten-year squares cannot."""
    rng = np.random.default_rng(seed)
    delay = np.exp(rng.uniform(np.log(0.4), np.log(8)))
    strands = [
        Strand(
            10 ** rng.uniform(1.7, 3.7), 1000, rng.uniform(0.8, 1.6), delay, 1 + rng.exponential(0.5 * delay)
        )
    ]
    if rng.random() < 0.4:
        strands.append(Strand(10 * strands[0].claims, 100 * rng.uniform(0.2, 2), 0.9, delay / 4, 1.3))
    grain = str(rng.choice(["year", "half", "quarter"]))
    years = int(np.clip(3.5 * delay, 4, {"year": 25, "half": 12, "quarter": 6}[grain]))
    book = Book(tuple(strands), years, partial=rng.uniform(0, 0.7), reported=rng.uniform(0.1, 0.6))
    return Kind(book, grain, exposure=True, incurred=True)
