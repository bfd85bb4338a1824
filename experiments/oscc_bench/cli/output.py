"""Tables and JSON on standard output; notes and progress on standard error. Users' text is never markup."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from oscc_bench.display.text import printable, to_json

_PLAIN = str.maketrans(
    {"α": "alpha", "∞": "inf", "–": "-", "≥": ">=", "≤": "<=", "τ": "tau", "−": "-", "×": "x"}
)


def _for(stream: Any, text: object) -> str:
    """Return text for a stream, with our own signs spelt out if its encoding lacks them."""
    unicode = (stream.encoding or "utf").lower().startswith("utf")
    return printable(text) if unicode else printable(text).translate(_PLAIN)


def say(text: object = "") -> None:
    print(_for(sys.stdout, text))


def note(text: object, kind: str = "note") -> None:
    print(f"{kind}: {_for(sys.stderr, text)}", file=sys.stderr)


def no_effect(option: str, reason: str) -> None:
    note(f"--{option.replace('_', '-')} has no effect: {reason}.")


def show_json(value: Any) -> None:
    print(to_json(value, indent=2))


def show_table(titles: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Print a table at its natural width, so that no figure is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(titles):
        table.add_column(Text(_for(sys.stdout, title)), justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*(Text(_for(sys.stdout, cell)) for cell in row))
    Console(width=10_000).print(table)


@contextmanager
def progress() -> Iterator[Callable[[str, float, float], None]]:
    """Yield a function that takes a label, the work done and the work in all.

    A terminal gets a bar. A log gets a line for each tenth of the work.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    live, last = sys.stderr.isatty(), -1
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("starting", total=None)

    def update(label: str, done: float, total: float) -> None:
        nonlocal last
        bar.update(task, description=_for(sys.stderr, label), completed=done, total=total)
        if not live and last != (tenth := int(10 * done / total)):
            last = tenth
            print(f"{done / total:4.0%} {_for(sys.stderr, label)}", file=sys.stderr)

    if live:
        with bar:
            yield update
    else:
        yield update
