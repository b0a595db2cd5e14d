"""The record of decisions made in reading data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pystanres import errors
from pystanres.errors import DataWarning, marked


@dataclass
class Log:
    """Notes for the triangle. The doubts among them are also given as warnings."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Record a decision."""
        if (text := marked(text)) not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str) -> None:
        """Record a decision that the user should check."""
        if (text := marked(text)) not in self.notes:
            self.notes.append(text)
            self.doubts.append(text)

    def add(self, other: "Log") -> None:
        """Record another log's decisions."""
        for text in other.notes:
            (self.doubt if text in other.doubts else self.note)(text)


def warn(doubts: Iterable[str]) -> None:
    """Give each doubt as a DataWarning that points at the caller's own line."""
    for text in doubts:
        errors.warn(text, DataWarning)


def some(items: Sequence[object], most: int = 6, joiner: str = ", ") -> str:
    """The first few items, and how many more there are."""
    shown = joiner.join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(cell: object) -> str:
    """A cell's content, fit for a one-line message."""
    text = str(cell).strip()
    return repr(text if len(text) <= 80 else text[:77] + "...")
