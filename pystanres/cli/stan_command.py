"""`pystanres stan`."""

import argparse

from pystanres.cli.model_flags import add_option_argument, chosen_model
from pystanres.stan_files import copy_stan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="see `pystanres models`")
    parser.add_argument("directory", help="where to put the program and its includes")
    add_option_argument(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace files that have been edited")


def run(args: argparse.Namespace) -> int:
    print(copy_stan(chosen_model(args), args.directory, overwrite=args.overwrite))
    return 0
