import numpy as np
import pytest
from scipy import signal, stats

from oscc_bench import evaluate, statistics
from oscc_gym import Problem, Setup
from oscc_gym.arrivals import Trace

RNG = np.random.default_rng(0)
SKEWED, RUNS, RIVAL = RNG.exponential(size=400), RNG.random((6, 8)), RNG.random((6, 5))


def test_the_interval_of_a_mean_matches_scipys():
    for values in (SKEWED, SKEWED[:7]):
        expected = stats.ttest_1samp(values, 0).confidence_interval()
        assert statistics.mean(values) == pytest.approx((values.mean(), *expected))


def coverage(estimate, truth, trials=600):
    intervals = np.array([estimate()[-2:] for _ in range(trials)])
    return np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1]))


@pytest.mark.parametrize("seeds", [3, 5])
@pytest.mark.parametrize("spread", [0.1, 1])
def test_intervals_cover_with_few_seeds(seeds, spread):
    rng, levels = np.random.default_rng(1), np.linspace(-1, 1, 6)[:, None]

    def table():
        return spread * rng.normal(size=(seeds, 1)) + rng.normal(size=100) + rng.normal(size=(seeds, 100))

    def runs():
        return list(levels + spread * np.array([[1], [2], [5], [5], [2], [1]]) * rng.normal(size=(6, seeds)))

    assert 0.93 <= coverage(lambda: statistics.mean(table()), 0, 2000) < 0.995
    assert coverage(lambda: statistics.interquartile_mean(runs()), 0) >= 0.93
    assert coverage(lambda: statistics.probability_of_improvement(runs(), np.zeros((6, 1))), 0.5) >= 0.93


def test_intervals_cover_on_dependent_windows_where_plain_ones_do_not():
    rng = np.random.default_rng(2)

    def windows():
        return signal.lfilter([1], [1, -0.6], rng.normal(size=87))[50:]

    assert coverage(lambda: statistics.mean(windows()), 0) < 0.75
    assert 0.9 <= coverage(lambda: statistics.mean(windows(), in_time_order=True), 0, 2000) < 0.97


def test_recorded_episodes_get_the_interval_for_dependent_windows():
    drifting = Trace([[2.0, 2 + step / 5] for step in range(37)])
    found = evaluate("greedy", Problem(Setup("zero", 1, 1, 10), drifting))
    assert found.interval == statistics.mean(found.ratios, in_time_order=True)[1:]
    assert np.ptp(found.interval) > 2 * np.ptp(statistics.mean(found.ratios)[1:])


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


def test_tasks_count_equally_and_only_seeds_are_sampled():
    assert statistics.interquartile_mean([[0.2] * 9, [0.8]]) == pytest.approx([0.5] * 3)


def test_probability_of_improvement_is_the_mann_whitney_statistic():
    expected = stats.mannwhitneyu(RUNS, RIVAL, axis=1).statistic.mean() / 40
    assert statistics.probability_of_improvement(list(RUNS), list(RIVAL)).value == pytest.approx(expected)
    assert statistics.probability_of_improvement([[1]], [[1 + 1e-8]]).value == 0.5


def test_performance_profile():
    assert statistics.performance_profile([[0.2, 0.6], [0.9]], [0, 0.5, 0.7, 1]).tolist() == [1, 0.75, 0.5, 0]
