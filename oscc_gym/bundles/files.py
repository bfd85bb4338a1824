"""Recorded orders, from any table that prices can be read from, and their cutting into episodes."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from oscc_gym._numeric import Bools, Floats
from oscc_gym.bundles.arrivals import RecordedOrders
from oscc_gym.bundles.setups import as_orders
from oscc_gym.errors import InputError
from oscc_gym.limits import whole_number
from oscc_gym.prices.history import History, PriceFileWarning
from oscc_gym.prices.reader import checked_options, source_name
from oscc_gym.prices.splitting import split_rows

if TYPE_CHECKING:
    from oscc_gym.prices.table import Column, Table

READING = ("column", "where", "group", "date_column", "time_column", "date_order")
FORMAT = ("decimal", "separator", "encoding", "sheet")
_ONLY_RESOURCE = ("quantity", "qty", "units")


@dataclass(frozen=True, eq=False)
class OrderHistory:
    orders: Floats
    """A row for each, oldest first: its payment and its quantities."""
    history: History
    """The payments with their dates and groups, and an account of how they were read."""

    def episodes(self, periods: int | None = None, split: float | str | None = None) -> RecordedOrders:
        """Cut each group into episodes of `periods` rows. With a split, return the later part."""
        periods = None if periods is None else whole_number("periods", periods)
        earlier, later = split_rows(self.history, split, periods, periods)
        return RecordedOrders(
            self._cut(later, periods), None if split is None else RecordedOrders(self._cut(earlier, periods))
        )

    def _cut(self, chosen: Bools, periods: int | None) -> list[Floats]:
        orders, groups = self.orders[chosen], self.history.groups
        runs = [orders]
        if groups is not None:
            runs = [orders[groups[chosen] == group] for group in dict.fromkeys(groups[chosen].tolist())]
        if periods is None:
            return runs
        episodes = [run[end - periods : end] for run in runs for end in range(periods, len(run) + 1, periods)]
        if not episodes:
            raise InputError(
                f"{max(map(len, runs)):,} orders make no episode of {periods:,}; use fewer periods."
            )
        if left := len(orders) - periods * len(episodes):
            warnings.warn(
                f"left out {left:,} last order(s) that fill no episode.", PriceFileWarning, stacklevel=3
            )
        return episodes


def read_orders(source: Any, resources: Sequence[str], **options: Any) -> OrderHistory:
    """Read a file or a DataFrame with a row for each order, in time order if it has dates.

    What an order pays is in the column `payment`, or `unit_price`, or in all in the one that `column` names.
    Each resource has a column of its name, in which a blank is 0; a single one may have `quantity`.
    The other options are those of `read_history`. Anything skipped or assumed gets a `PriceFileWarning`.
    """
    name = source_name(source)
    if unknown := sorted(options.keys() - {*READING, *FORMAT}):
        raise InputError(f"{unknown[0]} does not apply to a file of orders; leave it out.")
    try:
        found = _read(source, resources, options)
    except InputError as error:
        raise InputError(f"{name}: {str(error).replace(', or pass --skip-invalid', '')}") from None
    if remarks := found.history.remarks():
        warnings.warn(f"{name}: {'; '.join(remarks)}.", PriceFileWarning, stacklevel=2)
    return found


def _read(source: Any, resources: Sequence[str], options: dict[str, Any]) -> OrderHistory:
    from oscc_gym.prices.assembly import Reading
    from oscc_gym.prices.choosing import choose_table
    from oscc_gym.prices.sheets import as_text
    from oscc_gym.prices.sources import Source
    from oscc_gym.prices.table import Kind, listing

    notes: list[str] = []
    where, date_order = options.get("where") or {}, options.get("date_order")
    decimal = checked_options(options.get("decimal"), date_order, where)
    sheets = Source(options.get("encoding"), options.get("separator"), "", notes).sheets(source)
    table, named = choose_table(sheets, options.get("sheet"), options.get("column"), where, notes)
    paying, per_unit = _payment_column(table, named)
    asking = _quantity_columns(table, resources)
    dating, timing, group = (options.get(name) for name in ("date_column", "time_column", "group"))
    reading = Reading(table, paying.handle, dating, timing, group, [*where], notes)
    used = [paying, *asking, *reading.calendar.columns, reading.group]
    used += [table.find(name, "--where") for name in where]
    if unused := [column for column in table.columns if column.kind is Kind.NUMBER and column not in used]:
        notes.append(f"these columns are no resource's, and were not read: {listing(unused)}")
    history = reading.history(decimal, date_order, skip_invalid=False, merge=True)
    unpaid = [number for number, reason in history.skipped if reason in ("no price", "below the table")]
    for number in unpaid:
        if any(as_text(table.body.at[number, column.index]) not in ("", "0") for column in asking):
            raise InputError(f"the order in row {number} has no payment; give it one, or delete it.")
    quantities = np.column_stack([_quantities(table, column, history, decimal) for column in asking])
    payments = history.prices * (quantities.sum(axis=1) if per_unit else 1)
    return OrderHistory(as_orders(np.column_stack([payments, quantities]), len(resources)), history)


def _called(table: "Table", *names: str) -> "Column | None":
    """A beginning of a name is not enough here: a resource `d` must not find `date`."""
    from oscc_gym.prices.table import fold

    for name in names:
        wanted = fold(name.replace("_", " "))
        found = [c for c in table.columns if wanted in (fold(own.replace("_", " ")) for own in c.names)]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {name!r}; rename all but one.")
        if found:
            return found[0]
    return None


def _payment_column(table: "Table", named: object) -> tuple["Column", bool]:
    """Return the column, and whether it is for a unit."""
    from oscc_gym.prices.table import listing

    for_unit = _called(table, "unit_price")
    column = table.find(named, "--column") if named is not None else _called(table, "payment") or for_unit
    if column is None:
        raise InputError(
            f"no column is called payment or unit_price ({listing(table.columns)}); rename one, or name the "
            "one with what each order pays in all with --column (column= in Python)."
        )
    return column, column is for_unit


def _quantity_columns(table: "Table", resources: Sequence[str]) -> list["Column"]:
    from oscc_gym.prices.table import listing

    columns = []
    for name in resources:
        column = _called(table, name, *(_ONLY_RESOURCE if len(resources) == 1 else ()))
        if column is None:
            raise InputError(
                f"no column has the quantities of {name!r} ({listing(table.columns)}); name each resource "
                "after its column, with --resource NAME=K:COST (resources= in Python)."
            )
        columns.append(column)
    return columns


def _quantities(table: "Table", column: "Column", history: History, decimal: str | None) -> Floats:
    from oscc_gym.prices import numbers
    from oscc_gym.prices.sheets import as_cell, per_distinct

    cells = table.body.loc[history.row_numbers, column.index]
    blank = per_distinct(lambda cell: as_cell(cell) == "", cells, np.bool_)
    cells = cells.astype(object).mask(blank, 0.0)
    readings = numbers.read_numbers(cells)
    unread = cells.index[readings["point"].isna() & readings["comma"].isna()]
    if len(unread):
        raise InputError(f"{cells[unread[0]]!r:.40} in row {unread[0]} of {column.name!r} is not a quantity.")
    mark = decimal or numbers.decimal_mark(cells, readings, [], table.sheet.separator or ",", [])
    return numbers.settle(cells, readings, mark)
