import hashlib
import json

import pytest

from helpers import real_prices
from oscc_bench import load_suite
from oscc_gym import InputError

TASK = '[[tasks]]\nname = "a"\n'


def describe(problem):
    described = problem.describe()
    assert (described["features"], described["dtype"]) == ("basic", "float64")
    return {name: described[name] for name in ("setup", "horizon", "arrivals")} | {"posted": problem.posted}


def test_suite_v1_is_frozen():
    suite = load_suite("v1")
    seeds = [*suite.training_seeds, suite.validation_seed, suite.test_seed]
    assert (len(suite.tasks), len(set(seeds))) == (16, 7)
    content = [
        seeds,
        suite.episodes,
        suite.audit_budget,
        [(t.name, describe(t.problem)) for t in suite.tasks],
    ]
    # The hash of the suite as it was released.
    assert hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16] == "bc7815a74495abc5"


@pytest.mark.parametrize(
    ("name", "expected"),
    [("v2", "2a89742619b54d7e"), ("real", "025ea71cf284561a"), ("bundles", "75a037d6f6832f42")],
)
def test_the_newer_suites_are_frozen(name, expected):
    suite = load_suite(name, real_prices("brent_daily.csv").parent if name == "real" else None)
    counts = [
        *suite.training_seeds,
        suite.validation_seed,
        suite.test_seed,
        suite.episodes,
        suite.audit_budget,
    ]
    content = [counts, [(task.name, task.problem.describe()) for task in suite.tasks]]
    assert hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16] == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_extends_a_suite_and_finds_its_prices(tmp_path, encoding):
    (tmp_path / "p.csv").write_text("price\n3\n9\n4\n")
    text = 'extends = "v1"\ntasks = ["markov", {name = "mine", prices = "p.csv", cost = [1, 2]}]\n'
    (tmp_path / "s.toml").write_text(text, encoding=encoding, newline="\r\n")
    suite = load_suite(tmp_path / "s.toml")
    assert (suite.name, suite.test_seed, [task.name for task in suite.tasks]) == (
        "s",
        2000,
        ["markov", "mine"],
    )
    assert suite.tasks[1].problem.setup.to_dict() == {"cost": [1, 2], "k": 2, "p_min": 3, "p_max": 9}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("episode = 3\n" + TASK, "did you mean 'episodes'"),
        (TASK + "horizont = 3", "did you mean 'horizon'"),
        (TASK + 'env = "Markow"', "did you mean 'OSCC/Markov-v0'"),
        (TASK + 'cost = "liner"', "task 'a': .*did you mean 'linear'"),
        (TASK + 'k = "3"', "k must be of type int"),
        (TASK + TASK, "two tasks are called 'a'"),
        ('extends = "quik"', "did you mean 'quick'"),
        ('extends = "v1"\ntasks = ["markow"]', "did you mean 'markov'"),
        ('extends = "v1"\ntest_seed = 1000', "must be different"),
        ('extends = "v1"\nagents = [{agent = "tos", task = ["a"]}]', "did you mean 'tasks'"),
        ("", "no tasks"),
        ("name = ", "not valid TOML"),
    ],
)
def test_mistakes_get_the_nearest_valid_name(tmp_path, text, message):
    (tmp_path / "suite.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_suite(tmp_path / "suite.toml")
