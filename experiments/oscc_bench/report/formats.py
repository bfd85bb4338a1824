"""One table in several formats. In each, a name stays text: never a formula, markup or a command."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from oscc_bench.display.text import figure, printable
from oscc_bench.scoring.statistics import Estimate

_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After \\ these would be read as its options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "α": r"$\alpha$",
    "∞": r"$\infty$",
    "≥": r"$\geq$",
    "–": "--",
}
_LATEX_PAGE_ROWS = 40


class Column(NamedTuple):
    key: str
    """Its name in CSV."""
    title: str = ""
    digits: int | None = 3
    """None for text."""


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]

    def titles(self) -> list[str]:
        return [printable(column.title or column.key) for column in self.columns]

    def texts(self) -> list[list[str]]:
        """Return the cells as people read them, not yet escaped for any format."""
        return [[_text(v, c.digits) for v, c in zip(row, self.columns, strict=True)] for row in self.rows]


def _text(value: Any, digits: int | None) -> str:
    if digits is None:
        return "–" if value is None else printable(value)
    if not isinstance(value, Estimate):
        return figure(value, digits)
    middle, low, high = (figure(number, digits) for number in value)
    return middle if value.low == value.high else f"{middle} [{low}, {high}]"


def to_csv(table: Table) -> str:
    """Return every digit, with an interval's ends in columns of their own."""
    spread = [any(isinstance(row[i], Estimate) for row in table.rows) for i in range(len(table.columns))]
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    names = []
    for column, wide in zip(table.columns, spread, strict=True):
        names += [column.key, f"{column.key}_low", f"{column.key}_high"] if wide else [column.key]
    writer.writerow(map(_inert, names))
    for row in table.rows:
        cells: list[Any] = []
        for value, wide in zip(row, spread, strict=True):
            cells += (value or [None] * 3) if wide else [value]
        writer.writerow(map(_inert, cells))
    return file.getvalue()


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{printable(value)}" if is_formula else printable(value)


def to_markdown(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(cells)} |\n"

    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$!#]|(?<=www)\.|:(?=//)|@", lambda found: "\\" + found[0], text)

    textual = [column.digits is None for column in table.columns]
    body = (
        [escaped(cell) if text else cell for cell, text in zip(row, textual, strict=True)]
        for row in table.texts()
    )
    rule = line(["---" if text else "---:" for text in textual])
    return (
        f"{escaped(table.caption)}\n\n"
        + line(list(map(escaped, table.titles())))
        + rule
        + "".join(map(line, body))
    )


def to_latex(table: Table) -> str:
    """Return a table for `booktabs`; one of over 40 rows also needs `longtable`."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join("".join(_LATEX.get(sign, sign) for sign in cell) for cell in cells) + " \\\\\n"

    kind = "longtable" if len(table.rows) > _LATEX_PAGE_ROWS else "tabular"
    alignment = "".join("l" if column.digits is None else "r" for column in table.columns)
    return (
        f"% {printable(table.caption)}\n\\begin{{{kind}}}{{{alignment}}}\n"
        f"\\toprule\n{line(table.titles())}\\midrule\n"
        + ("\\endhead\n" if kind == "longtable" else "")
        + "".join(map(line, table.texts()))
        + f"\\bottomrule\n\\end{{{kind}}}\n"
    )
