"""From a review file to a plan. The file is data: it holds no code, and a program that it names needs leave to run."""

from __future__ import annotations

import dataclasses
import datetime as dt
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pystanres import models
from pystanres.classical.tail_curves import CURVES
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.judgements import find, is_number
from pystanres.data.reading import read_book
from pystanres.data.reading.segments import SEGMENT_OPTIONS
from pystanres.data.segment import leading, measures
from pystanres.engines import ENGINE_NAMES, Program, Settings
from pystanres.errors import DataWarning, Message, StanError, warn
from pystanres.inference import DEFAULT_MODEL
from pystanres.judgement import AddedTail, Expenses, Inflation, Load, Overlay, Scaling
from pystanres.judgement.covers import COVERS, Cover, ExcessOfLoss, cover_of
from pystanres.models.base import Model, Simulation
from pystanres.models.industry.booked import usable
from pystanres.models.options import load_model
from pystanres.report.terms import Terms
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
_SHARED = [*_METHOD, "reason", "earned", "exclude", "restate", "blend", "tail", "inflation", "expenses"]
_OWN = [*_SHARED, "large", "loads", "booked", "covers", "skip", "separate"]
_CHAINS = 4
# Of two layers of the same large claims, in want of anything better: a guess.
_LAYERS_CORRELATION = 0.8

Reader: TypeAlias = Callable[..., dict[str, Any]]


def read_plan(
    path: Path, allow_stan: bool = False, text: str | None = None, memo: dict[Any, Any] | None = None
) -> Plan:
    """Read the file and the data that it names, and check all that can be checked without a fit.

    An editor gives the `text` that it means to write, and a `memo` in which whatever an edit leaves alone is kept
    from one call to the next. It must empty that when a data file or a program changes.
    """
    file, kept = Entry.read(path, text).only(_TOP.split()), {} if memo is None else memo

    def once(slot: Any, keys: list[Any], make: Callable[..., Any], *arguments: Any) -> Any:
        basis = repr([*map(file.value.get, ("data", "valuation", "unit")), *keys])
        if slot not in kept or kept[slot][0] != basis:
            kept[slot] = basis, make(*arguments)
        return kept[slot][1]

    book, inputs, cutters = once("book", [], _book, file)
    file["defaults"].only(_SHARED)
    file["segments"].only(book, "segment")
    segments, skipped = {}, {}
    for name, data in book.items():
        own = file["segments"][name].only(_OWN)
        if reason := own["skip"].of(str):
            skipped[name] = reason
        else:
            keys = [own.value, *map(file.value.get, ("defaults", "draws", "engine"))]
            segments[name] = once(("segment", name), keys, _segment, name, data, own, file, cutters[name])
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
    included = {name: book[name] for name in segments}
    for name, why in once("checks", [list(segments), separate], check_book, included, separate).items():
        raise file["data"].error(
            f'{why} To leave it out, write skip = "the reason" under [segments."{name}"].'
        )
    dependence = file["dependence"].only(["correlation", "pairs", "tail_df", "reason"])
    with dependence["tail_df"].blamed():
        pairing.check_tail_df(tail_df := dependence["tail_df"].of(*NUMBER))
    keys = [*map(file.value.get, ("segments", "defaults", "dependence"))]
    correlation, words = once("dependence", keys, _dependence, dependence, segments, list(book))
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


def _book(file: Entry) -> tuple[dict[str, Any], list[Path], dict[str, Reader]]:
    """Each segment's data, the files that were read, and what reads each segment's layers."""
    file["data"].required(dict, list)
    known = ["by", "value", "paid", "incurred", "case", *SEGMENT_OPTIONS, *ReadOptions.__annotations__]
    known.remove("valuation")
    book, paths, readers = dict[str, Any](), [], dict[str, Reader]()
    for entry in file["data"].each():
        options = dict(entry.only(["file", "grain", "kind", *known]).value)
        paths.append(beside(entry["file"]))
        if not paths[-1].is_file():
            raise entry["file"].error(f"There is no file {paths[-1]}.")
        del options["file"]
        if entry["premium"]:
            options["premium"] = beside(entry["premium"])
        grain, kind = options.pop("grain", None), options.pop("kind", None)
        if kind is not None:
            entry["kind"].among(kind, FIT_TO[:2], "kind of amounts")
        if file["valuation"]:
            options["valuation"] = str(file["valuation"].of(dt.date, int, str))
        read = functools.partial(_read, paths[-1], options, grain, file["unit"].of(str), kind)
        paths += [options["premium"]] if entry["premium"] else []
        with entry.blamed():
            for name, data in read().items():
                if name in book or name == "total":
                    raise ValueError(
                        f'The segment name "{name}" is taken: names must differ, and not be "total".'
                    )
                book[name], readers[name] = data, read
    return book, paths, readers


def _read(
    path: Path,
    options: Any,
    grain: Any,
    unit: str | None,
    kind: str | None,
    counts: bool = False,
    **cuts: Any,
) -> dict[str, Any]:
    options = options | cuts | ({"booked_ultimates": False} if cuts else {})
    book = read_book(path, counts=counts, **options)
    if grain:
        book = {name: one.to_grain(grain, year_start=options.get("year_start")) for name, one in book.items()}
    return {name: described(data, unit, kind) for name, data in book.items()}


def _segment(name: str, data: Any, own: Entry, file: Entry, read: Reader) -> SegmentPlan:
    covers = [_cover(entry) for entry in own["covers"].each()]
    entries = [
        own,
        file["defaults"],
        own["large"],
        *_setting(own, file, "blend").each(),
        *own["large"]["blend"].each(),
    ]
    counts = any(
        models.get(one)._needs for entry in entries if (one := entry["model"].value) in models.names()
    )
    with own.blamed():
        data = read(counts)[name] if counts else data
    plan, overlays = _methods(name, data, own, file), list[Overlay]()
    weighing = [one.data for one in plan.methods if one.model._weighs_booked]
    if weighing and "booked" in measures(data) and (own["large"] or not any(usable(x)[0] for x in weighing)):
        why = "they need the payments as they were made, on whole claims"
        warn(f"{name}: The booked ultimates are not used, since {why}.", DataWarning)
    if inflation := _setting(own, file, "inflation"):
        overlays.append(_judgement(inflation, Inflation, "rate", {}))
    for load in own["loads"].each():
        load["name"].required(str)
        overlays.append(
            _judgement(load, Load, "amount", {"name": (str,), "origin": (int, str), "sd": NUMBER})
        )
    if own["booked"]:
        overlays.append(
            _judgement(own["booked"], Scaling, "amount", {"of": (str,), "keep": (str,), "on": (str,)})
        )
    if expenses := _setting(own, file, "expenses"):
        overlays.append(_judgement(expenses, Expenses, "rate", {"method": (str,)}))
    if not (large := own["large"]):
        return dataclasses.replace(plan, overlays=[*plan.overlays, *overlays], covers=covers)

    large.only([*_METHOD, "above", "index", "correlation", "reason", "exclude", "blend", "tail"])
    cuts = [written_option(large["above"].required(*NUMBER, dict))]
    # A treaty that attaches or ends higher up needs the large claims cut there too.
    for cover in [one for one in covers if isinstance(one, ExcessOfLoss) and is_number(cuts[0])]:
        ends = [cover.retention] + ([cover.retention + cover.limit] if is_number(cover.limit) else [])
        cuts = sorted({*cuts, *(end for end in ends if is_number(end) and end > cuts[0])})
    names = ["attritional", "large", *(f"above {cut:,.0f}" for cut in cuts[1:])]
    layers, index = [], written_option(large["index"].of(*NUMBER, dict))
    for label, excess, cap in zip(names, [None, *cuts], [*cuts, None], strict=True):
        with large["above"].blamed():
            layer = read(counts, excess=excess, cap=cap, threshold_index=index)[name]
        # The large claims have their own method, and share the segment's earned shares and restatement.
        shared = {key: own.value[key] for key in ("earned", "restate") if key in own.value}
        keys = own if excess is None else dataclasses.replace(large, value=shared | large.value)
        layers.append(_methods(label, layer, keys, file))
    correlation = np.full((len(layers),) * 2, _LAYERS_CORRELATION)
    correlation[0] = correlation[:, 0] = large["correlation"].of(*NUMBER, default=0.25)
    np.fill_diagonal(correlation, 1)
    with large["correlation"].blamed():
        pairing.correlation_matrix(correlation, names)
    methods = [method for layer in layers for method in layer.methods]
    return SegmentPlan(name, plan.data, methods, overlays, plan.reason, layers, correlation.tolist(), covers)


def _cover(entry: Entry) -> Cover:
    kind = entry["type"].among(entry["type"].required(str), list(COVERS), "type of cover")
    fields = dataclasses.fields(COVERS[kind])
    entry.only(["type", *(field.name for field in fields)])
    for field in [one for one in fields if one.default is dataclasses.MISSING]:
        entry[field.name].required(*NUMBER, dict)
    with entry.blamed():
        return cover_of({key: str(x) if isinstance(x, dt.date) else x for key, x in entry.value.items()})


def _setting(own: Entry, file: Entry, key: str) -> Entry:
    """The segment's own, or else the default; `false` turns a default off."""
    entry = own[key] or file["defaults"][key]
    return dataclasses.replace(entry, value=None) if entry.value is False else entry


def _methods(name: str, data: Any, own: Entry, file: Entry) -> SegmentPlan:
    """The plan of a segment, or of one of its layers, as far as its methods and their tails."""
    defaults, setting = file["defaults"], functools.partial(_setting, own, file)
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
    segment = SegmentPlan(name, data, methods, overlays, reason)
    if len(methods) > 1 and (segment.weights() < 0).any(axis=None):
        raise setting("blend").error(
            "Weights lie from 0 to 1, and an origin's add up to at most 1, which is 100%."
        )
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
    return model.name in (DEFAULT_MODEL, "ppcf") or bool(getattr(model, "tail_years", None))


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
