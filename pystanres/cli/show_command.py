"""`pystanres show`."""

import argparse
from collections.abc import Iterator

from pystanres.cli.data_flags import Data, add_reading_arguments, load_data, with_flags
from pystanres.data import PaidIncurred, Triangle, display
from pystanres.data.building.form import word


def configure(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    parser.add_argument(
        "--as",
        dest="form",
        choices=("cumulative", "incremental"),
        help="the form in which to print the amounts",
    )


def run(args: argparse.Namespace) -> int:
    print("\n\n".join(_sections(load_data(args), args.form)))
    return 0


def _sections(data: Data, form: str | None) -> Iterator[str]:
    if isinstance(data, dict):
        for one in data.values():
            yield from _sections(one, form)
    elif isinstance(data, PaidIncurred):
        yield f"Paid\n{_described(data.paid, form)}"
        yield f"Incurred\n{_described(data.incurred, form)}"
    else:
        yield _described(data, form)


def _described(triangle: Triangle, form: str | None) -> str:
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
        lines += ["", "Notes:", *(f"- {with_flags(note)}" for note in triangle.notes)]
    return "\n".join(lines)
