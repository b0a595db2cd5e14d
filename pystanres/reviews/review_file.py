"""From a review file to a plan. The file is data: it holds no code, and a program that it names needs leave to run."""

from __future__ import annotations

import dataclasses
import datetime as dt
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pystanres import models
from pystanres.classical.tail_curves import CURVES
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.judgements import find
from pystanres.data.reading import read_book
from pystanres.data.segment import leading
from pystanres.engines import ENGINE_NAMES, Program, Settings
from pystanres.errors import Message, StanError
from pystanres.inference import DEFAULT_MODEL
from pystanres.judgement import AddedTail, Inflation, Load, Overlay, Scaling
from pystanres.models.base import Model, Simulation
from pystanres.models.options import load_model
from pystanres.report.valuation import Terms
from pystanres.reviews.entries import NUMBER, Entry, as_label, beside, written_option
from pystanres.reviews.plan import (
    FIT_TO,
    Method,
    Plan,
    SegmentPlan,
    amounts_for,
    check_book,
    correlations,
    described,
)
from pystanres.risk import YieldCurve, pairing
from pystanres.risk.monte_carlo import check_level

_TOP = "title unit valuation previous seed draws engine data defaults segments dependence discount margins"
_SAMPLER = {"warmup": (int,), "thin": (int,), "max_depth": (int,), "target_accept": NUMBER}
_METHOD = ["model", "options", "fit_to", "stan_file", "stan_data", *_SAMPLER]
_SHARED = [*_METHOD, "reason", "earned", "exclude", "restate", "blend", "tail", "inflation"]
_OWN = [*_SHARED, "loads", "booked", "skip", "separate"]
_CHAINS = 4


def read_plan(path: Path, allow_stan: bool = False) -> Plan:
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
            if not allow_stan and (programs := segments[name].programs()):
                raise ValueError(
                    f"{path.name} names the Stan program {programs[0].file_name} for {name}. That is code, so read "
                    "it first, and then allow it to run with "
                    + Message("allow_stan=True", code="allow stan")
                    + "."
                )
    if not segments:
        raise file["segments"].error("Every segment is skipped.")
    separate = [name for name in segments if file["segments"][name]["separate"].of(bool)]
    for name, why in check_book({name: book[name] for name in segments}, separate).items():
        raise file["data"].error(
            f'{why} To leave it out, write skip = "the reason" under [segments."{name}"].'
        )
    dependence = file["dependence"].only(["correlation", "pairs", "tail_df", "reason"])
    with dependence["tail_df"].blamed():
        pairing.check_tail_df(tail_df := dependence["tail_df"].of(*NUMBER))
    correlation, words = _dependence(dependence, segments, list(book))
    previous = beside(file["previous"]) if file["previous"] else None
    if previous is not None and not previous.exists():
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
        allow_stan=allow_stan,
        inputs=(path, *inputs),
    )


def _book(file: Entry) -> tuple[dict[str, Any], list[Path]]:
    file["data"].required(dict, list)
    named = [name for name in inspect.signature(read_book).parameters if name not in ("source", "options")]
    known = [name for name in dict.fromkeys([*named, *ReadOptions.__annotations__]) if name != "valuation"]
    book, paths = dict[str, Any](), []
    for entry in file["data"].each():
        options = dict(entry.only(["file", "grain", "kind", *known]).value)
        paths.append(beside(entry["file"]))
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


def _segment(name: str, data: Any, own: Entry, file: Entry) -> SegmentPlan:
    defaults = file["defaults"]

    def setting(key: str) -> Entry:
        """The segment's own, or else the default; `false` turns a default off."""
        entry = own[key] or defaults[key]
        return dataclasses.replace(entry, value=None) if entry.value is False else entry

    if earned := setting("earned"):
        keywords = {key: earned[key].of(str) for key in ("exposure", "reason")}
        shares = {key: earned[key].of(*NUMBER) for key in earned.value if key not in keywords}
        with earned.blamed():
            data = data.with_earned(shares or None, **keywords)
    for entry in [*defaults["exclude"].each(), *own["exclude"].each()]:
        with entry.only(["links", "diagonals", "origins", "reason"]).blamed():
            data = data.excluding(**entry.value)
    if restate := setting("restate"):
        data = _judgement(restate, data.restated, "index", {})

    reason = setting("reason").of(str)
    # A default's options are those of the default's model.
    same = own["model"].value in (None, defaults["model"].of(str, default=DEFAULT_MODEL))
    methods, blended = (
        [_method([defaults, own] if same else [own], data, file, reason, own)],
        setting("blend").each(),
    )
    for entry in blended:
        why = entry.only([*_METHOD, "weight", "tail", "reason"])["reason"].of(str)
        method = _method([entry], data, file, why, entry)
        methods.append(dataclasses.replace(method, weight=_weight(entry["weight"], data), reason=why))

    # A method with a tail in its options has no need of the one that the others share.
    inside = [getattr(method.model, "tail", None) is not None for method in methods]
    shared = setting("tail")
    tails = [own["tail"] if inside[0] else shared]
    tails += [
        entry["tail"] if entry["tail"] or own_tail else shared
        for entry, own_tail in zip(blended, inside[1:], strict=True)
    ]
    overlays: list[Overlay] = []
    if (
        len(methods) > 1
        and all(one is shared for one in tails)
        and shared
        and _tail(shared, methods, name).factor
    ):
        overlays.append(_tail(shared, methods, name))
    else:
        methods = [
            dataclasses.replace(method, overlays=[_tail(tail, [method], name)] if tail.value else [])
            for method, tail in zip(methods, tails, strict=True)
        ]
    if setting("inflation"):
        overlays.append(_judgement(setting("inflation"), Inflation, "rate", {}))
    for load in own["loads"].each():
        load["name"].required(str)
        overlays.append(
            _judgement(load, Load, "amount", {"name": (str,), "origin": (int, str), "sd": NUMBER})
        )
    if own["booked"]:
        overlays.append(
            _judgement(own["booked"], Scaling, "amount", {"of": (str,), "keep": (str,), "on": (str,)})
        )
    segment = SegmentPlan(name, data, methods, overlays, reason)
    if len(methods) > 1 and (segment.weights() < 0).any(axis=None):
        raise setting("blend").error("Weights lie from 0 to 1, and an origin's add up to at most 1.")
    return segment


def _tail(entry: Entry, methods: list[Method], name: str) -> AddedTail:
    def tail(factor: Any, **keywords: Any) -> AddedTail:
        if isinstance(factor, str) and entry.among(factor, ["model", *CURVES], "tail") == "model":
            if others := [method.model.name for method in methods if not _has_tail(method.model)]:
                raise entry.error(
                    f'{others[0]} has no tail of its own. Give {name} a factor such as 1.05, "exponential", or false.'
                )
            factor = None
        return AddedTail(factor, **keywords)

    more = {"sd": NUMBER, "years": NUMBER, "from_age": (int,), "to_age": (int,), "attach_at": (int,)}
    return _judgement(entry, tail, "factor", more, (*NUMBER, str))


def _has_tail(model: Model) -> bool:
    return model.name == DEFAULT_MODEL or bool(getattr(model, "tail_years", None))


def _judgement(
    entry: Entry,
    make: Callable[..., Any],
    main: str,
    more: Mapping[str, tuple[type, ...]],
    kinds: tuple[type, ...] = NUMBER,
) -> Any:
    """What `make` makes of a judgement that is written as `tail = 1.05` or `tail = {factor = 1.05, ...}`."""
    value, keywords = entry.of(*kinds, dict), {}
    if isinstance(value, dict):
        more = {**more, "reason": (str,)}
        value = entry.only([main, *more])[main].required(*kinds, dict)
        keywords = {key: entry[key].of(*allowed) for key, allowed in more.items() if entry[key]}
        if isinstance(value, dict):
            value = {as_label(key): entry[main][key].of(*NUMBER) for key in value}
    with entry.blamed():
        return make(value, **keywords)


def _weight(entry: Entry, data: Any) -> float | dict[str, float]:
    if not isinstance(entry.required(*NUMBER, dict), dict):
        return entry.value
    origins = leading(data).origins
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

    name = last("model").among(
        last("model").of(str, default=DEFAULT_MODEL), [*models.names(), "custom"], "model"
    )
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
    edit = _edit(last("stan_file"), last("stan_data"), model)
    if isinstance(model, Simulation):
        return Method(model, amounts, {"draws": draws})
    sampler = {key: last(key).of(*kinds) for key, kinds in _SAMPLER.items() if last(key)}
    with place.blamed():
        Settings(**sampler)
    if file["engine"]:
        sampler["engine"] = file["engine"].among(file["engine"].value, list(ENGINE_NAMES), "engine")
    return Method(model, amounts, {"chains": _CHAINS, "draws": draws // _CHAINS, **sampler, **edit})


def _edit(path: Entry, values: Entry, model: Model) -> dict[str, Any]:
    """The program that a method names, as it now stands, and its own data; `false` turns a default off."""
    if not path or path.value is False:
        if isinstance(model, models.Custom):
            raise path.error("The model custom has no program of its own: name yours with stan_file.")
        if values and not path:
            raise values.error("These are data for a program of your own: name it with stan_file.")
        return {}
    if isinstance(model, Simulation):
        raise path.error(f"{model.name} is not a Stan program.")
    try:
        return {"stan_file": Program.read(beside(path)), "stan_data": values.of(dict)}
    except StanError as error:
        raise path.error(str(error)) from None


def _dependence(entry: Entry, segments: dict[str, SegmentPlan], every: list[str]) -> tuple[pd.DataFrame, str]:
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
