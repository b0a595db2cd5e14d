"""What a triangle's figures are, and what may be done with each kind."""

from pystanres.errors import DataError

MONEY = ("paid", "incurred")
COUNTS = ("reported", "closed")

WORDS = {
    "paid": "paid amounts",
    "incurred": "incurred amounts",
    "reported": "reported claim counts",
    "closed": "closed claim counts",
}


def require_money(kind: str, action: str) -> None:
    """Refuse to do to counts what only makes sense of money; `action` is a participle, such as "discounted"."""
    if kind not in MONEY:
        raise DataError(f"These are {WORDS[kind]}, not amounts of money, so they cannot be {action}.")
