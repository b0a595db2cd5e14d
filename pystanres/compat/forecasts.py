"""Files in formats 1 and 2, which kept in words what is now kept as data. The words are read here, once."""

import re
from typing import Any

import numpy as np

from pystanres.data.judgements import Judgement
from pystanres.errors import caution

_NUMBER = r"-?\d[\d.]*(?:e-?\d+)?"
_TIMINGS = {"at the start of": 0.0, "in the middle of": 0.5, "at the end of": 1.0}


def upgraded(saved: dict[str, Any]) -> dict[str, Any]:
    """A fit's or a forecast's record as format 3 has it, before its draws are read."""
    predictive = saved["predictive"]
    lines = [Judgement(**one) for one in predictive.get("judgements", ())]
    if predictive.get("own_tail"):
        predictive["own_tail"]["judgements"] = ()
    if "fits" not in saved:
        predictive["judgements"] = tuple(lines)
        return saved | {"cautions": tuple(map(_coded, saved["cautions"]))}
    predictive["judgements"] = tuple(_with_terms(one, predictive) for one in lines)
    sources = [_source(label, upgraded(fit), predictive) for label, fit in saved.pop("fits")]
    return saved | {"sources": sources}


def _coded(text: str) -> str:
    finding, *remedy = re.split(r"(?<=\.) (?=[A-Z])", text, maxsplit=1)
    code = "left beyond" if text.startswith("Beyond the last age") else "saved"
    return caution(code, finding, *remedy) if remedy else text


def _with_terms(line: Judgement, predictive: dict[str, Any]) -> Judgement:
    """A tail by origin keeps no terms, and a roll-forward then compares its amounts."""
    words = line.description
    if line.kind == "load":
        return line._replace(label=words.partition(" for ")[2])
    if line.kind == "inflation":
        rates = re.findall(rf"({_NUMBER})% (?:in ([^,]+), |a year)", words)
        by_period = {period: float(rate) / 100 for rate, period in rates}
        return line._replace(terms={"rate": by_period.get("", by_period)})
    if line.kind == "discounting":
        return line._replace(terms=_curve(predictive, line.segment))
    if line.kind != "tail":
        return line
    terms: dict[str, Any] | None = None
    if found := re.search(r"tail: fitted (exponential|inverse power) decay", words):
        terms = {"factor": found[1].replace(" ", "_")}
    elif found := re.search(rf"tail: factor ({_NUMBER}) \((?:taken as certain|s\.d\. ({_NUMBER}))\)", words):
        terms = {"factor": float(found[1])} | ({"sd": float(found[2])} if found[2] else {})
    elif "the model's own run-off" in words:
        terms = {}
    if terms is not None:
        years = re.search(rf"paid over ({_NUMBER}) years", words)
        terms |= {"years": float(years[1]) if years else 10, "seed": 0}
    return line._replace(terms=terms, label=words.partition(": ")[2])


def _curve(predictive: dict[str, Any], segment: str | None) -> dict[str, Any]:
    found = re.search(rf"paid ({'|'.join(_TIMINGS)}|(\d+)% into) each period", predictive["discounting"])
    timing = 0.5 if found is None else int(found[2]) / 100 if found[2] else _TIMINGS[found[1]]
    cells = predictive["cells"]
    cells = cells[cells["segment"] == segment] if segment else cells
    years = (cells["step"].to_numpy(float) - 1 + timing) / predictive["periods_per_year"]
    rates = cells["discount_factor"].to_numpy(float)[years > 0] ** (-1 / years[years > 0]) - 1
    return {
        "rates": dict(zip(years[years > 0].tolist(), rates.tolist(), strict=True)) or 0.0,
        "timing": timing,
    }


def _source(label: str, fit: dict[str, Any], whole: dict[str, Any]) -> dict[str, Any]:
    """A fit's label was its segment in a total, and then its name in a blend."""
    ours, own = (list(dict.fromkeys(one["latest"]["segment"])) for one in (whole, fit["predictive"]))
    named = [name for name in ours if f"{label} ".startswith(f"{name} ".replace("/", " ")) or label == name]
    segments = {name: name for name in ours if name in own}
    if len(own) == 1:
        segments = dict.fromkeys([max(named, key=len)] if named else ours, own[0])
    elif not segments:
        segments = {f"{label}/{name}": name for name in own}
    source = {"label": label, "fit": fit, "data": fit["data"], "segments": segments}
    lines = [one for one in whole["judgements"] if one.segment in (None, *segments)]
    blends = [n for n, one in enumerate(lines) if one.kind == "blend"]
    if not blends:
        return source
    part = label[len(max(named, key=len, default="")) :].strip()
    origins = list(map(str, fit["predictive"]["latest"]["origin"]))
    weights = np.zeros(len(origins))
    for phrase in lines[blends[-1]].description.split("; "):
        if share := re.search(rf"({_NUMBER})% {re.escape(part)}(?= and \d| for |$)", phrase):
            span = [origins.index(x) for x in phrase.rpartition(" for ")[2].split(" to ") if x in origins]
            weights[slice(span[0], span[-1] + 1) if span else slice(None)] = float(share[1]) / 100
    before = tuple(
        one
        for one in lines[: blends[0]]
        if one.kind in ("tail", "inflation")
        and one.description.endswith((f", in {part}", "ultimate", "years"))
    )
    return source | {"weights": dict(zip(origins, weights.tolist(), strict=True)), "overlays": before}
