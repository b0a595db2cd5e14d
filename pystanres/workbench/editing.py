"""Setting keys in TOML text, with all else left as it was written."""

from __future__ import annotations

import difflib
import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Table

Keys = Sequence[str | int]

_COMMENT = re.compile(r"[ \t]*#")


def plain(value: Any) -> Any:
    """A value of the file as JSON holds it, in which a date is text."""
    if isinstance(value, dict):
        return {key: plain(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    finite = isinstance(value, float) and abs(value) < float("inf")
    return value if finite or isinstance(value, str | int | None) else str(value)


def table_at(values: Any, keys: Keys) -> dict[str, Any]:
    """The table that these keys lead to, which is added to `values` if they lack it."""
    for key in keys:
        values = values[key] if isinstance(key, int) else values.setdefault(key, {})
    if not isinstance(values, dict):
        raise ValueError(f"{keys[-1]} is not a table. Correct it in the file's text.")
    return values


def with_values(text: str, keys: Keys, values: Mapping[str, Any]) -> str:
    """The text with these values in the table at `keys`. None takes a key out."""
    wanted = plain(tomllib.loads(text))
    table = table_at(wanted, keys)
    if not (values := {key: value for key, value in values.items() if table.get(key) != value}):
        return text
    for key, value in values.items():
        table.update({key: value}) if value is not None else table.pop(key)
    for start in (_with_room(text, keys, values), text):
        with suppress(TOMLKitError, tomllib.TOMLDecodeError):
            tomllib.loads(start)
            document: Any = tomlkit.parse(start)
            place = document
            for step in keys:
                if isinstance(step, str) and step not in place:
                    _set(place, step, {})
                place = place[step]
            for key, value in values.items():
                _set(place, key, value)
            # Whatever the layout, the text must say just what was asked for.
            for edited in (_with_comments_of(text, document.as_string()), document.as_string()):
                with suppress(tomllib.TOMLDecodeError):
                    if _filled(plain(tomllib.loads(edited))) == _filled(wanted):
                        return edited
    raise ValueError("The layout of this entry is beyond the form. Change it in the file's text.")


def _with_room(text: str, keys: Keys, values: Mapping[str, Any]) -> str:
    """The text with a heading for a new table, or lines for new top-level keys. It is not valid if it had one."""
    if keys:
        heading = ".".join(tomlkit.key(key).as_string() for key in keys if isinstance(key, str))
        return f"{text.rstrip()}\n\n[{heading}]\n"
    known, first = tomllib.loads(text), re.search(r"(?m)(^[ \t]*(#.*)?\n)*^[ \t]*\[", text)
    lines = "".join(f"{tomlkit.key(key).as_string()} = 0\n" for key in values if key not in known)
    return text[: first.start()] + lines + text[first.start() :] if first else text


def _with_comments_of(text: str, edited: str) -> str:
    """tomlkit counts the comments above a heading as part of what comes before. Keep them, and with their heading."""
    old, new, lines = text.splitlines(True), edited.splitlines(True), list[str]()
    lost = Counter(filter(_COMMENT.match, old)) - Counter(new)
    for step, start, end, first, last in difflib.SequenceMatcher(None, old, new, False).get_opcodes():
        below, gone = list[str](), old[start:end] if step != "equal" else []
        if step == "insert" and "".join(old[start : start + 1]).lstrip().startswith("["):
            while lines and _COMMENT.match(lines[-1]):
                below.insert(0, lines.pop())
            while below and lines and not lines[-1].strip():
                below.insert(0, lines.pop())
        # Of two tables that begin alike, it is the first that went.
        while step == "delete" and lines and lines[-1] == gone[-1]:
            below.insert(0, lines.pop())
            gone = [gone[-1], *gone[:-1]]
        kept = [line for line in gone if lost[line]]
        lost -= Counter(kept)
        lines += new[first:last] + kept + below
    return "".join(lines)


def _filled(values: Any) -> Any:
    """Without empty tables, which come and go with their last dotted key."""
    if not isinstance(values, dict):
        return values
    return {key: kept for key, one in values.items() if (kept := _filled(one)) != {}}


def _set(place: Any, key: Any, value: Any) -> None:
    if value is None:
        del place[key]
    elif isinstance(key, str) and key not in place:
        _add(place, key, value)
    elif (old := plain(_unwrapped(place[key]))) == value:
        return
    elif isinstance(old, dict) and isinstance(value, dict) and not _bare(place[key], old, value):
        for inner in old | value:
            _set(place[key], inner, value.get(inner))
    elif isinstance(old, list) and isinstance(value, list) and value:
        _set_items(place[key], old, value)
    else:
        place[key] = _item(value)


def _bare(item: Any, old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether an inline table gains or loses keys, and has no comment that writing it afresh would lose."""
    return isinstance(item, InlineTable) and old.keys() != new.keys() and "\n" not in item.as_string()


def _set_items(items: Any, old: list[Any], new: list[Any]) -> None:
    before, after = (list(map([*old, *new].index, side)) for side in (old, new))
    steps = difflib.SequenceMatcher(None, before, after, autojunk=False).get_opcodes()
    below = _lift_ending(items[-1]) if isinstance(items, AoT) else []
    for _, start, end, first, last in reversed(steps):
        shared = min(end - start, last - first)
        for n in range(shared):
            _set(items, start + n, new[first + n])
        for n in reversed(range(start + shared, end)):
            del items[n]
        for n in range(shared, last - first):
            value = new[first + n]
            if isinstance(items, AoT):
                items.insert(start + n, {key: _item(one) for key, one in value.items()})
            else:
                items.insert(start + n, _item(value))
    if below:
        items[-1].value.body.extend(below)


def _add(place: Any, key: str, value: Any) -> None:
    below = _lift_ending(place) if isinstance(place, Table) else []
    place[key] = _item(value)
    if below:
        place.value.body.extend(below)


def _lift_ending(table: Table) -> list[Any]:
    """Take off the comments below a table's last key, to put back later: they may be about the next table."""
    body, below = table.value.body, list[Any]()
    while body and body[-1][0] is None and (body[-1][1].as_string() or below):
        below.insert(0, body.pop())
    return below


def _unwrapped(item: Any) -> Any:
    return item.unwrap() if hasattr(item, "unwrap") else item


def _item(value: Any) -> Any:
    return tomlkit.value(_written(value))


def _written(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{tomlkit.key(key).as_string()} = {_written(one)}" for key, one in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")
