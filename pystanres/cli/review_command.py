"""`pystanres review`."""

import argparse
from pathlib import Path
from typing import Any

from pystanres.cli.data_flags import add_reading_arguments, reading_options
from pystanres.cli.model_flags import print_json, records
from pystanres.cli.report_command import add_export_arguments, check_outputs, export_review
from pystanres.results.atomic import replacing


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s REVIEW.toml [options] | --init DATA [options] | --example FOLDER"
    parser.epilog = "With no file named, the report and the workbook are written beside the review file."
    start = parser.add_argument_group("starting a review").add_mutually_exclusive_group()
    start.add_argument("--init", action="store_true", help="write a commented review file for this data file")
    start.add_argument("--example", action="store_true", help="copy the example into this folder, and run it")
    parser.add_argument(
        "--output", metavar="FILE", help="with --init: the file to write (default: review.toml)"
    )
    parser.add_argument("--workers", type=int, help="processes to use (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    parser.add_argument("--allow-stan", action="store_true", help="run the Stan programs that the file names")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_export_arguments(parser, save=False)
    parser.add_argument(
        "--save", metavar="FOLDER", help="keep the selected forecasts, as a later review's `previous`"
    )
    add_reading_arguments(parser)
    next(
        action for action in parser._actions if action.dest == "data"
    ).help = "the review file, data file or folder"


def run(args: argparse.Namespace) -> int:
    from pystanres.reviews import signed
    from pystanres.reviews.review_file import read_plan
    from pystanres.reviews.running import Review
    from pystanres.reviews.starting import copy_example

    if args.init:
        return _init(args)
    if reading_options(args) or args.grain or args.output:
        raise ValueError("Those flags go with --init. A review reads its data as its file says.")
    path = Path(args.data).expanduser()
    path = copy_example(path) if args.example else path
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no review file {path}. Write one with: pystanres review --init DATA"
        )
    if not (args.report or args.excel or args.csv):
        args.report, args.excel = (str(path.with_suffix(suffix)) for suffix in (".html", ".xlsx"))
    plan = read_plan(path.resolve(), args.allow_stan)
    inputs = signed.relied_on(plan)
    if args.excel and Path(args.excel).resolve() == path.resolve().with_suffix(".xlsx") in inputs:
        args.excel = str(path.with_name(f"{path.stem}-results.xlsx"))
    check_outputs(args, inputs, ("report", "excel", "csv"))
    if args.save:
        signed.check_folder(plan, Path(args.save).expanduser())
    work = {"executor": None, "workers": args.workers, "progress": None}
    if args.scheduler:
        from pystanres.extras import require

        with require("distributed", "dask", "--scheduler").Client(args.scheduler) as client:
            review = Review(plan, work | {"executor": client})
    else:
        review = Review(plan, work)
    show_review(review, args)
    if args.save:
        review.save(args.save)
    export_review(review, args)
    if not args.json:
        print(
            f"\nFitted {len(review.fitted)} of {len(review.segments)} segments; any others were kept from before."
        )
        print("Wrote", ", ".join(filter(None, (args.report, args.excel, args.csv, args.save))))
    return 0


def show_review(review: Any, args: argparse.Namespace) -> None:
    """Print a review's tables, as text or as JSON."""
    if not args.json:
        print(args.reword(repr(review)))
        return
    print_json(
        {
            "basis": review._summed.basis,
            "unit": review._summed.unit,
            "total": review._summed.headline().to_dict(),
            "modelled": review._summed.modelled and review._summed.modelled.headline().to_dict(),
            "reserves": records(review._summed.reserves("segment")),
            "exhibit": records(review.exhibit()),
            "movement": None if review._steps is None else records(review.movement()),
            "net": records(review.exhibit("net")),
            "ceded": records(review.exhibit("ceded")),
            "walk": records(review.walk()),
            "correlation": review.correlation.to_dict(),
            "looks": review.looks,
            "skipped": review.skipped,
        }
    )


def _init(args: argparse.Namespace) -> int:
    from pystanres.reviews.starting import starting_book, starting_file

    data, target = Path(args.data).expanduser(), Path(args.output or "review.toml").expanduser()
    if target.exists():
        raise FileExistsError(f"{target} exists already. Name another with --output.")
    if not data.is_file():
        raise FileNotFoundError(f"There is no file {data}.")
    book, options = starting_book(data, reading_options(args))
    if args.grain:
        book = {name: one.to_grain(args.grain, year_start=args.year_start) for name, one in book.items()}
        options["grain"] = args.grain
    with replacing(target) as scratch:
        scratch.write_text(starting_file(book, data, options, target), encoding="utf-8")
    print(f"Wrote {target} for {', '.join(book)}. Edit it, then run: pystanres review {target}")
    return 0
