"""Numbers as people write them: decimal commas, thousands separators, currency signs and units."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from oscc_gym._numeric import Floats
from oscc_gym.errors import InputError
from oscc_gym.prices.sheets import Cell, as_cell
from oscc_gym.prices.words import MISSING

_SHEET_ERROR = re.compile(r"#[\w/]+[!?]?")
_SIMPLE = re.compile(r"(-?\d{1,15})([.,])(\d\d?|\d{4,30}) ?([€$£]?)")
_SIGNS = "".join(chr(code) for code in range(0x20D0) if unicodedata.category(chr(code)) == "Sc")
_DRESSED = re.compile(
    rf"""(?P<open>\()?\s*(?P<sign>[-+])?\s*
    (?P<currency>[A-Z]{{0,3}}[{_SIGNS}]|(?:[A-Z]{{3}}|kr\.?|Fr\.|Rs\.?|zł|Kč)(?=\s)|USD|EUR|GBP|CHF)?\s*
    (?P<late_open>\()?(?P<late_sign>[-+])?\s*
    (?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>[eE][-+]?\d+)?(?P<last_sign>-)?\s*
    (?P<unit>(?:[^\W\d_]|[{_SIGNS}/])(?:[^\W\d_]|[{_SIGNS}/. ]|(?<=m)[23])*)?\s*(?P<close>\))?""",
    re.VERBOSE,
)
_MULTIPLIER = re.compile(r"(?i:k|m|b|t|e|bn|mn|mm|mio|mrd|tsd|thousand|million|billion)\b(?!/)")
_STYLES = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{group}' ])(\d{{2,3}}\2)*\d{{3}})([{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


class Reading(NamedTuple):
    """A cell's value under each decimal mark; NaN where it cannot be read that way."""

    point: float
    comma: float
    unit: str = ""


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.casefold() in MISSING or bool(_SHEET_ERROR.fullmatch(cell)))


def read_number(cell: Cell) -> Reading | None:
    """Return the ways to read a cell as a finite number, or None if there is none."""
    if not isinstance(cell, str):
        return Reading(cell, cell)
    if found := _SIMPLE.fullmatch(cell):
        value = float(f"{found[1]}.{found[3]}")
        return Reading(value, math.nan, found[4]) if found[2] == "." else Reading(math.nan, value, found[4])
    text = unicodedata.normalize("NFKC", cell[:201]).replace("−", "-").replace("–", "-").replace("’", "'")
    found = _DRESSED.fullmatch(text.removeprefix("=").strip("'\" ").replace(",-", ",0").replace(".-", ".0"))
    if not found or len(cell) > 200 or _MULTIPLIER.match(found["unit"] or ""):
        return None
    bracketed = bool(found["open"] or found["late_open"])
    signs = [found[name] for name in ("sign", "late_sign", "last_sign") if found[name]] + ["-"] * bracketed
    if len(signs) > 1 or bracketed != bool(found["close"]):
        return None
    values = [math.nan, math.nan]
    for place, (mark, style) in enumerate(_STYLES.items()):
        if style.fullmatch(found["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(mark, ".")
            values[place] = float("".join(signs) + digits + (found["exponent"] or ""))
    unit = f"{found['currency'] or ''}{found['unit'] or ''}".strip()
    return Reading(values[0], values[1], unit) if any(map(math.isfinite, values)) else None


def read_numbers(cells: pd.Series) -> pd.DataFrame:
    """Return a column's readings. pandas takes the plain cells, and the others are read one by one."""
    if cells.dtype.kind == "f":
        values = cells.where(np.isfinite(cells))
        return pd.DataFrame({"point": values, "comma": values})
    codes, distinct = pd.factorize(cells.to_numpy(object), use_na_sentinel=False)
    plain = np.isfinite(pd.to_numeric(distinct, errors="coerce").astype(np.float64))
    point, units = np.full(len(distinct), np.nan), np.full(len(distinct), "", dtype=object)
    point[plain] = distinct[plain].astype(np.float64)  # Unlike `to_numeric`, this is exact.
    has_point = np.array([isinstance(cell, str) and "." in cell for cell in distinct], dtype=np.bool_)
    comma = np.where(has_point, np.nan, point)
    for place in np.flatnonzero(plain & has_point & (np.round(point, 3) == point)):
        if distinct[place].rstrip()[-4:-3] == "." and 1 <= abs(point[place]) < 1000:
            comma[place] = round(1000 * point[place])
    for place in np.flatnonzero(~plain):
        point[place], comma[place], units[place] = read_number(as_cell(distinct[place])) or (
            np.nan,
            np.nan,
            "",
        )
    columns = {"point": point[codes], "comma": comma[codes], "unit": pd.Categorical(units).take(codes)}
    return pd.DataFrame(columns, cells.index, copy=False)


def settle(cells: pd.Series, readings: pd.DataFrame, mark: str) -> Floats:
    """Return the values under one decimal mark."""
    units = readings.get("unit", pd.Series(dtype=str)).drop_duplicates().astype(str).str.casefold()
    units = units[units != ""].drop_duplicates()
    if len(units) > 1:
        shown = " and ".join(f"{cells[row]!r} in row {row}" for row in units.index[:2])
        raise InputError(f"the prices are in different units ({shown}); convert them to one.")
    unread = readings.index[~np.isfinite(readings[mark])]
    if len(unread):
        raise InputError(f"{cells[unread[0]]!r} in row {unread[0]} has no decimal {mark}; check --decimal.")
    return np.asarray(readings[mark])


def decimal_mark(
    cells: pd.Series, readings: pd.DataFrame, nearby: list[Cell], separator: str | None, notes: list[str]
) -> str:
    """Return a column's decimal mark, from its own cells, else its neighbours' marks, else the separator."""
    points, commas = readings.index[readings["comma"].isna()], readings.index[readings["point"].isna()]
    if len(points) and len(commas):
        raise InputError(
            f"row {points[0]} has a decimal point ({cells[points[0]]!r}) and row {commas[0]} a decimal comma "
            f"({cells[commas[0]]!r}); make them agree."
        )
    doubtful = cells[readings.index[readings["point"] != readings["comma"]][: 0 if len(points) else 1000]]
    if len(commas) or doubtful.empty:
        return "comma" if len(commas) else "point"
    known = [reading for reading in map(read_number, nearby) if reading and math.isnan(sum(reading[:2]))]
    if len(marks := {"comma" if math.isnan(reading.point) else "point" for reading in known}) == 1:
        return marks.pop()
    row, cell = max(doubtful.items(), key=lambda entry: "," in entry[1])
    if "," in cell or separator == ";":
        raise InputError(
            f"{cell!r} in row {row} is ambiguous: its mark may be a decimal mark or a thousands separator; "
            "pass --decimal point or --decimal comma (decimal= in Python)."
        )
    if separator != ",":
        notes.append(f"read the point in {cell!r} as a decimal point; if not, pass --decimal comma")
    return "point"
