"""Summaries with their uncertainty. Every interval is for 95%, by Student's t.

A bootstrap would be far too narrow for three or five training seeds. The aggregates take `runs`: for each
task, the scores of its training seeds.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym.toolkit import Floats

_TIE = 1e-6
_NORMAL = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def within(self, least: float = -math.inf, most: float = math.inf) -> "Estimate":
        """Return the estimate with its interval cut to the values that are possible."""
        return Estimate(
            self.value, min(max(self.low, least), self.value), max(min(self.high, most), self.value)
        )


class _Variance(NamedTuple):
    """One independent part of an estimate's variance."""

    value: float
    degrees: float


def mean(values: ArrayLike, *, in_time_order: bool = False) -> Estimate:
    """Return the mean. One infinite value makes it infinite, since none is ever dropped.

    In a table with a row for each training seed and a column for each instance, both count as sampled.
    `in_time_order` is for instances that may resemble their neighbours, such as the windows of a series.
    """
    table = np.atleast_2d(np.asarray(values, dtype=np.float64))
    if not np.isfinite(table).all():
        return Estimate(*[float(table.mean())] * 3)
    over_instances = _variance_in_time if in_time_order else _variance_of_mean
    return _interval(
        float(table.mean()), [_variance_of_mean(table.mean(axis=1)), over_instances(table.mean(axis=0))]
    )


def percentile(values: ArrayLike, percent: float) -> float:
    """Return the least value that `percent`% of the values do not exceed. It may be infinite."""
    return float(np.percentile(np.asarray(values, dtype=np.float64), percent, method="inverted_cdf"))


def paired_difference(scores: ArrayLike, baseline: ArrayLike, *, in_time_order: bool = False) -> Estimate:
    """Return the mean of `scores` − `baseline`, taken instance by instance."""
    return mean(np.subtract(scores, baseline), in_time_order=in_time_order)


def mean_over_tasks(
    tables: Sequence[Floats], baselines: Sequence[Floats] | None = None, *, in_time_order: bool = False
) -> Estimate:
    """Return the mean over tasks, less that of `baselines`. A table has a row for each seed.

    Seeds and instances count as sampled, and a difference is taken instance by instance. Tasks with as
    many instances may share their draws, so those are added up before their variance is taken.
    """
    by_count: dict[int, Floats] = {}
    over_seeds = []
    for task, table in enumerate(tables):
        sides = [table] if baselines is None else [table, -baselines[task]]
        over_seeds += [_variance_of_mean(side.mean(axis=1) / len(tables)) for side in sides]
        count = max(side.shape[1] for side in sides)
        total = sum(np.resize(side.mean(axis=0), count) for side in sides) / len(tables)
        by_count[count] = by_count.get(count, np.zeros(count)) + total
    variance = _variance_in_time if in_time_order else _variance_of_mean
    value = float(sum(values.mean() for values in by_count.values()))
    return _interval(value, [_pooled(over_seeds), _pooled(list(map(variance, by_count.values())))])


def interquartile_mean(runs: Sequence[ArrayLike]) -> Estimate:
    """Return the mean of the middle half of all runs, with tasks weighted equally."""
    samples = [np.asarray(scores, dtype=np.float64) for scores in runs]
    weights = np.concatenate([np.full(len(sample), 1 / len(sample) / len(samples)) for sample in samples])
    pooled = np.concatenate(samples)
    order = pooled.argsort()
    ends = weights[order].cumsum()
    inside = ends.clip(0.25, 0.75) - (ends - weights[order]).clip(0.25, 0.75)
    value = float(2 * pooled[order] @ inside)
    # A trimmed mean varies as the runs drawn in to the quartiles do (Tukey and McLaughlin).
    # A few runs place the quartiles badly, so a task that reaches them counts for no less than its mean.
    low, high = np.interp([0.25, 0.75], ends - weights[order] / 2, pooled[order])
    variances = []
    for sample in samples:
        drawn_in, plain = _variance_of_mean(2 * sample.clip(low, high)), _variance_of_mean(sample)
        spread = max(drawn_in.value, plain.value) if sample.min() <= high and sample.max() >= low else 0.0
        variances.append(_Variance(spread / len(samples) ** 2, plain.degrees))
    return _interval(value, [_pooled(variances)])


def probability_of_improvement(runs: Sequence[ArrayLike], baseline: Sequence[ArrayLike]) -> Estimate:
    """Return the chance that a run beats a baseline's run on a random task. Ties (1e-6) count half.

    A few seeds that all win have no variance, so the interval is at least Wilson's for that many trials.
    """
    chances, variances, spread = [], [], 0.0
    for ours, theirs in zip(runs, baseline, strict=True):
        leads = np.subtract.outer(np.asarray(ours, dtype=np.float64), np.asarray(theirs, dtype=np.float64))
        wins = 0.5 + 0.5 * np.sign(leads) * (np.abs(leads) > _TIE)
        chances.append(wins.mean())
        variances += [_variance_of_mean(wins.mean(axis=axis) / len(runs)) for axis in (0, 1)]
        seeds = [count for count in wins.shape if count > 1]
        spread += 1 / min(seeds) / len(runs) ** 2 if seeds else 0.0
    found = _interval(float(np.mean(chances)), [_pooled(variances)])
    low, high = _wilson(found.value, spread)
    return Estimate(found.value, min(found.low, low), max(found.high, high)).within(0, 1)


def performance_profile(runs: Sequence[ArrayLike], levels: ArrayLike) -> Floats:
    """Return the share of runs that score above each level, with tasks weighted equally."""
    return np.asarray(np.mean([np.greater.outer(scores, levels).mean(axis=0) for scores in runs], axis=0))


def _variance_of_mean(values: Floats) -> _Variance:
    if len(values) < 2 or np.ptp(values) == 0:
        return _Variance(0.0, 0)
    return _Variance(float(values.var(ddof=1)) / len(values), len(values) - 1)


def _variance_in_time(values: Floats) -> _Variance:
    """Estimate it from the slowest cosine waves, which dependence between neighbours hardly changes.

    This is the equal-weighted cosine estimator of Lazarus, Lewis, Stock and Watson, with their 0.4 n^⅔ waves.
    """
    count = len(values)
    if count < 2 or np.ptp(values) == 0:
        return _Variance(0.0, 0)
    waves = max(int(0.4 * count ** (2 / 3)), 1)
    spectrum = np.fft.rfft(np.concatenate([values, values[::-1]]))[1 : waves + 1]
    return _Variance(float(np.mean(np.abs(spectrum) ** 2)) / (2 * count**2), waves)


def _pooled(variances: Sequence[_Variance]) -> _Variance:
    """Return the sum, with Satterthwaite's degrees of freedom."""
    parts = [part for part in variances if part.value]
    total = sum(part.value for part in parts)
    if not parts:
        return _Variance(0.0, 0)
    return _Variance(total, 1 / sum((part.value / total) ** 2 / part.degrees for part in parts))


def _interval(value: float, variances: Sequence[_Variance]) -> Estimate:
    """Each part is widened by its own t (Banerjee), lest many instances lend few seeds their degrees."""
    half = math.sqrt(sum(_student(part.degrees) ** 2 * part.value for part in variances if part.value))
    return Estimate(value, value - half, value + half)


def _student(degrees: float) -> float:
    if degrees >= 200:  # Fisher's expansion is good to 1e-6 here, and spares a command SciPy's import.
        z = _NORMAL
        return z + (z**3 + z) / (4 * degrees) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * degrees**2)
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))


def _wilson(share: float, per_trial: float) -> tuple[float, float]:
    """Return the interval for a share of 1 / `per_trial` trials."""
    weight = _NORMAL**2 * per_trial
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return (share + weight / 2 - half) / (1 + weight), (share + weight / 2 + half) / (1 + weight)
