"""`pystanres fit`."""

import argparse
import sys
from dataclasses import asdict
from typing import Any

from pystanres.cli.data_flags import add_reading_arguments, load_data
from pystanres.cli.model_flags import (
    add_fitting_arguments,
    chosen_model,
    print_json,
    records,
    sampler_options,
)
from pystanres.cli.report_command import add_export_arguments, check_outputs, export
from pystanres.engines.progress import someone_is_watching
from pystanres.fitted import Fit
from pystanres.inference import fit_quietly
from pystanres.results.posterior import record_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    add_fitting_arguments(parser)
    add_export_arguments(parser)


def run(args: argparse.Namespace) -> int:
    model = chosen_model(args)
    check_outputs(args, args.data)
    fit = fit_quietly(load_data(args), model, progress=someone_is_watching(), **sampler_options(args))
    if args.json:
        print_json(_document(fit))
    else:
        print(fit)
    # They are in the output too, but whoever redirects that must still hear of them.
    if not sys.stdout.isatty():
        for message in fit.diagnostics().messages:
            print(f"warning: {message}", file=sys.stderr)
    export(fit, args)
    return 0


def _document(fit: Fit) -> dict[str, Any]:
    record = record_of(fit)
    has_dic = record.posterior is not None and record.posterior.plug_in_log_lik is not None
    return {
        "model": record.model,
        "options": record.options,
        "engine": fit.engine,
        "seed": fit.seed,
        "draws": len(fit.predictive.draws),
        "basis": fit.predictive.basis,
        "total": fit.predictive.headline().to_dict(),
        "reserves": records(fit._overview()[1]),
        "calendar": records(fit.reserves("calendar").drop(columns="latest")),
        "dic": asdict(fit.dic()) if has_dic else None,
        "diagnostics": asdict(fit.diagnostics()),
        "notes": fit.notes,
    }
