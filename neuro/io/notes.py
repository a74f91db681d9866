"""What a reader assumed or left out, kept for `inspect`, results and reports."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

from neuro.errors import NeuroWarning


@dataclass
class Notes:
    """Sentences for the user, each kept once, in order."""

    lines: list[str] = field(default_factory=list)

    def add(self, text: str) -> None:
        """Record something that was done as expected."""
        if text not in self.lines:
            self.lines.append(text)

    def warn(self, text: str) -> None:
        """Record something that may mislead, and raise a `NeuroWarning` for it."""
        if text not in self.lines:
            self.lines.append(text)
            warnings.warn(text, NeuroWarning, stacklevel=2)


def listed(items: Iterable[object], most: int = 12) -> str:
    """`items` joined by commas, cut short after `most` of them."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
