"""Fits side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pystanres.checks import information
from pystanres.data.kinds import require_like
from pystanres.errors import DataError, DataWarning, warn
from pystanres.results.posterior import Posterior
from pystanres.results.predictive import as_predictive

_CELL = ["kind", "segment", "origin", "age"]
_RESERVE = ["mean", "sd", "50%", "75%", "99.5%"]


def compare(fits: Mapping[str, Any], *, criteria: bool = True) -> pd.DataFrame:
    """One row a fit: DIC and leave-one-out, best DIC first, and the total reserve's distribution.

    DIC and LOO mean something only between fits to the same observations, so others are refused with the
    reason. `criteria=False` compares the reserves alone, of any fits. Mack, the bootstrap and other forecasts
    without a likelihood get reserves only, and a fitted chainladder-python estimator only a mean.
    The mean is left out where the tail is too heavy for one.

    `bic` is Dhat + pD log(cells), with DIC's plug-in and its count of parameters. `bayes_factor` is each fit's
    against the best by Schwarz's approximation, which is rough and takes no account of the priors.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError('compare takes fits by name, such as {"lognormal": fit, "gamma": other}.')
    parts = {name: as_predictive(fit) for name, fit in fits.items()}
    require_like({name: part.kind for name, part in parts.items()}, "compared")
    if 0 < len(ibnr := [name for name, part in parts.items() if part.kind == "incurred"]) < len(parts):
        warn(
            f"The figures of {', '.join(map(repr, ibnr))} are IBNR, which leaves out the case reserves, and the "
            "others are whole reserves. as_payments puts a forecast of IBNR on the same footing.",
            DataWarning,
        )
    totals = {name: part.headline()[_RESERVE] for name, part in parts.items()}
    table = pd.DataFrame(totals).T.rename_axis("fit")
    records = {name: getattr(fit, "_record", None) for name, fit in fits.items()}
    posteriors = {name: record.posterior for name, record in records.items() if record and record.posterior}
    if not criteria or not posteriors:
        return table
    return _criteria(posteriors).join(table, how="right").sort_values("dic", kind="stable")


def _criteria(posteriors: dict[str, Posterior]) -> pd.DataFrame:
    first = next(iter(posteriors))
    for name, posterior in posteriors.items():
        if reason := _difference(first, posteriors[first].observed, name, posterior.observed):
            raise DataError(
                f"{first!r} and {name!r} were fitted to different observations, so their DIC and LOO cannot be "
                f"compared: {reason}. Pass criteria=False for the reserves alone, or score both with backtest."
            )
    loos = {name: information.loo(posterior) for name, posterior in posteriors.items()}
    pointwise = {name: _keyed(loo.pointwise)["elpd"] for name, loo in loos.items()}
    best = pointwise[max(loos, key=lambda name: loos[name].elpd)]
    rows = {}
    for name, posterior in posteriors.items():
        dic = None if posterior.plug_in_log_lik is None else information.dic(posterior)
        gap = pointwise[name] - best
        rows[name] = {
            "dic": dic.dic if dic else np.nan,
            "pd": dic.pd if dic else np.nan,
            "elpd_loo": loos[name].elpd,
            "elpd_diff": gap.sum(),
            "elpd_diff_se": np.sqrt(len(gap) * gap.var(ddof=0)),
            "loo_unreliable": loos[name].unreliable,
            "bic": dic.dhat + dic.pd * np.log(len(gap)) if dic else np.nan,
        }
        if dic and dic.pd < 0:
            warn(f"{name!r} has a negative pD ({dic.pd:.1f}), so its DIC is not to be trusted. Go by LOO.")
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.insert(1, "dic_diff", table["dic"] - table["dic"].min())
    table["bayes_factor"] = np.exp((table["bic"].min() - table["bic"]) / 2)
    return table


def _keyed(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.astype({"origin": str, "segment": str}).set_index(_CELL).sort_index()


def _difference(name: str, cells: pd.DataFrame, other_name: str, other: pd.DataFrame) -> str | None:
    kinds, other_kinds = (" and ".join(sorted(set(table["kind"]))) for table in (cells, other))
    if kinds != other_kinds:
        return f"{name!r} describes {kinds} amounts and {other_name!r} {other_kinds} amounts"
    amounts, other_amounts = _keyed(cells)["amount"], _keyed(other)["amount"]
    for owner, mine, theirs in ((name, amounts, other_amounts), (other_name, other_amounts, amounts)):
        if len(extra := mine.index.difference(theirs.index)):
            _, _, origin, age = extra[0]
            return f"{owner!r} alone uses {len(extra)} of the cells, such as origin {origin}, age {age}"
    differs = ~np.isclose(amounts, other_amounts, rtol=1e-9, atol=0)
    if differs.any():
        _, _, origin, age = amounts.index[differs][0]
        values = f"{amounts[differs].iloc[0]:,g} in one and {other_amounts[differs].iloc[0]:,g} in the other"
        return f"origin {origin}, age {age} is {values}"
    return None
