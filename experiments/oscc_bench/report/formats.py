"""One table in several formats. In each, a name stays text: never a formula, markup or a command."""

import csv
import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from oscc_bench.display.text import as_csv_text, figure, printable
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
_LATEX_PAGE_ROWS, _LATEX_PAGE_SIGNS, _LATEX_LONGEST = 40, 84, 30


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
    writer.writerow(map(as_csv_text, names))
    for row in table.rows:
        cells: list[Any] = []
        for value, wide in zip(row, spread, strict=True):
            cells += (value or [None] * 3) if wide else [value]
        writer.writerow(map(as_csv_text, cells))
    return file.getvalue()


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
    """Return a table for `booktabs` that fits a standard article; one of over 40 rows also needs `longtable`.

    A wide one is cut into parts, one under the other, each of which repeats the names of the rows.
    """
    grid = [table.titles(), *table.texts()]
    widths = [max(len(row[place]) for row in grid) for place in range(len(table.columns))]
    names = [place for place, column in enumerate(table.columns) if column.key in ("task", "agent")]
    widths = [min(width, _LATEX_LONGEST) + 2 for width in widths]
    parts: list[list[int]] = [[]]
    for place in (place for place in range(len(widths)) if place not in names):
        if parts[-1] and sum(widths[n] for n in (*names, *parts[-1], place)) > _LATEX_PAGE_SIGNS:
            parts.append([])
        parts[-1].append(place)
    blocks = (_latex_block(table, grid, sorted(names + part)) for part in parts)
    body = "\n\\medskip\n".join(blocks)
    return f"% {printable(table.caption)}\n{{\\footnotesize\\setlength{{\\tabcolsep}}{{4pt}}\n{body}\\par}}\n"


def _latex_block(table: Table, grid: list[list[str]], places: list[int]) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(_latex_cell(cells[place]) for place in places) + " \\\\\n"

    is_long = len(table.rows) > _LATEX_PAGE_ROWS
    kind = "longtable" if is_long else "tabular"
    alignment = "".join("l" if table.columns[place].digits is None else "r" for place in places)
    return (
        ("" if is_long else "\\noindent")
        + f"\\begin{{{kind}}}{{@{{}}{alignment}@{{}}}}\n\\toprule\n{line(grid[0])}\\midrule\n"
        + ("\\endhead\n" if is_long else "")
        + "".join(map(line, grid[1:]))
        + f"\\bottomrule\n\\end{{{kind}}}\n"
    )


def _latex_cell(text: str) -> str:
    """Return `text` escaped, and on several lines if it is too long for a column."""
    lines = textwrap.wrap(text, _LATEX_LONGEST, break_on_hyphens=False)
    escaped = r"\\".join("".join(_LATEX.get(sign, sign) for sign in line) for line in lines)
    return rf"\shortstack[l]{{{escaped}}}" if len(lines) > 1 else escaped
