"""The pieces that the page and the workbook are both made of."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

_SHARES = {"share", "confidence_level", "share_of_best_estimate"}
_FIXED_PLACES = {"r_hat": 3, "ess_bulk": 0, "ess_tail": 0, "geweke": 1, "years": 2, "discount_factor": 4}
_WORDS = {
    "sd": "s.d.",
    "mcse": "MC error",
    "mcse_mean": "MC error",
    "value_at_risk_mcse": "MC error",
    "expected_shortfall_mcse": "MC error",
    "capital_mcse": "MC error",
    "one_year_sd": "one-year s.d.",
    "ultimate_sd": "ultimate s.d.",
    "remaining_sd": "remaining s.d.",
    "r_hat": "R-hat",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "p_value": "p-value",
}


@dataclass(frozen=True)
class Table:
    """A titled table.

    Attributes:
        money: whether its columns share one unit, and so one number of decimals.
        folded: whether the page shows it only on a click.
        verbatim: whether its column names are the user's, and so are not reworded.
    """

    title: str
    frame: pd.DataFrame
    note: str = ""
    money: bool = False
    folded: bool = False
    verbatim: bool = False

    def header(self) -> list[str]:
        """The names of the index levels and then of the columns."""
        names = [*(name or "" for name in self.frame.index.names), *self.frame.columns]
        texts = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
        return texts if self.verbatim else [_WORDS.get(text, text.replace("_", " ")) for text in texts]

    def rows(self, limit: int | None = None) -> list[list[Any]]:
        """Each row's labels as text and then its values, with None for what is unknown."""
        frame = self.frame.iloc[:limit]
        labels = [key if frame.index.nlevels > 1 else (key,) for key in frame.index]
        values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return [[*map(str, key), *row] for key, row in zip(labels, values, strict=True)]

    def formats(self) -> list[str | None]:
        """For each entry of a row, a format such as ",.2f" or ".1%"; None for labels and text."""
        columns = list(self.frame.items())
        amounts = [c for name, c in columns if c.dtype.kind == "f" and name not in (*_SHARES, *_FIXED_PLACES)]
        shared = _places(np.concatenate(amounts), 3) if self.money and amounts else None
        formats: list[str | None] = [None] * self.frame.index.nlevels
        for name, column in columns:
            if column.dtype.kind != "f":
                formats.append("d" if column.dtype.kind in "iu" else None)
            elif name in _SHARES and not self.verbatim:
                formats.append(".1%")
            else:
                own = _places(column.to_numpy(dtype=float, na_value=np.nan), 4) if shared is None else shared
                formats.append(f",.{_FIXED_PLACES.get(str(name), own)}f")
        return formats


def _places(values: np.ndarray, digits: int) -> int:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not sizes.size or np.all(sizes == np.round(sizes)):
        return 0
    return min(max(digits - 1 - math.floor(math.log10(np.median(sizes))), 0), 6)


@dataclass(frozen=True)
class Text:
    """A paragraph; a `caution` stands out."""

    text: str
    caution: bool = False


@dataclass(frozen=True)
class Code:
    """Source text, shown as it is."""

    title: str
    text: str
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    """A plot, drawn only for the page. `draw` takes `ax=`: axes, or the figure if it makes its own `panels`."""

    description: str
    draw: Callable[..., Any]
    size: tuple[float, float] = (9, 4.2)
    panels: bool = False


Block = Table | Text | Code | Picture


@dataclass(frozen=True)
class Section:
    """A heading of the page, and a sheet of the workbook."""

    title: str
    blocks: list[Block] = field(default_factory=list)
