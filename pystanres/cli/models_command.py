"""`pystanres models`."""

import argparse
import inspect
from dataclasses import fields

from pystanres import models


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", help="a model to describe in full")


def run(args: argparse.Namespace) -> int:
    if args.model:
        model = models.get(args.model)()
        print(inspect.getdoc(model), "\nDefaults:", sep="\n")
        for field in fields(model):
            print(f"    {field.name}={getattr(model, field.name)!r}")
        return 0
    for name in models.names():
        print(f"{name:<23}{(inspect.getdoc(models.get(name)) or '').splitlines()[0]}")
    return 0
