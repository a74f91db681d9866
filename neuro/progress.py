"""Progress bars for long work. They show only under the command line, on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_wanted = ContextVar("progress_wanted", default=False)


@contextmanager
def bars(shown: bool) -> Iterator[None]:
    """Show or hide the bars of `track` within the block."""
    before = _wanted.get()
    _wanted.set(shown)
    try:
        yield
    finally:
        _wanted.set(before)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items` under a bar. Loops nested inside a tracked one draw none of their own."""
    if not (_wanted.get() and sys.stderr.isatty()):
        yield from items
        return
    from rich import progress
    from rich.console import Console
    from rich.markup import escape

    with bars(False):
        yield from progress.track(
            items, escape(description), total=total, console=Console(stderr=True), transient=True
        )
