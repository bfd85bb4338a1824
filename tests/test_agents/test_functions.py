import gymnasium as gym
import numpy as np
import pytest
import torch

from helpers import Rule, run_episode
from oscc_agents import TOS, Seller, UnavailableError, from_policy, from_rule
from oscc_bench import audit, evaluate
from oscc_gym import InputError, theory


def small(name="Random", **arguments):
    return gym.make(f"OSCC/{name}-v0", k=10, horizon=30, **arguments)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_rule_is_told_money_and_counts(dtype):
    env, calls = small(dtype=dtype), []

    def rule(price, sold, buyer, horizon, profit, setup):
        calls.append((price, sold, buyer, horizon, profit, setup.k))
        return price >= 100

    run_episode(env, from_rule(rule, env), prices=[100, 99.99, 123.45, 60])
    first, second = env.unwrapped.setup.marginal_costs[:2]
    profits = [0, 100 - first, 100 - first, 223.45 - first - second]
    assert [call[:4] for call in calls] == [
        (100, 0, 0, 30),
        (99.99, 1, 1, 30),
        (123.45, 1, 2, 30),
        (60, 2, 3, 30),
    ]
    assert [call[4] for call in calls] == pytest.approx(profits)


@pytest.mark.parametrize("name", ["Random", "PostedPrice"])
def test_a_rule_that_names_the_thresholds_is_tos(name):
    env = small(name)
    thresholds = theory.optimal_threshold(env.unwrapped.setup).thresholds
    rule = from_rule(lambda sold: thresholds[sold], env)
    assert evaluate(rule, env, 40).profits == pytest.approx(evaluate("tos", env, 40).profits)
    assert audit(rule, env, 20_000).ratio == pytest.approx(TOS(env).guarantee, rel=1e-4)


def test_a_rule_counts_buyers_past_the_horizon():
    env, buyers = small(), []
    run_episode(env, from_rule(lambda buyer: bool(buyers.append(buyer)), env), prices=[60] * 35)
    assert buyers == list(range(35))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda prize: True, "did you mean 'price'"),
        (lambda price: None, "returned None"),
        (lambda price: 70, "True"),
    ],
)
def test_a_wrong_rule_is_named(rule, message):
    with pytest.raises(InputError, match=message):
        evaluate(from_rule(rule, small()), small(), 2)


def test_a_rule_cannot_see_an_offer_where_prices_are_posted():
    with pytest.raises(UnavailableError, match="sees no offer"):
        from_rule(lambda price: True, small("PostedPrice"))


def test_a_policy_keeps_the_wrappers_it_was_made_with():
    wrapped = gym.wrappers.RescaleObservation(small(), np.float64(-1), np.float64(1))
    agent = from_policy(lambda rows: rows[:, 0] > 0.4, wrapped)
    expected = evaluate(Rule(lambda rows: rows[:, 0] > 0.7), small(), 20).profits
    for env in (wrapped, small()):
        assert np.array_equal(evaluate(agent, env, 20).profits, expected)
    assert [Seller(agent).offer(price) for price in (290, 300)] == [False, True]


def test_a_torch_module_is_given_tensors():
    class Cut(torch.nn.Module):
        def forward(self, observations):
            return observations[:, 0].gt(0.5).long()

    expected = evaluate(Rule(lambda rows: rows[:, 0] > 0.5), small(), 20).profits
    assert np.array_equal(evaluate(from_policy(Cut(), small()), small(), 20).profits, expected)


def test_rules_labels_and_costs_on_the_command_line(oscc, workdir):
    (workdir / "mine.py").write_text("def accept(price): return price >= 225\ndef cost(y): return y * y")
    outcome = oscc(
        "compare --cost mine:cost --k 10 --horizon 30 --agents rule=mine:accept --agents static:price=225 "
        "--json"
    ).json()
    rule, static = outcome["results"]
    assert (rule["agent"], rule["mean_profit"]) == ("rule", static["mean_profit"])
    assert outcome["setup"]["cost"] == list(range(1, 20, 2))
