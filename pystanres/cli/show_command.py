"""`pystanres show`."""

import argparse
import itertools
from collections.abc import Iterator

import pandas as pd

from pystanres.cli.data_flags import Data, add_reading_arguments, load_data
from pystanres.data import Triangle, display
from pystanres.data.building.form import word
from pystanres.data.segment import measures
from pystanres.errors import joined


def configure(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    parser.add_argument(
        "--as",
        dest="form",
        choices=("cumulative", "incremental", "links"),
        help="the form in which to print the amounts; links gives link ratios, their averages and Mack's tests",
    )


def run(args: argparse.Namespace) -> int:
    print(args.reword(joined("\n\n", _sections(load_data(args), args.form))))
    return 0


def _sections(data: Data, form: str | None) -> Iterator[str]:
    if isinstance(data, dict):
        for one in data.values():
            yield from _sections(one, form)
    elif isinstance(data, Triangle):
        yield _described(data, form)
    else:
        for measure, triangle in measures(data).items():
            yield f"{measure.capitalize()}\n" + _described(triangle, form)


def _described(triangle: Triangle, form: str | None) -> str:
    if form == "links":
        return _links(triangle)
    cumulative = form == "cumulative" if form else display.fuller_form(triangle)
    latest, future = triangle.latest(), triangle.steps[triangle.future]
    unknown = int(latest.isna().sum())
    total = f"Latest diagonal total: {display.amount(latest.sum())}"
    lines = [
        f"{display.headline(triangle)} ({word(cumulative)})",
        display.formatted(triangle, cumulative=cumulative).to_string(),
        "",
        f"{total}, without {unknown} of the origins, for which it is unknown" if unknown else total,
        f"Cells: {triangle._known().sum():,} known, {(~triangle._known() & ~triangle.future).sum():,} "
        f"past but unknown (?), {future.size:,} future",
    ]
    if future.size:
        lines.append(
            f"Future periods: {triangle.calendar_label(1)} to {triangle.calendar_label(future.max())}"
        )
    if triangle.notes:
        lines += ["", "Notes:", *("- " + note for note in triangle.notes)]
    return joined("\n", lines)


def _links(triangle: Triangle) -> str:
    from pystanres.classical import link_averages, mack_tests

    months = triangle.age_months
    table = pd.concat([triangle.link_ratios(), link_averages(triangle)])
    table.columns = pd.Index([f"{start}-{end}" for start, end in itertools.pairwise(months)], name="months")
    lines = [
        f"{display.headline(triangle)} (link ratios)",
        table.to_string(float_format="{:,.3f}".format, na_rep=""),
        "",
    ]
    for name, test in mack_tests(triangle).dropna().iterrows():
        lines.append(
            f"Mack's test {'finds' if test['significant'] else 'finds no'} {name} (p = {test['p_value']:.2f})."
        )
    return "\n".join(lines)
