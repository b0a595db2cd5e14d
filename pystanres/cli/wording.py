"""The library's messages, with their Python advice put in the terms of the command line."""

import argparse
import re
from collections.abc import Callable
from dataclasses import fields

from pystanres.cli.data_flags import with_flags

_ADVICE = {
    r"Use fit_many to fit each one separately": "Fit one segment at a time, or all with pystanres fit --by",
    r"or fit them separately with fit_many": "or choose a model of one triangle",
    r"Pass its \.paid": "Give one triangle with --value",
    r"Build the data with read_triangle, [^.]*\.from_wide or PaidIncurred": "See pystanres models for what it needs",
    r"Give it one with triangle\.with_exposure\(\.\.\.\)": "Name its column with exposure=",
    r"[:;,] (use )?psr\.[\w.]+ [^.]*": "",
    r"takes a dict of Triangles, not a \w+": "needs several segments, which by= names",
    r"\ba dict of Triangles\b": "a book of triangles",
    r"\ba DataFrame of claims\b": "a table of single claims",
    r"\ba PaidIncurred\b": "paid and incurred amounts",
    r"\ba Triangle\b": "one triangle",
    r"\bFit\.save\b": "pystanres fit --save",
    r"(?:\b\w+\.)?with_tail\(\)": 'tail="model"',
    r"(?:\b\w+\.)?with_tail\b(?:\([^)]*\))?": "tail=",
    r"\b(with|by) as_payments\b": "by giving the paid amounts too",
    r"(, or use| Use) (classical\.)?chain_ladder[^.]*\.": ". pystanres show --as links gives its factors.",
    r"(?:triangle\.)?with_exposure\(None\)": "leaving that column out",
    r"\bwith at_valuation\b": "with valuation=",
    r"\b(a fresh )?copy_stan\b": r"\1pystanres stan",
    r"(?<=as )(stan_file|stan_data)\b": r"\1=",
    r"Choose (another|an earlier) from_age( or fewer years)?, or give": r"Try \1 from_age in a review file, or give",
    r" (Use loo\(\)|Give it with replace|IndustryPriors\.learn [^.]*)\.": "",
    r" A model's own tail goes on before a blend or as_payments\.": "",
    r"Fit the incurred triangle of [^:]*: pair\.incurred": "Give the paid amounts too",
    r", or measure='expected_shortfall'": "",
}
# Settings that the library's messages name bare, in phrases such as "Raise draws and warmup".
_SETTINGS = re.compile(r"(?:(?<=Raise )|(?<=draws and )|(?<=Try a ))(draws|warmup|target_accept)\b")


def without_python(message: str) -> str:
    """The message without the names of Python's functions and classes. Keywords stay, as in `tail=`."""
    for pattern, words in _ADVICE.items():
        message = re.sub(pattern, words, message)
    return message.replace(".. ", ". ")


def rewording(args: argparse.Namespace) -> Callable[[str], str]:
    """What puts a message in the terms of this command: its flags, and --option for a model's options."""
    if "init" in args and not args.init:
        # A review file's keys are the library's keywords.
        return without_python
    options = []
    if "option" in args:
        from pystanres import models

        if args.model in models.names():
            options = [field.name for field in fields(models.get(args.model)) if field.name not in args]

    def reword(message: str) -> str:
        message = with_flags(without_python(message), more=vars(args))
        for name in options:
            message = re.sub(
                rf"""(?<![\w-])(?<!--option ){name}=(?:["'](\w+)["'])?""", rf"--option {name}=\1", message
            )
        return (
            _SETTINGS.sub(lambda found: f"--{found[1].replace('_', '-')}", message)
            if "draws" in args
            else message
        )

    return reword
