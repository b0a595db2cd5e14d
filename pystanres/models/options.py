"""A model's options as JSON-safe values, and back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres import models, priors
from pystanres.models.base import Model


def as_model(model: str | Model) -> Model:
    """The model itself, or the named one with its default options."""
    if isinstance(model, str):
        return models.get(model)()
    if not isinstance(model, Model):
        raise ValueError(f"A model is a name or an object such as psr.models.Lognormal(), not {model!r}.")
    return model


def dump_options(model: Model) -> dict[str, Any]:
    """Every option of the model."""
    return {field.name: _dump(getattr(model, field.name)) for field in fields(model)}


def load_model(name: str, options: Mapping[str, Any]) -> Model:
    """The model that `dump_options` described."""
    return models.get(name)(**{option: _load(value) for option, value in options.items()})


def describe(model: Model) -> str:
    """The model's name with the options that differ from their defaults."""
    default = dump_options(type(model)())
    changed = [
        f"{option}={getattr(model, option)!r}"
        for option, value in dump_options(model).items()
        if value != default[option]
    ]
    return f"{model.name}({', '.join(changed)})" if changed else model.name


def _dump(value: Any) -> Any:
    if isinstance(value, priors.Prior):
        return {"$prior": type(value).__name__, **vars(value)}
    if is_dataclass(value):
        # Such an option must also accept a mapping of its fields, which is what comes back.
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping | pd.Series):
        if all(isinstance(key, str) for key, _ in value.items()):
            return {key: _dump(item) for key, item in value.items()}
        return {"$pairs": [[_dump(key), _dump(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_dump(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise ValueError(f"A model option cannot be a {type(value).__name__}.")


def _load(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_load(item) for item in value)
    if not isinstance(value, Mapping):
        return value
    if "$pairs" in value:
        return {_load(key): _load(item) for key, item in value["$pairs"]}
    if "$prior" in value:
        if value["$prior"] not in priors.__all__:
            raise ValueError(f"Unknown prior {value['$prior']!r}.")
        arguments = {key: item for key, item in value.items() if key != "$prior"}
        return getattr(priors, value["$prior"])(**arguments)
    return {key: _load(item) for key, item in value.items()}
