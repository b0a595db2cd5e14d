"""Simulated books in which one known cause, or none, sets the chain ladder wrong."""

from dataclasses import replace

from claims_simulator import Book, Strand

import pystanres as psr

STEADY = Book((Strand(5000),))


def known(seed, **changes):
    book = replace(STEADY, **changes)
    return book.known(book.draw(seed))


def changed(triangle, change):
    """The triangle with a function applied, in place, to its increments."""
    table = triangle.incremental()
    change(amounts := table.to_numpy(copy=True))
    table[:] = amounts
    return psr.Triangle.from_wide(table, cumulative=False, exposure=triangle.exposure)


def open_claims(seed):
    """Large claims, worth a quarter of a year's, are reserved in each of two origins and not yet paid."""
    pair = known(seed)

    def notify(amounts):
        amounts[[6, 7], [3, 2]] += 0.25 * pair.paid.exposure.iloc[0]

    return psr.PaidIncurred(pair.paid, changed(pair.incurred, notify))


def thin_first_year(seed):
    """The latest origin has by chance paid half of what is usual, in a book that pays little in its first year."""

    def halve(amounts):
        amounts[-1, 0] /= 2

    return changed(known(seed, strands=(Strand(3000, delay=3.5, shape=3),)).paid, halve)


def stronger_case(seed):
    """The case reserves on the latest diagonal are 40% stronger, and the claims are no different."""
    pair = known(seed)

    def strengthen(amounts):
        amounts[range(10), range(9, -1, -1)] += 0.4 * (pair.incurred.latest() - pair.paid.latest())

    return psr.PaidIncurred(pair.paid, changed(pair.incurred, strengthen))


def slower_origins(seed):
    """Each origin's claims take 4% longer to settle than those of the one before."""

    def slow(amounts):
        for row in range(1, 10):
            own = known([seed, row], strands=(Strand(5000, delay=2.4 * 1.04**row),))
            amounts[row] = own.paid.incremental().iloc[row]

    return changed(known(seed).paid, slow)


def quiet_corner(seed):
    """The oldest origin of a slow book has by chance paid nothing at the last age."""

    def clear(amounts):
        amounts[0, -1] = 0

    return changed(known(seed, strands=(Strand(1000, delay=5),)).paid, clear)


PLANTED = {
    "each origin slower": ("settlement speed", slower_origins),
    "all claims handled a quarter slower": (
        "settlement speed",
        lambda seed: known(seed, later_speed=0.75).paid,
    ),
    "the same, with incurred": ("settlement speed", lambda seed: known(seed, later_speed=0.75)),
    "inflation up by 15 points": ("calendar effects", lambda seed: known(seed, later_inflation=0.15).paid),
    "large open claims": ("case reserves", open_claims),
    "stronger case reserves": ("case reserves", stronger_case),
    "a thin first year": ("exposure and neighbours", thin_first_year),
    "nothing paid at the last age": ("smoothing", quiet_corner),
}
UNPLANTED = {"paid": lambda seed: known(seed).paid, "paid and incurred": known}
