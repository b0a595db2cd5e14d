"""From a table of claims and a formula to costs and a design matrix."""

import ast
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from pystanres.errors import DataError
from pystanres.extras import require
from pystanres.results.cells import WHOLE
from pystanres.results.posterior import SavedText

_EXAMPLE = 'GB2Mixture(formula="cost ~ delay + role")'
# A name in backticks, or a bare one that is no function, module, keyword argument or text.
_NAME = re.compile(r"""`([^`]+)`|(?<![\w."'])(\w+)\b(?![.("']|=[^=])""")
# All that a formula from a saved file may use, beside columns, constants and arithmetic.
_NUMPY = "abs clip exp expm1 log log10 log1p log2 maximum minimum power sqrt square where"
_CONTRASTS = "diff helmert poly sum treatment"
_BARE = "C I Q abs bs cc center cr cs exp exp10 exp2 log log10 log2 poly scale standardize"
_BARE += " Diff Helmert Poly Sum Treatment"
_TRANSFORMS = {
    prefix + name
    for prefix, names in (("", _BARE), ("np.", _NUMPY), ("contr.", _CONTRASTS))
    for name in names.split()
}
_ARITHMETIC = (ast.Constant, ast.List, ast.Tuple, ast.keyword, ast.BinOp, ast.UnaryOp, ast.Compare)
_OPERATORS = (ast.operator, ast.unaryop, ast.cmpop, ast.Load)


@dataclass(frozen=True, eq=False)
class ClaimsDesign:
    """A formula applied to the closed claims, which fix its categories and its transforms."""

    closed: pd.DataFrame
    open: pd.DataFrame
    cost: np.ndarray
    matrix: np.ndarray
    terms: list[str]
    spec: Any
    columns: list[str]
    is_open: np.ndarray

    def matrix_for(self, claims: pd.DataFrame) -> np.ndarray:
        """The design matrix of other claims, without its intercept."""
        if not len(claims) or not self.terms:
            return np.zeros((len(claims), len(self.terms)))
        _check_covariates(claims, self.columns)
        for name in self.columns:
            if is_numeric_dtype(self.closed[name]) and not is_numeric_dtype(claims[name]):
                raise DataError(
                    f"Column {name!r} was numeric in the fit and is not here. Convert it to numbers."
                )
        errors = _formulaic().errors
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                # formulaic would only warn, and treat an unseen category as the reference one.
                warnings.simplefilter("error", errors.DataMismatchWarning)
                matrix = self.spec.get_model_matrix(_trim_categories(claims))
        except (errors.DataMismatchWarning, errors.FormulaicError, ValueError) as error:
            raise DataError(
                self._unseen_category(claims) or f"The formula fails on these claims: {error}"
            ) from None
        return _finite(matrix[self.terms], claims)

    def _unseen_category(self, claims: pd.DataFrame) -> str | None:
        for factor, variables in self.spec.factor_variables.items():
            _, state = self.spec.encoder_state.get(factor.expr, (None, {}))
            if "categories" not in state:
                continue
            for name in (name for name in self.closed.columns if name in variables):
                unseen = ~claims[name].isin(self.closed[name])
                if unseen.any():
                    known = ", ".join(map(str, list(state["categories"])[:12]))
                    return (
                        f"{name_claims(claims, unseen)}: {name} is {claims[name][unseen].tolist()[0]!r}, a category "
                        f"that no closed claim in the fit has. Recode it as one of: {known}."
                    )
        return None


def read_claims(claims: pd.DataFrame, formula: str | None, *, open_claims: bool) -> ClaimsDesign:
    """Check a table of claims and apply the formula to it."""
    check_labels(claims)
    response, covariates = _split_formula(formula, claims)
    cost = amounts(claims, response)
    is_open = np.isnan(cost)
    if is_open.any() and not open_claims:
        raise DataError(
            f"{name_claims(claims, is_open)}: {response} is missing. Fill it in or drop the row; if a missing "
            "amount marks a claim that is still open, pass open_claims=True to have its cost predicted."
        )
    if (cost <= 0).any():
        raise DataError(
            f"{name_claims(claims, cost <= 0)}: {response} is not positive. The model is for claims with a cost: "
            "drop nil claims and recoveries, and allow for them separately."
        )
    closed = _trim_categories(claims[~is_open])
    if len(np.unique(cost[~is_open])) < 2:
        raise DataError(f"The model needs closed claims with different values of {response}.")
    matrix, columns = _apply(covariates, closed, response, saved=isinstance(formula, SavedText))
    terms = [term for term in matrix.columns if term != "Intercept"]
    values = _finite(matrix[terms], closed)
    _check_estimable(values, terms)
    return ClaimsDesign(
        closed, claims[is_open], cost[~is_open], values, terms, matrix.model_spec, columns, is_open
    )


def claim_cells(claims: pd.DataFrame, *, step: int) -> pd.DataFrame:
    """Claims as a cells table. Each is an origin of its own, so results by origin are by claim."""
    labels = [label if isinstance(label, int | str) else str(label) for label in claims.index.tolist()]
    return pd.DataFrame(
        {
            "segment": pd.Series([WHOLE] * len(claims), dtype=object),
            "origin": pd.Series(labels, dtype=object),
            "age": 1,
            "calendar": pd.Series(["open" if step > 0 else "closed"] * len(claims), dtype=object),
            "step": step,
            "row": np.arange(1, len(claims) + 1),
        }
    )


def check_labels(claims: pd.DataFrame) -> None:
    """Results are labelled by the table's index, so it must tell the claims apart."""
    if claims.index.has_duplicates:
        raise DataError(
            f"{name_claims(claims, claims.index.duplicated())}: the label is repeated. Give one row to each claim "
            "and index the table by claim number, or call reset_index()."
        )
    if claims.columns.has_duplicates:
        repeated = claims.columns[claims.columns.duplicated()][0]
        raise DataError(f"The table has two columns named {repeated!r}.")


def amounts(claims: pd.DataFrame, column: Any) -> np.ndarray:
    """A column of money as floats, NaN where it is missing."""
    _require_column(claims, column)
    values = pd.to_numeric(claims[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unreadable = claims[column].notna().to_numpy() & ~np.isfinite(values)
    if unreadable.any():
        first = claims[column][unreadable].tolist()[0]
        raise DataError(
            f"{name_claims(claims, unreadable)}: {column} is {first!r}. Replace it with a number."
        )
    return values


def name_claims(claims: pd.DataFrame, picked: Any) -> str:
    """The first of the picked claims and how many more there are, to open a message."""
    labels = claims.index[np.asarray(picked)].tolist()
    return f"Claim {labels[0]!r}" + (f" (and {len(labels) - 1:,} more)" if len(labels) > 1 else "")


def _formulaic() -> Any:
    return require("formulaic", "claims", "A model of individual claims")


def _split_formula(formula: str | None, claims: pd.DataFrame) -> tuple[Any, str]:
    if formula is None:
        if claims.shape[1] != 1:
            raise ValueError(f"Say which column is the cost and which explain it, as in {_EXAMPLE}.")
        return claims.columns[0], "1"
    response, tilde, covariates = formula.partition("~")
    response = response.strip().strip("`")
    if not tilde or not response:
        raise ValueError(f"The formula needs the cost's column to the left of a ~, as in {_EXAMPLE}.")
    if response not in claims.columns and "(" in response:
        raise ValueError(f"The left of the formula must be the cost's column itself, not {response}.")
    return response, covariates


def _apply(covariates: str, closed: pd.DataFrame, response: Any, saved: bool) -> tuple[Any, list[str]]:
    formulaic = _formulaic()
    try:
        formula = formulaic.Formula(covariates)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise ValueError(f"The formula cannot be read: {str(error).splitlines()[0]}") from None
    if not isinstance(formula, formulaic.SimpleFormula) or "1" not in map(str, formula):
        raise ValueError(
            f"The formula must have one right-hand side and keep its intercept, as in {_EXAMPLE}."
        )
    if saved:
        _refuse_code(formula, closed.columns)
    # formulaic leaves out the arguments of its own transforms, such as scale(delay).
    arguments = {quoted or bare for quoted, bare in _NAME.findall(covariates)} & set(closed.columns)
    used = sorted({*map(str, formula.required_variables), *arguments})
    if response in used:
        raise ValueError(f"{response} cannot explain itself: take it off the right of the formula.")
    _check_covariates(closed, used)
    try:
        with np.errstate(all="ignore"):
            return formula.get_model_matrix(closed, na_action="ignore", context={}), used
    except (formulaic.errors.FormulaicError, ValueError) as error:
        raise DataError(f"The formula fails on these claims: {error}") from None


def _refuse_code(formula: Any, columns: pd.Index) -> None:
    """formulaic evaluates a term as Python, so one from a file must be plainly harmless."""

    def harmless(node: ast.AST) -> bool:
        if isinstance(node, ast.Name | ast.Attribute):
            return ast.unparse(node) in _TRANSFORMS or (isinstance(node, ast.Name) and node.id in columns)
        if isinstance(node, ast.Call):
            return ast.unparse(node.func) in _TRANSFORMS and all(map(harmless, [*node.args, *node.keywords]))
        return isinstance(node, _ARITHMETIC + _OPERATORS) and all(map(harmless, ast.iter_child_nodes(node)))

    for code in (f.expr for term in formula for f in term.factors if f.eval_method.name == "PYTHON"):
        # A name in backticks is a column. One that could end a string or a line is left in, and fails.
        plain = re.sub(r"""`[^`'"#\\\n]*`""", " 0 ", code).strip()
        try:
            allowed = "`" not in plain and harmless(ast.parse(plain, mode="eval").body)
        except (SyntaxError, ValueError, RecursionError):
            allowed = False
        if not allowed:
            raise DataError(
                f"The formula comes from a saved file, and its term {code} could run code. From a file, a formula may "
                f"use only columns, arithmetic and {', '.join(sorted(_TRANSFORMS))}. If you trust it, write it out "
                "yourself and fit again."
            )


def _require_column(claims: pd.DataFrame, name: Any) -> None:
    if name not in claims.columns:
        raise DataError(f"The table has no column {name!r}; it has {', '.join(map(str, claims.columns))}.")


def _check_covariates(claims: pd.DataFrame, names: list[str]) -> None:
    for name in names:
        _require_column(claims, name)
        missing = claims[name].isna()
        if missing.any():
            raise DataError(
                f"{name_claims(claims, missing)}: {name} is missing. Fill it in, give it a category of its own, "
                "or drop the row."
            )
        if claims[name].dtype == object:
            # One stray word among numbers would make a category of every number.
            words = claims[name].map(lambda value: isinstance(value, str))
            if 0 < words.mean() < 0.5:
                raise DataError(
                    f"{name_claims(claims, words)}: {name} is {claims[name][words].tolist()[0]!r}, in a column of "
                    "numbers. Replace it with a number, or make the whole column text."
                )


def _check_estimable(matrix: np.ndarray, terms: list[str]) -> None:
    if len(matrix) < 2 * (len(terms) + 1):
        raise DataError(
            f"{len(matrix)} closed claims are too few for {len(terms) + 1} coefficients. Shorten the formula, and "
            "check that no column of numbers is stored as text, which makes a category of every value."
        )
    if terms:
        centred = matrix - matrix.mean(axis=0)
        own_part = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
        redundant = own_part <= 1e-9 * np.linalg.norm(matrix, axis=0)
        if redundant.any():
            raise DataError(
                f"Among the closed claims {terms[int(redundant.argmax())]} is constant or follows from the terms "
                "before it, so its effect cannot be estimated. Take it out of the formula."
            )


def _finite(matrix: pd.DataFrame, claims: pd.DataFrame) -> np.ndarray:
    try:
        values = matrix.to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise DataError(
            "A covariate is neither numbers nor categories. Convert it, or wrap it in C()."
        ) from None
    for term, broken in zip(matrix.columns, ~np.isfinite(values.T), strict=True):
        if broken.any():
            raise DataError(
                f"{name_claims(claims, broken)}: {term} is not finite. Correct the value or the formula."
            )
    return values


def _trim_categories(claims: pd.DataFrame) -> pd.DataFrame:
    trimmed = claims.copy()
    for name in claims.select_dtypes("category"):
        trimmed[name] = claims[name].cat.remove_unused_categories()
    return trimmed
