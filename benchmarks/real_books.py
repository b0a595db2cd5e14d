"""The real books that the default model learns from and is scored on."""

import zlib
from pathlib import Path

import pandas as pd

import pystanres as psr
from pystanres import datasets

LINES = datasets.SCHEDULE_P_LINES[:4]
FOLDS = 2
WORLD = Path(__file__).parents[2] / "shared" / "data" / "world"
# Meyers leaves this group out too. It reports no case reserves.
_EXCLUDED_GROUP = 38997


def fold_of(key: str) -> int:
    """The fold of a book. An insurer group has the same one in all its lines."""
    return zlib.crc32(key.rpartition("/")[2].encode()) % FOLDS


def schedule_p_squares() -> dict:
    """Accident years 1988 to 1997 of every insurer's line that has premium in all, and claims in seven."""
    records = {}
    for line in datasets.SCHEDULE_P_LINES:
        for code in set(datasets.schedule_p_groups(line)) - {_EXCLUDED_GROUP}:
            record = datasets.schedule_p(line, code)
            complete = record.realised.paid.shape == (10, 10) and not record.realised.paid.future.any()
            active = complete and record.premium.min() > 0 and (record.incurred.latest() > 0).sum() >= 7
            if active and record.paid.latest().sum() > 0:
                records[f"{line}/{code}"] = record
    return dict(sorted(records.items()))


def smaller_insurers() -> dict:
    """Those outside the panel that pass Meyers' (2019) limits on size, but not those on stability."""
    panel = datasets.schedule_p_panel()
    return {
        key: record
        for key, record in schedule_p_squares().items()
        if record.line in LINES
        and key not in panel
        and record.premium.min() > 20
        and record.incurred.latest().min() > 4
    }


def world_books() -> dict:
    """Published books from outside Schedule P; none if their folder is absent. docs/validation.md credits them."""
    books = {}
    for path in sorted(WORLD.glob("*.csv")):
        table = pd.read_csv(path)
        exposure = "exposure" if "exposure" in table else None
        parts = [
            psr.Triangle.from_long(
                table, origin="origin", development="age", value=column, exposure=exposure, cumulative=True
            )
            for column in ("paid", "incurred")
            if column in table
        ]
        books[path.stem] = psr.PaidIncurred(*parts) if len(parts) == 2 else parts[0]
    return books


def textbook_triangles() -> dict:
    """Paid triangles from the literature, as chainladder-python bundles them."""
    import chainladder

    names = ("abc", "genins", "mortgage", "ukmotor")
    return {name: psr.Triangle.from_chainladder(chainladder.load_sample(name)) for name in names}
