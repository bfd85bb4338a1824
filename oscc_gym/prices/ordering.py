"""Putting rows in time order, through the hour that a clock change repeats."""

from typing import Any

import numpy as np
import pandas as pd

from oscc_gym._numeric import Bools, Ints
from oscc_gym.errors import InputError
from oscc_gym.prices import words
from oscc_gym.prices.dates import DAY, HOUR, Stamps
from oscc_gym.prices.sheets import as_text
from oscc_gym.prices.table import Column, Table, listing


def instants(stamps: Stamps) -> Ints:
    """Return the times in UTC if every row has an offset, and otherwise as they are written."""
    known = stamps.offsets is not None and np.isfinite(stamps.offsets).all()
    return stamps.days + stamps.clocks - (stamps.offsets.astype(np.int64) if known else 0)  # type: ignore[union-attr]


def at_night(stamps: Stamps) -> Bools:
    return ((stamps.clocks + HOUR) % DAY <= 5 * HOUR) & bool(stamps.clocks.any())


def change_markers(table: Table) -> list[Column]:
    """Return the columns that can tell the two passes of a repeated hour apart."""
    named = [c for c in table.columns if c.called(words.CLOCK_CHANGE) and not c.called(words.SERIES)]
    return named + [c for c in table.columns if c.sample and set(c.sample) <= words.ZONES.keys()]


def unfolded(stamps: Stamps, markers: list[Any], groups: Ints, notes: list[str]) -> Ints:
    """Return times that put the second pass of each repeated hour after the first."""
    times, night = instants(stamps), at_night(stamps)
    rows = np.flatnonzero(night)[:: -1 if np.sign(np.diff(times)).sum() < 0 else 1]
    hours = pd.Series(times[rows], rows)
    nights = hours.groupby([groups[rows], (stamps.days + stamps.clocks + HOUR)[rows] // DAY]).ngroup()
    suspects = nights.isin(nights[hours.groupby(nights).diff() <= 0])
    by_day = pd.DataFrame({"group": groups, "time": times})[~night] if suspects.any() else None
    if by_day is None or by_day.duplicated().sum() > len(times) / 100:  # Then rows simply share times.
        return times
    days = set()
    for _, run in hours[suspects].groupby(nights[suspects]):
        if (second := _second_pass(run, stamps, markers)) is not None:
            # Both passes are pressed into the time of one, so that no other row has to move.
            first, last = run[second.index].min(), run[second.index].max()
            times[second.index] = first + (run[second.index] - first + second * (last - first + 2)) // 2
            days.add(str(np.datetime64(int(first), "us"))[:10])
    if days:
        notes.append(f"took the times repeated on {', '.join(sorted(days)[:8])} for a clock change")
    return times


def _second_pass(run: pd.Series, stamps: Stamps, markers: list[Any]) -> pd.Series | None:
    """Of one night's times, given forwards, return those of a repeated hour, and which came second."""
    repeated, after = run[run.duplicated(keep=False)], (run.diff() <= 0).cumsum()
    by_jump = (
        (after > 0)[run.between(run[after > 0].min(), run[after == 0].max())] if after.max() == 1 else None
    )
    if repeated.empty:  # Irregular times only jump back, which counts on the usual nights.
        day = np.datetime64(int(run.max()), "us").item()
        usual = day.weekday() == 6 and day.month in (4, 10, 11) and -HOUR < run.diff().min() < -HOUR / 4
        return by_jump if usual else None
    if np.ptp(repeated) >= HOUR or repeated.value_counts().max() > 2:
        return None
    inside = run[run.between(repeated.min(), repeated.min() + HOUR - 1)]
    for marker in markers if stamps.marks is None else [stamps.marks, *markers]:
        marks = pd.Series(map(as_text, marker[run.index.to_numpy()]), run.index)
        pair, before = set(marks[repeated.index]), set(marks[run < repeated.min()])
        if len(pair) == 2 and not repeated.groupby(marks).transform(pd.Series.duplicated).any():
            first = min(
                pair, key=lambda mark: (mark != "A", -words.ZONES.get(mark, 0), mark not in before, mark)
            )
            return marks[inside.index] != first
    return inside.duplicated() if by_jump is None or run.diff().min() <= -HOUR else by_jump


def time_order(keys: dict[Column, Ints]) -> Ints:
    """Sort by the first column, unless another agrees with it and tells more rows apart.

    Local times step back by an hour, and some exports misdate a row at each clock change.
    """
    first, *others = keys.values()
    finer = [key for key in others if len(pd.unique(key)) > len(pd.unique(first))]
    for order in [*(np.lexsort((first, key)) for key in finer), np.argsort(first, kind="stable")]:
        if all((np.diff(key[order]) < -HOUR).sum() <= len(key) / 1000 for key in keys.values()):
            return order
    raise InputError(
        f"the date columns ({listing(list(keys))}) give different orders; "
        "choose one with --date-column (date_column= in Python)."
    )
