"""Choosing the table among a file's sheets, and the prices among its columns."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from oscc_gym.errors import InputError, unknown_name
from oscc_gym.prices.across import table_of
from oscc_gym.prices.series import chosen_rows
from oscc_gym.prices.sheets import Sheet, as_text
from oscc_gym.prices.table import Column, Kind, Table, fold, listing


def choose_table(
    sheets: dict[str, Sheet], sheet: str | None, column: object, where: Mapping[Any, Any], notes: list[str]
) -> tuple[Table, object]:
    """Return the table with only the rows wanted, and what still names its prices."""
    names = {fold(name): name for name in sheets}
    wanted = (
        [] if sheet is None else [fold(sheet)] if fold(sheet) in names else list(map(fold, sheet.split(",")))
    )
    if (wanted and wanted != ["all"]) or ("all" in names and wanted):
        if unknown := [name for name in wanted if name not in names]:
            raise unknown_name("sheet", unknown[0], [name or "(this file has none)" for name in sheets])
        sheets = {names[name]: sheets[names[name]] for name in wanted}
    found = {name: table_of(each, column, where, notes) for name, each in sheets.items()}
    for table, turned in found.values():
        if table and turned:
            column, where = len(table.columns), {}
    tables = {name: table for name, (table, _) in found.items() if table}
    tables = {name: table for name, table in tables.items() if _may_hold(table, column)} or tables
    if not tables:
        raise InputError("it has no row with a number; check that it is a table of prices.")
    alike = len({tuple(fold(c.name) for c in table.columns) for table in tables.values()}) == 1
    if len(tables) > 1 and not (alike and (wanted or where)):
        raise InputError(
            f"it has several tables ({', '.join(map(repr, list(tables)[:20]))}); choose one with --sheet "
            "(sheet= in Python)"
            + (", or join them with --sheet all." if alike else ". Their columns differ.")
        )
    table = _joined(tables) if len(tables) > 1 else tables.popitem()[1]
    return replace(table, body=chosen_rows(table, where)), column


def _may_hold(table: Table, column: object) -> bool:
    with suppress(InputError):
        return bool(
            any(c.kind is Kind.NUMBER for c in table.columns)
            if column is None
            else table.find(column, "--column")
        )
    return False


def _joined(tables: dict[str, Table]) -> Table:
    """The sheet's name becomes a column, and the rows are numbered on from sheet to sheet."""
    first = next(iter(tables.values()))
    width = len(first.columns)
    body = pd.concat([table.body.astype(object).assign(sheet=name) for name, table in tables.items()]).rename(
        columns={"sheet": width}
    )
    columns = [
        replace(c, sample=[cell for table in tables.values() for cell in table.columns[c.index].sample])
        for c in first.columns
    ]
    sheet = replace(first.sheet, layout=f"{first.sheet.layout} and {len(tables) - 1} more")
    body = body.set_axis(range(first.body.index[0], first.body.index[0] + len(body)))
    return Table(sheet, [*columns, Column(width, ("sheet",), Kind.TEXT, list(tables))], body, first.skipped)


def choose_prices(table: Table, taken: list[Column]) -> Column:
    """Return the only column of numbers, leaving aside those that are `taken` or only count the rows."""
    numeric = [column for column in table.columns if column.kind is Kind.NUMBER]
    counters = [
        c
        for c in numeric
        if c.name in ("index", "column 1")
        and any(c.names for c in table.columns)
        and list(map(as_text, c.sample[:3])) == ["0", "1", "2"]
    ]
    if numeric and all(column in taken for column in numeric):
        raise InputError(
            f"no numbers but those in ({listing(numeric)}) are left; name the prices with --column."
        )
    numeric = [column for column in numeric if column not in taken + counters] or numeric
    if not numeric:
        raise InputError(
            f"no column holds numbers ({listing(table.columns)}); check the "
            f"file{', or --separator' * (table.sheet.separator is not None)}."
        )
    if len(numeric) > 1 and (not numeric[0].names or any(column.names for column in numeric[1:])):
        raise InputError(
            f"several columns hold numbers ({listing(numeric)}); choose one with --column (column= in "
            "Python)."
        )
    return numeric[0]  # Any others are spill-over, which the scan reports with its row.
