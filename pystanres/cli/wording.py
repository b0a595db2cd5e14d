"""Advice in the terms of the command line, which has flags where Python has keywords and methods."""

import argparse
from dataclasses import fields

from pystanres import models
from pystanres.cli.data_flags import flag
from pystanres.errors import Message, worded
from pystanres.reviews import wording

_ADVICE = wording.ADVICE | {
    "one triangle": "Give one triangle with --value.",
    "fit_many": "Fit one segment at a time, or all with pystanres fit --by.",
    "Mapping": "several segments, which --by names",
    "read pair": "--paid paid --incurred incurred",
    "to_grain": "--grain year",
    "at_valuation": "--valuation",
    "give exposure": "Name its column with --exposure",
    "with_earned": "--earned 2023:0.55",
    "earned exposure": "--part-exposure earned",
    "whole exposure": "--part-exposure whole",
    "from_age": "from_age (in a review file)",
}
_SWITCHES = {
    ("cumulative", "True"): "--cumulative",
    ("cumulative", "False"): "--incremental",
    ("transactions", "True"): "--transactions",
}


def for_command(args: argparse.Namespace, text: str) -> str:
    """The text with its advice as this command would take it."""
    if "init" in args and not args.init:
        return wording.with_keys(text)

    def words(part: Message) -> str | None:
        return _as_flag(args, **part.values) if part.code == "keyword" else _ADVICE.get(part.code)

    return worded(text, words)


def _as_flag(args: argparse.Namespace, name: str, value: str) -> str | None:
    value = value.strip("\"'")
    if (name := {"on": "booked_on"}.get(name, name)) in args:
        shown = repr(value) if value in (".", ",") or "!" in value else value
        return _SWITCHES.get((name, value), f"{flag(name)} {shown}".strip())
    options = fields(models.get(args.model)) if "option" in args and args.model in models.names() else ()
    return f"--option {name}={value}" if any(option.name == name for option in options) else None
