"""Which columns tell the time, and what time each row has."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from oscc_gym._numeric import Ints
from oscc_gym.errors import InputError
from oscc_gym.prices import dates, words
from oscc_gym.prices.dates import DAY, HOUR, Stamps
from oscc_gym.prices.sheets import Cell, as_text, per_distinct
from oscc_gym.prices.table import Column, Kind, Table

_COUNT = re.compile(r"(?i)(?:he?|hour|[mpqtw]|qh|sp|kw)?\s*(\d{1,6})(?:\.0+)?\s*([a-z*]?)")


def count_in(cell: Cell) -> int:
    """Return the number of an hour, a period or a month, or −1."""
    found = _COUNT.fullmatch(as_text(cell))
    return int(found[1]) if found else dates.WORDS.month(str(cell).rstrip(".")) or -1


class Calendar(NamedTuple):
    dates: list[Column]
    parts: dict[str, Column]
    """The year, month and so on, where no column has whole dates."""
    within: list[Column]
    """The time of day, the coarser part first."""

    @property
    def columns(self) -> list[Column]:
        return [*self.dates, *self.parts.values(), *self.within]


def find_calendar(table: Table, prices: Column | None, date_column: object, time_column: object) -> Calendar:
    others = [column for column in table.columns if column is not prices and column.sample]
    counts = [column for column in others if _counts_something(column)]
    days = (
        _day_columns(others, prices) if date_column is None else _named(table, date_column, "--date-column")
    )
    parts = {name: c for name, called in words.CALENDAR.items() for c in counts[::-1] if c.called(called)}
    year_is_the_date = "year" in parts and (days == [parts["year"]] or (not days and date_column is None))
    if not year_is_the_date:
        parts = {}
    if not days and not parts:
        return Calendar([], {}, [])
    if time_column is None:
        within = _clock_columns(others, [c for c in counts if c not in (*days[:1], *parts.values())])
    else:
        within = _named(table, time_column, "--time-column")
    return Calendar([] if parts else [column for column in days if column not in within], parts, within)


def _named(table: Table, wanted: object, option: str) -> list[Column]:
    return [] if str(wanted).casefold() == "none" else [table.find(wanted, option)]


def _day_columns(columns: list[Column], prices: Column | None) -> list[Column]:
    """Return the columns of dates, or else one of Unix times. Unless known, the prices may be the last."""
    if dated := [column for column in columns if column.kind is Kind.DATE]:
        return dated
    return [column for column in (columns if prices else columns[:-1]) if _is_epoch(column)][:1]


def _clock_columns(columns: list[Column], counts: list[Column]) -> list[Column]:
    """Return a column of clock times, or else up to two that count hours, periods or minutes."""
    if clocks := [column for column in columns if column.kind is Kind.CLOCK]:
        return clocks[:1]
    named = [c for called in (words.HOUR, words.PERIOD, words.MINUTE) for c in counts if c.called(called)]
    return [column for column in dict.fromkeys(named) if max(map(count_in, column.sample)) < 240_000][:2]


def _counts_something(column: Column) -> bool:
    whole = [cell for cell in column.sample if count_in(cell) >= 0]
    return len(whole) >= 0.7 * len(column.sample) and not column.called(words.PRICE)


def _is_epoch(column: Column) -> bool:
    """Large numbers under any other name are times only if they run one way."""
    if column.called(words.PRICE) or column.called(words.DETAIL) or not dates.are_times(column.sample):
        return False
    values = np.array([float(as_text(cell).replace(",", ".")) for cell in column.sample])
    if values.min() < 1.9e7 or (column.names and 0 < np.ptp(values) < 2 * len(values) and values.min() > 1e8):
        return False
    return bool(
        np.ptp(values) < 0.6 * values.max()
        and (dates.is_steady(values) or not (column.names or column.index))
    )


def read_times(
    body: pd.DataFrame, calendar: Calendar, order: str | None, notes: list[str]
) -> dict[Column, Stamps]:
    """Return the times by each column that can be read. The first has the local time."""
    if calendar.parts:
        found = {calendar.parts["year"]: _from_parts(body, calendar.parts)}
        notes.append(
            f"took the date from {', '.join(repr(column.name) for column in calendar.parts.values())}"
        )
    else:
        first, *others = sorted(calendar.dates, key=lambda column: column.called(re.compile("utc|gmt")))
        found = {first: dates.read_stamps(body[first.index], order, notes)}
        for other in (column for column in others if not column.called(words.END)):
            with suppress(InputError):
                found[other] = dates.read_stamps(body[other.index], order, [])
        if first.kind is Kind.NUMBER:
            notes.append(f"took the numbers in {first.name!r} for times; if not, pass --date-column none")
    main, stamps = next(iter(found.items()))
    if calendar.within and not stamps.clocks.any():
        stamps = _with_time_of_day(body, stamps, calendar.within, notes)
        if calendar.within[0].kind is not Kind.CLOCK:
            return found | {main: stamps}
    ending = stamps.clocks + DAY * (stamps.clocks == 0)
    if not dates.is_steady(stamps.days + stamps.clocks) and dates.is_steady(stamps.days + ending):
        notes.append(f"took 00:00 for the end of its day, as in row {body.index[stamps.clocks.argmin()]}")
        stamps = stamps._replace(clocks=ending)
    return found | {main: stamps}


def _counts(body: pd.DataFrame, column: Column, most: int, option: str) -> Ints:
    counts: Ints = per_distinct(count_in, body[column.index], np.int64)
    if len(wrong := body.index[(counts < 0) | (counts > most)]):
        raise InputError(
            f"cannot read {body.at[wrong[0], column.index]!r:.40} in row {wrong[0]} of {column.name!r} as "
            f"part of a time; correct it, leave such rows out with --where, or pass {option} none."
        )
    return counts


def _from_parts(body: pd.DataFrame, parts: dict[str, Column]) -> Stamps:
    most = {"year": 2200, "month": 12, "quarter": 4, "week": 53, "day": 366}
    named = {name: _counts(body, column, most[name], "--date-column") for name, column in parts.items()}
    years = dates.with_century(named["year"] * 10_000)
    months = named.get("month", 3 * named.get("quarter", 1) - 2)
    days = named.get("day", 1) - 1 + (7 * (named.get("week", 1) - 1) if "month" not in named else 0)
    return Stamps(
        dates.midnights(years + 100 * np.maximum(months, 1) + 1) + DAY * days, np.zeros(len(body), np.int64)
    )


def _with_time_of_day(body: pd.DataFrame, stamps: Stamps, within: list[Column], notes: list[str]) -> Stamps:
    cells = body[within[0].index]
    if within[0].kind is Kind.CLOCK:
        return dates.split_all(cells)[2]._replace(days=stamps.days)
    notes.append(
        f"took the time of day from {' and '.join(repr(column.name) for column in within)}; if not, pass "
        "--time-column"
    )
    clocks, span = np.zeros(len(body), np.int64), DAY
    for column in within:
        counts = _counts(body, column, 240_000, "--time-column")
        if counts.max() > 300 and (counts % 100 < 60).all():  # hhmm, or hhmmss.
            counts = counts * (100 if counts.max() <= 2400 else 1)
            clocks = 10**6 * (counts // 10_000 * 3600 + counts // 100 % 100 * 60 + counts % 100)
            break
        counts -= counts.min() == 1 or (counts.min() > 0 and counts.max() == 24)
        usual = [n for n in ((24, 48, 96, 288) if span == DAY else (4, 12, 60)) if counts.max() < n + n // 24]
        span //= 60 if column.called(words.MINUTE) and span == HOUR else min(usual, default=counts.max() + 1)
        clocks += counts * span
    marks = per_distinct(
        lambda cell: found[2].upper() if (found := _COUNT.fullmatch(as_text(cell))) else "", cells
    )
    return Stamps(stamps.days, clocks, None, marks)
