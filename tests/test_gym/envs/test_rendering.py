import gymnasium as gym
import matplotlib
import numpy as np
import pytest

from helpers import IDS, make_env, run_episode, sampler


def test_text_shows_offers_sales_and_cost():
    env = gym.make("OSCC/Random-v0", cost="linear", k=2, render_mode="ansi")
    env.reset(options={"prices": [60, 70, 80]})
    env.step(1)
    env.step(0)
    assert [" ".join(line.split()) for line in env.render().splitlines()] == [
        "buyer 1 offer 60.00 cost 40.00 sold",
        "buyer 2 offer 70.00 cost 40.00 no sale",
        "sold 1/2 | profit 20.00 | next cost 40.00 | offer 80.00",
    ]


@pytest.mark.parametrize("env_id", IDS)
def test_pictures_follow_the_episode(env_id):
    envs = make_env(env_id, 2, k=3, render_mode="rgb_array")
    envs.reset(seed=0)
    before = envs.render()
    envs.step(np.ones(envs.action_space.shape))
    assert [(frame.shape, frame.dtype) for frame in before] == [((320, 576, 3), np.uint8)] * 2
    assert not np.array_equal(before[0], envs.render()[0])


def test_human_mode_prints_where_there_is_no_screen(capsys):
    matplotlib.use("agg")
    with gym.make("OSCC/Random-v0", k=2, horizon=3, render_mode="human") as env:
        run_episode(env, sampler(env), seed=0)
    assert "no more buyers" in capsys.readouterr().out


@pytest.mark.parametrize("env_id", ["OSCC/Random-v0", "OSCC/PostedPrice-v0", "OSCC/AnySetup-v0"])
def test_record_video(env_id, tmp_path):
    with gym.wrappers.RecordVideo(
        make_env(env_id, k=1, horizon=2, render_mode="rgb_array"), tmp_path / "v"
    ) as env:
        run_episode(env, sampler(env), prices=[60, 70])
    assert [video.stat().st_size > 1000 for video in (tmp_path / "v").glob("*.mp4")] == [True]
