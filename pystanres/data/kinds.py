"""What a triangle's figures are, and what may be done with each kind."""

import re

from pystanres.errors import DataError, Message

MONEY = ("paid", "incurred")
COUNTS = ("reported", "closed")

WORDS = {
    "paid": "paid amounts",
    "incurred": "incurred amounts",
    "reported": "reported claim counts",
    "closed": "closed claim counts",
    # Arithmetic makes the rest. None of them accumulates to an ultimate.
    "case": "case reserves",
    "open": "open claim counts",
    "average paid": "average paid amounts",
    "average incurred": "average incurred amounts",
    "average case": "average case reserves",
    "ratio": "ratios",
    "derived": "derived figures",
}
QUOTIENTS = ("ratio", "average paid", "average incurred", "average case")

_IN_COUNTS = {
    "to be paid": "to come",
    "have paid": "have counted",
    "paid": "counted",
    "payment": "count",
    "amount": "count",
    "reserve": "future count",
    "reserve's": "future count's",
}
_OF_MONEY = re.compile(rf"(?<![\w.`])({'|'.join(_IN_COUNTS)})(s?)(?![\w=])", re.IGNORECASE)


def require_money(kind: str, action: str) -> None:
    """Refuse to do to counts what only makes sense of money; `action` is a participle, such as "discounted"."""
    if kind not in MONEY:
        what = "amounts of money" if kind in COUNTS else "paid or incurred amounts"
        raise DataError(f"These are {WORDS[kind]}, not {what}, so they cannot be {action}.")


def require_claims(kind: str, action: str) -> None:
    """Refuse ratios, averages and balances, which do not develop as amounts and counts do."""
    if kind not in COUNTS:
        require_money(kind, action)


def require_like(kinds: dict[str, str], action: str) -> None:
    """Refuse to join the named counts with money, or with counts of another kind."""
    counted = {name: kind for name, kind in kinds.items() if kind in COUNTS}
    for name, kind in counted.items():
        for other in (other for other in kinds if kinds[other] != kind):
            raise DataError(
                f"{name} has {WORDS[kind]} and {other} has {WORDS[kinds[other]]}, so they cannot be {action}."
            )


def said_of(kind: str, text: str) -> str:
    """A sentence that was written of money, in the words for this kind. A message keeps its code and values."""
    if kind not in COUNTS:
        return text
    if isinstance(text, Message):
        return Message(*(said_of(kind, part) for part in text.parts), code=text.code, **text.values)

    def counted(found: re.Match[str]) -> str:
        word = _IN_COUNTS[found[1].lower()] + found[2]
        return word.capitalize() if found[1][0].isupper() else word

    return _OF_MONEY.sub(counted, text)
