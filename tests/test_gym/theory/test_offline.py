import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from helpers import brute_optimum, random_prices, random_setups
from oscc_gym import theory
from oscc_gym.theory.offline import optimum_and_dual as inlined

optimum_and_dual = numba.njit(lambda *arguments: inlined(*arguments))


def test_optimum_of_every_prefix_equals_brute_force():
    for setup, rng in random_setups(150, most=5):
        prices = random_prices(rng, setup, 8)
        expected = [brute_optimum(setup, prices[:end]) for end in range(1, 9)]
        assert theory.prefix_optima(setup, prices) == pytest.approx(expected)
        assert theory.offline_optimum(setup, prices) == pytest.approx(expected[-1])


def test_optimum_equals_an_integer_program():
    for setup, rng in random_setups(40, most=30):
        prices = random_prices(rng, setup)
        balance = LinearConstraint(np.append(np.ones(len(prices)), -np.ones(setup.k)), 0, 0)
        objective = np.append(-prices, setup.marginal_costs)
        best = milp(
            objective, constraints=balance, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
        )
        assert theory.offline_optimum(setup, prices) == pytest.approx(-best.fun)


def test_the_resets_optimum_is_exact_and_its_dual_price_closes_the_gap():
    for setup, rng in random_setups(600, most=60):
        prices = random_prices(rng, setup)
        tables = setup.marginal_costs, setup.total_costs, setup.p_min, setup.p_max
        optimum, dual, dual_profit = optimum_and_dual(prices, *tables, np.empty(len(prices)))
        assert optimum == pytest.approx(theory.offline_optimum(setup, prices))
        assert dual_profit == pytest.approx(setup.flood_profit(dual))
        assert np.maximum(prices - dual, 0).sum() + dual_profit == pytest.approx(optimum)
