"""Labelled amounts on their way to becoming a triangle."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd


class Coded(NamedTuple):
    """A column as its distinct labels and each row's position among them."""

    codes: np.ndarray
    labels: list[Any]

    @classmethod
    def of(cls, column: Any) -> Self:
        """Code a column."""
        codes, labels = pd.factorize(column)
        if (missing := codes < 0).any():
            return cls(np.where(missing, len(labels), codes), [*labels, np.nan])
        return cls(codes, list(labels))

    def take(self, rows: np.ndarray) -> Self:
        """Some rows, with only the labels that they use."""
        codes, used = pd.factorize(self.codes[rows])
        return type(self)(codes, [self.labels[k] for k in used])

    def where(self, test: Callable[[Any], object]) -> np.ndarray:
        """Whether each row's label passes ``test``."""
        return np.array([bool(test(label)) for label in self.labels], dtype=bool)[self.codes]

    def label(self, row: int) -> Any:
        """One row's label."""
        return self.labels[self.codes[row]]


@dataclass(frozen=True)
class Cells:
    """One row a cell, with a column of ``amounts`` for each measure, such as paid and incurred."""

    origin: Coded
    development: Coded
    amounts: np.ndarray
    dashes: np.ndarray  # zeros written as "-", which beyond the latest diagonal mean unknown
    rows: np.ndarray  # where each cell stands in its source, for messages
    heading: str = ""  # of the development column
    exposure: np.ndarray | None = None
    origin_heading: str = ""

    def take(self, rows: np.ndarray) -> Self:
        """Some of the cells."""
        return replace(
            self,
            origin=self.origin.take(rows),
            development=self.development.take(rows),
            amounts=self.amounts[rows],
            dashes=self.dashes[rows],
            rows=self.rows[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
        )

    @property
    def known(self) -> np.ndarray:
        """Whether each cell has an amount for some measure."""
        return np.asarray(~np.isnan(self.amounts).all(axis=1))

    @property
    def nonzero(self) -> np.ndarray:
        """Whether each cell has an amount other than zero for some measure."""
        return np.asarray(np.nan_to_num(self.amounts).any(axis=1))

    def describe(self, row: int) -> str:
        """One cell in the user's own labels."""
        origin, development = self.origin.label(row), self.development.label(row)
        return f"origin {str(origin).strip()}, development {str(development).strip()}"
