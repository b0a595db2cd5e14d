"""Tell cumulative amounts from increments, by their labels or by their shape."""

import re
from collections.abc import Sequence

import numpy as np

from pystanres.data.building.decisions import Log
from pystanres.data.building.labels import plain

_INCREMENTAL = re.compile(
    r"\b(?:(?:non|not|de|un) ?[ck]umul\w*|in[ck]rement\w*|incr|movements?|in (?:the )?period)\b"
)
_CUMULATIVE = re.compile(
    r"\b(?:a?c?[ck]umm?ul\w*|cum|cuml|cumpaid\w*|to date|itd|ptd|running totals?|estimates? of (?:\w+ )?ultimate)\b"
)
_FEWEST_PAIRS = 6


def word(cumulative: bool) -> str:
    """The name of a form."""
    return "cumulative" if cumulative else "incremental"


def shape(cumulative: bool) -> str:
    """What amounts in a form do."""
    return "grow with age and level off" if cumulative else "fall away with age"


def words(label: object) -> str:
    """A name as lower-case words: "CumPaid_loss" gives "cum paid loss"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", str(label))
    return " ".join(re.findall(r"[^\W_]+", plain(spaced)))


def from_label(label: str) -> bool | None:
    """Whether a label says that amounts are cumulative; None if it says neither or both."""
    rest, incremental = _INCREMENTAL.subn("", words(label))
    cumulative = bool(_CUMULATIVE.search(rest))
    return cumulative if cumulative != bool(incremental) else None


def from_amounts(tables: Sequence[np.ndarray]) -> bool | None:
    """Whether origin-by-age tables are unmistakably cumulative or incremental; else None.

    Cumulative amounts grow, seldom fall far, and level off. Increments often fall far, and end
    well below their peak.
    """
    width = max(table.shape[1] for table in tables)
    padded = [np.pad(t, ((0, 0), (0, width - t.shape[1])), constant_values=np.nan) for t in tables]
    amounts = np.vstack(padded)
    if np.nansum(amounts) < 0:
        amounts = -amounts
    before, after = amounts[:, :-1], amounts[:, 1:]
    pairs = ~np.isnan(before + after) & ((before != 0) | (after != 0))
    if pairs.sum() < _FEWEST_PAIRS:
        return None
    change = (after - before)[pairs]
    far_falls = np.mean(change < -0.1 * np.abs(before[pairs]))
    rises, falls = np.sum(change > 0), np.sum(change < 0)
    base, reached = (np.where(pairs, side, 0.0).sum(axis=0) for side in (before, after))
    ratios = np.maximum(reached[base > 0] / base[base > 0], 0.01)
    if len(ratios) < 2:
        return None
    level = np.cumsum(np.log([1.0, *ratios]))
    if far_falls >= 0.25 and level[-1] < level.max() - np.log(2):
        return False
    steady = rises >= 5 and falls <= 0.15 * (rises + falls)
    settled = level[-1] > np.log(1.2) and np.abs(ratios[len(ratios) // 2 :] - 1).max() < 0.05
    slows = ratios[-1] < 1.2 and ratios[-1] - 1 < (ratios[0] - 1) / 2
    return True if far_falls <= 0.05 and slows and (steady or settled) else None


def has_both_signs(amounts: np.ndarray) -> bool:
    """Whether case reserves are movements, which release what they set up, and not balances."""
    up, down = amounts[amounts > 0].sum(), -amounts[amounts < 0].sum()
    return bool(min(up, down) > 0.1 * max(up, down))


def check(tables: Sequence[np.ndarray], cumulative: bool, log: Log, what: str = "amounts") -> None:
    """Doubt a stated form that the numbers contradict."""
    if from_amounts(tables) == (not cumulative):
        log.doubt(
            f"The {what} were read as {word(cumulative)}, but they {shape(not cumulative)} as "
            f"{word(not cumulative)} amounts do. If they are, pass `cumulative={not cumulative}`."
        )
