"""From a review file to a plan. The file is data: it can name models and files, never code."""

from __future__ import annotations

import dataclasses
import datetime as dt
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pystanres import models
from pystanres.classical.tail_curves import CURVES
from pystanres.data import PaidIncurred
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.judgements import find
from pystanres.data.reading import read_book
from pystanres.engines import ENGINE_NAMES, Settings
from pystanres.inference import DEFAULT_MODEL
from pystanres.models.base import Simulation
from pystanres.models.options import load_model
from pystanres.report.valuation import Terms
from pystanres.reviews.entries import NUMBER, Entry, as_label, written_option
from pystanres.reviews.plan import FIT_TO, Method, Plan, Segment, amounts_for, correlations, described
from pystanres.risk import YieldCurve, pairing
from pystanres.risk.monte_carlo import check_level

_TOP = "title unit valuation previous seed draws engine data defaults segments dependence discount margins"
_SAMPLER = {"warmup": (int,), "thin": (int,), "max_depth": (int,), "target_accept": NUMBER}
_METHOD = ["model", "options", "fit_to", *_SAMPLER]
_SHARED = [*_METHOD, "reason", "exclude", "restate", "blend", "tail", "inflation"]
_OWN = [*_SHARED, "loads", "booked", "skip"]
_CHAINS = 4


def read_plan(path: Path) -> Plan:
    """Read the file and the data that it names, and check all that can be checked without a fit."""
    file = Entry.read(path).only(_TOP.split())
    book, inputs = _book(file)
    file["defaults"].only(_SHARED)
    file["segments"].only(book, "segment")
    segments, skipped = {}, {}
    for name, data in book.items():
        own = file["segments"][name].only(_OWN)
        if reason := own["skip"].of(str):
            skipped[name] = reason
        else:
            segments[name] = _segment(name, data, own, file)
    if not segments:
        raise file["segments"].error("Every segment is skipped.")
    dependence = file["dependence"].only(["correlation", "pairs", "tail_df", "reason"])
    with dependence["tail_df"].blamed():
        pairing.check_tail_df(tail_df := dependence["tail_df"].of(*NUMBER))
    correlation, words = _dependence(dependence, segments, list(book))
    previous = file["previous"].of(str)
    if previous is not None and not (previous := _beside(path, previous)).exists():
        raise file["previous"].error(f"There is no file or folder {previous}.")
    return Plan(
        segments=segments,
        skipped=skipped,
        correlation=correlation,
        tail_df=tail_df,
        dependence=words,
        terms=_terms(file),
        cache=path.with_name(f"{path.stem}.cache"),
        title=file["title"].of(str),
        seed=file["seed"].of(int, default=1),
        previous=previous,
        source=file.text,
        inputs=(path, *inputs),
    )


def _beside(review_file: Path, name: str) -> Path:
    return review_file.parent / Path(name).expanduser()


def _book(file: Entry) -> tuple[dict[str, Any], list[Path]]:
    file["data"].required(dict, list)
    named = [name for name in inspect.signature(read_book).parameters if name not in ("source", "options")]
    known = [name for name in dict.fromkeys([*named, *ReadOptions.__annotations__]) if name != "valuation"]
    book, paths = dict[str, Any](), []
    for entry in file["data"].each():
        options = dict(entry.only(["file", "grain", "kind", *known]).value)
        paths.append(_beside(file.file, entry["file"].required(str)))
        if not paths[-1].is_file():
            raise entry["file"].error(f"There is no file {paths[-1]}.")
        del options["file"]
        grain, kind = options.pop("grain", None), options.pop("kind", None)
        if kind is not None:
            entry["kind"].among(kind, FIT_TO[:2], "kind of amounts")
        if file["valuation"]:
            options["valuation"] = str(file["valuation"].of(dt.date, int, str))
        with entry.blamed():
            for name, data in read_book(paths[-1], **options).items():
                if name in book or name == "total":
                    raise ValueError(
                        f'The segment name "{name}" is taken: names must differ, and not be "total".'
                    )
                data = data.to_grain(grain, year_start=options.get("year_start")) if grain else data
                book[name] = described(data, file["unit"].of(str), kind)
    return book, paths


def _segment(name: str, data: Any, own: Entry, file: Entry) -> Segment:
    defaults = file["defaults"]

    def setting(key: str) -> Entry:
        """The segment's own, or else the default; `false` turns a default off."""
        entry = own[key] or defaults[key]
        return dataclasses.replace(entry, value=None) if entry.value is False else entry

    for entry in [*defaults["exclude"].each(), *own["exclude"].each()]:
        with entry.only(["links", "diagonals", "origins", "reason"]).blamed():
            data = data.excluding(**entry.value)
    if restate := setting("restate"):
        index, keywords = _judgement(restate, "index", NUMBER, {})
        with restate.blamed():
            data = data.restated(index, **keywords)

    reason = setting("reason").of(str)
    # A default's options are those of the default's model.
    same = own["model"].value in (None, defaults["model"].of(str, default=DEFAULT_MODEL))
    methods = [_method([defaults, own] if same else [own], data, file, reason, own)]
    for entry in setting("blend").each():
        method = _method([entry.only([*_METHOD, "weight"])], data, file, None, entry)
        methods.append(dataclasses.replace(method, weight=_weight(entry["weight"], data)))

    overlays: list[tuple[str, list[Any], dict[str, Any]]] = []
    if setting("tail"):
        more = {"sd": NUMBER, "years": NUMBER, "from_age": (int,), "to_age": (int,), "attach_at": (int,)}
        factor, keywords = _judgement(setting("tail"), "factor", (*NUMBER, str), more)
        if isinstance(factor, str):
            setting("tail").among(factor, ["model", *CURVES], "tail")
        others = [method.model.name for method in methods if method.model.name != DEFAULT_MODEL]
        if factor == "model" and others:
            raise setting("tail").error(
                f'{others[0]} has no tail of its own. Give {name} a factor such as 1.05, "exponential", or false.'
            )
        overlays.append(("with_tail", [] if factor == "model" else [factor], keywords))
    if setting("inflation"):
        rate, keywords = _judgement(setting("inflation"), "rate", NUMBER, {})
        overlays.append(("inflated", [rate], keywords))
    for load in own["loads"].each():
        load["name"].required(str)
        amount, keywords = _judgement(
            load, "amount", NUMBER, {"name": (str,), "origin": (int, str), "sd": NUMBER}
        )
        overlays.append(("plus", [amount], keywords))
    booked = None
    if own["booked"]:
        booked = _judgement(own["booked"], "amount", NUMBER, {"of": (str,), "keep": (str,)})
    segment = Segment(name, data, methods, overlays, booked, reason)
    if len(methods) > 1 and (segment.weights() < 0).any(axis=None):
        raise setting("blend").error("Weights lie from 0 to 1, and an origin's add up to at most 1.")
    return segment


def _judgement(
    entry: Entry, main: str, kinds: tuple[type, ...], more: Mapping[str, tuple[type, ...]]
) -> tuple[Any, dict[str, Any]]:
    """The value and the keywords of a judgement, written as `tail = 1.05` or `tail = {factor = 1.05, ...}`."""
    if not isinstance(entry.of(*kinds, dict), dict):
        return entry.value, {}
    more = {**more, "reason": (str,)}
    value = entry.only([main, *more])[main].required(*kinds, dict)
    if isinstance(value, dict):
        value = {as_label(key): entry[main][key].of(*NUMBER) for key in value}
    return value, {key: entry[key].of(*allowed) for key, allowed in more.items() if entry[key]}


def _weight(entry: Entry, data: Any) -> float | dict[str, float]:
    if not isinstance(entry.required(*NUMBER, dict), dict):
        return entry.value
    origins = (data.paid if isinstance(data, PaidIncurred) else data).origins
    with entry.blamed():
        return {
            str(origins[n]): entry[key].of(*NUMBER)
            for key in entry.value
            for n in find(key, origins, "origin")
        }


def _method(layers: list[Entry], data: Any, file: Entry, reason: str | None, place: Entry) -> Method:
    """A model with its options and amounts; a later layer overrides an earlier one."""

    def last(key: str) -> Entry:
        return next((layer[key] for layer in reversed(layers) if layer[key]), layers[-1][key])

    name = last("model").among(last("model").of(str, default=DEFAULT_MODEL), models.names(), "model")
    known = [field.name for field in dataclasses.fields(models.get(name))]
    options: dict[str, Any] = {}
    for layer in layers:
        with layer["options"].only(known, f"option of {name} called").blamed():
            options |= written_option(layer["options"].of(dict, default={}))
    if options and reason and "reason" in known:
        options.setdefault("reason", reason)
    with last("options").blamed():
        model = load_model(name, options)
    if fit_to := last("fit_to").of(str):
        last("fit_to").among(fit_to, FIT_TO, "kind of amounts")
    with place.blamed():
        amounts = amounts_for(model, data, fit_to)

    # Every segment gets the same number of draws, so that none is thinned in the total.
    draws = file["draws"].of(int, default=4000)
    if draws < 400 or draws % _CHAINS:
        raise file["draws"].error(f"Give a multiple of {_CHAINS} from 400 up, such as 4000.")
    if isinstance(model, Simulation):
        return Method(model, amounts, {"draws": draws})
    sampler = {key: last(key).of(*kinds) for key, kinds in _SAMPLER.items() if last(key)}
    with place.blamed():
        Settings(**sampler)
    if file["engine"]:
        sampler["engine"] = file["engine"].among(file["engine"].value, list(ENGINE_NAMES), "engine")
    return Method(model, amounts, {"chains": _CHAINS, "draws": draws // _CHAINS, **sampler})


def _dependence(entry: Entry, segments: dict[str, Segment], every: list[str]) -> tuple[pd.DataFrame, str]:
    names, given = list(segments), entry["correlation"].of(*NUMBER, str, default="suggested")
    if isinstance(given, str):
        entry["correlation"].among(given, ["suggested"], "correlation")
    matrix, words = correlations(segments, given)
    for pair in entry["pairs"].each():
        pair.only(["segments", "correlation"])
        members = [pair["segments"].among(name, every, "segment") for name in pair["segments"].required(list)]
        if len(set(members)) < 2:
            raise pair["segments"].error("Name at least two segments.")
        chosen = np.isin(names, members)
        matrix[np.ix_(chosen, chosen)] = pair["correlation"].required(*NUMBER)
    np.fill_diagonal(matrix, 1)
    with entry.blamed():
        pairing.correlation_matrix(matrix, names)
    words += ", but for the pairs that are given their own" * bool(entry["pairs"].each())
    reason = entry["reason"].of(str)
    return pd.DataFrame(matrix, names, names), f"{words}{f' ({reason})' if reason else ''}."


def _terms(file: Entry) -> Terms:
    curve, rates = None, file["discount"].only(["rates"])["rates"]
    if file["discount"].value:
        with rates.blamed():
            curve = YieldCurve(rates.required(*NUMBER, dict))
    margins = file["margins"].only(["confidence", "capital", "cost_of_capital"])
    levels = [entry.of(*NUMBER) for entry in margins["confidence"].each()] or list(Terms.levels)
    for entry in [
        *margins["confidence"].each(),
        *margins["capital"].each(),
        *margins["cost_of_capital"].each(),
    ]:
        with entry.blamed():
            check_level(entry.of(*NUMBER))
    capital = margins["capital"].of(*NUMBER, default=Terms.capital)
    return Terms(curve, tuple(levels), capital, margins["cost_of_capital"].of(*NUMBER, default=Terms.cost))
