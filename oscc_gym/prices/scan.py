"""Sorting each row of a table into a price, a skipped row or an error."""

import re

import numpy as np
import pandas as pd

from oscc_gym._numeric import Bools
from oscc_gym.errors import InputError
from oscc_gym.prices.dates import is_date
from oscc_gym.prices.numbers import is_missing, read_numbers
from oscc_gym.prices.sheets import per_distinct, rows_of
from oscc_gym.prices.table import Column, Table
from oscc_gym.prices.words import TOTALS


def scan(
    table: Table, body: pd.DataFrame, prices: Column, timing: Column | None, skip_invalid: bool
) -> tuple[pd.DataFrame, list[int], list[tuple[int, str]]]:
    """Return the readings of the rows with a price, the rows with only a date, and every row skipped."""
    readings = read_numbers(body[prices.index])
    is_number = (readings["point"].notna() | readings["comma"].notna()).to_numpy()
    label = timing or next(column for column in table.columns if column.sample or column is prices)
    good = is_number.copy()
    if timing:
        good &= _has_digit(body[timing.index])
    elif label is not prices:
        good &= ~per_distinct(lambda cell: bool(TOTALS.fullmatch(str(cell))), body[label.index], np.bool_)
    last_price = body.index[good].max() if good.any() else np.inf
    skipped, unpriced = [], []
    for (number, cells), has_number in zip(rows_of(body[~good]), is_number[~good], strict=True):
        cell, dated = cells[prices.index], timing is not None and is_date(cells[label.index], numbers=True)
        if all(cell == "" for cell in cells):
            reason = "blank"
        elif has_number and TOTALS.fullmatch(str(cells[label.index])):
            reason = "a total"
        elif is_missing(cell):
            reason = "no price"
        elif cell in prices.names:
            reason = "a repeated header"
        elif skip_invalid and not has_number:
            reason = "not a number"
        elif number > last_price and not dated:
            reason = "below the table"
        elif has_number:
            raise InputError(
                f"row {number} has no date ({cells[label.index]!r:.40}); correct it, or pass --date-column "
                "none."
            )
        else:
            raise InputError(
                f"{cell!r:.60} in row {number} of {prices.name!r} is not a number; correct it, or pass "
                "--skip-invalid."
            )
        skipped.append((number, reason))
        unpriced += [number] * dated
    if not good.any():
        raise InputError(f"the column {prices.name!r} has no prices; check --column.")
    while skipped and skipped[-1][1] == "blank" and skipped[-1][0] > last_price:
        skipped.pop()
    named = max((column.index + 1 for column in table.columns if column.names), default=len(table.columns))
    if table.sheet.separator in (",", " ") and named < len(table.columns):
        for number in body.index[good & body[named].str.match(r"\d").to_numpy(np.bool_)][:1]:
            raise InputError(
                f"row {number} has more cells than the header, perhaps from a comma in an unquoted "
                "number; quote the numbers, or name every column."
            )
    return readings if good.all() else readings[good], unpriced, skipped


def _has_digit(cells: pd.Series) -> Bools:
    if cells.dtype.kind in "fM":
        return np.asarray(cells.notna())
    digit = re.compile(r"\d").search
    return np.array([digit(str(cell)) is not None for cell in cells.to_numpy()], dtype=np.bool_)
