"""Dates in their usual spellings, as microseconds since 1970."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from dateutil import parser

from oscc_gym._numeric import Ints
from oscc_gym.errors import InputError
from oscc_gym.prices.numbers import Cell

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86_400_000_000

_EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(
    r"(?:^|[\sT,_]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:Z|Uhr|([A-Z]{2,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?)(?=$|\s)",
    re.IGNORECASE,
)
_TRIPLE = re.compile(r"(\d{1,4})\s*[-/.年년]\s*(\d{1,2})\s*[-/.月월]\s*(\d{1,4})[.日일]?")
_PERIOD = re.compile(r"(?P<year>\d{4})(?:[-/M](?P<month>\d\d?)|[- ]?Q(?P<quarter>[1-4]))")
_PERIOD_FIRST = re.compile(r"(?:(?P<month>\d\d?)[-/]|Q(?P<quarter>[1-4])[- /]?)(?P<year>\d{4})")
_MONTH_AND_YEAR = re.compile(r"([^\W\d]+)[-' ]+(\d\d)")
_ZONES = {
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "BST": 1,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "PST": -8,
    "PDT": -7,
}
_MONTHS = (
    "januar jänner janv janvier ene enero gen gennaio janeiro januari",
    "februar févr février febrero febbraio fev fevereiro februari",
    "mär mrz märz mars marzo março mrt maart",
    "avr avril abr abril aprile",
    "mai mayo mag maggio maio mei",
    "juni juin junio giu giugno junho",
    "juli juil juillet julio lug luglio julho",
    "août ago agosto augustus",
    "septembre septiembre set settembre setembro",
    "okt oktober octobre octubre ott ottobre out outubro",
    "novembre noviembre novembro",
    "dez dezember déc décembre dic diciembre dicembre dezembro",
)


class _Words(parser.parserinfo):
    def __init__(self) -> None:
        pairs = zip(self.MONTHS, _MONTHS, strict=True)
        self.MONTHS: list[Any] = [(*english, *other.split()) for english, other in pairs]
        self.JUMP = [*self.JUMP, "de"]
        super().__init__()


_WORDS = _Words()


def split_clock(text: str) -> tuple[str, int | None]:
    """Return a cell's date part and its time of day in UTC. Of a span "from - to" the start is taken."""
    text = text.partition(" - ")[0] if text.count(":") > 1 or len(text) > 20 else text
    found = _CLOCK.search(text) if ":" in text else None
    if not found:
        return text, None
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = (
        int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0))
        if sign
        else 60 * _ZONES.get(zone, 0)
    )
    seconds = 60 * (60 * hours + int(minute) - offset) + float((second or "0").replace(",", "."))
    return (text[: found.start()] + text[found.end() :]).strip(), round(seconds * 1e6)


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> int | None:
    """Return the start of a day written without a time, or None if it is no date in this order."""
    try:
        day = _calendar_day(text, order)
    except (ValueError, OverflowError):
        return None
    return None if day is None else (day.toordinal() - _EPOCH.toordinal()) * DAY


def _calendar_day(text: str, order: str) -> date | None:
    if found := _TRIPLE.fullmatch(text):
        parts = dict(zip("ymd" if len(found[1]) > 2 else order, found.groups(), strict=True))
        if len(parts["y"]) not in (2, 4):
            return None
        return date(_full_year(int(parts["y"])), int(parts["m"]), int(parts["d"]))
    if found := _PERIOD.fullmatch(text) or _PERIOD_FIRST.fullmatch(text):
        return date(int(found["year"]), int(found["month"] or 3 * int(found["quarter"]) - 2), 1)
    if re.fullmatch(r"\d{4}-?W\d\d(-?\d)?|(19|20)\d{6}", text):
        return date.fromisoformat(text)
    if (found := _MONTH_AND_YEAR.fullmatch(text)) and (month := _WORDS.month(found[1])):
        return date(_full_year(int(found[2])), month, 1)
    if len(text) > 60 or not any(_WORDS.month(word) for word in re.findall(r"[^\W\d]+", text)):
        return None
    # A date without a year would get the default's, which is how it is found out.
    day = parser.parse(text, _WORDS, default=datetime(4, 1, 1), ignoretz=True)
    if day.year == 4:
        return None
    return day.date() if re.search(r"\d{4}", text) else day.date().replace(year=_full_year(day.year % 100))


def _full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 69 else 2000)


def _from_number(value: float) -> int | None:
    """Read 20240131, a spreadsheet's serial day, a year, or a Unix time in seconds down to nanoseconds."""
    if 19_000_101 <= value <= 20_991_231:
        return _day(str(int(value)), "ymd")
    if 1800 <= value <= 2200 and value.is_integer():
        return _day(f"{int(value)}-01", "ymd")
    if 10_000 <= value < 100_000:
        return round((value - 25_569) * DAY)
    return next((round(value * scale) for scale in (1e6, 1e3, 1, 1e-3) if 1e14 <= value * scale < 5e15), None)


def moment(cell: Cell, order: str, *, numbers: bool = False) -> int | None:
    """Return the moment in a cell, or None. Plain numbers count only if `numbers`."""
    if not isinstance(cell, str) or re.fullmatch(r"\d+([.,]\d+)?", cell):
        return _from_number(float(str(cell).replace(",", "."))) if numbers else None
    if cell[4:5] == "-" == cell[7:8] or cell[8:9] == "T":
        try:
            parsed = datetime.fromisoformat(cell)
            naive = parsed.astimezone(UTC).replace(tzinfo=None) if parsed.tzinfo else parsed
            return (naive - _EPOCH) // timedelta(microseconds=1)
        except (ValueError, OverflowError):
            pass
    text, clock = split_clock(cell)
    day = _day(text, order)
    return None if day is None else day + (clock or 0)


def is_date(cell: Cell, *, numbers: bool = False) -> bool:
    return any(moment(cell, order, numbers=numbers) is not None for order in ORDERS)


def is_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and cell != "" and split_clock(cell)[0] == ""


def read_dates(cells: Sequence[Cell], rows: Sequence[int], order: str | None, assumptions: list[str]) -> Ints:
    """Return a column's moments, with one order of day, month and year for all of it."""
    triples = (_TRIPLE.match(cell) for cell in cells if isinstance(cell, str))
    doubtful = next((found[0] for found in triples if found and len(found[1]) <= 2), None)
    readings: dict[str, Ints] = {}
    furthest = 0
    for trial in [order] if order else ORDERS if doubtful else ["ymd"]:
        moments = []
        for cell in cells:
            if (value := moment(cell, trial, numbers=True)) is None:
                break
            moments.append(value)
        else:
            readings[trial] = np.array(moments, dtype=np.int64)
        furthest = max(furthest, len(moments))
    if not readings:
        raise InputError(
            f"cannot read the date {cells[furthest]!r:.60} in row {rows[furthest]} like those above it; "
            "correct it, or pass --date-column none to keep the file's order."
        )
    if len(readings) == 1 or (
        doubtful and re.fullmatch(r"\d+\.\d+\.\d{4}\.?", doubtful) and "dmy" in readings
    ):
        return next(iter(readings.values()))
    steady = {
        name: at for name, at in readings.items() if (np.diff(at) >= 0).all() or (np.diff(at) <= 0).all()
    }
    plausible = steady or readings
    if len({np.argsort(at, kind="stable").tobytes() for at in plausible.values()}) > 1:
        raise InputError(
            f"dates such as {doubtful!r} are ambiguous, and the order of the rows depends on it; "
            f"pass --date-order {' or '.join(plausible)} (date_order= in Python)."
        )
    chosen = min(plausible, key=lambda name: np.ptp(plausible[name]))
    assumptions.append(f"read dates such as {doubtful!r} in the order {chosen}; if not, pass --date-order")
    return plausible[chosen]
