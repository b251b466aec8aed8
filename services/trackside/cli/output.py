"""Printing: tables for people, JSON for programs. Users' text is never taken for markup or terminal codes."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL.sub("?", text)


def say(text: str = "", *, aside: bool = False) -> None:
    """An aside goes to standard error, and so stays out of JSON."""
    print(printable(text), file=sys.stderr if aside else sys.stdout, flush=True)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "-" if value is None else printable(str(value))


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    if title:
        console.print(printable(title), style="bold", soft_wrap=True)
    grid = Table(box=box.SIMPLE_HEAD, show_header=any(headers), pad_edge=False, show_edge=False)
    for header in headers:
        grid.add_column(printable(header), overflow="fold")
    for row in rows:
        grid.add_row(*map(cell, row))
    console.print(grid)
    console.print()


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[float, float], None]]:
    """On standard error. Call what it gives with how much is done, out of how much."""
    from rich.console import Console
    from rich.progress import Progress

    progress = Progress(console=Console(stderr=True), refresh_per_second=2)
    bar = progress.add_task(doing, total=None)

    def advance(done: float, total: float) -> None:
        # Not before there is progress, so that a refusal stays one message.
        progress.start()
        progress.update(bar, completed=done, total=total)

    try:
        yield advance
    finally:
        if progress.live.is_started:
            progress.stop()
