"""Reading one column of prices from a file, in time order, with an account of every row."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from oscc_gym._numeric import Floats, Ints
from oscc_gym.errors import InputError, unknown_name
from oscc_gym.prices import dates, sources
from oscc_gym.prices.delimited import delimited_sheet
from oscc_gym.prices.history import History, PriceFileWarning
from oscc_gym.prices.numbers import Cell
from oscc_gym.prices.records import json_sheets, looks_like_json
from oscc_gym.prices.scan import Scan
from oscc_gym.prices.table import Column, Kind, Table, find_table, listing
from oscc_gym.prices.workbooks import is_workbook, workbook_sheets

_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def read_prices(path: str | os.PathLike[str], column: str | int | None = None, **options: Any) -> Floats:
    """Return a file's prices as float64, oldest first. The options are those of `read_history`.

    Skipped rows and anything assumed are reported in a `PriceFileWarning`.
    """
    history = read_history(path, column, **options)
    if remarks := history.remarks():
        warnings.warn(f"{path}: {'; '.join(remarks)}.", PriceFileWarning, stacklevel=2)
    return history.prices


def read_history(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    date_column: str | int | None = None,
    group: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_invalid: bool = False,
) -> History:
    """Read CSV, TSV, a spreadsheet, JSON, JSON Lines or a bare list of numbers. The content tells which.

    Every option is detected when left out; where the file is ambiguous, the error names the one to pass.

    Args:
        column: The prices: a name in any case, its beginning, or a number from 1.
        date_column: The column to order by, or "none" for the file's order. Equal dates keep their sequence.
        group: A column whose equal values mark one episode. A column of dates groups by day.
        decimal: "point" or "comma".
        date_order: "dmy", "mdy" or "ymd".
        separator: One character, or "tab", "space" or "none".
        encoding: A Python codec name.
        sheet: The worksheet, or the JSON key that holds the records.
        skip_invalid: Skip and report a price that is not a number, rather than refuse the file.
    """
    if decimal is not None and decimal not in _DECIMALS:
        raise unknown_name("decimal mark", decimal, ["point", "comma"])
    if date_order is not None and date_order not in dates.ORDERS:
        raise unknown_name("date order", date_order, dates.ORDERS)
    try:
        assumptions: list[str] = []
        table = _choose_table(_open(Path(path), encoding, separator, column, assumptions), sheet, column)
        prices = _price_column(table, column)
        timing = _date_columns(table, date_column, prices)
        grouping = None if group is None else table.find(group, "--group")
        rows = Scan(table, prices, timing[0] if timing else None, skip_invalid)
        clocks = table.of_kind(Kind.CLOCK)[:1] if timing else []
        rows.run([*timing, *clocks, *([grouping] if grouping else [])])
        mark = _DECIMALS[decimal] if decimal else rows.decimal_mark(assumptions)
        values = rows.values(mark)
        moments = _moments(rows, timing, clocks, date_order, assumptions) if timing else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    order = np.arange(len(values)) if moments is None else np.argsort(moments, kind="stable")
    return History(
        prices=values[order],
        dates=None if moments is None else moments[order].astype("datetime64[us]"),
        groups=None if grouping is None else _groups(rows, grouping)[order],
        column=prices.name,
        date_column=timing[0].name if timing else None,
        columns=tuple(c.name for c in table.columns if c.names or c.sample),
        layout=f"{table.sheet.layout}, decimal {'comma' if mark == ',' else 'point'}",
        order=_describe_order(moments),
        skipped=tuple(sorted(rows.skipped)),
        assumptions=tuple(assumptions),
    )


def _open(
    path: Path, encoding: str | None, separator: str | None, column: str | int | None, assumptions: list[str]
) -> dict[str, sources.Sheet]:
    data = sources.read_bytes(path)
    if is_workbook(data):
        return workbook_sheets(data)
    text, encoding = sources.decode(data, encoding, str(column or "").strip(), assumptions)
    if looks_like_json(text) and separator is None:
        return json_sheets(text, encoding)
    return {"": delimited_sheet(text, encoding, separator, assumptions)}


def _choose_table(sheets: dict[str, sources.Sheet], sheet: str | None, column: str | int | None) -> Table:
    if sheet is not None:
        named = {name: rows for name, rows in sheets.items() if name.casefold() == sheet.strip().casefold()}
        if not named:
            raise unknown_name("sheet", sheet, [name or "(this file has none)" for name in sheets])
        sheets = named
    tables = {name: table for name, rows in sheets.items() if (table := find_table(rows))}
    if len(tables) > 1:
        tables = {name: table for name, table in tables.items() if _may_hold(table, column)} or tables
    if not tables:
        raise InputError("it has no row with a number; check that it is a table of prices.")
    if len(tables) > 1:
        names = ", ".join(map(repr, list(tables)[:20]))
        raise InputError(f"it has several tables ({names}); choose one with --sheet (sheet= in Python).")
    return tables.popitem()[1]


def _may_hold(table: Table, column: str | int | None) -> bool:
    try:
        return bool(table.of_kind(Kind.NUMBER) if column is None else table.find(column, "--column"))
    except InputError:
        return False


def _price_column(table: Table, wanted: str | int | None) -> Column:
    if wanted is not None:
        return table.find(wanted, "--column")
    numeric = table.of_kind(Kind.NUMBER)
    if not numeric:
        raise InputError(
            f"no column holds numbers ({listing(table.columns)}); check the file, or --separator."
        )
    if len(named := [column for column in numeric if column.names]) == 1 < len(numeric):
        unnamed = [column for column in numeric if not column.names]
        if all(column.index > named[0].index for column in unnamed):
            return named[0]  # The others are spill-over, which the scan reports with its row.
    if len(numeric) > 1:
        raise InputError(
            f"several columns hold numbers ({listing(numeric)}); "
            "choose one with --column (column= in Python)."
        )
    return numeric[0]


def _date_columns(table: Table, wanted: str | int | None, prices: Column) -> list[Column]:
    if wanted is None:
        return [column for column in table.of_kind(Kind.DATE) if column is not prices]
    return [] if str(wanted).casefold() == "none" else [table.find(wanted, "--date-column")]


def _moments(
    rows: Scan, timing: list[Column], clocks: list[Column], order: str | None, assumptions: list[str]
) -> Ints:
    lines = [number for number, _, _ in rows.readings]
    moments = dates.read_dates(rows.cells[timing[0].index], lines, order, assumptions)
    ranks = np.argsort(moments, kind="stable")
    for other in timing[1:]:
        try:
            rival = dates.read_dates(rows.cells[other.index], lines, order, [])
        except InputError:
            continue
        if (np.diff(rival[ranks]) < 0).any():
            raise InputError(
                f"the date columns ({listing(timing)}) give different orders; "
                "choose one with --date-column (date_column= in Python)."
            )
    for column in clocks if not (moments % dates.DAY).any() else ():
        moments += [dates.split_clock(str(cell))[1] or 0 for cell in rows.cells[column.index]]
    return moments


def _groups(rows: Scan, column: Column) -> Ints:
    labels = rows.cells[column.index]
    if column.kind is Kind.DATE:
        labels = [_day_label(cell) for cell in labels]
    numbering: dict[Cell, int] = {}
    return np.array([numbering.setdefault(label, len(numbering)) for label in labels], dtype=np.int64)


def _day_label(cell: Cell) -> Cell:
    """Return the day as written, so that a local day stays whole whatever its time zone."""
    text, clock = dates.split_clock(str(cell))
    return (
        text
        if clock is not None
        else float((dates.moment(cell, "ymd", numbers=True) or 0) // dates.DAY) or text
    )


def _describe_order(moments: Ints | None) -> str:
    if moments is None:
        return "as in the file (no dates)"
    if (np.diff(moments) >= 0).all():
        return "oldest first"
    return (
        "newest first, now reversed" if (np.diff(moments) <= 0).all() else "out of order, now sorted by date"
    )
