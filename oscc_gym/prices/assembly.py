"""From a table to a history: its prices, their times and their groups."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from oscc_gym._numeric import Floats, Ints
from oscc_gym.errors import InputError
from oscc_gym.prices import dates, numbers, ordering
from oscc_gym.prices.choosing import choose_prices
from oscc_gym.prices.history import History
from oscc_gym.prices.scan import scan
from oscc_gym.prices.series import check_one_series
from oscc_gym.prices.sheets import as_text, per_distinct
from oscc_gym.prices.table import Column, Kind, Table
from oscc_gym.prices.timing import find_calendar, read_times


class Reading:
    def __init__(
        self,
        table: Table,
        column: object,
        date_column: object,
        time_column: object,
        group: object,
        filters: list[Any],
        notes: list[str],
    ) -> None:
        self.table, self.notes = table, notes
        self.group = None if group is None else table.find(group, "--group")
        taken = find_calendar(table, None, date_column, time_column).columns + (
            [self.group] if self.group else []
        )
        with suppress(InputError):  # A table that was turned has lost them.
            taken += [table.find(name, "--where") for name in filters]
        self.prices = choose_prices(table, taken) if column is None else table.find(column, "--column")
        self.calendar = find_calendar(table, self.prices, date_column, time_column)

    def history(
        self, decimal: str | None, date_order: str | None, *, skip_invalid: bool, merge: bool
    ) -> History:
        table, body = self.table, self.table.body
        timing = next(iter(self.calendar.columns), None)
        readings, unpriced, skipped = scan(table, body, self.prices, timing, skip_invalid)
        cells, nearby = (
            body[self.prices.index],
            [cell for c in table.columns if c.kind is Kind.NUMBER for cell in c.sample],
        )
        decimal = decimal or numbers.decimal_mark(cells, readings, nearby, table.sheet.separator, self.notes)
        values = pd.Series(numbers.settle(cells, readings, decimal), readings.index)
        if len(values) < len(body):
            body = body.loc[values.index.union(unpriced)]
        history = History(
            values.reindex(body.index).to_numpy(copy=True),
            groups=None
            if self.group is None
            else pd.factorize(per_distinct(as_text, body[self.group.index]))[0],
            column=self.prices.name,
            date_column=timing.name if timing else None,
            columns=tuple(column.name for column in table.columns if column.names or column.sample),
            layout=table.sheet.layout + ("" if cells.dtype.kind == "f" else f", decimal {decimal}"),
            order="as in the file (no dates)",
            skipped=tuple(sorted(table.skipped + skipped)),
            row_numbers=body.index.to_numpy(),
        )
        del readings, values
        history = self._in_time_order(history, body, date_order, merge) if timing else history
        history = replace(history, assumptions=tuple(dict.fromkeys(self.notes)))
        return replace(history.rows(~np.isnan(history.prices)), every_period=history) if unpriced else history

    def _in_time_order(
        self, history: History, body: pd.DataFrame, date_order: str | None, merge: bool
    ) -> History:
        found = read_times(body, self.calendar, date_order, self.notes)
        main, stamps = next(iter(found.items()))
        groups, series = history.groups, np.zeros(len(body), np.int64)
        if self.group and (self.group in found or self.group.kind is Kind.DATE) and not self.calendar.parts:
            groups = pd.factorize(
                (found.get(self.group) or dates.read_stamps(body[self.group.index], date_order, [])).days
            )[0]
        elif groups is not None:
            series = groups
        times, markers = ordering.instants(stamps), ordering.change_markers(self.table)
        if not merge:
            self._check_one_series(body, [main, *markers], times, series, stamps, history.prices)
        key = ordering.unfolded(
            stamps, [body[column.index].to_numpy() for column in markers], series, self.notes
        )
        order = ordering.time_order(
            {column: ordering.instants(each) for column, each in found.items()} | {main: key}
        )
        local = stamps.days + np.minimum(
            stamps.clocks, dates.DAY - 1
        )  # 24:00 belongs to the day that it ends.
        moved = "newest first, now reversed" if dates.is_steady(key) else "out of order, now sorted by date"
        timed = replace(
            history,
            dates=times.view("datetime64[us]"),
            local_dates=local.view("datetime64[us]"),
            groups=groups,
            order="oldest first",
        )
        return timed if dates.is_steady(order) and order[0] == 0 else replace(timed.rows(order), order=moved)

    def _check_one_series(
        self,
        body: pd.DataFrame,
        known: list[Column],
        times: Ints,
        series: Ints,
        stamps: dates.Stamps,
        prices: Floats,
    ) -> None:
        known = [*known, self.prices, *self.calendar.within, *self.calendar.parts.values()]
        if others := [column for column in self.table.columns if column not in known]:
            check_one_series(body, others, times, series, ordering.at_night(stamps), prices)
