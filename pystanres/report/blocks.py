"""The pieces that the page and the workbook are both made of."""

from __future__ import annotations

import base64
import io
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pystanres.data.periods import last_day
from pystanres.errors import ReservingWarning

_FORMATS = {
    **dict.fromkeys(("share", "confidence_level", "loss_ratio", "of_mean", "chance", "ratio"), ".1%"),
    **dict.fromkeys(("share 5%", "share 95%", "chain ladder share"), ".1%"),
    **dict.fromkeys(("confidence_as_booked", "confidence_as_modelled"), ".1%"),
    **dict.fromkeys(("percentile", "paid_percentile", "incurred_percentile", "ess_bulk", "ess_tail"), ",.0f"),
    **{"r_hat": ",.3f", "geweke": ",.1f", "years": ",.2f", "discount_factor": ",.4f"},
}
_WORDS = {
    **dict.fromkeys(
        ("mcse", "mcse_mean", "value_at_risk_mcse", "expected_shortfall_mcse"), "simulation error"
    ),
    "capital_mcse": "simulation error",
    "case": "case reserves",
    "chance": "chance that booked is enough",
    "ess_bulk": "effective draws",
    "ess_tail": "effective draws in the tails",
    "excess": "booked less modelled",
    "geweke": "Geweke z",
    "ibnr": "IBNR",
    "of_mean": "as % of mean",
    "one_year_sd": "one-year s.d.",
    "p_value": "p-value",
    "r_hat": "R-hat",
    "ratio": "actual over expected",
    "remaining_sd": "remaining s.d.",
    "sd": "s.d.",
    "ultimate_sd": "ultimate s.d.",
}
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "pystanres", "font.sans-serif": ["DejaVu Sans", "Arial"]}
_SVG_METADATA = ("Creator", "Date", "Format", "Type")


@dataclass(frozen=True, kw_only=True)
class Table:
    """A titled table in plain values, so that it is quick to keep and to write out. Made by `of`.

    Attributes:
        keys: the names of the label columns and then of the others; `header` has them in words.
        rows: each row's labels as text and then its values, with None for what is unknown.
        formats: for each entry of a row, a format such as ",.2f" or ".1%"; None for text.
        levels: how many labels a row has.
        sheet: its sheet in the workbook, which it shares with other segments' tables; None to leave it out.
        folded: whether the page shows it only on a click.
        shades: for a heat map, each value's colour from -1 (blue) to 1 (orange); None strikes the value out.
    """

    title: str
    keys: list[str]
    header: list[str]
    rows: list[list[Any]]
    formats: list[str | None]
    levels: int
    note: str = ""
    sheet: str | None = None
    folded: bool = False
    shades: list[list[float | None]] | None = None

    @classmethod
    def of(
        cls,
        title: str,
        frame: pd.DataFrame,
        note: str = "",
        *,
        money: bool | float = False,
        verbatim: bool = False,
        spec: str | None = None,
        **options: Any,
    ) -> Table:
        """From a DataFrame. `options` are the other attributes.

        Args:
            money: whether its columns share one unit and so one number of decimals; or an amount of the size
                that decides that number.
            verbatim: whether its column names are the user's, and so are not reworded.
            spec: one format for all its numbers.
        """
        names = [*(name or "" for name in frame.index.names), *frame.columns]
        keys = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
        labels = [key if frame.index.nlevels > 1 else (key,) for key in frame.index]
        values = frame.to_numpy(dtype=object).tolist()
        return cls(
            title=title,
            keys=keys,
            header=keys if verbatim else [_WORDS.get(key, key.replace("_", " ")) for key in keys],
            rows=[[*map(str, key), *map(_plain, row)] for key, row in zip(labels, values, strict=True)],
            formats=[
                *[None] * frame.index.nlevels,
                *_formats(frame, money, {} if verbatim else _FORMATS, spec),
            ],
            levels=frame.index.nlevels,
            note=note,
            **options,
        )

    def is_total(self, row: list[Any]) -> bool:
        """Whether a row sums up those above it."""
        return row[self.levels - 1] in ("total", "closing", "model", "selected")


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return None
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, int | float) else str(value)


def _formats(
    frame: pd.DataFrame, money: bool | float, fixed: dict[str, str], spec: str | None
) -> list[str | None]:
    columns = list(frame.items())
    amounts = [
        column.to_numpy(float) for name, column in columns if column.dtype.kind == "f" and name not in fixed
    ]
    if money and amounts:
        spec = f",.{_places(np.concatenate(amounts) if money is True else np.array([money]), 3)}f"
    formats: list[str | None] = []
    for name, column in columns:
        if column.dtype.kind == "f":
            own = spec or f",.{_places(column.to_numpy(dtype=float, na_value=np.nan), 4)}f"
            formats.append(fixed.get(str(name), own))
        else:
            formats.append("d" if column.dtype.kind in "iu" else None)
    return formats


def _places(values: np.ndarray, digits: int) -> int:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not sizes.size or np.all(sizes == np.round(sizes)):
        return 0
    return min(max(digits - 1 - math.floor(math.log10(np.median(sizes))), 0), 6)


@dataclass(frozen=True)
class Text:
    """A paragraph; a `caution` stands out, and a `heading` names what follows."""

    text: str
    caution: bool = False
    heading: bool = False


@dataclass(frozen=True)
class Code:
    """Source text, shown as it is."""

    title: str
    text: str
    folded: bool = False


@dataclass(frozen=True)
class Image:
    """A plot that has been drawn, as the address of its own contents."""

    description: str
    source: str


@dataclass(frozen=True)
class Picture:
    """A plot, drawn only for the page. `draw` takes `ax=`: axes, or the figure if it makes its own `panels`."""

    description: str
    draw: Callable[..., Any]
    size: tuple[float, float] = (9, 3.4)
    panels: bool = False

    def drawn(self) -> Image:
        """The plot as SVG, whose text stays text."""
        import matplotlib.style
        from matplotlib.figure import Figure

        from pystanres.plots.style import set_margins

        # The user's own matplotlib style must not leak in, and the summary has already given the cautions.
        with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
            warnings.simplefilter("ignore", ReservingWarning)
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure, stream = Figure(self.size), io.BytesIO()
            self.draw(ax=figure if self.panels else figure.subplots())
            set_margins(figure)
            figure.savefig(stream, format="svg", dpi=160, metadata=dict.fromkeys(_SVG_METADATA))
        return Image(
            self.description, f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"
        )


Block = Table | Text | Code | Picture | Image


@dataclass(frozen=True)
class Section:
    """A heading of the page; `segment` says that the title is a segment's name."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    segment: bool = False


@dataclass(frozen=True)
class Contents:
    """What a report says, whichever way it is written out.

    Attributes:
        subtitle: the valuation date and the unit.
        basis: whether a tail and discounting are included.
        headlines: the few figures at the top.
        sections: the summary first.
    """

    title: str
    subtitle: str
    basis: str
    headlines: dict[str, float]
    sections: list[Section]


def valuation_date(triangle: Any) -> str:
    """A triangle's valuation date, in words."""
    periods = triangle._periods
    if not periods.dated:
        return periods.describe_valuation()
    day = last_day(periods.valuation)
    return f"{day.day} {day:%B} {day.year}"
