"""`pystanres fit`."""

import argparse
import contextlib
import sys
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from pystanres.batch.sensitivity import measure_judgements
from pystanres.cli.data_flags import add_reading_arguments, load_data
from pystanres.cli.model_flags import (
    add_fitting_arguments,
    chosen_model,
    print_json,
    records,
    sampler_options,
)
from pystanres.cli.report_command import (
    add_export_arguments,
    add_valuing_arguments,
    check_outputs,
    export,
    export_review,
    overlays,
)
from pystanres.engines.progress import someone_is_watching
from pystanres.errors import DataError, joined
from pystanres.fitted import Fit
from pystanres.forecast import Forecast, total_of
from pystanres.formatting import money_table
from pystanres.inference import fit_quietly
from pystanres.models.base import Model
from pystanres.results.posterior import record_of
from pystanres.reviews.plan import (
    FIT_TO,
    Method,
    Plan,
    SegmentPlan,
    amounts_for,
    check_book,
    correlations,
    described,
    with_overlays,
)
from pystanres.risk.curves import YieldCurve
from pystanres.risk.monte_carlo import check_level
from pystanres.risk.pairing import check_tail_df, correlation_matrix


def configure(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    parser.add_argument("--unit", help='the currency and unit of the amounts, such as "EUR thousands"')
    parser.add_argument(
        "--kind", choices=FIT_TO[:2], help="what a lone triangle holds, if its labels do not say"
    )
    parser.add_argument(
        "--fit-to", choices=FIT_TO, help="of paid and incurred (default: both if the model can)"
    )
    parser.add_argument(
        "--earned", type=_shares, metavar="SHARES", help="of underwriting years, such as 2022:0.95,2023:0.55"
    )
    parser.add_argument(
        "--part-exposure",
        choices=["earned", "written", "whole"],
        help="what a part-earned origin's exposure is (default: by size)",
    )
    parser.add_argument(
        "--explain",
        nargs="?",
        const="chain ladder",
        metavar="METHOD",
        help="print the steps from the chain ladder or this method, the implied factors and the sensitivities",
    )
    add_fitting_arguments(parser)
    group = parser.add_argument_group("a book of segments, each fitted alone")
    group.add_argument(
        "--correlation", type=float, help="their rank correlation (default: from the residuals)"
    )
    group.add_argument("--tail-df", type=float, metavar="DF", help="join them by a t copula, such as 4")
    group.add_argument("--workers", type=int, help="processes to use (default: one a core)")
    add_valuing_arguments(parser)
    add_export_arguments(parser)


def run(args: argparse.Namespace) -> int:
    model, wanted = chosen_model(args), overlays(args)
    check_outputs(args, dict.fromkeys([args.data, args.premium], "the input"))
    for level in args.level:
        check_level(level)
    if args.discount is not None:
        YieldCurve(args.discount)
    data: Any = load_data(args, bool(model._needs))
    if isinstance(data, dict):
        data = {name: _described(one, args) for name, one in data.items()}
        for why in check_book(data).values():
            raise DataError(f"{why} A review file can skip a segment.")
    else:
        data = _described(data, args)
    if isinstance(data, dict) and Mapping not in model._takes:
        return _fit_each(data, model, args)
    if args.correlation is not None or args.tail_df is not None:
        raise ValueError("--correlation and --tail-df join segments that are fitted alone, which --by names.")
    if isinstance(data, dict):
        amounts: Any = {name: amounts_for(model, one, args.fit_to) for name, one in data.items()}
    else:
        amounts = amounts_for(model, data, args.fit_to)
    fit = fit_quietly(amounts, model, progress=someone_is_watching(), **sampler_options(args))
    if (args.report or args.excel) and not args.stan_file:
        fit = measure_judgements(fit)
    forecast = with_overlays(fit, data, wanted)
    if args.json:
        print_json(_document(fit, forecast) | _explanation(forecast, args))
    else:
        shown = fit if forecast is fit else _with_checks(forecast, fit)
        print(args.reword(joined("\n\n", [str(shown), *_explained(forecast, args)])))
    # They are in the output too, but whoever redirects that must still hear of them.
    if not sys.stdout.isatty():
        for message in forecast._fits()[""].diagnostics().messages:
            print(f"warning: {args.reword(message)}", file=sys.stderr)
    export(forecast, args)
    return 0


def _explained(forecast: Forecast, args: argparse.Namespace) -> list[str]:
    """Why the reserve is what it is: in a few sentences where that can be said, and with --explain in full."""
    if not args.explain:
        with contextlib.suppress(DataError):
            return [] if forecast.predictive.mean_caveat else [str(forecast.explain())]
        return []
    why, shifts = forecast.explain(args.explain), forecast.sensitivities(discount=args.discount)
    tables = [
        money_table(why.walk().to_frame()),
        money_table(why.by_origin()),
        why.factors().set_index("months", append=True).map("{:,.3f}".format, na_action="ignore").fillna(""),
        shifts[["shift"]].assign(
            change=money_table(shifts[["change"]]), share=shifts["share"].map("{:.1%}".format)
        ),
    ]
    return [str(why), *(one.reset_index().to_string(index=False) for one in tables), *shifts.attrs["notes"]]


def _explanation(forecast: Forecast, args: argparse.Namespace) -> dict[str, Any]:
    """The same for --json."""
    if not args.explain:
        return {}
    why, shifts = forecast.explain(args.explain), forecast.sensitivities(discount=args.discount)
    tables = {"steps": why.by_origin(), "factors": why.factors(), "sensitivities": shifts}
    return {"walk": why.walk().to_dict(), **{name: records(table) for name, table in tables.items()}}


def _shares(text: str) -> dict[str, float]:
    try:
        return {
            origin.strip(): float(share) for origin, share in (pair.split(":") for pair in text.split(","))
        }
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give shares by origin, such as 2022:0.95,2023:0.55; not {text!r}"
        ) from None


def _described(data: Any, args: argparse.Namespace) -> Any:
    data = described(data, args.unit, args.kind)
    return (
        data.with_earned(args.earned, exposure=args.part_exposure)
        if args.earned or args.part_exposure
        else data
    )


def _with_checks(forecast: Forecast, fit: Fit) -> str:
    """An adjusted forecast's tables, under its fit's title and above its checks and notes."""
    _, tables, remarks = forecast._shown()
    shown = [one.reset_index().to_string(index=False) for one in tables]
    remarks += [fit.diagnostics()._headline, *fit.notes]
    return joined("\n\n", [fit._shown()[0], *shown, joined("\n", remarks)])


def _fit_each(book: dict[str, Any], model: Model, args: argparse.Namespace) -> int:
    from pystanres.cli.review_command import show_review
    from pystanres.report.terms import Terms
    from pystanres.reviews.running import Review

    if args.booked is not None:
        raise ValueError(
            "--booked is for one triangle. A review file takes a booked figure for each segment."
        )
    if args.explain not in (None, "chain ladder"):
        raise ValueError("A book's walk starts at the chain ladder: give --explain no method.")
    sampler = {name: value for name, value in sampler_options(args).items() if name != "seed"}
    segments = {}
    for name, data in book.items():
        try:
            method = Method(model, amounts_for(model, data, args.fit_to), sampler, overlays=overlays(args))
            segments[name] = SegmentPlan(name, data, [method])
        except DataError as error:
            raise DataError(f"{name}: " + str(error)) from None
    matrix, words = correlations(segments, "suggested" if args.correlation is None else args.correlation)
    check_tail_df(args.tail_df)
    plan = Plan(
        segments=segments,
        correlation=pd.DataFrame(correlation_matrix(matrix, list(book)), list(book), list(book)),
        dependence=f"{words}.",
        tail_df=args.tail_df,
        terms=Terms.of(args.discount, args.level),
        title=args.title or "Claims reserve",
        seed=args.seed,
    )
    review = Review(plan, {"executor": None, "workers": args.workers, "progress": None})
    show_review(review, args)
    if args.explain and not args.json:
        print("", money_table(review.walk()).reset_index().to_string(index=False), sep="\n")
    if not sys.stdout.isatty():
        for name, reasons in review.looks.items():
            print(f"warning: {name}: {' '.join(reasons)}", file=sys.stderr)
    if args.save:
        total_of(dict(review.segments), None, args.seed, paired=review._paired).save(args.save)
    export_review(review, args)
    return 0


def _document(fit: Fit, forecast: Forecast) -> dict[str, Any]:
    record = record_of(fit)
    has_dic = record.posterior is not None and record.posterior.plug_in_log_lik is not None
    return {
        "model": record.model,
        "options": record.options,
        "engine": fit.engine,
        "seed": fit.seed,
        "draws": len(fit.predictive.draws),
        "basis": forecast.basis,
        "unit": forecast.unit,
        "total": forecast.predictive.headline().to_dict(),
        "modelled": forecast.predictive.modelled and forecast.predictive.modelled.headline().to_dict(),
        "reserves": records(table := forecast._overview()[1]),
        "exhibit": records(forecast.exhibit(str(table.index.name))),
        "judgements": forecast.judgements().to_dict("records"),
        "calendar": records(forecast.reserves("calendar").drop(columns="latest")),
        "dic": asdict(fit.dic()) if has_dic else None,
        "diagnostics": asdict(fit.diagnostics()),
        "notes": fit.notes,
    }
