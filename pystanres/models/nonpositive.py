"""What the models for positive amounts do with zero and negative cells."""

from typing import Literal, NamedTuple

import numpy as np

from pystanres.data import Triangle
from pystanres.data.judgements import is_number
from pystanres.errors import DataError, marked

Nonpositive = Literal["unknown", "model", "censor", "replace", "refuse"]

OTHER_MODELS = 'Models that take such data as it is: "industry", "csr" and "mack".'
_MODEL_THEM = 'Pass `nonpositive="model"` to make zeros and recoveries part of the model.'
_MOST_LISTED = 12


class PositiveCells(NamedTuple):
    """A triangle's amounts after the policy. Arrays are origins by ages.

    Attributes:
        amounts: positive where a cell is used as it stands, NaN elsewhere.
        censored: True where a cell is known only to lie below the floor.
        notes: what was done, for the user.
    """

    amounts: np.ndarray
    censored: np.ndarray
    notes: tuple[str, ...] = ()


def check_policy(nonpositive: str, floor: float | None) -> None:
    """Refuse options that do not make a policy."""
    if nonpositive not in ("censor", "replace"):
        if floor is not None:
            raise ValueError(
                marked('floor is used only with `nonpositive="censor"` or `nonpositive="replace"`.')
            )
    elif floor is None or not is_number(floor) or floor <= 0:
        raise ValueError(
            marked(
                f'`nonpositive="{nonpositive}"` needs `floor=`, a positive amount in the unit of the triangle, '
                f"not {floor!r}."
            )
        )


def positive_cells(
    triangle: Triangle,
    amounts: np.ndarray,
    nonpositive: Nonpositive,
    floor: float | None = None,
    can_censor: bool = True,
) -> PositiveCells:
    """Apply the policy to the triangle's `amounts` (origins by ages, NaN where unknown).

    Under "model" the caller models the signs, and gets the size of each payment and recovery.
    """
    nowhere = np.zeros(amounts.shape, dtype=bool)
    if nonpositive == "model":
        return PositiveCells(np.where(amounts == 0, np.nan, np.abs(amounts)), nowhere)
    # Censoring takes every cell under the floor: keeping the small positive ones would bias the tail.
    affected = amounts < floor if nonpositive == "censor" else amounts <= 0
    count, known = int(affected.sum()), int((~np.isnan(amounts)).sum())
    if not count:
        return PositiveCells(amounts, nowhere)

    cells = describe_cells(triangle, affected, amounts)
    subject = "1 cell is" if count == 1 else f"{count} cells are"
    remedies = '`nonpositive="censor"` or "replace"' if can_censor else '`nonpositive="replace"`'
    if nonpositive == "refuse":
        raise DataError(
            f"{subject} zero or negative, and this model is for positive amounts: {cells}. "
            f'{_MODEL_THEM} Or choose `nonpositive="unknown"`, or {remedies} with `floor=`. {OTHER_MODELS}'
        )
    if count == known or (nonpositive == "unknown" and 2 * count > known):
        state = f"below {floor:g}" if nonpositive == "censor" else "zero or negative"
        raise DataError(
            f"{count} of the {known} known cells are {state}, so the rest cannot stand for the "
            f"triangle: {cells}. {_MODEL_THEM} {OTHER_MODELS}"
        )
    rest = np.where(affected, np.nan, amounts)
    if nonpositive == "censor":
        return PositiveCells(
            rest, affected, (f"{subject} taken only to lie between 0 and {floor:g}: {cells}.",)
        )
    if nonpositive == "replace":
        note = (
            f"{subject} zero or negative and replaced by {floor:g} in the fit: {cells}. "
            "The result can depend strongly on that value; try others."
        )
        return PositiveCells(np.where(affected, float(floor or 0), amounts), nowhere, (note,))
    note = marked(
        f"{subject} zero or negative and treated as unknown: {cells}. Leaving out the lowest amounts "
        f"biases the reserve upward. {_MODEL_THEM}"
    )
    return PositiveCells(rest, nowhere, (note,))


def describe_cells(triangle: Triangle, mask: np.ndarray, amounts: np.ndarray | None = None) -> str:
    """The marked cells in words, with their amounts if given; a long list is cut short."""
    places = np.argwhere(mask)
    words = [
        f"origin {triangle.origins[i]}, age {j + 1}"
        + ("" if amounts is None else f" ({amounts[i, j]:,.10g})")
        for i, j in places[:_MOST_LISTED]
    ]
    more = len(places) - len(words)
    return "; ".join(words) + (f"; and {more} more" if more else "")


def neighbour_weights(has_data: np.ndarray) -> np.ndarray:
    """How each origin or age is made from those with data: one row each, one column for each with data.

    A gap is interpolated, and an end takes the nearest value: a trend is never extended.
    """
    positions = np.flatnonzero(has_data)
    everywhere = np.arange(len(has_data))
    return np.column_stack([np.interp(everywhere, positions, unit) for unit in np.eye(len(positions))])


def borrowing_note(axis: str, labels: tuple[object, ...], has_data: np.ndarray) -> str:
    """Tell the user which origins or ages (`axis` is "origin" or "age") borrow from their neighbours."""
    missing = [str(label) for label, present in zip(labels, has_data, strict=True) if not present]
    subject = f"{axis} {missing[0]}, so it borrows" if len(missing) == 1 else ""
    subject = subject or f"{axis}s {', '.join(missing)}, so they borrow"
    risk = "too high if the true level is lower, as it is where nothing more is paid"
    if axis == "origin":
        risk = "too low if it has more business or heavier claims than they do, and too high if less"
    return (
        f"There is no usable amount for {subject} the level of the neighbouring {axis}s. The reserve there "
        f"is {risk}. {OTHER_MODELS}"
    )
