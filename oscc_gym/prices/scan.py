"""Sorting each row of a table into a price, a skipped row or an error."""

import re

import numpy as np

from oscc_gym._numeric import Floats
from oscc_gym.errors import InputError
from oscc_gym.prices import dates, numbers
from oscc_gym.prices.numbers import Cell, Reading
from oscc_gym.prices.table import Column, Kind, Table

_TOTALS = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert", re.IGNORECASE)


class Scan:
    """One pass over a table: the prices read, the cells kept beside them, and the rows skipped."""

    def __init__(self, table: Table, prices: Column, timing: Column | None, skip_invalid: bool) -> None:
        self._table, self._prices, self._timing, self._skip_invalid = table, prices, timing, skip_invalid
        self.skipped: list[tuple[int, str]] = []
        self.readings: list[tuple[int, Cell, Reading]] = []
        self.cells: dict[int, list[Cell]] = {}

    def run(self, others: list[Column]) -> None:
        table, header = self._table, self._table.header
        self.cells = {column.index: [] for column in others}
        width = len(table.columns)
        named = (
            max((c.index + 1 for c in table.columns if c.names), default=width)
            if table.sheet.separator
            else None
        )
        blanks: list[int] = []
        strays: list[tuple[int, str]] = []  # Harmless below the table, and errors once a price follows.
        for number, cells in table.sheet.rows():
            if cells.count("") == len(cells):
                blanks.append(number)
                continue
            self.skipped += [(blank, "blank") for blank in blanks]
            blanks = []
            if number < table.start:
                if header is None or number != header[0]:
                    self.skipped.append((number, "above the table"))
                continue
            cells += [""] * (width - len(cells))
            cell = cells[self._prices.index]
            reading = numbers.read_number(cell)
            if reason := self._reason_to_skip(cells, reading):
                self.skipped.append((number, reason))
            elif fault := self._fault(number, cells, reading, named):
                strays.append((number, fault))
                if self._timing and dates.is_date(cells[self._timing.index], numbers=True):
                    raise InputError(strays[0][1])
            elif strays:
                raise InputError(strays[0][1])
            elif reading:
                self.readings.append((number, cell, reading))
                for index, kept in self.cells.items():
                    kept.append(cells[index])
        if not self.readings:
            raise InputError(
                strays[0][1] if strays else f"the column {self._prices.name!r} has no prices; check --column."
            )
        self.skipped += [(number, "below the table") for number, _ in strays]

    def _reason_to_skip(self, cells: list[Cell], reading: Reading | None) -> str | None:
        if reading:
            label = cells[self._timing.index] if self._timing else next(cell for cell in cells if cell != "")
            return "a total" if isinstance(label, str) and _TOTALS.fullmatch(label.rstrip(":")) else None
        if numbers.is_missing(cells[self._prices.index]):
            return "no price"
        if cells[self._prices.index] in self._prices.names:
            return "a repeated header"
        return "not a number" if self._skip_invalid else None

    def _fault(
        self, number: int, cells: list[Cell], reading: Reading | None, named: int | None
    ) -> str | None:
        if not reading:
            return (
                f"{cells[self._prices.index]!r:.60} in row {number} of {self._prices.name!r} "
                "is not a number; correct it, or pass --skip-invalid."
            )
        if named is not None and any(cell != "" for cell in cells[named:]) and self._spills(cells[named:]):
            raise InputError(
                f"row {number} has more cells than the header, perhaps from a comma in an unquoted "
                "number; quote the numbers, or name every column."
            )
        if self._timing and not re.search(r"\d", str(label := cells[self._timing.index])):
            return f"row {number} has no date ({label!r:.40}); correct it, or pass --date-column none."
        return None

    def _spills(self, extra: list[Cell]) -> bool:
        return self._table.sheet.separator in (",", " ") and bool(re.match(r"\d", str(extra[0])))

    def decimal_mark(self, assumptions: list[str]) -> str:
        nearby = (
            numbers.read_number(cell) for column in self._table.of_kind(Kind.NUMBER) for cell in column.sample
        )
        return numbers.decimal_mark(
            self.readings, numbers.marks_shown(nearby), self._table.sheet.separator, assumptions
        )

    def values(self, mark: str) -> Floats:
        units = {reading.unit.casefold(): (row, cell) for row, cell, reading in self.readings if reading.unit}
        if len(units) > 1:
            shown = " and ".join(f"{cell!r} in row {row}" for row, cell in list(units.values())[:2])
            raise InputError(f"the prices are in different units ({shown}); convert them to one.")
        values = np.array(
            [r.point if mark == "." else r.comma for _, _, r in self.readings], dtype=np.float64
        )
        if (unread := np.isnan(values)).any():
            row, cell, _ = self.readings[int(unread.argmax())]
            raise InputError(
                f"{cell!r} in row {row} is not a number with the decimal mark {mark!r}; check --decimal."
            )
        return values
