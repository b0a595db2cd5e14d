"""The errors and warnings that pystanres raises, and the messages that they carry."""

import contextlib
import inspect
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from numbers import Integral, Real
from typing import Any, Self, get_args

_QUOTED_OR_MARK = re.compile(r"""(?<!\w)(['"]).*?\1|`(?P<name>[a-z_]+)(?P<given>=[^`]*)`""")


class Message(str):
    """A text in Python's wording that also keeps what it says as data.

    `Message("The chains disagree. ", advice, code="r_hat", r_hat=1.02)` is the text of its parts. Code asks
    `find` what happened, and never reads the words. A part that names a way to do something has a code of its own,
    so that a front end can put it in its own terms with `worded`.

    The data survive `+`, `joined`, `str(error)`, `text_of`, pickling and saving. An f-string or `str.join` keeps
    only the text, so write `f"{name}: " + str(error)`.
    """

    parts: tuple[str, ...]
    code: str
    values: dict[str, Any]

    def __new__(cls, *parts: str, code: str = "", **values: Any) -> Self:
        message = super().__new__(cls, "".join(parts))
        message.parts, message.code, message.values = parts, code, values
        return message

    def __str__(self) -> str:
        return self

    def __add__(self, other: str) -> str:
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> str:
        return Message(other, self) if isinstance(other, str) else NotImplemented


def joined(separator: str, texts: Iterable[str]) -> Message:
    """`separator.join(texts)`, keeping the messages among them."""
    return Message(*[part for text in texts for part in (separator, text)][1:])


def find(text: str, *codes: str) -> Message | None:
    """The message itself, or the first part within it, that has one of these codes."""
    if not isinstance(text, Message):
        return None
    if text.code in codes:
        return text
    return next((found for part in text.parts if (found := find(part, *codes)) is not None), None)


def worded(text: str, words: Callable[[Message], str | None]) -> str:
    """The text with each coded part as `words` gives it. Where that is None, Python's wording stays."""
    if not isinstance(text, Message):
        return text
    own = words(text) if text.code else None
    return "".join(worded(part, words) for part in text.parts) if own is None else own


def keyword(name: str, given: str = "") -> Message:
    """Advice to use a keyword: `keyword("draws")`, or `keyword("missing", '="zero"')`.

    Its values are the `name`, and the `value` as Python writes it, or "".
    """
    return Message(name, given, code="keyword", name=name, value=given[1:])


def marked(text: str) -> str:
    """A text in which each mark, as in 'Pass `missing="zero"` or `sheet=`', has become a `keyword`.

    The errors and warnings below, and the notes made in reading, do this by themselves. What stands in quotation
    marks is the user's, and is left alone.
    """
    if isinstance(text, Message):
        return Message(*map(marked, text.parts), code=text.code, **text.values)
    parts, end = [], 0
    for found in _QUOTED_OR_MARK.finditer(text):
        if found["name"]:
            parts += [text[end : found.start()], keyword(found["name"], found["given"])]
            end = found.end()
    return Message(*parts, text[end:]) if parts else text


def caution(code: str, finding: str, *remedy: str, **values: Any) -> Message:
    """A reason to distrust a result: a sentence on what was found, and then what to make of it or do about it."""
    return Message(finding, Message(" ", *map(marked, remedy), code="remedy"), code=code, **values)


def gist(text: str) -> str:
    """The text with each `caution` cut to its finding."""
    return worded(text, lambda part: "" if part.code == "remedy" else None)


class _Marking(Exception):
    def __init__(self, *args: Any) -> None:
        super().__init__(*(marked(arg) if isinstance(arg, str) else arg for arg in args))


class DataError(_Marking, ValueError):
    """The data cannot be used as given. The message names the cell and the remedy."""


class StanError(_Marking, RuntimeError):
    """A Stan program did not compile, run, or keep to the contract, or its engine is missing."""


class ReservingWarning(_Marking, UserWarning):
    """Base class of every warning that pystanres gives."""

    def __str__(self) -> str:
        # pytest-xdist can send only a plain text from its workers. `text_of` gives the message.
        return str.__str__(super().__str__())


class DataWarning(ReservingWarning):
    """Something about the data was assumed, set aside or changed."""


class FitWarning(ReservingWarning):
    """A result should not be trusted as it stands."""


def text_of(warning: Warning | str) -> str:
    """A warning's text, as the `Message` that it was given."""
    return BaseException.__str__(warning) if isinstance(warning, Warning) else warning


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that takes the block's warnings when it ends, since the report's reader must hear them."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReservingWarning)
        yield messages
    messages += dict.fromkeys(
        text_of(one.message) for one in caught if issubclass(one.category, ReservingWarning)
    )


def warn(text: str, category: type[Warning] = FitWarning) -> None:
    """Give a warning that points at the user's own line, however deep in the package it arose."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pystanres."):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, category, stacklevel=level)


def check_choice(name: str, value: object, choices: Any) -> None:
    """Refuse an argument that is none of its choices, which are a collection or a Literal."""
    if value not in (listed := get_args(choices) or tuple(choices)):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, listed))}, not {value!r}.")


def check_above(name: str, value: Any, bound: float = 0) -> None:
    """Refuse anything but a finite number above the bound."""
    if not isinstance(value, Real) or not bound < float(value) < math.inf:
        wanted = f"a number above {bound:g}" if bound else "a positive number"
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def check_whole(name: str, value: Any, least: int = 1) -> None:
    """Refuse anything but a whole number of at least this."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
