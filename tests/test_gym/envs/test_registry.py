"""What must hold for every id."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from helpers import DATA, IDS, POSTED, SMALL, constant, make_env, run_episode, sampler

pytestmark = pytest.mark.parametrize("env_id", IDS)

EXTREMES = [
    {"cost": "zero", "k": 1, "p_min": 1, "p_max": 1, "horizon": 1},
    {"cost": "zero", "k": 3, "p_min": 1e-9, "p_max": 1e9, "horizon": 5},
    {"cost": [0, 1e6, 1e12], "k": 3, "p_min": 0.1, "p_max": 0.3, "horizon": 9},
    {"cost": "exponential:1,2", "k": 40, "p_min": 1, "p_max": 7, "horizon": 60},
]


def test_gymnasiums_checker_passes(env_id):
    check_env(make_env(env_id, **SMALL).unwrapped, skip_render_check=True)


def trajectory(env_id):
    """Return the first steps, the length and the last info of two episodes with the default arguments."""
    env, episodes = make_env(env_id), []
    for seed in (7, None):
        observation, _ = env.reset(seed=seed)
        steps, terminated = [], False
        while not terminated:
            accept = int(len(steps) % 3 > 0)
            observation, reward, terminated, _, info = env.step(
                [-0.5 * accept] if env_id in POSTED else accept
            )
            steps.append([*observation.tolist(), reward])
        episodes.append(
            [len(steps), *np.ravel(steps[:3]).tolist(), *np.sum(steps, axis=0).tolist(), *info.values()]
        )
    return episodes


def test_the_dynamics_are_those_recorded_at_release(env_id):
    recorded = json.loads((DATA / "trajectories.json").read_text())[env_id]
    for episode, expected in zip(trajectory(env_id), recorded, strict=True):
        assert episode == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("arguments", EXTREMES)
def test_observations_stay_in_their_space(env_id, arguments):
    env = make_env(env_id, **arguments)
    for agent in (sampler(env), *(constant(a) for a in ((-1, 1) if env_id in POSTED else (0, 1)))):
        for observation in run_episode(env.unwrapped, agent, seed=0)[0]:
            assert observation.dtype == np.float64
            assert observation in env.observation_space


def test_the_seed_alone_fixes_every_later_instance(env_id):
    def later_episodes(first_action, finish):
        env = make_env(env_id, **SMALL).unwrapped
        env.reset(seed=3)
        while not env.step(first_action)[2] and finish:
            pass
        return [run_episode(env, constant(1))[0].tolist() for _ in range(3)]

    assert later_episodes(0, finish=True) == later_episodes(1, finish=False)


def test_a_reset_in_mid_episode_starts_afresh(env_id):
    used, fresh = make_env(env_id, **SMALL), make_env(env_id, **SMALL)
    used.reset(seed=1)
    used.step(sampler(used).predict(np.zeros(7))[0])
    assert data_equivalence(*(run_episode(env, sampler(env), seed=2) for env in (used, fresh)), exact=True)


@pytest.mark.parametrize("vector", [None, 3])
def test_nothing_returned_is_reused(env_id, vector):
    env = make_env(env_id, vector, **SMALL)
    env.action_space.seed(0)
    returned = [env.reset(seed=0)]
    copies = copy.deepcopy(returned)
    for _ in range(60):
        ended = vector is None and len(returned[-1]) == 5 and returned[-1][2]
        returned.append(env.reset() if ended else env.step(env.action_space.sample()))
        copies.append(copy.deepcopy(returned[-1]))
    assert data_equivalence(tuple(returned), tuple(copies), exact=True)
    assert len({id(step[-1]) for step in returned}) == len(returned)


@pytest.mark.parametrize("vector", [None, 2])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike(env_id, vector, clone):
    env = make_env(env_id, vector, **SMALL, render_mode="ansi")
    env.reset(seed=5)
    action = np.ones(env.action_space.shape, dtype=env.action_space.dtype)[()]
    env.step(action)
    twin = clone(env)
    ours, theirs = ((e.step(action), e.render(), e.reset(), e.step(action)) for e in (env, twin))
    assert data_equivalence(ours, theirs, exact=True)


def test_metadata_is_not_shared(env_id):
    single, vector = make_env(env_id).unwrapped, make_env(env_id, 2, autoreset_mode="Disabled")
    gym.vector.SyncVectorEnv([lambda: single])
    assert "autoreset_mode" not in make_env(env_id).metadata
    assert type(single).metadata is not type(vector).metadata
    assert make_env(env_id, 2).metadata["autoreset_mode"] is gym.vector.AutoresetMode.NEXT_STEP


def test_episode_statistics(env_id):
    env = gym.wrappers.RecordEpisodeStatistics(make_env(env_id, **SMALL))
    _, rewards, info = run_episode(env, sampler(env), seed=0)
    assert (info["episode"]["r"], info["episode"]["l"]) == (pytest.approx(info["score"]), len(rewards))
    envs = gym.wrappers.vector.RecordEpisodeStatistics(make_env(env_id, 3, **SMALL))
    info = envs.reset(seed=0)[1]
    while "episode" not in info:
        info = envs.step(envs.action_space.sample())[4]
    assert info["episode"]["r"] == pytest.approx(info["score"])
