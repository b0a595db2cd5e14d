"""The triangles that ship with the package."""

from importlib import resources
from typing import NamedTuple

import pandas as pd

from pystanres.data import Triangle
from pystanres.datasets import naic


class _Dataset(NamedTuple):
    file: str
    cumulative: bool
    credit: str


_DONG = "Dong (2014), Bayesian Analysis of Reserving Models and Applications"
_QLD = (
    "Queensland compulsory third party motor payments at June 2008, in millions of December 2008 "
    f"Australian dollars, with exposure, as printed in {_DONG}. This is the {{}} table; the two "
    "tables were rounded to 0.1 separately."
)
_DATASETS = {
    "raa": _Dataset(
        "raa_incremental.csv",
        False,
        "Automatic facultative general liability business, excluding asbestos and environmental, "
        "in thousands of dollars. Reinsurance Association of America (1991), Historical Loss "
        "Development Study.",
    ),
    "israel": _Dataset(
        "israel_incremental.csv",
        False,
        "Claims paid by an Israeli insurer, 1978 to 1995. Chan, Choy and Makov (2008), as printed "
        f"in {_DONG}; the two cells printed there as 0.01 are restored to 0.",
    ),
    "qld": _Dataset("qld_ctp_incremental.csv", False, _QLD.format("incremental")),
    "qld_cumulative": _Dataset("qld_ctp_cumulative.csv", True, _QLD.format("cumulative")),
}


def names() -> tuple[str, ...]:
    """The names that `load` takes."""
    return tuple(_DATASETS)


def load(name: str) -> Triangle:
    """A bundled triangle: "raa", "israel", "qld" or "qld_cumulative". Its notes give the source."""
    dataset = _find(name)
    with (resources.files(__package__) / "files" / dataset.file).open("rb") as file:
        table = pd.read_csv(file, index_col=0)
    exposure = table.pop("exposure") if "exposure" in table else None
    triangle = Triangle.from_wide(table, cumulative=dataset.cumulative, exposure=exposure)
    return triangle._with(name=name.lower(), notes=[dataset.credit])


def credits(name: str) -> str:
    """What a dataset holds and whom to credit: any of `names`, or "schedule_p"."""
    return naic.CREDIT if name == "schedule_p" else _find(name).credit


def _find(name: str) -> _Dataset:
    if str(name).lower() not in _DATASETS:
        raise ValueError(f"There is no dataset {name!r}. Choose from {', '.join(_DATASETS)}.")
    return _DATASETS[name.lower()]
