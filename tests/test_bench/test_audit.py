import gymnasium as gym
import numpy as np
import pytest

from helpers import Rule, random_setups, run_episode
from oscc_agents import TOS, make
from oscc_bench import acceptance_boundary, audit, train_worst_case
from oscc_gym import InputError, Problem, Setup, read_prices, theory


def black_box(setup, thresholds):
    agent = TOS(setup, thresholds)
    return Rule(lambda rows: agent.predict(rows)[0])


def random_thresholds(setup, rng):
    draws = rng.uniform(setup.p_min, setup.p_max, setup.max_units)
    optimal = theory.optimal_threshold(setup).thresholds[:-1]
    thresholds = [draws, np.sort(draws), optimal * rng.normal(1, 0.03, len(draws))][rng.integers(3)]
    return np.append(setup.p_min, thresholds[1:])


def test_the_audit_finds_the_exact_worst_case_of_any_thresholds():
    paper = [
        (Setup(cost), np.random.default_rng(i))
        for i, cost in enumerate(["linear", "quadratic", "exponential"])
    ]
    for setup, rng in [*random_setups(40), *paper]:
        thresholds = random_thresholds(setup, rng)
        found = audit(black_box(setup, thresholds), Problem(setup, horizon=10), budget=1000 * (setup.k + 5))
        exact = theory.worst_case_ratio(setup, thresholds)
        assert 0.99 * exact <= found.ratio <= exact * (1 + 1e-9)


@pytest.mark.parametrize(
    ("name", "env_id"), [("bayes", "Random"), ("shield:bayes", "Markov"), ("tos", "PostedPrice")]
)
def test_witnesses_replay_to_their_ratios(name, env_id, tmp_path):
    env = gym.make(f"OSCC/{env_id}-v0", k=8, horizon=30)
    found = audit(name, env, 50_000)
    assert len(found.nominal_prices) == 30
    assert found.nominal_ratio <= found.ratio
    assert found.decisions <= 50_000
    for nominal, ratio in ((False, found.ratio), (True, found.nominal_ratio)):
        found.save_csv(tmp_path / "witness.csv", nominal=nominal)
        info = run_episode(env, make(name, env), prices=read_prices(tmp_path / "witness.csv"))[2]
        assert info["ratio"] == pytest.approx(ratio, rel=1e-12)
    assert np.array_equal(audit(name, env, 50_000).prices, found.prices)


def test_a_flaw_that_only_shows_late_is_found():
    problem = Problem(Setup(k=10), horizon=60)
    tos = TOS(problem)
    tiring = Rule(lambda rows: tos.predict(rows)[0] * (rows[:, 3] < 0.8))
    found = audit(tiring, problem, 200_000)
    assert found.ratio > 2 * found.optimal_ratio


def test_a_randomized_agent_is_scored_on_fresh_draws():
    problem = Problem(Setup(k=3), horizon=10)
    agent = make("randomized", problem, seed=0)

    class Sampled:
        predict = agent.predict

    exact, sampled = audit(agent, problem, 100_000), audit(Sampled(), problem, 400_000)
    assert exact.ratio == pytest.approx(theory.randomized_ratio(problem.setup))
    truth = theory.offline_optimum(problem.setup, sampled.prices) / agent.expected_profits(sampled.prices)[-1]
    assert sampled.randomized
    assert sampled.ratio == pytest.approx(truth, rel=0.15)


def test_a_wrapper_that_the_audit_cannot_see_through_is_refused():
    with pytest.raises(InputError, match="StickyAction"):
        audit("tos", gym.wrappers.StickyAction(gym.make("OSCC/Random-v0"), 0.5))


@pytest.mark.parametrize("arrivals", ["adaptive", "random"])
def test_the_acceptance_boundary_of_tos_is_its_threshold(arrivals):
    sold, prices = acceptance_boundary("tos", Problem(Setup(k=10), arrivals, 100))
    assert len(sold) >= 9
    assert prices == pytest.approx(
        theory.optimal_threshold(Setup(k=10)).thresholds[sold.astype(int)], rel=2e-3
    )


def test_worst_case_training_nears_the_optimal_ratio_and_a_short_run_does_not():
    problem = Problem(Setup(k=10), horizon=50)
    brief, trained = (audit(train_worst_case(problem, n).agent, problem, 200_000) for n in (2, 200))
    assert trained.ratio <= 1.1 * trained.optimal_ratio < brief.ratio
