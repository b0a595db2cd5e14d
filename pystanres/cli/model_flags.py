"""The arguments that choose a model and a sampler, and JSON output: shared by `fit` and `backtest`."""

import argparse
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from pystanres import models
from pystanres.engines import ENGINE_NAMES
from pystanres.inference import DEFAULT_MODEL
from pystanres.models.base import Model
from pystanres.models.options import load_model
from pystanres.reviews.entries import written_option


def add_fitting_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `chosen_model` and `sampler_options` read, and --json."""
    group = parser.add_argument_group("model and sampler")
    group.add_argument("--model", default=DEFAULT_MODEL, help="see `pystanres models` (default: %(default)s)")
    add_option_argument(group)
    group.add_argument("--stan-file", help="an edited copy of the model's program")
    group.add_argument(
        "--stan-data", type=_json_file, metavar="FILE.json", help="values for data added to it"
    )
    group.add_argument("--engine", choices=ENGINE_NAMES)
    group.add_argument("--seed", type=int, default=1, help="(default: %(default)s)")
    group.add_argument("--chains", type=int)
    group.add_argument("--draws", type=int, help="draws kept from each chain")
    group.add_argument("--warmup", type=int)
    group.add_argument("--target-accept", type=float, help="raise toward 1 to avoid divergences")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def add_option_argument(group: Any) -> None:
    """Add --option, which `chosen_model` reads."""
    group.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the model, such as priors=paper; may be repeated",
    )


def _json_file(path: str) -> Any:
    try:
        return json.loads(Path(path).expanduser().read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise argparse.ArgumentTypeError(f"{path} is not a JSON file: {error}") from None


def chosen_model(args: argparse.Namespace) -> Model:
    """The model that --model and --option describe."""
    known = [field.name for field in fields(models.get(args.model))]
    options = {}
    for setting in args.option:
        name, equals, text = setting.partition("=")
        if not equals or name not in known:
            raise ValueError(
                f"--option takes NAME=VALUE, and {args.model} has {', '.join(known) or 'no options'}."
            )
        try:
            options[name] = json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
        except ValueError:
            options[name] = text
    try:
        return load_model(args.model, written_option(options))
    except TypeError as error:
        raise ValueError(f"An --option has the wrong type: {error}.") from None


def sampler_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `fit`."""
    names = ("stan_file", "stan_data", "engine", "seed", "chains", "draws", "warmup", "target_accept")
    return {name: getattr(args, name) for name in names}


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows, its index included."""
    return table.reset_index().to_dict("records")


def print_json(document: Any) -> None:
    """Print strict JSON, in which what is unknown is null."""
    text = json.dumps(document, default=lambda value: value.item())
    print(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2))
