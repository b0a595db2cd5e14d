"""Files made from a fit: the options of `pystanres fit` that write them, and `pystanres report`."""

import argparse
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pystanres.report.endings import check_ending
from pystanres.results.atomic import check_destination

_OUTPUTS = {
    "report": "write a self-contained HTML report",
    "excel": "write the results as an .xlsx workbook",
    "csv": "write the reserves by origin, or by segment, as CSV",
    "save": "save the whole result as netCDF, for `pystanres report`",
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
    group.add_argument("--excel-draws", action="store_true", help="put the draws in the workbook too")


def add_valuing_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `overlays` and `terms` read."""
    group = parser.add_argument_group("judgement and valuation (a review file takes more)")
    group.add_argument("--title", help="the report's heading")
    group.add_argument(
        "--tail",
        type=_tail,
        help="model for its own run-off, a factor such as 1.05, exponential, inverse_power or weibull",
    )
    group.add_argument("--tail-sd", metavar="SD", type=float, help="the standard deviation of that factor")
    group.add_argument("--booked", metavar="AMOUNT", type=float, help="scale to this mean reserve")
    group.add_argument(
        "--booked-on", choices=["reserve", "ibnr"], help="where the difference from the model goes"
    )
    group.add_argument(
        "--discount", metavar="RATE", type=_discount, help="0.03, or spot rates by year: 1:0.03,5:0.035"
    )
    group.add_argument(
        "--level", type=float, nargs="+", default=[0.75], help="the margin's confidence level (default: 0.75)"
    )


def overlays(args: argparse.Namespace) -> list[Any]:
    """The judgement that the flags ask for."""
    from pystanres.judgement import AddedTail, Scaling

    if args.tail_sd is not None and not isinstance(args.tail, float):
        raise ValueError("--tail-sd needs --tail with a factor.")
    if args.booked_on and args.booked is None:
        raise ValueError("--booked-on needs --booked.")
    tail = [] if args.tail is None else [AddedTail(None if args.tail == "model" else args.tail, args.tail_sd)]
    return [*tail, *([] if args.booked is None else [Scaling(args.booked, on=args.booked_on or "reserve")])]


def check_outputs(
    args: argparse.Namespace, inputs: Mapping[Any, str], outputs: Iterable[str] = _OUTPUTS
) -> None:
    """Refuse to write over one of the `inputs`, which say what they are, or to write two outputs to one file."""
    taken = {Path(path).expanduser().resolve(): what for path, what in inputs.items() if path}
    for name in outputs:
        if path := getattr(args, name, None):
            if (target := check_destination(path)) in taken:
                raise ValueError(f"--{name} {path} would overwrite {taken[target]}. Give another file name.")
            if name in ("report", "excel"):
                check_ending(path, name, "--excel")
            taken[target] = f"the file of --{name}"


def export(forecast: Any, args: argparse.Namespace, change: Any = None) -> None:
    """Write the files that were asked for. The forecast is saved first, so that a later error does not lose it."""
    if getattr(args, "save", None):
        forecast.save(args.save)
    if args.csv:
        _write_reserves(forecast.predictive, args.discount, args.csv)
    if args.report or args.excel:
        from pystanres.report.contents import Terms, write

        files = {"page": args.report, "workbook": args.excel, "draws": args.excel_draws}
        write(forecast, Terms.of(args.discount, args.level), title=args.title, change=change, **files)


def export_review(review: Any, args: argparse.Namespace) -> None:
    """The same for a review, but for --save."""
    if args.csv:
        _write_reserves(review._summed, review._plan.terms.curve, args.csv, "segment")
    if args.report:
        review.report(args.report)
    if args.excel:
        review.to_excel(args.excel, draws=args.excel_draws)


def _write_reserves(predictive: Any, discount: Any, path: str, by: str = "origin") -> None:
    from pystanres.report.sheets import write_csv
    from pystanres.risk.discounting import present_values

    valued = predictive if discount is None else present_values(predictive, discount)
    table = valued.reserves("segment" if predictive.latest["segment"].nunique() > 1 else by)
    if predictive.mean_caveat:
        table = table.drop(columns=["mean", "sd"])
    write_csv(table.assign(basis=valued.basis), path)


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
    parser.add_argument("file", help="a result that `pystanres fit --save` wrote")
    parser.add_argument(
        "--previous", metavar="FILE", help="an earlier valuation's, to show the movement since"
    )
    add_valuing_arguments(parser)
    add_export_arguments(parser, save=False)


def run(args: argparse.Namespace) -> int:
    """Write a saved fit's report; with no file named, beside it and ending in .html."""
    from pystanres.fitted import load

    wanted = overlays(args)
    if not (args.report or args.excel or args.csv):
        args.report = str(Path(args.file).with_suffix(".html"))
    check_outputs(args, dict.fromkeys([args.file, args.previous], "the input"))
    forecast, change = load(args.file), None
    for overlay in wanted:
        forecast = forecast._with(overlay)
    if args.previous:
        from pystanres.bridges.movement import roll_forward

        change = roll_forward(args.previous, forecast, discount=args.discount)
        print(change, end="\n\n")
    export(forecast, args, change)
    for path in filter(None, (args.report, args.excel, args.csv)):
        print(f"Wrote {path}")
    return 0
