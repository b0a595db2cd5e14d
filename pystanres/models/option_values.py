"""One option's value as plain data, and back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from pystanres import priors


def dump_value(value: Any, *, any_keys: bool = False) -> Any:
    """The value in JSON's types. With `any_keys` a dict keeps keys that are not text."""
    if isinstance(value, priors.Prior):
        return {"$prior": type(value).__name__, **vars(value)}
    if is_dataclass(value):
        # Such an option must also accept a mapping of its fields, which is what comes back.
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping | pd.Series):
        if any_keys or all(isinstance(key, str) for key, _ in value.items()):
            return {key: dump_value(item) for key, item in value.items()}
        return {"$pairs": [[dump_value(key), dump_value(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [dump_value(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise ValueError(f"A model option cannot be a {type(value).__name__}.")


def load_value(value: Any) -> Any:
    """The value that `dump_value` described."""
    if isinstance(value, list):
        return tuple(load_value(item) for item in value)
    if not isinstance(value, Mapping):
        return value
    if "$pairs" in value:
        return {load_value(key): load_value(item) for key, item in value["$pairs"]}
    if "$prior" in value:
        if value["$prior"] not in priors.__all__:
            raise ValueError(f"Unknown prior {value['$prior']!r}.")
        arguments = {key: item for key, item in value.items() if key != "$prior"}
        return getattr(priors, value["$prior"])(**arguments)
    return {key: load_value(item) for key, item in value.items()}
