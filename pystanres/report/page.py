"""The report as one HTML page with no script and no link to anything outside it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from typing import Any

from pystanres.report.blocks import Block, Code, Contents, Image, Picture, Table, Text
from pystanres.report.endings import check_ending
from pystanres.results.atomic import replacing
from pystanres.risk.monte_carlo import amount_format

_MOST_ROWS = 600
_WRAP_AT = 28
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_BLUE, _ORANGE = "#1f5f99", "#c8620a"


def write_page(contents: Contents, path: str | os.PathLike[str]) -> None:
    """Write the page."""
    check_ending(path, "report")
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", errors="replace") as stream:
        stream.write(_opening(contents))
        stream.writelines(_sections(contents))
        stream.write("</main>\n</body>\n</html>\n")


def _opening(contents: Contents) -> str:
    links = "".join(f'<a href="#s{n}">{escape(part.title)}</a>' for n, part in enumerate(contents.sections))
    if len(contents.sections) > 20:
        links = f"<details><summary>Contents</summary><nav>{links}</nav></details>"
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
"""


def _sections(contents: Contents) -> Iterator[str]:
    show = amount_format(max(map(abs, contents.headlines.values())))
    cards = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{show(value)}</dd></div>"
        for name, value in contents.headlines.items()
    )
    for n, section in enumerate(contents.sections):
        kind = " class=segment" if section.segment else ""
        yield f'<section id="s{n}"{kind}>\n<h2>{escape(section.title)}</h2>\n'
        if n == 0:
            yield f"<dl>{cards}</dl>\n<p class=note>Basis, unless stated. {escape(contents.basis)}</p>\n"
        yield from (f"{_block(block)}\n" for block in section.blocks)
        yield "</section>\n"


def _block(block: Block) -> str:
    if isinstance(block, Text) and block.heading:
        return f"<h3>{escape(block.text)}</h3>"
    if isinstance(block, Text):
        return f"<p{' class=caution' * block.caution}>{escape(block.text)}</p>"
    if isinstance(block, Picture | Image):
        image = block.drawn() if isinstance(block, Picture) else block
        return f'<img alt="{escape(image.description)}" src="{escape(image.source)}">'
    body = f"<pre>{escape(block.text)}</pre>" if isinstance(block, Code) else _table(block)
    if block.folded:
        return f"<details><summary>{escape(block.title)}</summary>{body}</details>"
    short = isinstance(block, Table) and len(block.rows) <= 30
    return f"<div{' class=whole' * short}><h3>{escape(block.title)}</h3>{body}</div>"


def _table(table: Table) -> str:
    rows = table.rows[:_MOST_ROWS]
    texts = [[_text(value, spec) for value, spec in zip(row, table.formats, strict=True)] for row in rows]
    widths = [max((len(row[n]) for row in texts), default=0) for n in range(len(table.keys))]
    # Only long text may wrap, or a label such as 2021-03 would break at its hyphen.
    sides = [
        "" if spec else " class=prose" if width > _WRAP_AT else " class=text"
        for spec, width in zip(table.formats, widths, strict=True)
    ]
    head = "".join(f"<th{side}>{escape(name)}</th>" for side, name in zip(sides, table.header, strict=True))
    lines = []
    for n, row in enumerate(texts):
        looks = list(sides)
        if table.shades and n < len(table.shades):
            looks[table.levels :] = map(_shading, table.shades[n])
        cells = "".join(
            f"<td{look * bool(text)}>{escape(text)}</td>" for text, look in zip(row, looks, strict=True)
        )
        lines.append(f"<tr{' class=total' * table.is_total(row)}>{cells}</tr>\n")
    note = table.note
    if len(table.rows) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(table.rows):,} rows; the workbook has them all."
    # The style sheet picks the largest type, within limits, at which so many ems fit the screen or the paper.
    ems = sum(
        max([0.62 * min(width, _WRAP_AT), *(0.66 * len(word) for word in name.split())]) + 1
        for name, width in zip(table.header, widths, strict=True)
    )
    body = "".join(lines)
    grid = f'<table style="--ems:{ems:.0f}"><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'
    return f"<div class=scroll>{grid}</div>" + (f"<p class=note>{escape(note)}</p>" if note else "")


def _shading(shade: float | None) -> str:
    if shade is None:
        return " class=struck"
    return f' style="background:{_ORANGE if shade > 0 else _BLUE}{round(110 * min(abs(shade), 1)):02x}"'


def _text(value: Any, spec: str | None) -> str:
    if value is None:
        return ""
    if spec is None:
        return f"{value:,.6g}" if isinstance(value, float) else str(value)
    text = format(value, spec)
    return text.lstrip("-") if not text.strip("-0.%") else text
