import gymnasium as gym
import numpy as np
import pytest

from helpers import SMALL, Rule, constant, run_episode
from oscc_agents import ShieldWrapper, make
from oscc_bench import evaluate
from oscc_gym import InputError, Problem, Setup, theory
from oscc_gym.arrivals import Trace


def test_instances_are_those_that_reset_deals():
    env = gym.make("OSCC/Mixed-v0", **SMALL)
    agent = make("tos", env)
    expected = [run_episode(env, agent, 3 * 2**32 + i)[2]["ratio"] for i in range(30)]
    found = evaluate(agent, env, 30, seed=3)
    assert found.ratios == pytest.approx(expected)
    assert (found.mean_ratio, found.worst_ratio) == pytest.approx((np.mean(expected), max(expected)))
    assert found.interval[0] < found.mean_ratio < found.interval[1]
    assert np.array_equal(evaluate("random", env, 5000, seed=3).optima[:30].round(6), found.optima.round(6))


def test_a_randomized_agent_is_scored_by_its_expected_profit():
    problem = Problem(Setup("zero", 1, 1, 10), Trace([[10.0]]))
    rng = np.random.default_rng(0)
    undeclared = Rule(lambda rows: rng.random(len(rows)) < 0.5)
    for agent in ("random", undeclared):
        assert evaluate(agent, problem, draws=2000).mean_ratio == pytest.approx(2, abs=0.15)
    rising = Problem(problem.setup, Trace([np.linspace(1, 10, 50)]))
    exact = theory.randomized_expected_profit(problem.setup, rising.arrivals[0])
    assert evaluate("randomized", rising).profits.tolist() == [exact]


def test_the_randomized_guarantee_is_not_claimed_against_the_adaptive_adversary():
    found = evaluate("randomized", Problem(Setup(k=5), "adaptive"))
    assert found.guarantee is None
    assert found.mean_ratio > theory.randomized_ratio(Setup(k=5))


def test_infinite_ratios_are_counted():
    summary = evaluate("static:price=5", Problem(Setup("zero", 1, 1, 10), Trace([[2.0], [8.0]]))).summary()
    assert (summary["mean_ratio"], summary["infinite_ratios"], summary["mean_score"]) == (np.inf, 1, 0.5)


def test_wrappers_are_played_through():
    env = gym.make("OSCC/Random-v0", **SMALL)
    flipped = gym.wrappers.TransformAction(env, lambda action: 1 - action, None)
    assert evaluate(constant(0), flipped, 10).profits == pytest.approx(evaluate(constant(1), env, 10).profits)
    shielded = evaluate(constant(0), ShieldWrapper(env), 10)
    assert shielded.worst_ratio <= shielded.optimal_ratio
    assert shielded.override_rate > 0


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (object(), "not an agent"),
        (make("tos", Setup(k=3)), "was made for"),
        (constant(2), "invalid action 2"),
        (Rule(lambda rows: [1]), "one for each observation"),
        ("toss", "did you mean 'tos'"),
        ("tos:pmax=3", "did you mean 'p_max'"),
    ],
)
def test_a_wrong_agent_is_named(agent, message):
    with pytest.raises(InputError, match=message):
        evaluate(agent, Setup(), 3)
