"""What the names of rows and columns mean."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

from pystanres.data.building.decisions import quoted, some
from pystanres.data.building.form import words
from pystanres.data.reading.raw_cells import blank
from pystanres.errors import DataError

_UNIT = r"(?:year|yr|half year|half|semester|quarter|qtr|month|period|date|dt)s?"
_MEANINGS = {
    "origin": (
        rf"(?:origin|accident|acc|underwriting|uw|occurrence|cohort)(?: ?{_UNIT})?"
        rf"|(?:policy|loss|incident|event|injury|treaty|claim|incurred) ?{_UNIT}|[aup]y|uwy|yoa|aq"
        rf"|{_UNIT} of (?:origin|accident|loss|account|occurrence)|.*survenance|(?:anfall|schaden)jahr"
        r"|.*ocurrencia|.*accadimento|schadejaar"
    ),
    "development": (
        rf"(?:(?:development|develop|devt?|age|lag|delay|maturity|duration) ?)+(?:in )?(?:{_UNIT})?"
        rf"(?: lag| months)?|(?:valuation|val|evaluation|eval|calendar|cal|as at|as of|asof)(?: ?{_UNIT})?"
        rf"|(?:payment|pay|paid|transaction|trans|txn|statement|accounting|booking) ?{_UNIT}|[dc]y|dq"
        rf"|{_UNIT} (?:of )?(?:development|payment|paid|valuation)|.*developpement|abwicklungsjahr"
        r"|.*desarrollo|.*sviluppo"
    ),
    "period": _UNIT,
    "part": r".*(?:half|semester|quarter|qtr|month).*",
    "exposure": (
        r"(?!.*\b(?:ratio|year|period|date)\b).*(?:\b(?:prem|premiums?|exposures?|primes?|pramien?|primas?"
        r"|[gn]?ep|[gn]wp)\b|earnedprem).*"
    ),
    "total": r"(?:grand |sub ?)?(?:totals?|totale|totaal|totaux|sum|summe|somme|gesamt\w*)\b.*|all(?: \w+)?|.* total",
    "derived": (
        r".*\b(?:ultimates?|ult|ibnr|reserves?|latest|diagonal|factors?|ratios?|ldfs?|cdfs?|ata"
        r"|age to age|link|average|avg|mean|selected|check)\b.*"
    ),
    "ratios": r".*\b(?:factors?|ratios?|ldfs?|cdfs?|ata|age to age)\b.*",
    "prior": r".*\b(?:prior|earlier|before|pre|older)\b.*",
    "paid": r".*(?:paid|\bpayments?\b|\bpaiements?\b|zahlung).*",
    "incurred": r".*\b(?:incur\w*|reported)\b.*",
    "amount": r".*(?:paid|payment|incur|reported|loss|amount|value|claims|cumul|increment|cost).*",
    "count": r".*\b(?:counts?|number|no|id|code|severity|severities|rate|ratio)\b.*",
}
_PATTERNS = {meaning: re.compile(pattern) for meaning, pattern in _MEANINGS.items()}


def means(name: Any, meaning: str) -> bool:
    """Whether a heading or label has this meaning."""
    return isinstance(name, str) and _means(name[:200], meaning)


@functools.lru_cache(maxsize=8192)
def _means(name: str, meaning: str) -> bool:
    # "Age (months)" is an age; a name in odd capitals is the same name.
    return any(_PATTERNS[meaning].fullmatch(text) for text in (words(name), words(name.lower())))


def matching(headings: Sequence[Any], name: Any) -> list[int]:
    """The columns called ``name``: exactly, or else ignoring case, spaces and punctuation."""
    exact = [k for k, heading in enumerate(headings) if str(heading) == str(name)]
    key = _key(name)
    return exact or [k for k, heading in enumerate(headings) if key and _key(heading) == key]


def find(headings: Sequence[Any], name: Any) -> int:
    """The one column called ``name``."""
    found = matching(headings, name)
    if len(found) != 1:
        problem = "There are several columns" if found else "There is no column"
        raise DataError(f"{problem} {quoted(name)}. The columns are {listing(headings)}.")
    return found[0]


def listing(headings: Sequence[Any]) -> str:
    """Headings for a message."""
    return some([quoted(heading) for heading in headings if not blank(heading)], 20)


def _key(name: Any) -> str:
    return words(name).replace(" ", "")
