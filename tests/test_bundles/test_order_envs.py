import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common import env_checker

from helpers import DATA, ORDER_IDS, constant, run_episode, sampler
from order_helpers import TINY, brute_optimum, random_order_setups, random_orders
from oscc_gym import InputError
from oscc_gym.bundles import OrderProblem, lp_bound
from oscc_gym.envs import SellingEnv

REWARDS = ("ratio", "sparse", "regret", "profit")
ARRIVALS = ("random", "shifting", "staircase")
each_id = pytest.mark.parametrize("env_id", ORDER_IDS)


@each_id
@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_both_checkers_pass(env_id, arrivals):
    env = gym.make(env_id, arrivals=arrivals, **TINY).unwrapped
    check_env(env, skip_render_check=True)
    env_checker.check_env(env)
    assert all(observation in env.observation_space for observation in run_episode(env, constant(1), 0)[0])


def fingerprint(env_id, arrivals):
    observations, rewards, info = run_episode(gym.make(env_id, arrivals=arrivals), constant(1), seed=7)
    return [len(rewards), *observations.sum(axis=0).tolist(), rewards.sum(), *map(float, info.values())]


@each_id
@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_the_dynamics_are_those_recorded_at_release(env_id, arrivals):
    recorded = json.loads((DATA / "trajectories.json").read_text())[f"{env_id} {arrivals}"]
    assert fingerprint(env_id, arrivals) == pytest.approx(recorded, rel=1e-8)


@pytest.mark.parametrize("reward", REWARDS)
def test_single_units_are_random_v0(reward):
    old = gym.make("OSCC/Random-v0", reward=reward)
    new = gym.make("OSCC/Bulk-v0", cost="quadratic", k=300, horizon=500, max_quantity=1, reward=reward)
    (seen, paid, info), (shown, given, outcome) = (run_episode(env, sampler(env), 3) for env in (old, new))
    assert shown[:-1, :7] == pytest.approx(seen[:-1], abs=1e-12)
    assert given.sum() == pytest.approx(paid.sum())
    assert reward == "regret" or given == pytest.approx(paid)  # The dual price is one of an interval.
    assert outcome == pytest.approx(info | {"optimum_is_exact": True})


def test_books_masks_and_rewards_follow_the_rules():
    for setup, rng in random_order_setups(60, seed=3):
        orders, reward = random_orders(rng, setup, 7), str(rng.choice(REWARDS))
        orders[rng.integers(7)] = 0
        env = SellingEnv(OrderProblem(setup, horizon=7, reward=reward, optimum="exact"))
        env.reset(options={"orders": orders})
        sold, profit, total = np.zeros(len(setup.resources), int), 0.0, 0.0
        for payment, *quantities in orders:
            fits, action = any(quantities) and (sold + quantities <= setup.capacities).all(), rng.integers(2)
            assert env.action_masks().tolist() == [True, fits]
            observation, paid, _, _, info = env.step(action)
            assert observation in env.observation_space
            total += paid
            if fits and action:
                sold, profit = sold + np.array(quantities, int), profit + payment
        profit -= sum(
            one.marginal_costs[:n].sum() for one, n in zip(setup.resources.values(), sold, strict=True)
        )
        best = brute_optimum(setup, orders)
        score = profit / best if best else float(profit >= 0)
        assert [info[name] for name in ("profit", "offline_optimum", "score", "sold")] == pytest.approx(
            [profit, best, score, sold.sum()]
        )
        assert total == pytest.approx({"profit": profit, "regret": score - 1}.get(reward, score))


def test_an_lp_bound_says_that_it_is_one():
    env = gym.make("OSCC/Bundles-v0", k=[1, 1, 1], cost="zero", max_quantity=1, max_size=2)
    triangle = [[200, 1, 1, 0], [200, 0, 1, 1], [200, 1, 0, 1]]
    for optimum, expected in (("lp", (300, False)), ("exact", (200, True))):
        played = SellingEnv(env.unwrapped.problem.replace(optimum=optimum))
        played.reset(options={"orders": triangle})
        info = [played.step(1) for _ in triangle][-1][4]
        assert (info["offline_optimum"], info["optimum_is_exact"]) == pytest.approx(expected)


@each_id
@pytest.mark.parametrize("arrivals", ["random", "staircase"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_vector_environment_equals_the_synchronous_one(env_id, arrivals, mode):
    arguments = TINY | {"arrivals": arrivals, "reward": "regret", "dtype": "float32"}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    plain = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert data_equivalence(native.reset(seed=1), plain.reset(seed=1))
    for actions in np.random.default_rng(0).integers(2, size=(60, 3)):
        assert np.array_equal(native.action_masks(), plain.call("action_masks"))
        assert data_equivalence(native.step(actions), plain.step(actions))


@pytest.mark.parametrize("arrivals", ["random", "shifting"])
def test_orders_follow_their_law_and_its_bound_holds(arrivals):
    problem = gym.make("OSCC/Bundles-v0", arrivals=arrivals, **TINY).unwrapped.problem
    episodes = np.array([problem.instance(seed) for seed in range(2000)])
    kinds, counts = problem.law.expected_demand()
    assert episodes.sum(axis=1).mean(axis=0) == pytest.approx(counts @ kinds, rel=0.03)
    problem.setup.checked_orders(np.concatenate(episodes[:400]))
    hindsight = np.mean([lp_bound(problem.setup, orders) for orders in episodes[:300]])
    assert hindsight < lp_bound(problem.setup, kinds, counts) < 1.3 * hindsight


@each_id
def test_copies_carry_on_and_the_spec_is_json(env_id):
    env = gym.make(env_id, render_mode="ansi", **TINY)
    env.reset(seed=0)
    env.step(1)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.setup == env.unwrapped.setup
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = env.step(1), env.render()
    assert "sold" in expected[1]
    assert all(data_equivalence((each.step(1), each.render()), expected) for each in copies)


def test_a_picture_is_drawn():
    env = gym.make("OSCC/Bundles-v0", render_mode="rgb_array", **TINY)
    env.reset(seed=0)
    blank = env.render()
    env.step(1)
    assert (env.render() != blank).any()


@pytest.mark.parametrize(
    ("arguments", "capacities", "bounds"),
    [
        ({"k": 9}, [9, 9, 9, 9], (3, 4)),
        ({"k": [5, 6]}, [5, 6], (3, 4)),
        ({"cost": [1, 2, 3], "max_size": 1}, [3, 3, 3, 3], (1, 1)),
        ({"cost": ["zero", [1, 2]], "max_quantity": 7}, [20, 2], (7, 7)),
        ({"resources": [{"k": 3}]}, [3], (3, 3)),
    ],
)
def test_arguments_overrule_the_defaults(arguments, capacities, bounds):
    setup = gym.make("OSCC/Bundles-v0", **arguments).unwrapped.setup
    assert (setup.capacities.tolist(), (setup.max_quantity, setup.max_size)) == (capacities, bounds)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": [1, 2], "cost": ["zero"] * 3}, "differ in length"),
        ({"max_quantity": 3, "max_size": 2}, "make them agree"),
        ({"resources": [{"name": "a", "k": 1}] * 2}, "two resources are called 'a'"),
        ({"resources": [{"cost": "zero"}]}, "no capacity"),
        ({"resources": 3}, "resources must be like"),
        ({"p_min": 20}, "resource 'memory'"),
        ({"arrivals": "shift"}, "did you mean 'shifting'"),
        ({"max_quantiy": 2}, "did you mean 'max_quantity'"),
        ({"periods": 5}, "for recorded orders"),
        ({"features": "rich"}, "one feature set"),
        ({"optimum": "milp"}, "Choose from lp, exact"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((InputError, TypeError), match=message):
        gym.make("OSCC/Bundles-v0", **arguments)


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ([100, 1], "rows of a payment and 1 quantity"),
        ([[100, 1], [700, 7]], r"order 2 \(700 for 7\) is over max_quantity=6"),
        ([[100, 1.5]], "whole units"),
        ([[100, -1]], "whole units"),
        ([[100, 0]], "pays for nothing"),
        ([[99, 2]], "under p_min"),
        ([[801, 2]], "over p_max"),
        ([[np.nan, 2]], "not finite"),
    ],
)
def test_bad_orders_are_named(orders, message):
    with pytest.raises(InputError, match=message):
        gym.make("OSCC/Bulk-v0").unwrapped.reset(options={"orders": orders})


def test_a_bad_action_changes_nothing():
    envs = gym.make_vec("OSCC/Bulk-v0", 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="invalid action 2 in environment 1"):
        envs.step([1, 2])
    assert envs.step([0, 0])[0][:, 1].tolist() == [0, 0]
