"""From a history to episodes: an earlier part to fit on, and a later part to judge on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.arrivals import Periods, Trace
from oscc_gym.costs import CostLike
from oscc_gym.errors import InputError, unknown_name
from oscc_gym.limits import whole_number
from oscc_gym.prices.history import History
from oscc_gym.prices.splitting import split_rows
from oscc_gym.problem import Problem
from oscc_gym.setups import Setup, as_prices

OUTSIDE = ("refuse", "clip", "drop")


@dataclass(frozen=True, eq=False)
class Episodes:
    """A history, ready to use. Without a split, `train` and `test` hold the same prices."""

    train: Problem
    """The earlier part. With `window` or `periods`, its episodes overlap."""
    test: Problem
    """The later part, in episodes that do not overlap. An agent made for it is fitted on the earlier part."""
    is_split: bool
    unsellable: int
    """Offers left out because they do not cover the first unit's cost."""
    below: int
    above: int
    """Offers under and over the price range."""
    outside: str
    """What was done with those."""
    left_out: int
    """Offers in no episode: after the last whole window, or in a group that spans the split."""
    earlier: "Episodes | None" = None
    """The earlier part alone, with its own counts."""
    later_outside: float = 0.0
    """The share of the later part's offers that were outside the range."""

    @property
    def setup(self) -> Setup:
        return self.test.setup

    @property
    def guarantee_covers_raw(self) -> bool:
        """Whether a guarantee on these episodes also holds for the prices as they were recorded."""
        return self.below + self.above == 0

    def remarks(self) -> list[str]:
        """Return a sentence for each way in which the episodes differ from the history."""
        setup, sentences = self.setup, []
        if self.unsellable:
            sentences.append(
                f"dropped {self.unsellable} offer(s) at or below the first unit's cost "
                f"({setup.marginal_costs[0]:g}), which can never sell"
            )
        if not self.guarantee_covers_raw:
            sentences.append(
                f"{'clipped' if self.outside == 'clip' else 'dropped'} {self.below} offer(s) "
                f"below {setup.p_min:g} and {self.above} above {setup.p_max:g}, "
                "so the guarantee no longer covers the raw series"
            )
        if self.later_outside > 0.1:
            sentences[-1] += f"; that is {self.later_outside:.0%} of those scored, so the scores mean little"
        if self.left_out:
            sentences.append(f"left out {self.left_out} offer(s) that belong to no whole episode")
        return sentences


def cut_episodes(
    history: History | ArrayLike,
    cost: CostLike = "quadratic",
    k: int | None = None,
    p_min: float | None = None,
    p_max: float | None = None,
    *,
    window: int | None = None,
    periods: int | None = None,
    split: float | str | None = None,
    outside: str = "refuse",
    horizon: int | None = None,
    posted: bool = False,
) -> Episodes:
    """Cut a history into episodes: by its groups, each by `window` or `periods`, or else as one sequence.

    Args:
        history: From `read_history`, or prices in time order.
        p_min, p_max: By default the lowest sellable and the highest price of the earlier part.
        window: The sellable offers in each episode.
        periods: The rows in each episode. One with no sellable offer passes with no sale.
        split: The earlier part's share of the rows, or the first date of the later part.
        outside: "refuse", "clip" or "drop" the prices outside the range.
        horizon: The nominal horizon; by default the median length of the earlier part's episodes.
        posted: Whether the seller posts prices.
    """
    if outside not in OUTSIDE:
        raise unknown_name("choice for outside", outside, OUTSIDE)
    history = history if isinstance(history, History) else History(as_prices(history))
    if window is not None and periods is not None:
        raise InputError("episodes are cut either by window or by periods; pass only one of them.")
    history = history.every_period or history if periods is not None else history
    length = (
        None
        if window is periods is None
        else whole_number("window" if periods is None else "periods", periods or window)
    )
    prices, (earlier, later) = history.prices, split_rows(history, split, length, periods)
    unpriced = Setup(cost, k, 1e100, 1e100)
    sellable = prices > unpriced.marginal_costs[0]
    known = prices[earlier & sellable]
    if not len(known):
        raise InputError(
            f"no price{' before the split' * (split is not None)} is above the first unit's cost "
            f"({unpriced.marginal_costs[0]:g}); choose a --cost in the prices' units."
        )
    setup = Setup(
        unpriced.cost,
        unpriced.k,
        known.min() if p_min is None else p_min,
        known.max() if p_max is None else p_max,
    )
    used = sellable & (earlier | later)
    below, above = used & (prices < setup.p_min), used & (prices > setup.p_max)
    if outside == "refuse" and (stray := below | above).any():
        raise InputError(
            f"{stray.sum()} price(s) are outside the range [{setup.p_min:g}, {setup.p_max:g}], "
            f"the first being {prices[stray][0]:g}; pass --outside clip or drop, or widen --p-min and "
            "--p-max (in Python outside=, p_min= and p_max=, where None takes the data's range)."
        )
    kept = used & ~(below | above) if outside == "drop" else used
    prices = np.where(kept, np.clip(prices, setup.p_min, setup.p_max), 0.0)
    first, second = (
        _sequences(prices, history.groups, part & (kept | bool(periods)), length) for part in (earlier, later)
    )
    scored = (
        second
        if length is None
        else [run[n : n + length] for run in second for n in range(0, len(run) - length + 1, length)]
    )
    scored = [episode for episode in scored if episode.any()]
    if not scored:
        raise InputError("no whole episode has a sellable offer; move --split, or lower the cost.")
    horizon = (
        horizon if horizon is not None else length or int(np.median([len(sequence) for sequence in first]))
    )
    recorded = Periods(first, periods, stride=_stride(history, periods)) if periods else Trace(first, window)
    train = Problem(setup, recorded, horizon, posted=posted)
    test = train.replace(arrivals=type(recorded)(scored, earlier=None if split is None else recorded))

    def counts(part: Bools) -> tuple[int, int, int]:
        unsellable = ~sellable & ~np.isnan(history.prices)
        return int((part & unsellable).sum()), int((part & below).sum()), int((part & above).sum())

    left_out = int((sellable & ~used).sum() + (kept & later).sum()) - sum(map(np.count_nonzero, scored))
    alone, changed = (
        Episodes(train, train, False, *counts(earlier), outside, 0),
        (below | above)[later & sellable].mean(),
    )
    return Episodes(
        train, test, split is not None, *counts(np.ones_like(earlier)), outside, left_out, alone, changed
    )


def _stride(history: History, periods: int) -> int:
    """Training episodes of whole days begin when the scored ones do, so that time tells the hour."""
    if history.dates is None or len(times := np.unique(history.dates)) < 2:
        return 1
    per_day = np.timedelta64(1, "D") / np.median(np.diff(times))
    return periods if per_day > 1 and periods % per_day == 0 else 1


def _sequences(prices: Floats, groups: Ints | None, chosen: Bools, length: int | None) -> list[Floats]:
    """Return the chosen prices as one sequence, or as one for each group in order of first appearance."""
    labels = np.zeros(chosen.sum(), np.int64) if groups is None else groups[chosen]
    _, firsts, counts = np.unique(labels, return_index=True, return_counts=True)
    if counts.max(initial=0) < (length or 1):
        raise InputError(
            f"a part of the history has {counts.max(initial=0)} usable price(s) in a row, and an episode "
            f"needs {length or 1}; shorten --window or --periods, move --split or widen the range."
        )
    sequences = np.split(prices[chosen][np.argsort(labels, kind="stable")], np.cumsum(counts)[:-1])
    return [sequences[index] for index in np.argsort(firsts)]
