from itertools import product

import numpy as np
import pytest

from helpers import REFERENCE, brute_optimum, random_prices, random_setups, setup_of, threshold_profit
from oscc_gym import InputError, Setup, theory


@pytest.mark.parametrize("record", REFERENCE["ratios"])
def test_reference_values(record):
    setup = setup_of(record)
    best = theory.optimal_threshold(setup)
    assert best.ratio == pytest.approx(record["deterministic"], rel=0, abs=1e-9)
    assert best.turning_point == record["turning_point"]
    assert theory.randomized_ratio(setup) == pytest.approx(record["randomized"], rel=0, abs=1e-9)
    for name, limit, tolerance in (
        ("lower_bound", theory.lower_bound, 1e-6),
        ("asymptotic", theory.asymptotic_ratio, 2e-5),
    ):
        if record.get(name) is not None:
            assert limit(setup) == pytest.approx(record[name], rel=0, abs=tolerance)


def test_thresholds_keep_their_ratio_and_no_neighbour_is_better():
    for setup, rng in random_setups(300):
        best = theory.optimal_threshold(setup)
        assert len(best.thresholds) == setup.max_units + 1
        assert (np.diff(best.thresholds) >= 0).all()
        assert (best.thresholds[0], best.thresholds[-1]) == (setup.p_min, setup.p_max)
        assert theory.worst_case_ratio(setup, best.thresholds) == pytest.approx(best.ratio)
        moved = best.thresholds * (1 + 0.02 * rng.normal(size=len(best.thresholds)))
        assert theory.worst_case_ratio(setup, moved) >= best.ratio * (1 - 1e-9)


def test_one_unit_must_go_to_the_first_buyer():
    assert theory.optimal_threshold(Setup([4], 1, 5, 14)).ratio == pytest.approx((14 - 4) / (5 - 4))


def test_a_billionfold_range():
    setup = Setup("zero", 300, 1, 1e9)
    best = theory.optimal_threshold(setup)
    assert best.ratio == pytest.approx(theory.linear_threshold(setup).ratio)
    assert theory.worst_case_ratio(setup, best.thresholds) == pytest.approx(best.ratio)


def test_worst_case_of_any_thresholds_equals_a_search_over_all_short_sequences():
    for setup, rng in random_setups(40, most=2):
        thresholds = rng.uniform(setup.p_min - 1, setup.p_max, setup.max_units)
        levels = np.unique(
            np.clip([setup.p_max, *thresholds, *(thresholds - 1e-9)], setup.p_min, setup.p_max)
        )
        worst = 0.0
        for prices in (prices for length in range(1, 5) for prices in product(levels, repeat=length)):
            profit = threshold_profit(setup, thresholds, prices)
            worst = max(worst, brute_optimum(setup, prices) / profit if profit > 0 else np.inf)
        assert theory.worst_case_ratio(setup, thresholds) == pytest.approx(worst, rel=1e-6)


def test_hard_instance_reaches_the_worst_case_and_nothing_passes_it():
    for setup, rng in random_setups(300):
        thresholds = np.append(setup.p_min, rng.uniform(setup.p_min, setup.p_max, setup.max_units - 1))
        worst, hard = theory.worst_case_ratio(setup, thresholds), theory.hard_instance(setup, thresholds)
        if np.isinf(worst):
            assert threshold_profit(setup, thresholds, hard) <= 1e-12
            continue
        assert theory.offline_optimum(setup, hard) == pytest.approx(
            worst * threshold_profit(setup, thresholds, hard)
        )
        prices = random_prices(rng, setup)
        assert (
            theory.offline_optimum(setup, prices)
            <= worst * threshold_profit(setup, thresholds, prices) + 1e-9
        )


@pytest.mark.parametrize(("thresholds", "message"), [([50], "one for each unit"), ([50, np.nan], "NaN")])
def test_bad_thresholds(thresholds, message):
    with pytest.raises(InputError, match=message):
        theory.worst_case_ratio(Setup(k=2), thresholds)
