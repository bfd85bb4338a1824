"""Tables whose time runs across the columns, turned so that it runs down."""

import re
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from oscc_gym.errors import InputError
from oscc_gym.prices import dates, words
from oscc_gym.prices.series import chosen_rows
from oscc_gym.prices.sheets import Cell, Sheet, as_text, rows_of
from oscc_gym.prices.table import Column, Kind, Table, filled_rows, find_column, find_table, kind_of
from oscc_gym.prices.timing import count_in


def _time_in(cell: Cell) -> tuple[str, float]:
    """Return what kind of time a header cell names, and a number that follows its order."""
    text = as_text(cell)
    if year := re.fullmatch(r"[XYF]?((?:18|19|20)\d\d)( \[\w+\])?", text):
        return "year", int(year[1])
    if dates.is_date(cell) or dates.is_clock(cell):
        return "date" if dates.is_date(cell) else "time", 0
    count = count_in(cell) if not re.match(r"(?i)[mptw]\d", text) else -1
    return "" if not 0 <= count <= 300 else "month" if text.isalpha() else "period", count


def _header_across(sheet: Sheet) -> tuple[int, list[Cell], range, str] | None:
    """Return the header of times: its row, its cells, which of them are times, and of what kind."""
    rows = filled_rows(sheet.frame, 30)
    for number, cells in [(0, sheet.headers[-1])] if sheet.headers else rows:
        times = [_time_in(cell) for cell in cells]
        runs = [list(run) for kind, run in groupby(enumerate(times), lambda item: item[1][0]) if kind]
        run = max(runs, key=len, default=[])
        below = [row for later, row in rows if later > number]
        if len(run) > 1 and below:
            span, kind = range(run[0][0], run[-1][0] + 1), run[0][1][0]
            labelled = kind_of(cells[0]) in (Kind.TEXT, Kind.EMPTY) and span.start > 0
            if (labelled or len(span) == len(cells)) and _runs_in_time(
                [times[n][1] for n in span], kind, labelled
            ):
                unlike = kind == "period" or any(_time_in(below[0][n])[0] != kind for n in span)
                if unlike and any(kind_of(row[n]) is Kind.NUMBER for row in below for n in span):
                    return number, cells, span, kind
        if sum(kind_of(cell) is Kind.NUMBER for cell in cells) > 1:
            break
    return None


def _runs_in_time(counts: list[float], kind: str, labelled: bool) -> bool:
    steps = np.diff(counts)
    if kind == "year":
        return bool(
            steps.all()
            and dates.is_steady(counts)
            and abs(steps).max() <= 10
            and (labelled or len(steps) > 2)
        )
    if kind == "period":
        return labelled and len(steps) > 2 and set(steps) <= {0, 1} and counts[0] <= 1 < counts[-1]
    return True


def table_of(
    sheet: Sheet, column: object, where: Mapping[Any, Any], notes: list[str]
) -> tuple[Table | None, bool]:
    """Return the sheet's table, and whether it was turned, which uses up `column` and `where`."""
    if (found := _header_across(sheet)) is None:
        return find_table(sheet), False
    number, cells, span, kind = found
    body = sheet.frame.loc[number + 1 :]
    labels = [row[0] for _, row in filled_rows(body, 3)]
    if not any(kind_of(label) is Kind.DATE or _time_in(label)[0] in ("year", "time") for label in labels):
        naming = [Column(n, (as_text(cells[n]),), Kind.TEXT, []) for n in range(span.start)]
        row = _chosen_row(chosen_rows(Table(sheet, naming, body, []), where), span, column)
        notes.append(
            f"time runs across the columns, so the row {row.name!r} was read; its columns count as rows"
        )
        return find_table(_row_turned(sheet, row, cells, span, kind)), True
    table = find_table(sheet, number)
    is_grid = kind not in ("year", "date") and not (kind == "period" and len(span) < 12)
    if table is None or column is not None or not is_grid:
        return table, False
    notes.append("time runs both down the rows and across the columns, so all the cells were read in turn")
    return find_table(_grid_turned(table, chosen_rows(table, where), cells, span, kind)), True


def _row_turned(sheet: Sheet, row: Column, header: list[Cell], span: range, kind: str) -> Sheet:
    """Return one row as a column beside its times."""
    times = [as_text(_time_in(header[n])[1] if kind == "year" else header[n]) for n in span]
    frame = pd.DataFrame(zip(times, row.sample, strict=True), [n + 1 for n in span], dtype=object)
    return Sheet(frame, sheet.layout, None, [[kind if kind in ("date", "year") else "#", row.name]])


def _grid_turned(table: Table, body: pd.DataFrame, header: list[Cell], span: range, kind: str) -> Sheet:
    """Return a row for each cell of the grid, with its row's labels and its column's time."""
    labels = body.iloc[:, : span.start].loc[body.index.repeat(len(span))]
    prices = body[list(span)].to_numpy(object).ravel()
    frame = labels.assign(time=[header[n] for n in span] * len(body), price=prices)
    frame = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    names: list[Cell] = [*(column.name for column in table.columns[: span.start]), kind, "price"]
    if kind == "month" and not table.columns[0].called(words.CALENDAR["year"]):
        names[0] = "year"
    return Sheet(frame, table.sheet.layout, None, [names])


def _chosen_row(body: pd.DataFrame, span: range, wanted: object) -> Column:
    rows: list[Column] = []
    for _, cells in rows_of(body):
        labels = [as_text(cell) for cell in cells[: span.start] if cell != ""] or [f"row {len(rows) + 1}"]
        if any(re.search(r"\d", str(cells[n])) for n in span):
            rows.append(Column(-1, (*labels, " ".join(labels)), Kind.NUMBER, [cells[n] for n in span]))
    try:
        if len(rows) == 1 and wanted is None:
            return rows[0]
        return find_column(rows, "\0" if wanted is None else wanted, "--column")
    except InputError:
        unique = len({row.name for row in rows}) == len(rows)
        names = ", ".join(repr(row.names[0 if unique else -1]) for row in rows[:20]) + ", ..." * (
            len(rows) > 20
        )
        raise InputError(
            f"time runs across the columns; choose one row by its name ({names}) with --column (column= in "
            "Python)."
        ) from None
