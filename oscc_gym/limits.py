"""Size limits, checked before anything is allocated, and the checks on plain numbers."""

import math
import numbers

from oscc_gym.errors import InputError

MAX_UNITS = 10_000_000
MAX_HORIZON = 10_000_000
MAX_ENVS = 1_000_000
MAX_CELLS = 250_000_000
"""Numbers in one table, such as environments × buyers: 2 GB."""
MAX_FILE_BYTES = 256 * 2**20
MAX_SHEET_CELLS = 50_000_000


def whole_number(name: str, value: object, most: int | None = None, *, least: int = 1) -> int:
    """Return `value` as an int if it is one within [least, most]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        kind = "a positive integer" if least == 1 else f"an integer of at least {least}"
        raise InputError(f"{name} must be {kind}, got {value!r}; pass a whole number from {least} up.")
    if most is not None and int(value) > most:
        raise InputError(f"{name}={int(value):,} is above the limit of {most:,}; use a smaller {name}.")
    return int(value)


def finite_number(name: str, value: object) -> float:
    """Return `value` as a float if it is a finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}.")
    return float(value)


def check_cells(rows: int, columns: int, what: str) -> None:
    """Refuse a table of `rows` × `columns` numbers that is above the limit."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{what} = {rows:,} × {columns:,} is above the limit of {MAX_CELLS:,}; make one of them smaller."
        )
