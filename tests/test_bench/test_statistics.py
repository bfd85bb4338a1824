import numpy as np
import pytest
from scipy import stats

from oscc_bench import statistics

RNG = np.random.default_rng(0)
SKEWED, RUNS, RIVAL = RNG.exponential(size=400), RNG.random((6, 8)), RNG.random((6, 5))


def test_the_interval_of_a_mean_matches_scipys():
    expected = stats.bootstrap([SKEWED], np.mean, method="percentile", rng=0).confidence_interval
    assert statistics.mean(SKEWED) == pytest.approx((SKEWED.mean(), *expected), abs=0.01)


def test_seeds_that_disagree_widen_the_interval():
    alike, apart = statistics.mean([SKEWED] * 3), statistics.mean([SKEWED - 1, SKEWED, SKEWED + 1])
    assert alike.value == pytest.approx(apart.value)
    assert apart.high - apart.low > 5 * (alike.high - alike.low)


def test_pairing_removes_the_instances_noise():
    assert statistics.paired_difference(SKEWED + 0.01, SKEWED) == pytest.approx([0.01] * 3)


def test_infinity_is_never_dropped():
    assert statistics.mean([1, 2, np.inf]).value == np.inf
    assert statistics.percentile([1] * 19 + [np.inf], 95) == 1
    assert statistics.percentile([1] * 18 + [np.inf] * 2, 95) == np.inf


def test_interquartile_mean_is_the_trimmed_mean():
    found = statistics.interquartile_mean(list(RUNS))
    assert found.low < found.value == pytest.approx(stats.trim_mean(RUNS.ravel(), 0.25))


def test_the_bootstrap_is_stratified_and_tasks_count_equally():
    assert statistics.interquartile_mean([[0.2] * 9, [0.8]]) == pytest.approx([0.5] * 3)


def test_probability_of_improvement_is_the_mann_whitney_statistic():
    expected = stats.mannwhitneyu(RUNS, RIVAL, axis=1).statistic.mean() / 40
    assert statistics.probability_of_improvement(list(RUNS), list(RIVAL)).value == pytest.approx(expected)
    assert statistics.probability_of_improvement([[1]], [[1 + 1e-8]]).value == 0.5


def test_performance_profile():
    assert statistics.performance_profile([[0.2, 0.6], [0.9]], [0, 0.5, 0.7, 1]).tolist() == [1, 0.75, 0.5, 0]
