"""The bridge to ArviZ, and the only module that knows that versions 0.23 and 1.x differ."""

import contextlib
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pystanres.errors import ReservingWarning, warn
from pystanres.results.posterior import FitRecord

_FEWEST_DRAWS = 25  # for a Pareto tail of five
_ARVIZ_PANELS, _MOST_PANELS = 40, 1000


def _arviz() -> tuple[Any, bool]:
    """ArviZ, and whether it is version 1 or later."""
    with warnings.catch_warnings():
        # 0.23 announces version 1 on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz, not arviz.__version__.startswith("0.")


def smoothed_log_weights(log_lik: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed leave-one-out log weights for a (cell, draw) array, and each cell's Pareto k."""
    from scipy.special import logsumexp

    arviz, modern = _arviz()
    if not modern and log_lik.shape[1] >= _FEWEST_DRAWS:
        return arviz.psislw(-log_lik)
    # Where draws are too few or tied for a Pareto tail, the weights stay raw and k is infinite, as in 0.23.
    log_weights, pareto_k = (
        -log_lik - logsumexp(-log_lik, axis=1, keepdims=True),
        np.full(len(log_lik), np.inf),
    )
    if log_lik.shape[1] >= _FEWEST_DRAWS:
        from arviz_stats.base import array_stats

        for cell, draws in enumerate(log_lik):
            with contextlib.suppress(ValueError):
                smoothed, k = array_stats.psislw(draws, axis=-1)
                if np.isfinite(smoothed).all() and not np.isnan(k):
                    log_weights[cell], pareto_k[cell] = smoothed, k
    return log_weights, pareto_k


def _cell_coords(dim: str, cells: pd.DataFrame) -> dict[str, Any]:
    parts = ["origin", "age"]
    parts = ["segment", *parts] if cells["segment"].nunique() > 1 else parts
    parts = ["kind", *parts] if "kind" in cells and cells["kind"].nunique() > 1 else parts
    coords: dict[str, Any] = {dim: [" ".join(map(str, cell)) for cell in cells[parts].to_numpy()]}
    for column in ("segment", "origin", "age", "calendar"):
        coords[f"{dim}_{column}"] = (dim, np.array(cells[column].tolist()))
    return coords


def to_inference_data(record: FitRecord) -> Any:
    """An InferenceData under ArviZ 0.23, a DataTree under 1.x."""
    import xarray as xr

    posterior, predictive = record.require_posterior("ArviZ data"), record.predictive
    chains, draws = posterior.statistics["lp"].shape
    cells = {
        "observed": posterior.observed,
        "unknown": posterior.unknown,
        "imputed": posterior.unknown[posterior.unknown["step"] <= 0],
        "future": predictive.cells,
    }
    known_dims = {**posterior.dims, "y": ["observed"], "y_future": ["future"], "incurred_future": ["future"]}

    def dataset(variables: dict[str, np.ndarray], sampled: bool = True) -> Any:
        lead = ["chain", "draw"] if sampled else []
        sizes = next(iter(variables.values())).shape
        coords: dict[str, Any] = {dim: np.arange(size) for dim, size in zip(lead, sizes, strict=False)}
        arrays = {}
        for name, values in variables.items():
            dims = known_dims.get(name) or [f"{name}_dim_{n}" for n in range(values.ndim - len(lead))]
            arrays[name] = ([*lead, *dims], values)
            for dim in dims:
                if dim in cells and dim not in coords:
                    coords.update(_cell_coords(dim, cells[dim]))
                elif dim in posterior.coords:
                    coords[dim] = posterior.coords[dim]
        taken = {*coords, *(dim for dims, _ in arrays.values() for dim in dims)}
        for name in sorted(taken & set(arrays)):
            warn(
                f"The Stan variable {name} is {name}_ in ArviZ, where {name} labels a dimension.",
                ReservingWarning,
            )
            arrays[f"{name}_"] = arrays.pop(name)
        return xr.Dataset(arrays, coords, attrs={"model": record.model, "engine": posterior.engine})

    parameters = {
        name: values for name, values in posterior.draws.items() if name not in ("log_lik", "y_rep")
    }
    predictions = {"y_future": predictive.draws, "incurred_future": predictive.incurred}
    groups = {
        "posterior": dataset(parameters),
        "sample_stats": dataset({**posterior.statistics, "diverging": posterior.statistics["diverging"] > 0}),
        "log_likelihood": dataset({"y": posterior.draws["log_lik"]}),
        "posterior_predictive": dataset({"y": posterior.draws["y_rep"]}),
        "observed_data": dataset({"y": posterior.observed["amount"].to_numpy()}, sampled=False),
        "predictions": dataset(
            {
                name: values.reshape(chains, draws, values.shape[1])
                for name, values in predictions.items()
                if values is not None
            }
        ),
    }
    if prior := dict(posterior.prior):
        groups |= {"prior_predictive": dataset({"y": prior.pop("y_rep")}), "prior": dataset(prior)}
    arviz, modern = _arviz()
    if not modern:
        return arviz.InferenceData(**groups)
    # 1.x refuses to plot more panels than its limit, where 0.23 drew the first few. A user's own limit stands.
    if arviz.rcParams["plot.max_subplots"] == _ARVIZ_PANELS:
        arviz.rcParams["plot.max_subplots"] = _MOST_PANELS
    return xr.DataTree.from_dict(groups)
