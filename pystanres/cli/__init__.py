"""The command line. Each command is a module with `configure(parser)` and `run(args)`."""

import argparse
import functools
import importlib
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import NoReturn

from pystanres._version import __version__
from pystanres.errors import StanError, text_of

# Command: its module and what it does. Only the chosen one is imported.
_COMMANDS = {
    "fit": ("fit_command", "fit a model and print the reserve, for one triangle or each of a book"),
    "review": ("review_command", "reserve a whole book as a review file says, or start such a file"),
    "open": ("open_command", "edit a review in the browser, starting from its file or from data"),
    "show": ("show_command", "print a triangle and every decision made in reading it"),
    "backtest": ("backtest_command", "cut triangles back, fit them, and score against what was then paid"),
    "report": ("report_command", "write the report or the workbook of a saved fit"),
    "models": ("models_command", "list the models, or describe one"),
    "stan": ("stan_command", "copy a model's Stan program into a folder, to be edited"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output may have an encoding, such as cp1252, that lacks a letter of a segment's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="pystanres", description="Bayesian claims reserving on Stan.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pystanres {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    reword: Callable[[str], str] = str
    try:
        for name, (module_name, purpose) in _COMMANDS.items():
            command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
            if words[:1] == [name]:
                module = importlib.import_module(f"{__name__}.{module_name}")
                module.configure(command)
                command.set_defaults(run=module.run)
        args = parser.parse_args(words)
        from pystanres.cli.wording import for_command

        reword = args.reword = functools.partial(for_command, args)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(
                f"warning: {reword(text_of(message))}", file=sys.stderr
            )
            code = args.run(args)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        print("pystanres: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does.
        return 141
    except (ValueError, StanError, OSError, ImportError, MemoryError) as error:
        print(f"pystanres: error: {reword(str(error)) or type(error).__name__}", file=sys.stderr)
        return 1
    finally:
        try:
            sys.stdout.flush()
        except OSError:
            # Keep Python from complaining again at exit of a closed pipe or a full disk.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
