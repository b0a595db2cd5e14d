"""The tables of a TOML file, read so that every error names its key and its line."""

from __future__ import annotations

import contextlib
import datetime as dt
import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pystanres import priors
from pystanres.errors import Message, find
from pystanres.reviews.wording import with_keys

_PRIOR = re.compile(r"\s*(\w+)\(([^()]*)\)\s*")
_BACKSLASH = (
    " Within double quotes a backslash starts a special character. Write a path with forward slashes, as in "
    '"data/book.csv", or in single quotes.'
)
NUMBER = (int, float)
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
    dt.date: "a date",
}


@dataclass(frozen=True)
class Entry:
    """A value in the file, and the keys that lead to it."""

    value: Any
    file: Path
    text: str
    keys: tuple[str | int, ...] = ()

    @classmethod
    def read(cls, file: Path, draft: str | None = None) -> Entry:
        """The whole file, or a `draft` of its text."""
        try:
            text = file.read_text(encoding="utf-8-sig") if draft is None else draft
            return cls(tomllib.loads(text), file, text)
        except UnicodeDecodeError:
            raise ValueError(
                f"{file.name} is not a review file, which is TOML text saved as UTF-8."
            ) from None
        except tomllib.TOMLDecodeError as error:
            slashed = re.search(r'(?m)^[^#\n\']*=\s*"[^"\n]*\\[^\\"]', text.replace("\\\\", ""))
            raise ValueError(f"{file.name} is not valid TOML: {error}.{_BACKSLASH * bool(slashed)}") from None

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> Entry:
        """An entry of this table; a false one if it has no such key."""
        return replace(self, value=(self.of(dict) or {}).get(key), keys=(*self.keys, key))

    def of(self, *kinds: type, default: Any = None) -> Any:
        """The value, which must be of one of these kinds."""
        if self.value is None:
            return default
        if type(self.value) not in kinds:
            words = [_KINDS[kind] for kind in kinds if kind is not int or float not in kinds]
            raise self.error(f"Expected {' or '.join(words)}, not {self.value!r:.60}.")
        return self.value

    def required(self, *kinds: type) -> Any:
        """The same, for a key that may not be left out."""
        if self.value is None:
            raise replace(self, keys=self.keys[:-1]).error(f'The key "{self.keys[-1]}" is missing.')
        return self.of(*kinds)

    def only(self, known: Iterable[str], what: str = "key") -> Entry:
        """This table, once it is found to have no other keys than these."""
        known = list(known)
        for key in self.of(dict, default={}):
            self[key].among(key, known, what)
        return self

    def among(self, name: Any, known: list[str], what: str) -> Any:
        """The name, if it is one of these."""
        if name in known:
            return name
        lower = {one.lower(): one for one in known}
        near = difflib.get_close_matches(str(name).lower(), lower, 1, 0.5)
        listed = ", ".join(known[:20]) + f" and {len(known) - 20} more" * (len(known) > 20)
        hint = f'Did you mean "{lower[near[0]]}"?' if near else f"The choices are: {listed or 'none'}."
        raise self.error(f'There is no {what} "{name}". {hint}')

    def each(self) -> list[Entry]:
        """The entries of a list. A lone value counts as a list of one."""
        if not isinstance(self.value, list):
            return [self] if self else []
        return [replace(self, value=value, keys=(*self.keys, n)) for n, value in enumerate(self.value)]

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this entry's place before any error from the code that uses it."""
        try:
            yield
        except (ValueError, TypeError) as error:
            if find(str(error), "entry"):
                raise
            raise self.error(str(error)) from error

    def error(self, message: str) -> ValueError:
        """An error that says where in the file this entry is."""
        name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.keys)[1:]
        place = [self.file.name, f"line {line}" if (line := self._line()) else "", name]
        where, what = ", ".join(filter(None, place)), with_keys(message)
        return ValueError(Message(where, ": ", what, code="entry", keys=list(self.keys), what=what))

    def _line(self) -> int | None:
        """The line whose addition first brings the key into the file. The parser itself keeps no positions."""
        lines, names = self.text.split("\n"), [key for key in self.keys if isinstance(key, str)]
        for n, line in enumerate(lines, start=1):
            if names and names[-1] in line and not line.lstrip().startswith("#"):
                # The line may stand in a list that is still open.
                for ending in ("", "]"):
                    with contextlib.suppress(tomllib.TOMLDecodeError, LookupError, TypeError):
                        found: Any = tomllib.loads("\n".join([*lines[:n], ending]))
                        for key in self.keys:
                            found = found[key]
                        return n
        return None


def beside(entry: Entry) -> Path:
    """The path that an entry gives, which is relative to its file."""
    if min(name := entry.required(str), default=" ") < " ":
        raise entry.error(f"The path {name!r} has lost a letter.{_BACKSLASH}")
    return entry.file.parent / Path(name).expanduser()


def written_option(value: Any) -> Any:
    """A model's option from TOML or JSON: keys such as "2023" become numbers, and "Normal(0.65, 0.04)" a prior."""
    if isinstance(value, dict):
        return {as_label(key): written_option(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(written_option, value))
    if isinstance(value, str) and (found := _PRIOR.fullmatch(value)) and found[1] in priors.__all__:
        try:
            return getattr(priors, found[1])(*map(float, found[2].split(",")))
        except (TypeError, ValueError) as error:
            raise ValueError(f'"{value}" is not a prior such as "Normal(0.65, 0.04)": {error}') from None
    return value


def as_label(key: str) -> int | str:
    """A key as the label of a period or an age."""
    return int(key) if key.isdecimal() else key
