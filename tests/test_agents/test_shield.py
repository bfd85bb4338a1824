from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from helpers import SMALL, Rule, brute_optimum, constant, random_prices, random_setups, run_episode
from oscc_agents import TOS, Random, Seller, Shield, ShieldWrapper, VectorShieldWrapper, make
from oscc_bench import evaluate
from oscc_bench.auditing.candidates import prefix_scores
from oscc_gym import InputError, Problem, Setup, arrivals, theory


def hostile_advisers(problem):
    tos = TOS(problem)
    return {
        "always": constant(-1 if problem.posted else 1),
        "never": constant(1 if problem.posted else 0),
        "random": Random(problem, seed=0),
        "opposite": Rule(lambda rows: (0 if problem.posted else 1) - tos.predict(rows)[0]),
    }


@pytest.mark.parametrize("posted", [False, True])
@pytest.mark.filterwarnings("ignore:float32 prices")
def test_no_prefix_exceeds_the_ratio_though_every_adviser_alone_does(posted):
    broken = set()
    for setup, rng in random_setups(400):
        problem = Problem(setup, posted=posted)
        ratio = theory.optimal_threshold(setup).ratio * rng.choice([1, 1, 1.05, 2])
        rows = [random_prices(rng, setup, 6 * setup.k) for _ in range(15)]
        rows = np.array([*rows, np.resize(arrivals.Staircase(6).climb(setup), 6 * setup.k)])
        for name, adviser in hostile_advisers(problem).items():
            assert (
                prefix_scores(Shield(adviser, problem, ratio), problem, rows).min() * ratio * (1 + 1e-6) >= 1
            )
            if name not in broken and prefix_scores(adviser, problem, rows).min() * ratio < 0.99:
                broken.add(name)
    assert broken == {"always", "never", "random", "opposite"}


@pytest.mark.parametrize(
    "setup", [Setup(), Setup("exponential"), Setup("zero", 100, 1, 1e9), Setup("linear", 1)]
)
def test_the_adaptive_adversary_cannot_break_it(setup):
    problem = Problem(setup, "adaptive")
    for adviser in hostile_advisers(problem).values():
        shield = Shield(adviser, problem)
        assert evaluate(shield, problem, 1, draws=2).worst_ratio <= shield.guarantee * (1 + 1e-6)


def test_tos_is_never_overridden():
    for setup, rng in [*random_setups(200), (Setup(), np.random.default_rng(0))]:
        shield, thresholds = Shield(TOS(setup), setup), theory.optimal_threshold(setup).thresholds
        hard = [theory.hard_instance(setup, thresholds, sales) for sales in (1, setup.max_units)]
        rows = [
            np.resize(prices, 5 * setup.k)
            for prices in (*hard, *(random_prices(rng, setup) for _ in range(8)))
        ]
        prefix_scores(shield, Problem(setup), np.array(rows))
        assert (shield.overrides, shield.decisions) == (0, 50 * setup.k)


def game(setup, ratio, grid):
    """Return a test of whether the seller can hold the ratio for ever against prices on the grid."""
    optimum = cache(lambda best: brute_optimum(setup, best))

    @cache
    def can_hold(best, sold, profit):
        if ratio * profit < optimum(best) or sold == setup.k:
            return ratio * profit >= optimum((setup.p_max,) * setup.k)
        for price in grid:
            after = tuple(sorted((*best, price))[-setup.k :])
            if after == best or can_hold(after, sold, profit):
                continue
            if not can_hold(after, sold + 1, profit + price - setup.marginal_costs[sold]):
                return False
        return True

    return can_hold


@pytest.mark.parametrize(
    ("setup", "levels"),
    [(Setup([0, 0], 2, 4, 12), 65), (Setup([1, 5], 2, 4, 12), 65), (Setup([0, 1, 3], 3, 4, 8), 17)],
)
@pytest.mark.parametrize("slack", [1.05, 1.3])
def test_every_override_was_needed(setup, levels, slack):
    grid, rng = np.linspace(setup.p_min, setup.p_max, levels).tolist(), np.random.default_rng(0)
    ratio = slack * theory.optimal_threshold(setup).ratio
    # An adversary held to the grid is weaker by at most one step in each price.
    stricter = game(setup, ratio / (1 + (grid[1] - grid[0]) / (setup.p_min - setup.marginal_costs[0])), grid)
    as_asked = game(setup, ratio * (1 + 1e-8), grid)
    shield = Shield(Random(setup, seed=0), setup, ratio)
    for _ in range(150):
        seller, best = Seller(shield), ()
        for price in rng.choice(grid[: rng.integers(2, levels + 1)], 8).tolist():
            if (sold := seller.sold) == setup.k:
                break
            best = tuple(sorted((*best, price))[-setup.k :])
            outcomes = [
                (best, sold, seller.profit),
                (best, sold + 1, seller.profit + price - setup.marginal_costs[sold]),
            ]
            accepted = seller.offer(price)
            assert as_asked(*outcomes[accepted])
            assert not (shield.overridden[0] and stricter(*outcomes[not accepted]))
    assert shield.overrides > 50


def test_a_looser_ratio_overrides_less():
    problem = Problem(Setup(k=50), "low2high")
    tight, loose = (
        evaluate(Shield(make("bayes", problem), problem, ratio), problem, 100) for ratio in (None, 4)
    )
    assert 0 < loose.override_rate < tight.override_rate
    assert (
        loose.mean_ratio < tight.mean_ratio == pytest.approx(1.289, abs=0.01)
    )  # A separate prototype's figure.


def test_a_ratio_below_the_optimum_is_refused():
    with pytest.raises(InputError, match=r"α\* = 2\.957477"):
        make("shield:ratio=2.9:greedy", Setup())


def test_a_dropped_state_is_noticed():
    with pytest.warns(UserWarning, match="mid-episode"):
        make("shield:greedy", Setup()).predict(np.full(7, 0.5))


@pytest.mark.parametrize("env_id", ["OSCC/Mixed-v0", "OSCC/PostedPrice-v0"])
def test_the_wrapper_equals_the_agent(env_id):
    env, wrapped = gym.make(env_id, **SMALL), ShieldWrapper(gym.make(env_id, **SMALL))
    for seed, adviser in enumerate(3 * [constant(1), constant(0)]):
        assert np.array_equal(
            run_episode(wrapped, adviser, seed)[0], run_episode(env, Shield(adviser, env), seed)[0]
        )
    assert wrapped.shield.overrides > 0


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_wrapper_equals_single_wrappers(mode):
    native = VectorShieldWrapper(gym.make_vec("OSCC/Mixed-v0", 3, **SMALL, autoreset_mode=mode))
    sync = SyncVectorEnv([lambda: ShieldWrapper(gym.make("OSCC/Mixed-v0", **SMALL))] * 3, autoreset_mode=mode)
    assert np.array_equal(native.reset(seed=0)[0], sync.reset(seed=0)[0])
    for actions in np.random.default_rng(0).integers(2, size=(200, 3)):
        ours, theirs = native.step(actions), sync.step(actions)
        assert all(map(np.array_equal, ours[:4], theirs[:4]))
        if mode is AutoresetMode.DISABLED and ours[2].any():
            for envs in (native, sync):
                envs.reset(options={"reset_mask": ours[2].copy()})
    assert native.shield.overrides == sum(env.shield.overrides for env in sync.envs) > 0
