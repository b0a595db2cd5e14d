"""`pystanres backtest`."""

import argparse
from pathlib import Path

from pystanres.batch.backtest import backtest
from pystanres.cli.data_flags import add_reading_arguments, load_data
from pystanres.cli.model_flags import (
    add_fitting_arguments,
    chosen_model,
    print_json,
    records,
    sampler_options,
)
from pystanres.formatting import money_table
from pystanres.results.atomic import replacing

_SCHEDULE_P = "schedule-p"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"The data may also be {_SCHEDULE_P}: 200 insurers' triangles, from the extra of that name."
    )
    add_reading_arguments(parser)
    add_fitting_arguments(parser)
    group = parser.add_argument_group("backtest")
    cut = group.add_mutually_exclusive_group()
    cut.add_argument("--back-to", metavar="PERIOD", help="the valuation period or date to cut back to")
    cut.add_argument("--diagonals", type=int, help="how many diagonals to take off")
    group.add_argument("--workers", type=int, help="processes to use (default: one a core)")
    group.add_argument("--directory", help="save results here, and resume from them")
    group.add_argument("--plot", metavar="FILE", help="write the PP plot, as PNG, SVG or PDF")


def run(args: argparse.Namespace) -> int:
    from pystanres import datasets

    result = backtest(
        datasets.schedule_p_panel()
        if args.data == _SCHEDULE_P
        else load_data(args, bool(chosen_model(args)._needs)),
        chosen_model(args),
        valuation=args.back_to,
        diagonals=args.diagonals,
        workers=args.workers,
        directory=args.directory,
        **sampler_options(args),
    )
    table = result.table
    if args.json:
        print_json({"summary": result.summary().to_dict(), "triangles": records(table)})
    else:
        shown = money_table(table[["actual", "5%", "50%", "95%"]]).assign(
            percentile=table["percentile"].round(1)
        )
        print(shown[table["status"] == "ok"].reset_index().to_string(index=False), end="\n\n")
        for key, row in table[~table["converged"] | (table["status"] != "ok")].iterrows():
            status = "not converged" if row["status"] == "ok" else row["status"]
            print(f"{key} ({status}): {args.reword(row['message'])}")
        print(result)
    if result.percentiles.empty:
        raise ValueError("No triangle could be scored. " + table["message"].iloc[0])
    if args.plot:
        with replacing(args.plot) as scratch:
            result.plot().figure.savefig(scratch, format=Path(args.plot).suffix[1:] or "png")
    return 0
