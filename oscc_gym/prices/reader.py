"""Reading one column of prices, in time order, with an account of every row. pandas is imported only now."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from oscc_gym._numeric import Floats
from oscc_gym.errors import InputError, unknown_name
from oscc_gym.prices.history import History, PriceFileWarning


def read_prices(path: Any, column: str | int | None = None, **options: Any) -> Floats:
    """Return the prices as float64, oldest first. The arguments are those of `read_history`.

    Skipped rows, any reordering and anything assumed are reported in a `PriceFileWarning`.
    """
    history = read_history(path, column, **options)
    if remarks := history.remarks():
        warnings.warn(f"{source_name(path)}: {'; '.join(remarks)}.", PriceFileWarning, stacklevel=2)
    return history.prices


def read_history(
    path: Any,
    column: str | int | None = None,
    *,
    where: Mapping[Any, Any] | None = None,
    merge: bool = False,
    date_column: str | int | None = None,
    time_column: str | int | None = None,
    group: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_invalid: bool = False,
) -> History:
    """Read a DataFrame, a Series, or a file: text, a spreadsheet, JSON or Parquet, also in gzip or zip.

    Every option is detected when left out; where the file is ambiguous, the error names the one to pass.

    Args:
        column: The prices: a name in any case, its beginning, or a number from 1.
        where: Only the rows with these values, as in {"node": "NORTH"}. A list allows several.
        merge: Read several series as one stream of offers, rather than refuse them.
        date_column: The column to order by, or "none" for the file's order. Equal dates keep their sequence.
        time_column: The column with the hour or period of the day, or "none".
        group: A column whose equal values mark one episode or series. A column of dates groups by day.
        decimal: "point" or "comma".
        date_order: "dmy", "mdy" or "ymd".
        separator: One character, or "tab", "space" or "none".
        encoding: A Python codec name.
        sheet: A worksheet, JSON key or zip member; several with commas between, or "all", are joined.
        skip_invalid: Skip and report a price that is not a number, rather than refuse the file.
    """
    from oscc_gym.prices.assembly import Reading
    from oscc_gym.prices.choosing import choose_table
    from oscc_gym.prices.sources import Source

    decimal = checked_options(decimal, date_order, where)
    notes: list[str] = []
    try:
        sheets = Source(encoding, separator, str(column or "").strip(), notes).sheets(path)
        table, named = choose_table(sheets, sheet, column, where or {}, notes)
        reading = Reading(table, named, date_column, time_column, group, [*(where or ())], notes)
        return reading.history(decimal, date_order, skip_invalid=skip_invalid, merge=merge)
    except InputError as error:
        raise InputError(f"{source_name(path)}: {error}") from None


def checked_options(decimal: str | None, date_order: str | None, where: object) -> str | None:
    """Refuse a bad one, and return the decimal mark by its name."""
    decimal = {".": "point", ",": "comma"}.get(decimal or "", decimal)
    if decimal not in (None, "point", "comma"):
        raise unknown_name("decimal mark", decimal, ["point", "comma"])
    if date_order not in (None, "dmy", "mdy", "ymd"):
        raise unknown_name("date order", date_order, ["dmy", "mdy", "ymd"])
    if not isinstance(where or {}, Mapping):
        raise InputError(f'where must be a dict such as {{"node": "NORTH"}}, got {where!r:.60}.')
    return decimal


def source_name(source: Any) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"
