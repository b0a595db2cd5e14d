"""`pystanres stan`."""

import argparse

from pystanres.stan_files import copy_stan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="see `pystanres models`")
    parser.add_argument("directory", help="where to put the program and its includes")
    parser.add_argument("--overwrite", action="store_true", help="replace files that have been edited")


def run(args: argparse.Namespace) -> int:
    print(copy_stan(args.model, args.directory, overwrite=args.overwrite))
    return 0
