import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import IDS, SMALL, Rule, constant, make_env, random_prices, random_setups, run_episode, sampler
from oscc_gym import Setup
from oscc_gym.parts import FEATURES

NAMES = list(FEATURES["rich"].columns)


def running(values, weight):
    mean = values[0]
    for value in values[1:]:
        mean += weight * (value - mean)
    return mean


def clearing_price(costs, left, best):
    """`best(n)` is what the n best of the buyers left would pay."""
    costs = [*costs, *[math.inf] * (left + 1)]
    units = sum(best(n) >= costs[n - 1] for n in range(1, left + 1))
    return max(costs[max(units, 1) - 1], best(units + 1) if units < left else 0)


def by_definition(setup, horizon, prices, sold):
    """Return the rich features for the last of `prices`, straight from the manual's table."""
    price, earlier, x = prices[-1], sorted(prices[:-1]), np.log(np.array(prices) / setup.p_min)
    deviation, changes, left = x.std() + 0.01, np.diff(x), max(horizon - len(earlier), 1)
    spread, costs = math.log(setup.p_max / setup.p_min), setup.marginal_costs[sold:]
    worth = max(int(setup.units_worth_making(price)) - sold, 0)

    def over(other):
        return (-2 if other == math.inf else 2 * (price - other) / (price + other)) / deviation

    features = {
        "log_place": x[-1] / spread if spread else 0,
        "log_deviation": math.log(deviation),
        "log_log_spread": math.log(spread + 0.01),
        "log_buyers_seen": math.log(len(prices)) / 2,
        "log_buyers_left": math.log(left) / 2,
        "next_cost_over_offer": costs[0] / price if len(costs) else 2,
        "last_cost_over_offer": costs[:left][-1] / price if len(costs) else 2,
        "log_units_worth_making": math.log(worth + 1) / 2,
        "units_worth_making_per_buyer": worth / left,
        "units_left_per_buyer": max(setup.max_units - sold, 0) / left,
        "over_uniform_price": over(
            clearing_price(costs, left, lambda n: setup.p_max - (setup.p_max - setup.p_min) / left * n)
        ),
    }
    if earlier:
        features |= {
            "over_fast_mean": (x[-1] - running(x[:-1], 0.25)) / deviation,
            "over_slow_mean": (x[-1] - running(x[:-1], 0.04)) / deviation,
            "over_mean": (x[-1] - x.mean()) / deviation,
            "last_change": changes[-1] / deviation,
            "rank": np.mean(np.array(earlier) <= price),
            "under_highest": (x.max() - x[-1]) / deviation,
            "over_lowest": (x[-1] - x.min()) / deviation,
            "step_size": math.sqrt(np.mean(changes**2)) / deviation,
            "change_autocorrelation": changes[1:] @ changes[:-1] / (changes @ changes + 1e-4),
            "over_resolve_price": over(
                clearing_price(costs, left, lambda n: earlier[-math.ceil(n * len(earlier) / left)])
            ),
        }
    return [np.clip(features.get(name, 0), *FEATURES["rich"].columns[name]) for name in NAMES[7:]]


def test_rich_features_follow_their_definitions_and_begin_with_the_basic_ones():
    for seed, (setup, rng) in enumerate(random_setups(60)):
        prices, horizon = random_prices(rng, setup).tolist(), int(rng.integers(1, 40))
        basic, rich = (
            run_episode(env, sampler(env, seed), prices=prices)[0]
            for env in (
                gym.make("OSCC/Random-v0", setup=setup, horizon=horizon, features=f) for f in FEATURES
            )
        )
        assert np.array_equal(rich[:, :7], basic)
        for t, row in enumerate(rich[:-1]):
            expected = by_definition(setup, horizon, prices[: t + 1], round(row[1] * setup.k))
            assert row[7:] == pytest.approx(expected, abs=1e-7)


def test_the_sample_of_a_long_episode_keeps_its_law():
    env = gym.make("OSCC/Random-v0", horizon=9000, features="rich")
    late = run_episode(env, constant(0), seed=0)[0][5000:-1]
    assert np.abs(late[:, NAMES.index("rank")] - late[:, 0]).max() < 0.12


@pytest.mark.parametrize("posted", [False, True])
@pytest.mark.parametrize("unit", [1e-6, 0.37, 1e6])
def test_no_unit_of_money_changes_them(posted, unit):
    def seen(scale):
        setup = Setup(f"quadratic:{3.1 * scale}", 20, 50 * scale, 400 * scale)
        env = gym.make("OSCC/Markov-v0", setup=setup, horizon=60, features="rich", posted=posted)
        return run_episode(env, sampler(env), seed=1)[0]

    assert seen(unit) == pytest.approx(seen(1), abs=1e-9)


def test_none_uses_a_later_offer():
    for setup, rng in random_setups(20):
        env = gym.make("OSCC/Random-v0", setup=setup, horizon=8, features="rich")
        start = random_prices(rng, setup, 6)
        short, long = (
            run_episode(env, sampler(env), prices=[*start, *random_prices(rng, setup, more)])[0]
            for more in (1, 9)
        )
        assert np.array_equal(short[:6], long[:6])


def test_posted_prices_show_nothing_of_a_refused_or_a_waiting_buyer():
    env, rng = gym.make("OSCC/PostedPrice-v0", k=30, horizon=40, features="rich"), np.random.default_rng(0)
    values = rng.uniform(50, 400, 40)
    others = np.where(values < 225, rng.uniform(50, 225, 40), values)
    others[-1] = 450 - values[-1]
    middle = Rule(lambda rows: np.zeros((len(rows), 1)))
    ours, theirs = (run_episode(env, middle, prices=prices)[0][:-1] for prices in (values, others))
    assert np.array_equal(ours, theirs)
    assert ours[:, NAMES.index("rank")].std() > 0.1


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("dtype", ["float32", np.float64])
def test_observations_are_in_their_space(env_id, dtype):
    check_env(make_env(env_id, **SMALL, features="rich", dtype=dtype).unwrapped, skip_render_check=True)
    for seed, (setup, _) in enumerate(random_setups(8)):
        env = make_env(env_id, setup=setup, horizon=9, features="rich", dtype=dtype)
        for observation in run_episode(env, sampler(env, seed), seed)[0]:
            assert observation.dtype == dtype
            assert observation in env.observation_space
