"""Splitting a history in time."""

import numpy as np

from oscc_gym._numeric import Bools, Ints
from oscc_gym.errors import InputError
from oscc_gym.prices.history import History


def split_rows(
    history: History, split: float | str | None, length: int | None, periods: int | None
) -> tuple[Bools, Bools]:
    """Return which rows are earlier and which later. A share keeps episodes of `periods` in step."""
    rows, groups = np.arange(len(history.prices)), history.groups
    if split is None:
        return rows >= 0, rows >= 0
    cut, step = _first_later_row(history, split), 1 if isinstance(split, str) else periods or 1
    earlier, later = rows < cut // step * step, rows >= cut // step * step
    if groups is not None:
        earlier, later = _by_whole_groups(groups, cut)
        if length or not earlier.any() or not later.any() or (earlier | later).mean() < 0.5:
            earlier, later = _within_groups(history, groups, cut, step)
    if not earlier.any() or not later.any():
        raise InputError(f"the split {split!r} leaves one part without prices; move it.")
    return earlier, later


def _by_whole_groups(groups: Ints, cut: int) -> tuple[Bools, Bools]:
    """A group in progress goes whole to the later part, unless other groups overlap its start."""
    rows = np.arange(len(groups))
    starts, ends = np.full(groups.max() + 1, len(rows)), np.zeros(groups.max() + 1, np.int64)
    np.minimum.at(starts, groups, rows)
    np.maximum.at(ends, groups, rows)
    begun = int(starts[ends >= cut].min(initial=cut))
    cut = cut if ((starts < begun) & (ends >= begun)).any() else begun
    return ends[groups] < cut, starts[groups] >= cut


def _within_groups(history: History, groups: Ints, cut: int, step: int) -> tuple[Bools, Bools]:
    """Cut every series at one time, or with no dates at one share."""
    sizes, places = np.bincount(groups), np.empty_like(groups)
    places[np.argsort(groups, kind="stable")] = np.arange(len(groups)) - np.repeat(
        sizes.cumsum() - sizes, sizes
    )
    before = np.rint(sizes * cut / len(groups))
    if history.dates is not None:
        before = np.bincount(groups, history.dates < history.dates[min(cut, len(groups) - 1)])
    return places < before[groups], places >= np.ceil(before / step)[groups] * step


def _first_later_row(history: History, split: float | str) -> int:
    if not isinstance(split, str):
        if not 0 < split < 1:
            raise InputError(f"split must be a share between 0 and 1, or a date, got {split!r}.")
        return round(split * len(history.prices))
    from oscc_gym.prices.dates import moment_in

    moment, is_utc = moment_in(split)
    if history.dates is None:
        raise InputError("the prices have no dates to split by; give the split as a share, such as 0.7.")
    times = history.dates if is_utc or history.local_dates is None else history.local_dates
    return int(np.append(times >= moment, True).argmax())
