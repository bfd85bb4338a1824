import gymnasium as gym
import pytest

from helpers import constant, run_episode
from oscc_gym import InputError, cut_episodes, read_history
from oscc_gym.prices import PriceFileWarning

SERIES = [5, -3, 4, 1, 6, 7, 2, 9, 5, 6]
AUCTIONS = "day,lot,bid\n" + "".join(
    f"2024-01-0{day},{lot},{day + 1}\n" for day, lot in enumerate("aabbbcc", 1)
)


def episodes(problem):
    return [problem.arrivals[index].tolist() for index in range(len(problem.arrivals))]


def test_the_whole_series_is_one_episode_without_its_unsellable_offers():
    cut = cut_episodes(SERIES, "linear:1", 2)
    assert episodes(cut.test) == [[5, 4, 6, 7, 2, 9, 5, 6]]
    assert (cut.setup.p_min, cut.setup.p_max, cut.unsellable, cut.guarantee_covers_raw) == (2, 9, 2, True)


def test_windows_overlap_only_for_training():
    cut = cut_episodes(SERIES, "linear:1", 2, window=3)
    assert (episodes(cut.test), cut.left_out, cut.test.horizon) == ([[5, 4, 6], [7, 2, 9]], 2, 3)
    assert episodes(cut.train)[:2] == [[5, 4, 6], [4, 6, 7]]


@pytest.mark.parametrize(("outside", "later"), [("clip", [4, 7, 5, 6]), ("drop", [5, 6])])
def test_the_range_comes_from_the_earlier_part_alone(outside, later):
    cut = cut_episodes(SERIES, "linear:1", 2, split=0.6, outside=outside)
    assert (episodes(cut.train), episodes(cut.test)) == ([[5, 4, 6, 7]], [later])
    assert (cut.setup.p_min, cut.setup.p_max, cut.below, cut.above) == (4, 7, 1, 1)
    assert "no longer covers the raw series" in cut.remarks()[-1]


def test_groups_and_a_split_by_date(tmp_path):
    (path := tmp_path / "bids.csv").write_text(AUCTIONS)
    history = read_history(path, group="lot")
    assert episodes(cut_episodes(history, "zero", 2).test) == [[2, 3], [4, 5, 6], [7, 8]]
    cut = cut_episodes(history, "zero", 2, 1, 10, split="2024-01-04")
    assert (episodes(cut.train), episodes(cut.test)) == ([[2, 3]], [[4, 5, 6], [7, 8]])


def test_grouping_by_time_gives_days(tmp_path):
    (path := tmp_path / "hours.csv").write_text(
        "time,price\n2024-01-01 00:00,1\n2024-01-01 23:00,2\n2024-01-02 00:00,3\n"
    )
    assert episodes(cut_episodes(read_history(path, group="time"), "zero", 1).test) == [[1, 2], [3]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"split": 0.6}, r"2 price\(s\) are outside the range \[4, 7\].*--outside"),
        ({"split": 1.5}, "between 0 and 1"),
        ({"split": "2024-01-01"}, "no dates"),
        ({"window": 20}, "shorten --window"),
        ({"cost": "linear"}, "above the first unit's cost"),
        ({"outside": "clamp"}, "did you mean 'clip'"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        cut_episodes(SERIES, **{"cost": "linear:1", "k": 2, **arguments})


def test_the_trace_environment(tmp_path):
    (path := tmp_path / "bids.csv").write_text(AUCTIONS)
    market = {"cost": "zero", "k": 9, "p_min": None, "p_max": None}
    env = gym.make("OSCC/Trace-v0", prices=path, column="bid", group="lot", **market)
    assert {run_episode(env, constant(1), seed)[2]["profit"] for seed in range(20)} == {5, 15}
    with pytest.warns(PriceFileWarning, match="dropped 1 offer"):
        env = gym.make("OSCC/Trace-v0", prices=SERIES, **market)
    assert run_episode(env, constant(1))[2]["profit"] == 45
    with pytest.raises(InputError, match="outside the range"):
        gym.make("OSCC/Trace-v0", prices=[60, 500])
    with pytest.raises(InputError, match="needs prices"):
        gym.make("OSCC/Trace-v0")
