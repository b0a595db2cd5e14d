"""The report as one HTML page with no script and no link to anything outside it."""

from __future__ import annotations

import base64
import io
import os
import warnings
from html import escape
from importlib.resources import files
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from pystanres.errors import ReservingWarning
from pystanres.report.blocks import Block, Code, Picture, Table, Text
from pystanres.report.contents import Contents, gather
from pystanres.results.atomic import replacing
from pystanres.risk.curves import Discount
from pystanres.risk.monte_carlo import amount_format

_MOST_ROWS = 400
_WRAP_AT = 24
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_html(
    fit: Any, path: str | os.PathLike[str], *, title: str | None = None, discount: Discount | None = None
) -> None:
    """Write the report of a fit or a forecast."""
    with replacing(path) as scratch:
        scratch.write_text(_page(gather(fit, title, discount)), encoding="utf-8", errors="replace")


def _page(contents: Contents) -> str:
    show = amount_format(contents.headlines["Median"])
    cards = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{show(value)}</dd></div>"
        for name, value in contents.headlines.items()
    )
    links = "".join(f'<a href="#s{n}">{escape(part.title)}</a>' for n, part in enumerate(contents.sections))
    sections = []
    for n, section in enumerate(contents.sections):
        blocks = "\n".join([f"<dl>{cards}</dl>"] * (n == 0) + [_block(block) for block in section.blocks])
        sections.append(f'<section id="s{n}">\n<h2>{escape(section.title)}</h2>\n{blocks}\n</section>\n')
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(contents.title)}</title>
<style>
{files("pystanres.report").joinpath("page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<header><h1>{escape(contents.title)}</h1><p>{escape(contents.subtitle)}</p><nav>{links}</nav></header>
<main>
{"".join(sections)}</main>
</body>
</html>
"""


def _block(block: Block) -> str:
    if isinstance(block, Text):
        return f"<p{' class=caution' * block.caution}>{escape(block.text)}</p>"
    if isinstance(block, Picture):
        return f'<img alt="{escape(block.description)}" src="data:image/png;base64,{_png(block)}">'
    body = f"<pre>{escape(block.text)}</pre>" if isinstance(block, Code) else _table(block)
    if block.folded:
        return f"<details><summary>{escape(block.title)}</summary>{body}</details>"
    return f"<h3>{escape(block.title)}</h3>{body}"


def _table(table: Table) -> str:
    formats, levels = table.formats(), table.frame.index.nlevels
    rows = table.rows(_MOST_ROWS)
    # Only long text may wrap, or a label such as 2021-03 would break at its hyphen.
    long = [any(len(str(row[column])) > _WRAP_AT for row in rows) for column in range(len(formats))]
    sides = ["" if spec else " class=prose" if long[n] else " class=text" for n, spec in enumerate(formats)]
    head = "".join(f"<th{side}>{escape(name)}</th>" for side, name in zip(sides, table.header(), strict=True))
    lines = []
    for row in rows:
        cells = "".join(
            f"<td{side}>{_cell(value, spec)}</td>"
            for value, spec, side in zip(row, formats, sides, strict=True)
        )
        lines.append(f"<tr{' class=total' * (row[levels - 1] == 'total')}>{cells}</tr>\n")
    body, note = "".join(lines), table.note
    if len(table.frame) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(table.frame):,} rows; the workbook has them all."
    grid = f'<table style="font-size:{_type_size(table):.2f}rem">'
    grid += f"<thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
    return f"<div class=scroll>{grid}</div>" + (f"<p class=note>{escape(note)}</p>" if note else "")


def _type_size(table: Table) -> float:
    """The largest type, within limits, at which the table fits the page. A wider one scrolls."""
    formats, rows = table.formats(), table.rows(_MOST_ROWS)
    ems = 0.0
    for column, (name, spec) in enumerate(zip(table.header(), formats, strict=True)):
        longest = max([*map(len, name.split()), *(len(_cell(row[column], spec)) for row in rows)], default=0)
        ems += 0.62 * (longest if spec else min(longest, _WRAP_AT)) + 1
    return min(max(57 / ems, 0.62), 0.87)


def _cell(value: Any, spec: str | None) -> str:
    if value is None:
        return ""
    if spec is None:
        return escape(f"{value:,.6g}" if isinstance(value, float) else str(value))
    text = format(value, spec)
    return text.lstrip("-") if not text.strip("-0.%") else text


def _png(picture: Picture) -> str:
    # The user's own matplotlib style must not leak in, and the summary has already given the cautions.
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.simplefilter("ignore", ReservingWarning)
        figure = Figure(picture.size, layout="constrained")
        picture.draw(ax=figure if picture.panels else figure.subplots())
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
