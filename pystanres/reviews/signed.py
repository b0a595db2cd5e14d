"""A saved review's folder: a file for each segment, named by its contents, and an index that is written last.

Until the new index is in place the old one and all its files stand, so a folder is always one whole review.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pystanres.batch.cache import file_stem
from pystanres.data.segment import leading
from pystanres.errors import DataError
from pystanres.fitted import load
from pystanres.forecast import Forecast
from pystanres.judgement.ceding import terms_of
from pystanres.judgement.covers import Cover, cover_of
from pystanres.results import storage
from pystanres.results.atomic import replacing
from pystanres.reviews.entries import Entry, beside
from pystanres.reviews.plan import Plan
from pystanres.risk.curves import YieldCurve

_INDEX = "segments.json"


def _file_name(name: str, content: bytes) -> str:
    return f"{file_stem(name)}.{hashlib.sha256(content).hexdigest()[:16]}.nc"


class Saved(Mapping[str, Forecast]):
    """The forecasts that `save` wrote. `inputs` are the files that they were made from."""

    def __init__(self, folder: Path) -> None:
        try:
            index = json.loads((folder / _INDEX).read_text(encoding="utf-8"))
            # The first such folders named their files by segment alone.
            self._sealed = "files" in index
            names = index.get("files") or [f"{file_stem(name)}.nc" for name in index["segments"]]
            self.files = {
                name: folder / Path(file).name for name, file in zip(index["segments"], names, strict=True)
            }
            self.curve = YieldCurve(dict(index["rates"])) if index["rates"] else None
            self._covers = {name: list(map(cover_of, own)) for name, own in index.get("covers", {}).items()}
            self.inputs = [folder / name for name in index.get("inputs", ())]
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise DataError(f"{folder} is not a saved review: its {_INDEX} is missing or damaged.") from None

    def key(self, name: str) -> str:
        """A hash of a segment's file, which must be the one that was saved."""
        path = self.files[name]
        if not path.is_file():
            raise DataError(f"{path}, the saved forecast of {name}, is missing. Restore it from a copy.")
        key = _file_name(name, path.read_bytes())
        if self._sealed and key != path.name:
            raise DataError(
                f"{path}, the saved forecast of {name}, is damaged or was replaced. Restore it from a copy."
            )
        return key

    def covers(self, name: str) -> list[Cover]:
        """A segment's reinsurance. Its forecast is gross."""
        return self._covers.get(name, [])

    def __getitem__(self, name: str) -> Forecast:
        self.key(name)
        return load(self.files[name])

    def __contains__(self, name: object) -> bool:
        return name in self.files

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


def relied_on(plan: Plan) -> dict[Path, str]:
    """The files and folders that this review and the earlier ones rest on, each with what it is."""
    return earlier_inputs(plan.previous) | {path.resolve(): "an input" for path in plan.inputs}


def earlier_inputs(previous: Path | None) -> dict[Path, str]:
    """The same for a previous review alone."""
    found: dict[Path, str] = {}
    while previous is not None and previous.resolve() not in found:
        place, previous = previous.resolve(), None
        found[place], inputs = "the previous review", []
        with suppress(OSError, ValueError):
            if place.is_dir():
                saved = Saved(place)
                inputs = [place / _INDEX, *saved.files.values(), *saved.inputs]
            else:
                file = Entry.read(place)
                inputs = [
                    beside(one[key]) for one in file["data"].each() for key in ("file", "premium") if one[key]
                ]
                previous = beside(file["previous"]) if file["previous"] else None
        found = {path.resolve(): "a part of the previous review" for path in inputs} | found
    return found


def check_folder(plan: Plan, folder: Path) -> Saved | None:
    """Refuse to save where that would lose another review. Returns the folder's present one, of the same date."""
    taken = relied_on(plan) | ({plan.cache.resolve(): "this review's working files"} if plan.cache else {})
    if what := taken.get(folder.resolve()):
        raise ValueError(f"Saving in {folder} would overwrite {what}. Give another folder.")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"Cannot save in {folder}: it is a file. Give a folder's name.")
    if not (folder / _INDEX).exists():
        return None
    try:
        there = Saved(folder)
        book, *_ = next(iter(there.values()))._books.values()
    except DataError as error:
        raise DataError(str(error) + " To save there all the same, empty the folder first.") from None
    theirs = leading(book)._periods
    if all(leading(one.data)._periods.valuation != theirs.valuation for one in plan.segments.values()):
        raise ValueError(f"{folder} holds the review at {theirs.describe_valuation()}. Give another folder.")
    return there


def save(plan: Plan, forecasts: Mapping[str, Forecast], folder: Path) -> None:
    """Write each selected forecast, and then the index."""
    there = check_folder(plan, folder)
    folder.mkdir(parents=True, exist_ok=True)
    standing, files = set(there.files.values() if there else ()), []
    try:
        for name, forecast in forecasts.items():
            content = storage.to_bytes(forecast._stored())
            files.append(folder / _file_name(name, content))
            with replacing(files[-1]) as scratch:
                scratch.write_bytes(content)
        curve, inputs = plan.terms.curve, []
        # Windows has no relative path to another drive.
        with suppress(ValueError):
            inputs = [
                Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix() for path in plan.inputs
            ]
        index = {
            "segments": list(forecasts),
            "files": [file.name for file in files],
            "rates": curve and list(zip(curve.terms, curve.rates, strict=True)),
            "inputs": inputs,
            "covers": {
                name: [terms_of(cover) | {"reason": cover.reason} for cover in one.covers]
                for name, one in plan.segments.items()
            },
        }
        with replacing(folder / _INDEX) as scratch:
            scratch.write_text(json.dumps(index), encoding="utf-8")
    finally:
        # Whichever index now stands decides what stays, even if an interruption came just after it was written.
        with suppress(OSError, DataError):
            listed = set(Saved(folder).files.values()) if (folder / _INDEX).exists() else set()
            earlier = [
                path for name in forecasts for path in folder.glob(f"{file_stem(name)}.{'[0-9a-f]' * 16}.nc")
            ]
            for path in {*standing, *earlier} - listed:
                path.unlink(missing_ok=True)
