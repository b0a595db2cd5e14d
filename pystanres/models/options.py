"""A model's options as JSON-safe values, and back."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pystanres import models
from pystanres.models.base import Model
from pystanres.models.option_values import dump_value, load_value


def as_model(model: str | Model) -> Model:
    """The model itself, or the named one with its default options."""
    if isinstance(model, str):
        return models.get(model)()
    if not isinstance(model, Model):
        raise ValueError(f"A model is a name or an object such as psr.models.Lognormal(), not {model!r}.")
    return model


def dump_options(model: Model) -> dict[str, Any]:
    """Every option of the model."""
    return {field.name: dump_value(getattr(model, field.name)) for field in fields(model)}


def load_model(name: str, options: Mapping[str, Any]) -> Model:
    """The model that `dump_options` described."""
    return models.get(name)(**{option: load_value(value) for option, value in options.items()})


def describe(model: Model) -> str:
    """The model's name with the options that differ from their defaults."""
    default = dump_options(type(model)())
    changed = [
        f"{option}={getattr(model, option)!r}"
        for option, value in dump_options(model).items()
        if value != default[option]
    ]
    return f"{model.name}({', '.join(changed)})" if changed else model.name
