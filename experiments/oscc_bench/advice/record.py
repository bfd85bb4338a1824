"""A price history as the seller would have met it: episodes of raw prices, and the phase of each row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oscc_gym import InputError, Problem, Setup
from oscc_gym.arrivals import Periods
from oscc_gym.costs import CostLike
from oscc_gym.prices import History
from oscc_gym.toolkit import Bools, Floats, Ints, split_rows, whole_number

_DAY, _WEEK = 86_400_000_000, 7 * 86_400_000_000
_MOST_PHASES = 700


@dataclass(frozen=True, eq=False)
class Record:
    """An episode, or a run of them, is an array of rows."""

    history: History
    costs: Setup
    """With no price range yet."""
    cut_by: str
    length: int | None
    bounds: tuple[float | None, float | None]

    @classmethod
    def of(
        cls,
        history: History,
        cost: CostLike,
        k: int | None,
        periods: int | None,
        window: int | None,
        bounds: tuple[float | None, float | None],
    ) -> "Record":
        if periods is not None and window is not None:
            raise InputError("episodes are cut either by window or by periods; pass only one of them.")
        cut_by = "periods" if periods is not None else "window" if window is not None else "group"
        if cut_by == "group" and history.groups is None:
            raise InputError(
                "say how long the k units have to last: pass --periods N, --window N or --group COLUMN."
            )
        length = None if cut_by == "group" else whole_number(cut_by, window if periods is None else periods)
        rows = history.every_period or history if cut_by == "periods" else history
        return cls(rows, Setup(cost, k, 1e100, 1e100), cut_by, length, bounds)

    @cached_property
    def prices(self) -> Floats:
        """With 0 where nothing could be sold."""
        return np.where(self.history.prices > self.costs.marginal_costs[0], self.history.prices, 0.0)

    def split(self, split: float | str) -> tuple[list[Ints], list[Ints]]:
        """Return the earlier and the later episodes, each in time order."""
        periods = self.length if self.cut_by == "periods" else None
        earlier, later = map(self._episodes, split_rows(self.history, split, self.length, periods))
        if len(earlier) < 3 or not later:
            raise InputError(
                f"the history has {len(earlier)} episode(s) with a sellable offer before the split and "
                f"{len(later)} after it, "
                "and needs 3 and 1; use shorter episodes, more prices, or a cost in the prices' units."
            )
        return earlier, later

    def _episodes(self, part: Bools) -> list[Ints]:
        rows = np.flatnonzero(part if self.cut_by == "periods" else part & (self.prices > 0))
        groups = np.zeros(len(rows)) if self.history.groups is None else self.history.groups[rows]
        order = np.argsort(groups, kind="stable")
        episodes = runs = np.split(rows[order], np.flatnonzero(np.diff(groups[order])) + 1)
        if size := self.length:
            episodes = [
                run[first : first + size] for run in runs for first in range(0, len(run) - size + 1, size)
            ]
        return sorted((rows for rows in episodes if self.prices[rows].any()), key=lambda rows: int(rows[0]))

    def runs(self, episodes: list[Ints]) -> list[Ints]:
        """Join the episodes of each series again."""
        if self.cut_by == "group":
            return episodes
        groups, joined = self.history.groups, dict[int, list[Ints]]()
        for rows in episodes:
            joined.setdefault(0 if groups is None else int(groups[rows[0]]), []).append(rows)
        return [np.concatenate(parts) for parts in joined.values()]

    def problem(self, episodes: list[Ints]) -> Problem:
        """Return what is fitted on: these episodes' range and prices, in overlapping windows."""
        runs = [self.prices[rows] for rows in self.runs(episodes)]
        offers = np.extract(np.concatenate(runs), np.concatenate(runs))
        low, high = (
            own if given is None else given
            for given, own in zip(self.bounds, (offers.min(), offers.max()), strict=True)
        )
        setup, lengths = Setup(self.costs.cost, self.costs.k, low, high), [len(rows) for rows in episodes]
        horizon = max(lengths) if self.has_deadline(episodes) else int(np.median(lengths))
        in_step = self.length and self.length % max(self.phases(episodes)[1], 2) == 0
        clipped = [np.where(run > 0, run.clip(low, high), 0.0) for run in runs]
        return Problem(setup, Periods(clipped, self.length, stride=horizon if in_step else 1), horizon)

    def has_deadline(self, episodes: list[Ints]) -> bool:
        """Groups of nearly one size, such as days, are taken to be no longer than the longest."""
        lengths = [len(rows) for rows in episodes]
        return bool(max(lengths) <= 1.1 * np.median(lengths))

    def phases(self, episodes: list[Ints]) -> tuple[Ints, int]:
        """Return each row's place in the day or the week, and the number of places.

        Without such times, the place is that in the episode.
        """
        longest, phases = min(max(map(len, episodes)), _MOST_PHASES), np.zeros(len(self.prices), np.int64)
        dates = self.history.dates if self.history.local_dates is None else self.history.local_dates
        if dates is not None and longest > 1:
            times = dates.astype("datetime64[us]").astype(np.int64)
            step = np.median(np.concatenate([np.diff(times[rows]) for rows in episodes]))
            cycle = (
                _WEEK if step >= _DAY or (longest * step >= _WEEK and _WEEK / step <= _MOST_PHASES) else _DAY
            )
            if _DAY / _MOST_PHASES <= step <= _DAY:
                places, used = (times % cycle // step).astype(np.int64), np.concatenate(episodes)
                counts = np.bincount(places[used])
                usual = np.flatnonzero(
                    counts > counts.max() / 5
                )  # A market may rest at weekends or at night.
                return np.searchsorted(usual, places) % len(usual), len(usual)
        for rows in episodes:
            phases[rows] = np.arange(len(rows)) % longest
        return phases, longest
