"""Files made from a fit: the options of `pystanres fit` that write them, and `pystanres report`."""

import argparse
from pathlib import Path
from typing import Any

from pystanres.results.atomic import check_destination

_OUTPUTS = {
    "report": "write a self-contained HTML report",
    "excel": "write the results as an .xlsx workbook",
    "csv": "write the reserves by origin, or by segment, as CSV",
    "save": "save the whole fit as netCDF, for `pystanres report` or pystanres.load",
}


def _destination(text: str) -> str:
    """A path that can be written, checked before any time is spent on a fit."""
    try:
        check_destination(text)
    except OSError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return text


def add_export_arguments(parser: argparse.ArgumentParser, *, save: bool = True) -> None:
    """Add --report, --excel, --csv and --save."""
    group = parser.add_argument_group("files to write")
    for name, words in _OUTPUTS.items():
        if save or name != "save":
            group.add_argument(f"--{name}", metavar="FILE", type=_destination, help=words)


def check_outputs(args: argparse.Namespace, source: str) -> None:
    """Refuse to write over the input, or to write two outputs to one file."""
    taken = {Path(source).expanduser().resolve(): "the input"}
    for name in _OUTPUTS:
        if path := getattr(args, name, None):
            if (target := check_destination(path)) in taken:
                raise ValueError(f"--{name} {path} would overwrite {taken[target]}. Give another file name.")
            taken[target] = f"the file of --{name}"


def export(fit: Any, args: argparse.Namespace) -> None:
    """Write the files that were asked for. The fit is saved first, so that a later error does not lose it."""
    discount = getattr(args, "discount", None)
    if getattr(args, "save", None):
        fit.save(args.save)
    if args.csv:
        from pystanres.report import write_csv

        valued = fit if discount is None else fit.discounted(discount)
        table = valued.reserves("segment" if fit.predictive.latest["segment"].nunique() > 1 else "origin")
        if fit.predictive.mean_caveat:
            table = table.drop(columns=["mean", "sd"])
        write_csv(table.assign(basis=valued.basis), args.csv)
    if args.report:
        fit.report(args.report, title=getattr(args, "title", None), discount=discount)
    if args.excel:
        fit.to_excel(args.excel, discount=discount)


def _tail(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _discount(text: str) -> float | dict[float, float]:
    try:
        if ":" not in text:
            return float(text)
        pairs = [point.split(":") for point in text.split(",")]
        return {float(term): float(rate) for term, rate in pairs}
    except ValueError:
        message = f"give a rate such as 0.03, or spot rates by year such as 1:0.03,5:0.035; not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def configure(parser: argparse.ArgumentParser) -> None:
    """The arguments of `pystanres report`."""
    parser.add_argument("file", help="a fit that `pystanres fit --save` or Fit.save wrote")
    parser.add_argument("--title", help="the report's heading")
    parser.add_argument(
        "--discount", metavar="RATE", type=_discount, help="0.03, or spot rates by year: 1:0.03,5:0.035"
    )
    parser.add_argument("--tail", type=_tail, help="a tail factor such as 1.05, exponential or inverse_power")
    parser.add_argument("--tail-sd", metavar="SD", type=float, help="the standard deviation of that factor")
    add_export_arguments(parser, save=False)


def run(args: argparse.Namespace) -> int:
    """Write a saved fit's report; with no file named, beside it and ending in .html."""
    from pystanres.fitted import load

    if args.tail_sd is not None and args.tail is None:
        raise ValueError("--tail-sd needs --tail.")
    if not (args.report or args.excel or args.csv):
        args.report = str(Path(args.file).with_suffix(".html"))
    check_outputs(args, args.file)
    fit = load(args.file)
    export(fit if args.tail is None else fit.with_tail(args.tail, sd=args.tail_sd), args)
    for path in filter(None, (args.report, args.excel, args.csv)):
        print(f"Wrote {path}")
    return 0
