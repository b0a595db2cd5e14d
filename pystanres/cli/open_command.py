"""`pystanres open`."""

import argparse
import gc
import itertools
import secrets
import socket
import threading
import warnings
import webbrowser
from contextlib import suppress
from pathlib import Path

from pystanres.cli.data_flags import add_reading_arguments, reading_options
from pystanres.errors import ReservingWarning
from pystanres.extras import require


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [DATA | REVIEW.toml | --example FOLDER] [options]"
    parser.epilog = (
        "A data file's review is written beside it, under the same name, and opened again next time."
    )
    parser.add_argument(
        "--example", action="store_true", help="copy the example into this folder, and open it"
    )
    parser.add_argument("--port", type=int, default=0, help="the port on this machine (default: a free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--workers", type=int, help="processes for the segments that are not in view")
    parser.add_argument("--allow-stan", action="store_true", help="run the Stan programs that the file names")
    add_reading_arguments(parser)
    source = next(action for action in parser._actions if action.dest == "data")
    source.nargs, source.required = "?", False
    source.help = "the data file, the review file (default: review.toml) or the example's folder"


def run(args: argparse.Namespace) -> int:
    for module in ("starlette", "tomlkit", "uvicorn"):
        require(module, "workbench", "The workbench")
    if args.port not in range(2**16) or (args.workers is not None and args.workers < 1):
        raise ValueError("--port is at most 65535, and --workers at least 1.")
    options = reading_options(args) | ({"grain": args.grain} if args.grain else {})
    path, data = _files(args)
    if options and not data:
        raise ValueError(f"Those flags are for a new review, and {path} says how its data are read.")
    token = secrets.token_urlsafe(24)
    with socket.create_server(("127.0.0.1", args.port)) as listener, suppress(KeyboardInterrupt):
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/"
        print(f"The workbench for {path} is at\n\n    {address}\n", flush=True)
        print("The address holds its token, so keep it to yourself. Press Ctrl+C to stop.", flush=True)
        if not args.no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        # The browser starts while these are imported. Collecting garbage would take a sixth of that time.
        gc.disable()
        try:
            from pystanres.workbench.server import serve
            from pystanres.workbench.session import Session
        finally:
            gc.freeze()
            gc.enable()

        # The page shows them.
        warnings.simplefilter("ignore", ReservingWarning)
        serve(Session(path, data, options, args.allow_stan, args.workers), listener, token)
    return 0


def _files(args: argparse.Namespace) -> tuple[Path, Path | None]:
    """The review file, and the data file if that review is yet to be written."""
    from pystanres.reviews.starting import copy_example

    if args.example:
        if not args.data:
            raise ValueError("Name a folder for the example: pystanres open --example demo")
        return copy_example(Path(args.data).expanduser(), keep_edits=True).resolve(), None
    path = Path(args.data or "review.toml").expanduser()
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no file {path}. Name a data file or a review file, or try: pystanres open --example demo"
        )
    if (path := path.resolve()).suffix.lower() == ".toml":
        return path, None
    names = (path.with_name(f"{path.stem}{f'-{n}' * (n > 1)}.toml") for n in itertools.count(1))
    review = next(one for one in names if not one.exists() or _reads(one, path))
    return review, None if review.exists() else path


def _reads(review: Path, data: Path) -> bool:
    from pystanres.reviews.entries import Entry, beside

    try:
        return any(beside(one["file"]).resolve() == data for one in Entry.read(review)["data"].each())
    except (ValueError, OSError):
        # It is more likely this review with a slip in it, which the page will show, than another file.
        return review.is_file()
