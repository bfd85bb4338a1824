import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from helpers import IDS, SMALL, make_env, python, random_setups
from oscc_gym import InputError, Problem, Setup, problem_of
from oscc_gym.envs import SellingVectorEnv


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_native_equals_sync(env_id, mode):
    native = make_env(env_id, 4, **SMALL, autoreset_mode=mode)
    sync = SyncVectorEnv([functools.partial(make_env, env_id, **SMALL)] * 4, autoreset_mode=mode)
    assert isinstance(native, SellingVectorEnv)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert data_equivalence(native.reset(seed=11), sync.reset(seed=11), exact=True)
    native.action_space.seed(0)
    episodes = 0
    for _ in range(300):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        episodes += ours[2].sum()
        if mode is AutoresetMode.DISABLED and ours[2].any():
            resets = (envs.reset(options={"reset_mask": ours[2].copy()}) for envs in (native, sync))
            assert data_equivalence(*resets, exact=True)
    assert episodes >= 8


def test_stepping_an_ended_episode_without_autoreset():
    envs = gym.make_vec("OSCC/Random-v0", 2, autoreset_mode="Disabled")
    envs.reset(options={"prices": [60]})
    envs.step([1, 1])
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step([1, 1])


def test_an_invalid_action_names_its_environment():
    envs = gym.make_vec("OSCC/Random-v0", 3)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="invalid action 2 in environment 1"):
        envs.step([0, 2, 1])


@pytest.mark.parametrize("context", ["spawn", "forkserver"])
def test_an_id_runs_in_a_subprocess_without_an_import(context):
    code = f"""
import gymnasium as gym, numpy as np
def maker(env_id):
    extra = dict(prices=[60.0, 70.0]) if "Trace" in env_id else dict()
    return lambda: gym.make("oscc_gym:" + env_id, k=3, **extra)
for ids in (["OSCC/Random-v0", "OSCC/Trace-v0", "OSCC/Adaptive-v0"], ["OSCC/PostedPrice-v0"]):
    envs = gym.vector.AsyncVectorEnv([maker(i) for i in ids], context={context!r})
    here = gym.vector.SyncVectorEnv([maker(i) for i in ids])
    actions = envs.action_space.sample()
    print(np.array_equal(*[(e.reset(seed=0)[0], e.step(actions)[0]) for e in (envs, here)]))
    envs.close()
"""
    outcome = python(code)
    assert outcome.stdout.split() == ["True", "True"], outcome.stderr


@pytest.mark.parametrize(
    "arguments", [{}, {"arrivals": "adaptive"}, {"features": "rich", "dtype": "float32"}]
)
def test_each_row_can_have_its_own_setup_and_length(arguments):
    setups, horizons = [setup for setup, _ in random_setups(5)], [3, 20, 1, 8, 8]
    native = gym.make_vec("OSCC/Random-v0", 5, setup=setups, horizon=horizons, **arguments)
    sync = SyncVectorEnv(
        [
            functools.partial(gym.make, "OSCC/Random-v0", setup=setup, horizon=horizon, **arguments)
            for setup, horizon in zip(setups, horizons, strict=True)
        ]
    )
    assert data_equivalence(native.reset(seed=2), sync.reset(seed=2), exact=True)
    for actions in np.random.default_rng(0).integers(2, size=(100, 5)):
        assert data_equivalence(native.step(actions), sync.step(actions), exact=True)
    assert [problem.horizon for problem in native.problems] == horizons


def test_rows_that_cannot_share_a_step_or_an_agent_are_refused():
    with pytest.raises(InputError, match="0 and 1 differ in their mechanism"):
        SellingVectorEnv(2, [Problem(Setup()), Problem(Setup(), posted=True)])
    with pytest.raises(InputError, match="2 horizons for 3 environments"):
        gym.make_vec("OSCC/Random-v0", 3, horizon=[5, 6])
    with pytest.raises(InputError, match="different problems"):
        problem_of(gym.make_vec("OSCC/Random-v0", 2, horizon=[5, 6]))
