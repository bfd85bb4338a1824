"""Numbers as people write them: decimal commas, thousands separators, currency signs and units."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from oscc_gym.errors import InputError

Cell = str | float
"""Text, or a number that its file stores as a number."""

_MISSING = {
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    "−",
    ".",
    "..",
    "?",
    "na",
    "n/a",
    "n.a.",
    "n/e",
    "nan",
    "null",
    "none",
}
_SHEET_ERROR = re.compile(r"#[\w/]+[!?]?")
_PLAIN = re.compile(r"-?(?:\d{1,15}(?:\.(?:\d{1,2}|\d{4,30}))?)")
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
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{group}' ])(?:\d{{2,3}}(?P=gap))*\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}


class Reading(NamedTuple):
    """A cell's value under each decimal mark; None where it cannot be read that way."""

    point: float | None
    comma: float | None
    unit: str = ""


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, str):
        return cell.casefold() in _MISSING or (cell[0] == "#" and bool(_SHEET_ERROR.fullmatch(cell)))
    return math.isnan(cell)


def read_number(cell: Cell) -> Reading | None:
    """Return the ways to read a cell as a finite number, or None if there is none."""
    if not isinstance(cell, str):
        return Reading(cell, cell) if math.isfinite(cell) else None
    if _PLAIN.fullmatch(cell):
        return Reading(float(cell), None if "." in cell else float(cell))
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")
    found = _DRESSED.fullmatch(text.removeprefix("=").strip("'\" ").replace(",-", ",0").replace(".-", ".0"))
    if not found or _MULTIPLIER.match(found["unit"] or ""):
        return None
    bracketed = bool(found["open"] or found["late_open"])
    signs = [found[name] for name in ("sign", "late_sign", "last_sign") if found[name]] + ["-"] * bracketed
    if len(signs) > 1 or bracketed != bool(found["close"]):
        return None
    values: list[float | None] = []
    for mark, style in _STYLES.items():
        digits = re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(mark, ".")
        value = (
            float("".join(signs) + digits + (found["exponent"] or ""))
            if style.fullmatch(found["digits"])
            else math.nan
        )
        values.append(value if math.isfinite(value) else None)
    unit = f"{found['currency'] or ''}{found['unit'] or ''}".strip()
    return None if values == [None, None] else Reading(values[0], values[1], unit)


def marks_shown(readings: Iterable[Reading | None]) -> set[str]:
    """Return the decimal marks that some cell can only be read with."""
    return {"." if r.comma is None else "," for r in readings if r and (r.point is None or r.comma is None)}


def decimal_mark(
    cells: list[tuple[int, Cell, Reading]], nearby: set[str], separator: str | None, assumptions: list[str]
) -> str:
    """Return a column's decimal mark, from its own cells, else its neighbours' marks, else the separator."""
    shown = marks_shown(reading for _, _, reading in cells)
    if len(shown) == 2:
        point = next(entry for entry in cells if entry[2].comma is None)
        comma = next(entry for entry in cells if entry[2].point is None)
        raise InputError(
            f"row {point[0]} has a decimal point ({point[1]!r}) and row {comma[0]} a decimal comma "
            f"({comma[1]!r}); make them agree."
        )
    if shown:
        return shown.pop()
    doubtful = [(row, str(cell)) for row, cell, reading in cells if reading.point != reading.comma]
    if not doubtful:
        return "."
    if len(nearby) == 1:
        return next(iter(nearby))
    row, cell = next((entry for entry in doubtful if "," in entry[1]), doubtful[0])
    if "," in cell or separator == ";":
        raise InputError(
            f"{cell!r} in row {row} is ambiguous: its mark may be a decimal mark or a thousands separator; "
            "pass --decimal point or --decimal comma (decimal= in Python)."
        )
    if separator != ",":
        assumptions.append(f"read the point in {cell!r} as a decimal point; if not, pass --decimal comma")
    return "."
