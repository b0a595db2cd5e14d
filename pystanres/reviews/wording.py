"""Advice in the terms of a review file, which has keys where Python has keywords and methods."""

from dataclasses import fields

from pystanres import models
from pystanres.data.building.keywords import ReadOptions
from pystanres.errors import worded

# What stands for a piece of Python, by its code. The command line changes those that name a key.
ADVICE = {
    "python only": "",
    "Triangle": "one triangle",
    "PaidIncurred": "paid and incurred amounts",
    "Mapping": "a book of triangles",
    "dict": "a book of triangles",
    "DataFrame": "a table of single claims",
    "build data": "See pystanres models for what it needs.",
    "one triangle": 'Choose one with `fit_to = "paid"`.',
    "fit separately": "choose a model of one triangle",
    "read pair": "`paid` and `incurred`",
    "to_grain": '`grain = "year"`',
    "at_valuation": "`valuation`",
    "give exposure": "Name its column with `exposure`",
    "no exposure": "leaving that column out",
    "give paid": "Give the paid amounts too",
    "as_payments": "by giving the paid amounts too",
    "chain ladder": "see the chain ladder's factors with pystanres show --as links",
    "quantile grid": "another p",
    "with_earned": "`earned = { 2023 = 0.55 }`",
    "earned exposure": '`earned = { exposure = "earned" }`',
    "whole exposure": '`earned = { exposure = "whole" }`',
    "allow stan": "--allow-stan",
    "give layers": "Give the segment its claims one by one, and `large = { above = ... }`. With an `index`, give the "
    "retention by origin.",
    "copy_stan": "pystanres stan",
    "correlation": "A correlation",
}


def with_keys(text: str) -> str:
    """The text with its advice as a review file would take it."""
    return worded(text, lambda part: _key(**part.values) if part.code == "keyword" else ADVICE.get(part.code))


def _key(name: str, value: str) -> str:
    if name not in ReadOptions.__annotations__ and name in _model_options():
        name = f"options.{name}"
    value = {"True": "true", "False": "false"}.get(value, value.replace(": ", " = "))
    return f"`{name} = {value}`" if value else f"`{name}`"


def _model_options() -> set[str]:
    return {field.name for name in models.names() for field in fields(models.get(name))}
