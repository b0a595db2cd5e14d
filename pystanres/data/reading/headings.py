"""What the names of rows and columns mean."""

import functools
import re
from collections.abc import Sequence
from typing import Any

from pystanres.data.building.decisions import quoted, some
from pystanres.data.building.form import words
from pystanres.data.reading.raw_cells import blank

_UNIT = r"(?:year|yr|half year|half|semester|quarter|qtr|month|period|date|dt)s?"
_VALUATION = (
    rf"(?:valuation|valued|val|evaluation|eval|(?:valued )?as (?:at|of)|asof|snapshot)(?: ?{_UNIT})?(?: end)?"
    rf"|(?:statement|extract) ?{_UNIT}|{_UNIT} (?:of )?e?valuation|stichtag"
)
_BOOKING = (
    rf"(?:payment|pay|paid|transaction|trans|txn|accounting|booking) ?{_UNIT}"
    rf"|{_UNIT} (?:of )?(?:payment|paid|transaction)"
)
_CASE = (
    r"\b(?:outstandings?|os|o s|oslr|unpaid|rbns|reported but not (?:settled|paid)|psap|\w*ruckstellung\w*"
    r"|case (?:\w+ )?(?:reserves?|estimates?|provisions?)|open (?:claims?|counts?)"
    r"|(?:not|not yet|to be) paid|(?:a|non|encore) (?:payer|payes|regler|regles)|en suspens"
    r"|pendi?entes?|da pagare|riservat[oi]|ausstehend\w*|openstaand\w*|dossier (?:par |a )?dossier"
    r"|(?:einzel|schaden)\w*reserven?|schadevoorziening\w*|te betalen)\b"
)
_MEANINGS = {
    "origin": (
        rf"(?:origin|accident|acc|underwriting|uw|occurrence|cohort)(?: ?{_UNIT})?"
        rf"|(?:policy|loss|incident|event|injury|treaty|claim|incurred) ?{_UNIT}|[aup]y|uwy|yoa|aq|dol"
        rf"|{_UNIT} of (?:origin|accident|loss|account|occurrence)|.*survenance|(?:anfall|schaden)jahr"
        r"|exercice|.*ocurrencia|.*accadimento|schadejaar"
    ),
    "development": (
        rf"(?:(?:development|develop|devt?|age|lag|delay|maturity|duration) ?)+(?:in )?(?:{_UNIT})?"
        rf"(?: lag| months)?|(?:calendar|cal)(?: ?{_UNIT})?|{_VALUATION}|{_BOOKING}|[dc]y|dq"
        rf"|{_UNIT} (?:of )?development|.*developpement|abwicklungsjahr|.*desarrollo|.*sviluppo"
    ),
    "valuation": _VALUATION,
    "booking": _BOOKING,
    "claim": (
        r"claim|(?:claim|clm|loss|file) ?(?:(?:no|nr|num|nbr|number|ref|reference|id|key) ?){1,2}"
        r"|schaden ?(?:nr|nummer)"
    ),
    "period": _UNIT,
    "elapsed": r"(?:elapsed )?(?:months|mths|quarters|years)(?: elapsed| developed| since .*)?|date",
    "as at": r".*\b(?:as at|as of|e?valued|e?valuation|evaluated)\b.*\d.*",
    "date": r"date (?:of )?\w+|\w+ (?:date|dt)",
    "part": r".*(?:half|semester|quarter|qtr|month).*",
    "exposure": (
        r"(?!.*\b(?:ratio|year|period|date)\b).*(?:\b(?:prem|premiums?|exposures?|primes?|pramien?|primas?"
        r"|[gn]?ep|[gn]wp)\b|earnedprem).*"
    ),
    "total": r"(?:grand |sub ?)?(?:totals?|totale|totaal|totaux|sum|summe|somme|gesamt\w*)\b.*|all(?: \w+)?|.* total",
    "derived": (
        r".*\b(?:ultimates?|ult|ibnr|reserves?|latest|diagonal|factors?|ratios?|ldfs?|cdfs?|ata"
        r"|age to age|link|average|avg|mean|selected|check|outstanding|liabilit\w+|current estimate|to date"
        r"|cumulative payments|current year|sum of years)\b.*"
    ),
    "ratios": r".*\b(?:factors?|ratios?|ldfs?|cdfs?|ata|age to age)\b.*",
    "loss ratios": (
        r".*\b(?:(?:loss|claims?|paid|incurred|reported) ratios?|[ipu]?lr"
        r"|(?:percent|percentage) of (?:\w+ )*premiums?|(?:in )?percent(?:ages?)?$|in percent(?! of))\b.*"
    ),
    "prior": r".*\b(?:prior|earlier|before|pre|older|previous years)\b.*",
    "paid": (
        r".*(?:(?<!un)(?<!not )(?<!yet )(?<!be )paid|zahlung|\b(?:payments?|paiements?|reglements?|pagamenti)\b).*"
        r"|(?!.*\b(?:non?|nicht|niet)\b).*\b(?:regles?|payes|pagad[oa]s|pagos|pagamentos|pagat[oi]|bezahlt\w*|betaald\w*)\b.*"
    ),
    "case": rf".*{_CASE}.*",
    "reserves": (
        r"case|(?:(?:claims?|loss|gross|net|total|closing|current|change|movement|in) )*(?:reserve|provision)s?"
        r"(?: amount| balance| movement| change)?"
    ),
    "balance": rf".*(?:{_CASE}|reserv(?:e[ns]?|as?)\b|\b(?:provision(?:e?s)?|riserv[ae]|ibnr|restant|remaining)\b).*",
    "study": r"(?!.*\bcase\b).*\b(?:(?:review|analysis|study|report|model|exercise|risk|committee)\b.*|valuation)",
    "incurred": r".*\b(?:incur\w*|reported|schadenaufw\w+|charges? (?:des? )?sinistres?)\b.*",
    "amount": r".*(?:paid|payment|incur|reported|loss|amount|value|claims|cumul|increment|cost).*",
    "count": r".*\b(?:counts?|number|no|id|code|severity|severities|rate|ratio)\b.*",
}
_IBNR = re.compile(r"(?:incurred (?:\w+ )?(?:but )?)?not (?:enough |yet )?reported|incurred but not \w+")
_UNPAID = re.compile(r"(?:incurred|reported) (?:\w+ )?(?:less|minus) paid")
_HAS_WORDS = re.compile(r"[^\d ./:-]").search
_PATTERNS = {meaning: re.compile(pattern) for meaning, pattern in _MEANINGS.items()}


def means(name: Any, *meanings: str) -> bool:
    """Whether a heading or label has one of these meanings."""
    return isinstance(name, str) and bool(_HAS_WORDS(name)) and _means(name[:200], meanings)


@functools.lru_cache(maxsize=8192)
def _means(name: str, meanings: tuple[str, ...]) -> bool:
    # "Age (months)" is an age; a name in odd capitals is the same name.
    name = re.sub(r"^\s*(?:<|\u2264)", "before ", name).replace("%", " percent ")
    texts = (_IBNR.sub("ibnr", _UNPAID.sub("unpaid", words(text))) for text in (name, name.lower()))
    return any(_PATTERNS[m].fullmatch(text) for text in texts for m in meanings)


def kind(name: Any) -> str | None:
    """The amounts that a heading or title names: "paid", "incurred" or "case"; None for none or several."""
    if not isinstance(name, str) or means(name, "origin", "development", "date"):
        return None
    paid, incurred, case = (means(name, one) for one in ("paid", "incurred", "case"))
    if case and (paid or incurred):  # As in "Incurred (paid plus outstanding)" and "Outstanding reported".
        return "incurred" if "incur" in words(name) else None if paid else "case"
    if paid != incurred:
        return "paid" if paid else "incurred"
    return "case" if (case or means(name, "reserves")) and not means(name, "study") else None


def says(text: Any, name: Any) -> bool:
    """Whether the words of ``name`` come in a title."""
    return f" {words(name)} " in f" {words(text)} "


def matching(headings: Sequence[Any], name: Any) -> list[int]:
    """The columns called ``name``: exactly, or else ignoring case, spaces and punctuation."""
    exact = [k for k, heading in enumerate(headings) if str(heading) == str(name)]
    key = _key(name)
    return exact or [k for k, heading in enumerate(headings) if key and _key(heading) == key]


def listing(headings: Sequence[Any]) -> str:
    """Headings for a message."""
    return some([quoted(heading) for heading in headings if not blank(heading)], 20)


def _key(name: Any) -> str:
    return words(name).replace(" ", "")
