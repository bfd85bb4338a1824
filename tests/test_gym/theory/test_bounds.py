import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from helpers import random_setups
from oscc_gym import InputError, Setup, theory


def test_the_limits_are_ordered():
    for setup, rng in random_setups(60):
        power, scale = rng.uniform(1, 3), rng.uniform(0, 1)
        smooth = Setup(lambda y: scale * y**power, setup.k, setup.p_min + 1, setup.p_max + 1)  # noqa: B023
        for case in (setup, smooth)[: 1 + (setup.k < 3)]:
            assert 1 <= theory.lower_bound(case) <= theory.randomized_ratio(case) * (1 + 1e-7)
            assert theory.randomized_ratio(case) <= theory.optimal_threshold(case).ratio * (1 + 1e-9)


def test_finer_units_approach_the_asymptotic_ratio():
    for setup, _ in random_setups(25):
        limit = theory.asymptotic_ratio(setup)
        finer = [
            Setup(np.repeat(setup.marginal_costs, cuts), None, setup.p_min, setup.p_max)
            for cuts in (1, 10, 3000)
        ]
        gaps = [theory.optimal_threshold(fine).ratio / limit - 1 for fine in finer]
        assert gaps[0] + 1e-9 >= gaps[1] >= gaps[2] - 1e-9
        assert -1e-7 < gaps[2] < 2e-3
        assert theory.randomized_ratio(finer[2]) == pytest.approx(limit)


def test_finer_units_of_a_smooth_cost_approach_it_too():
    limit = theory.asymptotic_ratio(Setup("quadratic:20", 5))
    fine = Setup("quadratic:0.02", 5000)
    assert theory.randomized_ratio(Setup("quadratic:20", 5)) > limit + 0.01
    assert theory.randomized_ratio(fine) == pytest.approx(limit, abs=1e-5)
    assert theory.optimal_threshold(fine).ratio == pytest.approx(limit, abs=2e-3)


def test_the_asymptotic_curve_solves_its_differential_equation():
    curve = theory.asymptotic_curve(Setup())
    solved = solve_ivp(
        lambda price, sold: min(price / 0.4, 300) / (curve.ratio * (price - 0.4 * sold)),
        (400, 50),
        [300.0],
        t_eval=[300, 150, 80, 50],
        rtol=1e-10,
    )
    assert curve.units_at(solved.t) == pytest.approx(solved.y[0], rel=1e-4)


def staircase_program(setup, levels):
    """Return the best ratio against a rising staircase that may stop anywhere, selling fractions of units."""
    prices = np.linspace(setup.p_min, setup.p_max, levels)
    gains = prices[:, None] - setup.marginal_costs
    earned = np.tril(np.ones((levels, levels)))[:, :, None] * gains
    covered = np.column_stack([setup.flood_profit(prices), -earned.reshape(levels, -1)])
    stock = np.column_stack([np.zeros(setup.k), np.tile(np.eye(setup.k), levels)])
    best = linprog(-np.eye(covered.shape[1])[0], np.vstack([covered, stock]), [0] * levels + [1] * setup.k)
    return -1 / best.fun


def test_randomized_ratio_agrees_with_a_linear_program():
    narrow = [
        s for s, _ in random_setups(40, most=4) if s.p_max - s.p_min < 5 * (s.p_min - s.marginal_costs[0])
    ]
    for setup in [Setup([1, 2, 4, 7], 4, 3, 12), *narrow[:12]]:
        assert 0.99 <= staircase_program(setup, 300) / theory.randomized_ratio(setup) <= 1 + 1e-6


@pytest.mark.parametrize("k", [1, 2, 5, 50, 300])
@pytest.mark.parametrize("p_max", [50, 51, 94, 400, 6000])
def test_linear_closed_forms_match_the_general_solvers(k, p_max):
    setup = Setup("linear", k, 50, p_max)
    closed, general = theory.linear_threshold(setup), theory.optimal_threshold(setup)
    assert (closed.ratio, closed.turning_point) == (pytest.approx(general.ratio), general.turning_point)
    assert closed.thresholds == pytest.approx(general.thresholds)
    for limit in (
        theory.linear_asymptotic_ratio,
        theory.lower_bound,
        theory.randomized_ratio,
        theory.asymptotic_ratio,
    ):
        assert limit(setup) == pytest.approx(1 + math.log((p_max - 40) / 10))


def test_upper_bounds_hold_and_strong_convexity_tightens_them():
    rng = np.random.default_rng(0)
    for _ in range(40):
        k = int(rng.integers(1, 200))
        setup = Setup(f"quadratic:{rng.uniform(0.5, 24) / k}", k, 50, 50 * rng.uniform(1, 30))
        convex, strong = theory.convex_upper_bound(setup), theory.strongly_convex_upper_bound(setup)
        assert theory.optimal_threshold(setup).ratio <= strong.deterministic <= convex.deterministic
        assert theory.asymptotic_ratio(setup) <= strong.asymptotic <= convex.asymptotic


@pytest.mark.parametrize(
    ("bound", "setup", "message"),
    [
        (theory.linear_threshold, Setup(), "needs a linear cost"),
        (theory.convex_upper_bound, Setup(), "p_min above every marginal cost"),
        (theory.strongly_convex_upper_bound, Setup("linear"), "straight stretch"),
        (theory.strongly_convex_upper_bound, Setup([1, 2, 3]), "straight stretch"),
    ],
)
def test_bounds_refuse_setups_outside_their_assumptions(bound, setup, message):
    with pytest.raises(InputError, match=message):
        bound(setup)
