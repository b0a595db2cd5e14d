"""A fit or a forecast as one netCDF file. docs/saved-format.md describes the layout.

Nothing here builds a model or calls ArviZ, so a file stays readable whatever becomes of either.
"""

import io
import json
import os
from itertools import product
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from pystanres.errors import DataError
from pystanres.results.atomic import replacing
from pystanres.results.plain import decode, encode, fields_of, layout_of, packed, unpacked
from pystanres.results.posterior import FitRecord, ForecastRecord, Posterior, SavedText
from pystanres.results.predictive import COMPANIONS, Predictive
from pystanres.results.seals import has_seal, is_whole, seal_of
from pystanres.results.sources import Source

FORMAT = "pystanres fit"
FORMAT_VERSION = 3
# The fields of `Predictive` that go by their Stan names in the file.
_VARIABLES = {"draws": "y_future", "incurred": "incurred_future"}
# The fields of `Source` that are records of their own.
_RECORDS = ("fit", "gross")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write(record: FitRecord | ForecastRecord, path: str | os.PathLike[str]) -> None:
    """Save the record. An existing file is replaced only once the new one is whole."""
    with replacing(path) as scratch:
        scratch.write_bytes(to_bytes(record))


def to_bytes(record: FitRecord | ForecastRecord) -> bytes:
    """The record's file, built in memory: HDF5 crashes when a write of its own to a disk fails."""
    stream = io.BytesIO()
    with h5netcdf.File(stream, "w") as file:
        model = record.model if isinstance(record, FitRecord) else ""
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, model=model)
        saved = _write_record(file, record)
        text = json.dumps(encode(saved), allow_nan=False, separators=(",", ":")).encode()
        file.dimensions["record_byte"] = len(text)
        file.create_variable("record", ("record_byte",), data=np.frombuffer(text, "u1"), compression="gzip")
    stream.seek(0, os.SEEK_END)
    stream.write(seal_of(stream.getvalue()))
    return stream.getvalue()


def read(path: str | os.PathLike[str]) -> FitRecord | ForecastRecord:
    """The record that `write` saved, or a DataError that says what is wrong with the file."""

    def damaged(cause: str) -> DataError:
        return DataError(f"{path} is damaged: {cause}. Restore it from a copy, or fit again.")

    with Path(path).expanduser().open("rb") as stream:
        if stream.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise DataError(f"{path} is not a saved fit, or is damaged: it is not a netCDF-4 file.")
        stream.seek(0)
        stored = stream.read()
    sealed = has_seal(stored)
    if sealed and not is_whole(stored):
        raise damaged("its contents do not match their checksum")
    try:
        with h5netcdf.File(io.BytesIO(stored), "r") as file:
            _check_format(file, path)
            if not sealed:
                raise damaged("it was cut short, or changed by another program")
            saved = decode(json.loads(file["record"][...].tobytes()))
            if int(file.attrs["format_version"]) < 3:
                from pystanres.compat.forecasts import upgraded

                saved = upgraded(saved)
            return _read_record(file, saved)
    except DataError:
        raise
    except (OSError, LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        cause = f"{type(error).__name__} {error}" if sealed else "it was cut short or overwritten"
        raise damaged(cause) from error


def _check_format(file: Any, path: object) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise DataError(f"{path} is a netCDF file, but not a fit that pystanres saved.")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} was saved by a newer pystanres, in format {version}; this one reads formats up to "
            f"{FORMAT_VERSION}. Upgrade pystanres to open it."
        )


def _write_record(place: Any, record: FitRecord | ForecastRecord) -> dict[str, Any]:
    """Write the record's draws, and return the rest of it."""
    saved = fields_of(record) | {"predictive": _write_predictive(place, "predictions", record.predictive)}
    if isinstance(record, FitRecord):
        return saved | {"posterior": record.posterior and _write_posterior(place, record.posterior)}
    saved["sources"] = sources = [fields_of(one) for one in record.sources]
    for (n, source), key in product(enumerate(sources), _RECORDS):
        source[key] = source[key] and _write_record(place.create_group(f"{key}_{n}"), source[key])
    return saved


def _write_predictive(place: Any, group: str, predictive: Predictive) -> dict[str, Any]:
    saved = fields_of(predictive)
    for name, one in predictive._companions().items():
        saved[name] = _write_predictive(place, _group_of(name, group), one)
    names = [name for name, value in saved.items() if isinstance(value, np.ndarray)]
    arrays = {_VARIABLES.get(name, name): saved.pop(name) for name in names}
    dims = dict.fromkeys(_VARIABLES.values(), ["future"])
    return saved | {"arrays": _write_group(place, group, arrays, ["sample"], dims)}


def _group_of(companion: str, owner: str) -> str:
    return companion if owner == "predictions" else f"{owner}_{companion}"


def _write_posterior(file: Any, posterior: Posterior) -> dict[str, Any]:
    lead, saved = ["chain", "draw"], fields_of(posterior)
    if (kept := saved.pop("kept")) and kept.is_small:
        content = np.frombuffer(packed(kept), "u1")
        file.dimensions["chains_byte"] = len(content)
        file.create_variable("chains", ("chains_byte",), data=content)
    return saved | {
        "draws": _write_group(file, "posterior", posterior.draws, lead, posterior.dims),
        "statistics": _write_group(file, "sample_stats", posterior.statistics, lead, {}),
        "prior": posterior.prior and _write_group(file, "prior", posterior.prior, lead, posterior.dims),
    }


def _write_group(
    file: Any, group_name: str, arrays: dict[str, np.ndarray], lead: list[str], dims: dict[str, list[str]]
) -> dict[str, Any]:
    """Write the arrays, and return each one's form: netCDF has no booleans and no empty arrays."""
    group = file.create_group(group_name)
    for name, values in arrays.items():
        if not values.size:
            continue
        wanted, used = [*lead, *dims.get(name, ())], []
        for axis, size in enumerate(values.shape):
            dim = wanted[axis] if axis < len(wanted) else None
            taken = dim in group.dimensions and group.dimensions[dim].size != size
            if dim is None or taken or dim in arrays or dim in used:
                dim = f"{name}_dim_{axis}"
            if dim not in group.dimensions:
                group.dimensions[dim] = size
            used.append(dim)
        group.create_variable(name, tuple(used), data=values.astype("i1") if values.dtype == bool else values)
    return {name: _form(values) for name, values in arrays.items()}


def _form(values: np.ndarray) -> dict[str, Any]:
    return {"dtype": values.dtype.name, "shape": list(values.shape), "layout": layout_of(values)}


def _read_group(group: Any, forms: dict[str, Any]) -> dict[str, np.ndarray]:
    arrays = {}
    for name, form in forms.items():
        values = np.asarray(group[name][...] if all(form["shape"]) else [], form["dtype"]).reshape(
            form["shape"]
        )
        arrays[name] = np.ascontiguousarray(values.transpose(form["layout"])).transpose(
            np.argsort(form["layout"])
        )
    return arrays


def _read_record(place: Any, saved: dict[str, Any]) -> Any:
    saved["predictive"] = _read_predictive(place, "predictions", saved["predictive"])
    if "sources" in saved:
        for (n, source), key in product(enumerate(saved["sources"]), _RECORDS):
            source[key] = source.get(key) and _read_record(place[f"{key}_{n}"], source[key])
        return ForecastRecord(sources=tuple(Source(**one) for one in saved.pop("sources")), **saved)
    if (posterior := saved["posterior"]) is not None:
        posterior["draws"] = _read_group(place["posterior"], posterior["draws"])
        posterior["statistics"] = _read_group(place["sample_stats"], posterior["statistics"])
        if posterior.get("prior"):
            posterior["prior"] = _read_group(place["prior"], posterior["prior"])
        if "chains" in place.variables:
            posterior["kept"] = unpacked(place["chains"][...].tobytes())
        saved["posterior"] = Posterior(**posterior)
    saved["options"] = {
        name: SavedText(x) if isinstance(x, str) else x for name, x in saved["options"].items()
    }
    return FitRecord(**saved)


def _read_predictive(place: Any, group: str, saved: dict[str, Any]) -> Predictive:
    fields = {variable: name for name, variable in _VARIABLES.items()}
    for variable, values in _read_group(place[group], saved.pop("arrays")).items():
        saved[fields.get(variable, variable)] = values
    for name in filter(saved.get, COMPANIONS):
        saved[name] = _read_predictive(place, _group_of(name, group), saved[name])
    return Predictive(**saved)
