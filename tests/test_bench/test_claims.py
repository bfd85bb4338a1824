"""What an agent says of itself is checked, and a mismatch is named."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import Rule, constant
from oscc_agents import TOS, Randomized, Seller, Shield, make, train
from oscc_bench import audit, evaluate
from oscc_gym import theory


def small(name="Random", **arguments):
    return gym.make(f"OSCC/{name}-v0", **{"k": 10, "horizon": 30, **arguments})


def cut(level, **attributes):
    agent = Rule(lambda rows: rows[:, 0] > level)
    vars(agent).update(attributes)
    return agent


def test_only_a_built_in_agent_has_a_proven_guarantee():
    class Changed(TOS):
        pass

    agents = TOS(small()), Shield(cut(0.9), small()), cut(0.5, guarantee=9), Changed(small()), cut(0.5)
    statuses = [evaluate(agent, small(), 10).guarantee_status for agent in agents]
    assert statuses == ["proven", "proven", "claimed", "claimed", None]


def test_the_instance_that_breaks_a_claim_is_named():
    worst = int(evaluate(cut(0.2), small(), 50).ratios.argmax())
    with pytest.warns(UserWarning, match=rf"claimed guarantee of 1.01 is broken.*reset\(seed={worst}\)"):
        assert evaluate(cut(0.2, guarantee=1.01), small(), 50).guarantee_status == "broken"
    with pytest.warns(UserWarning, match="that the audit found"):
        assert audit(cut(0.2, guarantee=9), small(), 5000).guarantee_status == "broken"


@pytest.mark.parametrize("factor", [1.0, 1.05, 0.95])
def test_expected_profits_count_only_if_play_agrees(factor):
    class Mine(Randomized):
        def expected_profits(self, prices):
            return factor * super().expected_profits(prices)

    exact = evaluate("randomized", small(), 200).profits
    if factor == 1:
        assert np.array_equal(evaluate(Mine(small()), small(), 200).profits, exact)
        return
    with pytest.warns(UserWarning, match="scored by its play"):
        assert evaluate(Mine(small()), small(), 200).profits.mean() == pytest.approx(exact.mean(), rel=0.01)


def test_the_shield_holds_when_its_adviser_overwrites_its_input():
    def overwrite(rows):
        rows[:] = 0
        return np.ones(len(rows))

    shield = Shield(Rule(overwrite), small())
    assert audit(shield, small(), 20_000).ratio <= shield.guarantee * (1 + 1e-6)


@pytest.mark.parametrize(("k", "p_max"), [(5, 1e3), (8, 1e6), (20, 1e7)])
def test_the_posted_shield_holds_in_the_action_space_s_type(k, p_max):
    env = small("PostedPrice", cost="zero", k=k, p_min=1, p_max=p_max)
    shield = Shield(constant(1.0), env)
    assert env.action_space.contains(shield.predict(env.reset(seed=0)[0])[0])
    assert audit(shield, env, 30_000).ratio <= shield.guarantee * (1 + 2e-6)


def test_a_ratio_that_float32_prices_cannot_keep_is_named():
    env = small("PostedPrice", cost="zero", k=20, p_min=1, p_max=1e7)
    with pytest.warns(UserWarning, match="do not cast"):
        Shield(constant(1.0), env, theory.optimal_threshold(env.unwrapped.setup).ratio)


@pytest.mark.parametrize("home", ["self", "closure"])
def test_the_audit_does_as_well_when_memory_is_not_in_state(home):
    env, shared = small(), {}
    levels = env.unwrapped.setup.scaled(np.append(TOS(env).thresholds[:10], 1e9))
    levels[6] = 0.95

    class Counting:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            memory = vars(self) if home == "self" else shared
            if episode_start.any():
                memory["sold"] = np.zeros(len(observation), int)
            sales = observation[:, 0] >= levels[memory["sold"]]
            memory["sold"] = memory["sold"] + sales
            return sales, None

    exact = TOS(env, env.unwrapped.setup.unscaled(levels[:10])).guarantee
    with pytest.warns(UserWarning, match="memory outside `state`"):
        assert audit(Counting(), env, 20_000).ratio == pytest.approx(exact, rel=1e-4)


def test_another_horizon_is_named_where_it_matters():
    for name in ("bayes", "shield:bayes"):
        with pytest.warns(UserWarning, match="horizon of 500, not 30"):
            evaluate(make(name, small(horizon=500)), small(), 5)
    assert evaluate(make("tos", small(horizon=500)), small(), 5).guarantee_status == "proven"


def test_a_seller_past_its_horizon_says_so_once():
    seller = Seller("bayes", small(horizon=2))
    seller.offer(60), seller.offer(60)
    with pytest.warns(UserWarning, match="past the seller's horizon of 2"):
        seller.offer(60)
    assert seller.offer(60)


def test_a_score_on_what_was_fitted_or_chosen_on_is_named():
    prices = np.random.default_rng(0).uniform(50, 400, 600).round(2)
    whole, part, fresh = (
        small("Trace", prices=series, window=30) for series in (prices[:390], prices[305:365], prices[390:])
    )
    for agent in (make("static", whole), make("shield:bayes", whole)):
        with pytest.warns(UserWarning, match="very prices scored here"):
            evaluate(agent, part)
        evaluate(agent, fresh)
    trained = train(small(), steps=200, num_envs=4, hyperparameters={"batch_size": 64}, validation_seed=7)
    with pytest.warns(UserWarning, match="chosen on the very instances"):
        evaluate(trained.agent, small(), 5, seed=7)
