"""Summaries with their uncertainty. Every interval is a seeded 95% percentile bootstrap.

The aggregates take `runs`: for each task, the scores of its training seeds.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym.toolkit import Floats, Ints

_RESAMPLES = 2000
_TIE = 1e-6


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def mean(values: ArrayLike) -> Estimate:
    """Return the mean. One infinite value makes it infinite, since none is ever dropped.

    In a table with a row for each training seed and a column for each instance, both are resampled.
    """
    table = np.atleast_2d(np.asarray(values, dtype=np.float64))
    if not np.isfinite(table).all():
        return Estimate(*[float(table.mean())] * 3)

    def crossed(rows: Ints, columns: Ints) -> Floats:
        row_means = np.stack([row[columns].mean(axis=-1) for row in table], axis=-1)
        return np.asarray(np.take_along_axis(row_means, rows, axis=-1).mean(axis=-1))

    return _bootstrap([np.arange(size) for size in table.shape], crossed)


def percentile(values: ArrayLike, percent: float) -> float:
    """Return the least value that `percent`% of the values do not exceed. It may be infinite."""
    return float(np.percentile(np.asarray(values, dtype=np.float64), percent, method="inverted_cdf"))


def paired_difference(scores: ArrayLike, baseline: ArrayLike) -> Estimate:
    """Return the mean of `scores` − `baseline`, taken instance by instance."""
    return mean(np.subtract(scores, baseline))


def interquartile_mean(runs: Sequence[ArrayLike]) -> Estimate:
    """Return the mean of the middle half of all runs, with tasks weighted equally and resampled apart."""
    samples = [np.asarray(scores, dtype=np.float64) for scores in runs]
    weights = np.concatenate([np.full(len(sample), 1 / len(sample) / len(samples)) for sample in samples])

    def middle_half(*resamples: Floats) -> Floats:
        pooled = np.concatenate(resamples, axis=-1)
        order = pooled.argsort(axis=-1)
        ends = weights[order].cumsum(axis=-1)
        inside = ends.clip(0.25, 0.75) - (ends - weights[order]).clip(0.25, 0.75)
        return np.asarray(2 * (np.take_along_axis(pooled, order, axis=-1) * inside).sum(axis=-1))

    return _bootstrap(samples, middle_half)


def probability_of_improvement(runs: Sequence[ArrayLike], baseline: Sequence[ArrayLike]) -> Estimate:
    """Return the chance that a run beats a baseline's run on a random task. Ties (1e-6) count half."""

    def chance(*resamples: Floats) -> Floats:
        pairs = zip(resamples[: len(runs)], resamples[len(runs) :], strict=True)
        leads = [ours[..., None] - theirs[..., None, :] for ours, theirs in pairs]
        signs = [(np.sign(lead) * (abs(lead) > _TIE)).mean(axis=(-1, -2)) for lead in leads]
        return np.asarray(0.5 + 0.5 * np.mean(signs, axis=0))

    return _bootstrap([np.asarray(scores, dtype=np.float64) for scores in (*runs, *baseline)], chance)


def performance_profile(runs: Sequence[ArrayLike], levels: ArrayLike) -> Floats:
    """Return the share of runs that score above each level, with tasks weighted equally."""
    return np.asarray(np.mean([np.greater.outer(scores, levels).mean(axis=0) for scores in runs], axis=0))


def _bootstrap(strata: Sequence[Floats | Ints], statistic: Callable[..., Floats]) -> Estimate:
    # scipy.stats.bootstrap refuses a stratum of one, and an agent that is not trained has one run a task.
    rng, values = np.random.default_rng(0), []
    batch = int(np.clip(2_000_000 // sum(map(len, strata)), 1, _RESAMPLES))
    for _ in range(-(-_RESAMPLES // batch)):
        values.append(statistic(*(s[rng.integers(len(s), size=(batch, len(s)))] for s in strata)))
    low, high = np.percentile(np.concatenate(values), [2.5, 97.5])
    return Estimate(float(statistic(*strata)), float(low), float(high))
