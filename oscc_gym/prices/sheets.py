"""The grid of cells that every format is brought to."""

import datetime
import decimal
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Cell = str | float
"""Text, or a number that its file stores as a number."""
Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Sheet:
    frame: pd.DataFrame
    """Columns from 0, and rows by their number in the file. A column holds cells, numbers or times."""
    layout: str
    separator: str | None = None
    headers: list[list[Cell]] | None = None
    """The rows of names, where the format gives them apart from the data."""


def as_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, int | float | np.number | decimal.Decimal) and not isinstance(value, bool):
        return float(value) if -1e308 < value < 1e308 else "inf"
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def as_text(value: Any) -> str:
    cell = as_cell(value)
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def rows_of(frame: pd.DataFrame) -> Iterator[Row]:
    return ((row[0], list(map(as_cell, row[1:]))) for row in frame.itertuples(name=None))


def per_distinct(function: Callable[[Any], Any], cells: Any, dtype: Any = object) -> Any:
    """Apply a function to a column, once for each distinct cell."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([function(as_cell(cell)) for cell in distinct], dtype=dtype)[codes]


def frame_sheet(frame: pd.DataFrame | pd.Series, layout: str) -> Sheet:
    """An index becomes columns, unless it only numbers the rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("price" if frame.name is None else frame.name)
    if frame.index.name is not None or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    columns = {place: _typed(frame.iloc[:, place]).reset_index(drop=True) for place in range(frame.shape[1])}
    levels = [list(map(as_cell, frame.columns.get_level_values(n))) for n in range(frame.columns.nlevels)]
    return Sheet(pd.DataFrame(columns).set_axis(range(1, len(frame) + 1)), layout, headers=levels)


def _typed(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iuf":
        return column.astype(np.float64)
    return column if column.dtype.kind == "M" else pd.Series(map(as_cell, column), column.index, object)
