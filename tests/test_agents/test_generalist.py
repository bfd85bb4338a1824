from itertools import product

import gymnasium as gym
import numpy as np
import pytest

from helpers import python
from oscc_agents import Seller, load, train
from oscc_bench import audit, evaluate
from oscc_gym import InputError, Problem, Setup


def gap_to_bayes(problem, episodes):
    return (
        evaluate("generalist", problem, episodes).mean_ratio - evaluate("bayes", problem, episodes).mean_ratio
    )


@pytest.mark.parametrize(
    ("cost", "kind"),
    list(product(["linear", "quadratic", "exponential"], ["random", "low2high", "high2low"])),
)
def test_it_is_near_bayes_on_the_papers_tasks(cost, kind):
    assert gap_to_bayes(Problem(Setup(cost), kind), 60) < 0.01


def test_it_finds_a_hidden_level():
    assert evaluate("generalist", gym.make("OSCC/HiddenLevel-v0"), 200).mean_score >= 0.94


@pytest.mark.parametrize("factor", [1e-6, 0.37, 1e6])
def test_no_unit_of_money_changes_a_decision(factor):
    costs, prices = (
        np.repeat([1.0, 30.0, 90.0], 5),
        np.random.default_rng(0).lognormal(4, 0.6, 120).clip(5, 400),
    )
    decisions = []
    for scale in (1, factor):
        seller = Seller("generalist", Setup(costs * scale, None, 5 * scale, 400 * scale), 120)
        decisions.append([seller.offer(price * scale) for price in prices])
    assert decisions[0] == decisions[1]
    assert 5 <= sum(decisions[0]) <= 15


def test_it_runs_without_torch_and_behind_a_shield():
    code = "import sys, oscc_agents as a, oscc_gym as g; a.Seller('generalist', g.Setup(k=3)).offer(99)"
    assert python(f"{code}; print('torch' in sys.modules)").stdout == "False\n"
    found = audit("shield:deadline=exact:generalist", Problem(Setup(k=5), horizon=15), 20_000)
    assert found.ratio <= found.guarantee * (1 + 1e-6)


def test_tuning_begins_where_the_generalist_stands(oscc):
    assert oscc("train --env HiddenCycle --from generalist --steps 30000 --out tuned.safetensors").status == 0
    env, tuned = gym.make("OSCC/HiddenCycle-v0"), load("tuned.safetensors").network
    start = evaluate("generalist", env, 200, 1000).mean_score
    assert (tuned.training["curve"][0][1], tuned.head) == (
        pytest.approx(start, abs=1e-3),
        "profitable choice",
    )
    with pytest.raises(InputError, match="only ppo"):
        train(env, algo="dqn", start="generalist")
