"""Dates and times in their usual spellings, as microseconds since 1970."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

from oscc_gym._numeric import Floats, Ints
from oscc_gym.errors import InputError
from oscc_gym.prices.sheets import Cell, as_cell, as_text, per_distinct
from oscc_gym.prices.words import MONTHS, ZONES

ORDERS = ("dmy", "mdy", "ymd")
HOUR, DAY = 3_600_000_000, 86_400_000_000
UNREAD = np.iinfo(np.int64).min

_CLOCK = re.compile(
    r"(?i)(?:^|[\sT,_]+)(\d\d?)([AB]?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:Uhr)?"
    r"\(?([A-Z]{1,4}|\*)?\s*(?:([-+])(\d\d?):?(\d\d)?)?\)?(?:\[\S+\])?(?=$|\s)"
)
_COMPACT = re.compile(r"(\d{8}|\d{4}-\d\d-\d\d)[T_ -](\d\d):?(\d\d)?(\d\d)?(?=$|[Z+-])")
_SPAN = re.compile(r"\s[-–]\s|(?<=^\d\d:\d\d)[-–]|(?<=^\d:\d\d)[-–]|/(?=\d{4}-\d\d-\d\dT)")
_HOURS = re.compile(r"(?i)([01]?\d|2[0-4])([AB]?)\s*(?:[-–]\s*(\d\d?)[AB]?|([ap]m))")
_BEFORE_HOUR = re.compile(r"([^:]*[^:\s–-])[ T](\d\d?:\d\d(?:[^ ]| (?![-–] ))*)")
ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?Z?)?")
_TRIPLE = re.compile(r"(\d{1,4})\s*[-/.年년]\s*(\d{1,2})\s*[-/.月월]\s*(\d{1,4})[.日일]?")
_PERIOD = re.compile(r"(?P<year>\d{4})(?:[-/M](?P<month>\d\d?)|[- ]?Q(?P<quarter>[1-4]))")
_PERIOD_FIRST = re.compile(r"(?:(?P<month>\d\d?)[-/]|Q(?P<quarter>[1-4])[- /]?)(?P<year>\d{4})")


class _Words(parser.parserinfo):
    JUMP = [*parser.parserinfo.JUMP, "de"]  # noqa: RUF012
    MONTHS: Any = [(*own, *more.split()) for own, more in zip(parser.parserinfo.MONTHS, MONTHS, strict=True)]  # noqa: RUF012


WORDS = _Words()


class Stamps(NamedTuple):
    days: Ints
    """The start of the day as it is written."""
    clocks: Ints
    offsets: Floats | None = None
    """From UTC, where they are given."""
    marks: Any = None
    """Any zone or letter after the time."""


def split_clock(text: str) -> tuple[str, float, float, str]:
    """Return the date part, the time of day, its offset and its mark. Of a span, the start is taken."""
    if (found := _HOURS.fullmatch(text)) and (found[4] or (int(found[3]) - int(found[1])) % 24 == 1):
        text = f"{found[1]}{found[2]}:00{found[4] or ''}"
    text = _COMPACT.sub(lambda at: f"{at[1]} {at[2]}:{at[3] or '00'}:{at[4] or '00'}", text[:200])
    found = _CLOCK.search(text := _SPAN.split(text)[0] if ":" in text or len(text) > 20 else text)
    if not found:
        return text, np.nan, np.nan, ""
    hour, letter, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    clock = round(1e6 * (3600 * hours + 60 * int(minute) + float(second.replace(",", ".") or 0)))
    offset = ZONES.get(zone.upper(), np.nan)
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) + int(zone_minutes or 0) / 60)
    rest = (text[: found.start()] + text[found.end() :]).strip()
    return rest, clock, offset * HOUR, f"{letter}{zone}{sign}{zone_hours}".upper()


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> int:
    """Return a day as the number yyyymmdd, with a year of two digits left so; 0 if it is no date."""
    with suppress(ValueError, OverflowError):
        if found := _TRIPLE.fullmatch(text):
            parts = dict(zip("ymd" if len(found[1]) > 2 else order, found.groups(), strict=True))
            year, month, day = (int(parts[name]) for name in "ymd")
            date(year or 2000, month, day)  # Raises if there is no such day.
            return 10_000 * year + 100 * month + day if len(parts["y"]) in (2, 4) else 0
        if found := _PERIOD.fullmatch(text) or _PERIOD_FIRST.fullmatch(text):
            return _day(f"{found['year']}-{found['month'] or 3 * int(found['quarter']) - 2}-1", order)
        if re.fullmatch(r"\d{4}-?W\d\d(-?\d)?|(19|20)\d{6}", text):
            return _day(str(date.fromisoformat(text)), order)
        if (found := re.fullmatch(r"([^\W\d]+)[-' ]+(\d\d)", text)) and WORDS.month(found[1]):
            return _day(f"{found[2]}-{WORDS.month(found[1])}-1", "ymd")
        if len(text) <= 60 and any(map(WORDS.month, re.findall(r"[^\W\d]+", text))):
            at = parser.parse(
                text, WORDS, default=datetime(4, 1, 1), ignoretz=True
            )  # Year 4 shows that it has none.
            year = at.year if re.search(r"\d{4}", text) else at.year % 100
            return 10_000 * year + 100 * at.month + at.day if at.year != 4 else 0
    return 0


def midnights(numbers: Any) -> Ints:
    """Return the start of each day yyyymmdd."""
    months = (12 * (numbers // 10_000 - 1970) + numbers // 100 % 100 - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (numbers % 100 - 1)
    exists = (days.astype("datetime64[M]") == months) & (abs(numbers // 100 % 100 - 6.5) < 6)
    return np.where(exists, days.astype(np.int64) * DAY, UNREAD)


def from_numbers(values: Floats) -> Ints:
    """Read a year, a spreadsheet's serial day, a Unix time in s to ns, or yyyymm up to yyyymmddhhmmss."""
    values, moments = np.nan_to_num(values), np.full(len(values), UNREAD)
    for scale in (1e6, 1e3, 1, 1e-3):
        fits = (values >= 1e14 / scale) & (values < 5e15 / scale)
        moments[fits] = np.rint(values[fits] * scale)
    serial = (values >= 10_000) & (values < 100_000)
    moments[serial] = np.rint((values[serial] - 25_569) * 86_400_000) * 1000
    for digits, filler in ((4, 101_000_000), (6, 1_000_000), (8, 0), (10, 0), (12, 0), (14, 0)):
        rows = np.flatnonzero((abs(values / 10 ** (digits - 4) - 2000) <= 200) & (values % 1 == 0))
        days, clocks = np.divmod(values[rows].astype(np.int64) * 10 ** (14 - digits) + filler, 10**6)
        starts, seconds = midnights(days), clocks // 10_000 * 3600 + clocks // 100 % 100 * 60 + clocks % 100
        valid = (starts != UNREAD) & (seconds <= 86_400)
        moments[rows[valid]] = starts[valid] + 10**6 * seconds[valid]
    return moments


def _as_number(cell: Cell) -> float:
    if not isinstance(cell, str):
        return cell
    return float(cell.replace(",", ".")) if re.fullmatch(r"\d{1,20}([.,]\d+)?", cell) else np.nan


def are_times(cells: list[Cell]) -> bool:
    """Tell whether all are numbers that can stand for times."""
    return bool((from_numbers(np.array([_as_number(cell) for cell in cells])) != UNREAD).all())


def is_date(cell: Cell, *, numbers: bool = False) -> bool:
    if not np.isnan(_as_number(cell)):
        return numbers and are_times([cell])
    return any(map(partial(_day, split_clock(str(cell))[0]), ORDERS))


def is_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and cell != "" and split_clock(cell)[0] == ""


def read_stamps(cells: pd.Series, order: str | None, notes: list[str]) -> Stamps:
    """Read a column, with one order of day, month and year for all of it."""
    first = as_cell(cells.iloc[0])
    if cells.dtype.kind != "M" and ISO.fullmatch(str(first)):
        with suppress(ValueError, TypeError, FutureWarning):
            cells = pd.to_datetime(cells, format="ISO8601", cache=False)
    if cells.dtype.kind == "M":
        local, utc = (
            at.to_numpy("datetime64[us]").astype(np.int64) for at in (cells.dt.tz_localize(None), cells)
        )
        return Stamps(local - local % DAY, local % DAY, 1.0 * (local - utc) if cells.dt.tz else None)
    if not np.isnan(_as_number(first)):
        local = from_numbers(per_distinct(_as_number, cells, np.float64))
        if (local != UNREAD).all():
            return Stamps(local - local % DAY, local % DAY)
    codes, texts, times = split_all(cells)
    readings = {
        each: np.array([_day(text, each) for text in texts]) for each in ([order] if order else ORDERS)
    }
    distinct = {days.tobytes(): each for each, days in reversed(readings.items()) if days.all()}
    if not distinct:
        row = cells.index[max(int((days[codes] == 0).argmax()) for days in readings.values())]
        raise InputError(
            f"cannot read the date {as_cell(cells[row])!r:.60} in row {row} like those above it; "
            "correct it, or pass --date-column none to keep the file's order."
        )
    options = {
        each: midnights(with_century(readings[each]))[codes] for each in ORDERS if each in distinct.values()
    }
    chosen = _likeliest(options, times.clocks, texts[0], notes)
    if (readings[chosen] < 10**6).any():
        years = with_century(readings[chosen]) // 10_000
        notes.append(f"took the two-digit years for {years.min()} to {years.max()}, guessing the century")
    return times._replace(days=options[chosen])


def split_all(cells: pd.Series) -> tuple[Ints, list[str], Stamps]:
    """Return each cell's number among the distinct date parts, those parts, and the times of day.

    Days repeat, and so do times of day. So each cell is cut before its hour, and each piece read once.
    """
    heads: dict[str, int] = {}
    tails: dict[str, int] = {}
    head_of, tail_of = np.empty((2, len(cells)), np.int64)
    for row, text in enumerate(map(as_text, cells.to_numpy())):
        found = _BEFORE_HOUR.match(text)
        head, tail = found.groups() if found else ("", text)
        head_of[row], tail_of[row] = heads.setdefault(head, len(heads)), tails.setdefault(tail, len(tails))
    rests, clocks, offsets, marks = (np.array(part) for part in zip(*map(split_clock, tails), strict=True))
    rest_of, rests = pd.factorize(rests)
    codes, pairs = pd.factorize(head_of * len(rests) + rest_of[tail_of])
    starts = [head.rstrip(", ") for head in heads]
    texts = [f"{starts[pair // len(rests)]} {rests[pair % len(rests)]}".strip() for pair in pairs]
    clocks = np.nan_to_num(clocks).astype(np.int64)[tail_of]
    known = offsets[tail_of] if np.isfinite(offsets).any() else None
    return codes, texts, Stamps(clocks * 0, clocks, known, pd.Categorical(marks).take(tail_of))


def with_century(days: Ints) -> Ints:
    """The series is taken to begin after the longest stretch of years that it lacks, and to end by 2060."""
    short = days < 10**6
    if not short.any():
        return days
    years = np.unique(days[short] // 10_000)
    last = years[np.diff(years, append=years[0] + 100).argmax()]
    century = 20 - (last > 60) - (days // 10_000 > last)
    return np.where(short, days + century * 10**6, days)


def _likeliest(options: dict[str, Ints], clocks: Ints, example: str, notes: list[str]) -> str:
    if len(options) == 1 or (re.fullmatch(r"\d+\.\d+\.\d{4}\.?", example) and "dmy" in options):
        return next(iter(options))
    plausible = {name: days for name, days in options.items() if is_steady(days)} or options
    if len({np.argsort(days + clocks, kind="stable").tobytes() for days in plausible.values()}) > 1:
        raise InputError(
            f"dates such as {example!r} are ambiguous, and the order of the rows depends on it; "
            f"pass --date-order {' or '.join(plausible)} (date_order= in Python)."
        )
    chosen = min(plausible, key=lambda name: np.ptp(plausible[name]))
    notes.append(f"read dates such as {example!r} in the order {chosen}; if not, pass --date-order")
    return chosen


def is_steady(values: Any) -> bool:
    """Tell whether they never fall, or never rise."""
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def moment_in(text: str) -> tuple[np.datetime64, bool]:
    """Return the moment of a split, and whether it is in UTC because it has an offset."""
    day, clock, offset, _ = split_clock(text)
    if _day(day, "ymd") < 10**6:
        raise InputError(
            f"cannot read the split {text!r}; give a share such as 0.7, or a date such as 2022-01-31."
        )
    moment = midnights(np.array([_day(day, "ymd")]))[0] + int(np.nan_to_num(clock) - np.nan_to_num(offset))
    return np.datetime64(int(moment), "us"), not np.isnan(offset)
