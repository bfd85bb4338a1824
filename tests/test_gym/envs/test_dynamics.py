import gymnasium as gym
import numpy as np
import pytest

from helpers import IDS, SMALL, constant, make_env, random_prices, random_setups, run_episode, sampler
from oscc_gym import InputError, theory

TINY = {"cost": [1, 3], "k": 2, "p_min": 2, "p_max": 10, "horizon": 4}


def test_an_episode_worked_by_hand():
    env = gym.make("OSCC/Random-v0", **TINY, reward="profit")
    observation, info = env.reset(options={"prices": [6, 10, 4, 8, 2]})
    assert (observation.tolist(), info) == ([0.5, 0, 0.1, 0, 0, 0.5, 0.5], {})
    observation, reward, *_ = env.step(1)
    assert (observation, reward) == (pytest.approx([1, 0.5, 0.3, 0.25, 5 / 16, 1, 0.55]), 5)
    assert env.step(0)[1:] == (0, False, False, {})
    assert env.unwrapped.action_masks().tolist() == [True, True]
    assert env.step(1)[1] == 1
    assert env.unwrapped.action_masks().tolist() == [True, False]
    observation, reward, terminated, *_ = env.step(1)
    assert (observation[1:4].tolist(), reward, terminated) == ([1, 1, 1], 0, False)
    last = {"profit": 6, "offline_optimum": 14, "ratio": 14 / 6, "score": 6 / 14, "sold": 2}
    assert env.step(0)[2:] == (True, False, last)


def test_no_profit_is_an_infinite_ratio():
    env = gym.make("OSCC/Random-v0", **{**TINY, "cost": [1, 9]})
    assert run_episode(env, constant(0), prices=[2])[2]["ratio"] == np.inf
    info = run_episode(env, constant(1), prices=[2, 2])[2]
    assert (info["profit"], info["ratio"], info["score"]) == (-6, np.inf, -6)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("reward", ["ratio", "sparse", "regret", "profit"])
def test_rewards_sum_to_what_they_promise(env_id, reward):
    if "Adaptive" in env_id and reward == "regret":
        with pytest.raises(InputError, match="needs the buyers in advance"):
            make_env(env_id, reward=reward)
        return
    for seed, (setup, _) in enumerate(random_setups(15)):
        env = make_env(env_id, setup=setup, horizon=15, reward=reward)
        _, rewards, info = run_episode(env, sampler(env, seed), seed)
        expected = {"profit": info["profit"], "regret": info["score"] - 1}.get(reward, info["score"])
        assert rewards.sum() == pytest.approx(expected, abs=1e-9)
        assert reward != "sparse" or not rewards[:-1].any()


def test_observations_tell_nothing_of_later_buyers():
    for setup, rng in random_setups(20):
        env, start = gym.make("OSCC/Random-v0", setup=setup, horizon=8), random_prices(rng, setup, 6)
        short, long = (
            run_episode(env, constant(1), prices=[*start, *random_prices(rng, setup, more)])[0]
            for more in (1, 9)
        )
        assert np.array_equal(short[:6], long[:6])


def test_the_adaptive_optimum_is_that_of_the_offers_made():
    for seed, (setup, _) in enumerate(random_setups(60)):
        env = gym.make("OSCC/Adaptive-v0", setup=setup)
        observations, _, info = run_episode(env, sampler(env, seed))
        offers = setup.p_min + observations[:-1, 0] * setup.price_width
        assert info["offline_optimum"] == pytest.approx(theory.offline_optimum(setup, offers))
        assert len(offers) <= setup.max_units * (setup.max_units + 1)


def test_a_posted_price_earns_value_less_cost():
    env = gym.make("OSCC/PostedPrice-v0", **TINY, reward="profit")
    env.reset(options={"prices": [5, 6, 9]})
    steps = [env.step(np.zeros(1, dtype=np.float32)) for _ in range(3)]
    assert [(step[1], step[4]["revenue"]) for step in steps] == [(0, 0), (5, 6), (6, 12)]


def test_a_refused_buyers_value_stays_hidden():
    def seen(values):
        env = gym.make("OSCC/PostedPrice-v0", **TINY, reward="profit", render_mode="ansi")
        first = env.reset(options={"prices": values})
        return repr([first, env.render(), *((env.step([0.0]), env.render()) for _ in values[:-1])])

    assert seen([2, 8, 5.9, 3]) == seen([5.5, 8, 2, 10])


@pytest.mark.parametrize(
    ("env_id", "action"),
    [
        *[("OSCC/Random-v0", action) for action in (2, -1, 0.5, np.nan, None, "1", [0, 1])],
        *[("OSCC/PostedPrice-v0", action) for action in ([250.0], [np.inf], [np.nan], [0.0, 0.0])],
    ],
)
def test_an_invalid_action_changes_nothing(env_id, action):
    env, twin = (gym.make(env_id, **SMALL).unwrapped for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)
    assert np.array_equal(env.step(1)[0], twin.step(1)[0])


def test_mistakes_are_named():
    env = gym.make("OSCC/Random-v0")
    run_episode(env, constant(1), prices=[60])
    with pytest.raises(gym.error.ResetNeeded, match="call reset"):
        env.step(0)
    with pytest.raises(InputError, match=r"price 401 \(buyer 2\) is outside the range \[50, 400\]"):
        env.reset(options={"prices": [60, 401]})
    with pytest.raises(InputError, match="did you mean 'prices'"):
        env.reset(options={"price": [60]})
    with pytest.raises(InputError, match="did you mean 'horizon'"):
        gym.make("OSCC/Random-v0", horizn=3)
