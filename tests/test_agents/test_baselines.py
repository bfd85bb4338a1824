import gymnasium as gym
import numpy as np
import pytest

import oscc_agents
from helpers import (
    REFERENCE,
    Rule,
    constant,
    random_prices,
    random_setups,
    run_episode,
    setup_of,
    threshold_profit,
)
from oscc_bench import evaluate
from oscc_gym import InputError, Problem, Setup, arrivals, theory


@pytest.mark.parametrize("env_id", ["OSCC/Random-v0", "OSCC/PostedPrice-v0"])
def test_tos_never_exceeds_its_ratio(env_id):
    for setup, rng in random_setups(200):
        env = gym.make(env_id, setup=setup)
        agent = oscc_agents.make("tos", env)
        assert agent.guarantee == pytest.approx(theory.optimal_threshold(setup).ratio)
        for _ in range(4):
            info = run_episode(env, agent, prices=random_prices(rng, setup))[2]
            assert info["ratio"] <= agent.guarantee * (1 + 1e-6)
            assert info["sold"] <= setup.max_units


def test_tos_reaches_its_ratio_on_the_papers_hard_instances():
    for setup in [*map(setup_of, REFERENCE["ratios"]), *(setup for setup, _ in random_setups(100))]:
        env, best = gym.make("OSCC/Random-v0", setup=setup), theory.optimal_threshold(setup)
        for sales in {
            best.turning_point + 1,
            (best.turning_point + setup.max_units + 2) // 2,
            setup.max_units,
        }:
            flood = max(best.thresholds[sales] * (1 - 1e-10), setup.p_min)
            prices = [*best.thresholds[:sales], *[flood] * setup.k]
            ratio = run_episode(env, oscc_agents.TOS(env), prices=prices)[2]["ratio"]
            assert ratio == pytest.approx(best.ratio, rel=0, abs=1e-6)


@pytest.mark.parametrize("record", REFERENCE["average_ratios"])
def test_reference_averages(record):
    problem = Problem(setup_of(record), record["arrivals"], record["horizon"])
    tos, bayes = evaluate("tos", problem, 2000), oscc_agents.Bayes(problem)
    assert tos.mean_ratio == pytest.approx(record["tos_mean"], abs=4 * record["tos_std"] / 1800**0.5 + 5e-5)
    assert tos.ratios.std() == pytest.approx(record["tos_std"], rel=0.1)
    assert bayes.expected_profit == pytest.approx(record["bayes_expected_profit"], abs=1e-4)
    assert evaluate(bayes, problem, 1000).mean_ratio == pytest.approx(record["bayes_mean"], abs=4e-4)


def test_the_adaptive_adversary_holds_every_deterministic_agent_to_the_optimal_ratio():
    for setup, rng in [*random_setups(100), (Setup(), np.random.default_rng(0))]:
        env, optimal = (
            gym.make("OSCC/Adaptive-v0", setup=setup, horizon=20),
            theory.optimal_threshold(setup).ratio,
        )
        weights = rng.normal(size=7)
        agents = [constant(0), constant(1), Rule(lambda rows, w=weights: np.sin(9 * rows @ w) > -0.5)]
        agents += [
            oscc_agents.make(name, env)
            for name in ("greedy", "static", "bayes:arrivals=random", "shield:greedy")
        ]
        assert min(run_episode(env, agent)[2]["ratio"] for agent in agents) >= 0.999 * optimal
        assert 0.999 * optimal <= run_episode(env, oscc_agents.TOS(env))[2]["ratio"] <= optimal * (1 + 1e-12)


def test_tos_takes_any_thresholds():
    for setup, rng in random_setups(50):
        thresholds, prices = rng.uniform(setup.p_min, setup.p_max, setup.max_units), random_prices(rng, setup)
        env = gym.make("OSCC/Random-v0", setup=setup)
        profit = run_episode(env, oscc_agents.TOS(env, thresholds), prices=prices)[2]["profit"]
        assert profit == pytest.approx(threshold_profit(setup, thresholds, prices))


def test_a_misjudged_range_has_its_own_thresholds_and_a_weaker_guarantee():
    agent = oscc_agents.make("tos:p_max=200", Setup())
    assert agent.thresholds[:-1] == pytest.approx(theory.optimal_threshold(Setup(p_max=200)).thresholds[:-1])
    assert agent.guarantee > oscc_agents.TOS(Setup()).guarantee


def test_greedy_sells_whenever_the_cost_is_covered():
    env = gym.make("OSCC/Random-v0", cost=[1, 5, 9], k=3, p_min=2, p_max=10, reward="profit")
    assert run_episode(env, oscc_agents.Greedy(env), prices=[2, 4, 6, 8, 10, 10])[1].tolist() == [
        1,
        0,
        1,
        0,
        1,
        0,
    ]


def test_static_is_as_good_as_any_fixed_price():
    problem = Problem(Setup(k=20), horizon=100)
    fitted = evaluate("static", problem, 500).mean_score
    rivals = [evaluate(f"static:price={price}", problem, 500).mean_score for price in range(50, 400, 15)]
    assert fitted >= max(rivals) - 0.002


@pytest.mark.parametrize("name", ["tos", "greedy", "static", "bayes"])
def test_posting_the_threshold_earns_what_answering_does(name):
    answering, posting = (evaluate(name, Problem(Setup(k=50), posted=posted), 50) for posted in (False, True))
    assert posting.profits == pytest.approx(answering.profits, rel=1e-4)


def test_randomized_keeps_its_ratio_in_expectation_and_a_staircase_reaches_it():
    for setup, rng in random_setups(200):
        agent = oscc_agents.Randomized(setup)
        for prices in (random_prices(rng, setup), arrivals.Staircase(2000).climb(setup)):
            ratios = theory.prefix_optima(setup, prices) / agent.expected_profits(prices)
            assert ratios.max() <= theory.randomized_ratio(setup) * (1 + 1e-9)
        assert ratios.max() >= 0.99 * agent.guarantee


def test_randomized_sampled_profit_matches_the_closed_form():
    from oscc_agents.contract.rollout import play

    for setup, rng in random_setups(40):
        prices = random_prices(rng, setup)
        profits = play(oscc_agents.Randomized(setup, seed=0), Problem(setup), [prices] * 4000)["profit"]
        error = 4 * profits.std() / 4000**0.5 + 2e-3 * setup.p_max
        assert profits.mean() == pytest.approx(theory.randomized_expected_profit(setup, prices), abs=error)


@pytest.mark.parametrize("name", ["tos", "bayes", "static", "greedy", "ppo", "shield:ppo"])
def test_one_observation_at_a_time_equals_a_batch(name):
    env = gym.make("OSCC/Markov-v0")
    agent = oscc_agents.make(name, env)
    singly = [run_episode(env, agent, seed)[2]["profit"] for seed in range(2)]
    assert evaluate(agent, env, 2).profits == pytest.approx(singly)


def test_a_wrong_observation_is_named():
    with pytest.raises(InputError, match="7 numbers"):
        oscc_agents.TOS(Setup()).predict([0.5])
