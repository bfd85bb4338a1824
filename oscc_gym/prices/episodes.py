"""From a history to episodes: an earlier part to fit on, and a later part to judge on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.arrivals import Trace
from oscc_gym.costs import CostLike
from oscc_gym.errors import InputError, unknown_name
from oscc_gym.limits import whole_number
from oscc_gym.prices import dates
from oscc_gym.prices.history import History
from oscc_gym.problem import Problem
from oscc_gym.setups import Setup, as_prices

OUTSIDE = ("refuse", "clip", "drop")


@dataclass(frozen=True, eq=False)
class Episodes:
    """A history, ready to use. Without a split, `train` and `test` hold the same prices."""

    train: Problem
    """The earlier part. With `window`, every run of that many prices is an episode."""
    test: Problem
    """The later part, in episodes that do not overlap. An agent made for it is fitted on the earlier part."""
    is_split: bool
    unsellable: int
    """Offers dropped because they do not cover the first unit's cost."""
    below: int
    above: int
    """Offers under and over the price range."""
    outside: str
    """What was done with those."""
    left_out: int
    """Offers in no episode: after the last whole window, or in a group that spans the split."""
    earlier: "Episodes | None" = None
    """The earlier part alone, with its own counts."""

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
    split: float | str | None = None,
    outside: str = "refuse",
    horizon: int | None = None,
    posted: bool = False,
) -> Episodes:
    """Cut a history into episodes: by its groups, by `window`, or else as one sequence.

    Args:
        history: From `read_history`, or prices in time order.
        p_min, p_max: By default the lowest sellable and the highest price of the earlier part.
        window: The buyers in each episode.
        split: The earlier part's share of the rows, or the first date of the later part.
        outside: "refuse", "clip" or "drop" the prices outside the range.
        horizon: The nominal horizon; by default the median length of the earlier part's episodes.
        posted: Whether the seller posts prices.
    """
    if outside not in OUTSIDE:
        raise unknown_name("choice for outside", outside, OUTSIDE)
    history = history if isinstance(history, History) else History(as_prices(history))
    if window is not None and history.groups is not None:
        raise InputError("episodes are cut either by window or by group; pass only one of them.")
    prices, (earlier, later) = history.prices, _parts(history, split)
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
    prices = np.clip(prices, setup.p_min, setup.p_max)
    first, second = (_sequences(prices, history.groups, part & kept, window) for part in (earlier, later))
    scored = (
        second if window is None else list(second[0][: len(second[0]) // window * window].reshape(-1, window))
    )
    if horizon is None:
        horizon = window or int(np.median([len(sequence) for sequence in first]))
    recorded = Trace(first, window)
    train = Problem(setup, recorded, horizon, posted=posted)
    test = train.replace(arrivals=Trace(scored, earlier=None if split is None else recorded))

    def counts(part: Bools) -> tuple[int, int, int]:
        return int((part & ~sellable).sum()), int((part & below).sum()), int((part & above).sum())

    left_out = int((sellable & ~used).sum()) + sum(map(len, second)) - sum(map(len, scored))
    alone = Episodes(train, train, False, *counts(earlier), outside, 0)
    return Episodes(train, test, split is not None, *counts(np.ones_like(earlier)), outside, left_out, alone)


def _parts(history: History, split: float | str | None) -> tuple[Bools, Bools]:
    """Return which rows are earlier and which later. Every earlier row comes before every later one."""
    rows = np.arange(len(history.prices))
    if split is None:
        return rows >= 0, rows >= 0
    cut = _first_later_row(history, split)
    starts = ends = rows
    if history.groups is not None:
        starts, ends = np.full(len(rows), len(rows)), np.zeros_like(rows)
        np.minimum.at(starts, history.groups, rows)
        np.maximum.at(ends, history.groups, rows)
        starts, ends = starts[history.groups], ends[history.groups]
        # A group in progress goes whole to the later part, unless other groups overlap its start.
        begun = int(starts[ends >= cut].min(initial=cut))
        cut = cut if ((starts < begun) & (ends >= begun)).any() else begun
    if not (ends < cut).any() or not (starts >= cut).any():
        raise InputError(f"the split {split!r} leaves one part without prices; move it.")
    return ends < cut, starts >= cut


def _first_later_row(history: History, split: float | str) -> int:
    if not isinstance(split, str):
        if not 0 < split < 1:
            raise InputError(f"split must be a share between 0 and 1, or a date, got {split!r}.")
        return round(split * len(history.prices))
    moment = dates.moment(split, "ymd")
    if moment is None:
        raise InputError(
            f"cannot read the split {split!r}; give a share such as 0.7, or a date such as 2022-01-31."
        )
    if history.dates is None:
        raise InputError("the prices have no dates to split by; give the split as a share, such as 0.7.")
    return int(np.searchsorted(history.dates.astype(np.int64), moment))


def _sequences(prices: Floats, groups: Ints | None, chosen: Bools, window: int | None) -> list[Floats]:
    """Return the chosen prices as one sequence, or as one for each group in order of first appearance."""
    needed = 1 if window is None else whole_number("window", window)
    if chosen.sum() < needed:
        raise InputError(
            f"a part of the history has {chosen.sum()} usable price(s), and an episode needs {needed}; "
            "shorten --window, move --split or widen the range."
        )
    if groups is None:
        return [prices[chosen]]
    _, firsts, labels, counts = np.unique(
        groups[chosen], return_index=True, return_inverse=True, return_counts=True
    )
    sequences = np.split(prices[chosen][np.argsort(labels, kind="stable")], np.cumsum(counts)[:-1])
    return [sequences[index] for index in np.argsort(firsts)]
