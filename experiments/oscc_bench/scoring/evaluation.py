"""An agent's average case: its ratios on seeded instances."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from oscc_agents.toolkit import Declared, isolated
from oscc_bench.scoring import claims, statistics
from oscc_bench.scoring.preparation import Outcomes, Player
from oscc_gym.toolkit import AnyProblem, Floats, TestInstances, competitive_ratios, scores_of, whole_number

MAX_EPISODES = 10_000_000
_BATCH_ROWS, _BATCH_CELLS = 2048, 4_000_000
_ADAPTIVE_EPISODES = 8

_TRIAL_EPISODES, _LEAST_CHECKED_RUNS = 8, 8

Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One agent's results, instance by instance. A randomized agent's profits are expectations."""

    profits: Floats
    optima: Floats
    sold: Floats
    optimal_ratio: float
    """α*, the best worst case of any deterministic rule. NaN where each episode has its own setup.
    For orders it is that of single units, which no such rule can beat."""
    guarantee: float | None
    """The agent's worst case, if it has one. `guarantee_status` says whether that is proven."""
    override_rate: float | None
    """The share of decisions that a shield changed, if there is a shield."""
    in_time_order: bool = False
    """Whether the instances are recorded episodes, which may resemble their neighbours."""
    guarantee_status: str | None = None
    """`proven`; `claimed` by an agent of your own; or `broken` by one of these instances."""
    guarantee_scope: str | None = None
    """The sequences that it covers, in words."""

    @cached_property
    def ratios(self) -> Floats:
        """OPT/ALG, infinite where ALG ≤ 0."""
        return competitive_ratios(self.optima, self.profits)

    @cached_property
    def scores(self) -> Floats:
        """ALG/OPT, held within [0, 1] so that it can be aggregated."""
        return np.clip(scores_of(self.profits, self.optima), 0.0, 1.0)

    @property
    def mean_ratio(self) -> float:
        return float(self.ratios.mean())

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the mean ratio."""
        return statistics.mean(self.ratios, in_time_order=self.in_time_order).within(least=1)[1:]

    @property
    def p95_ratio(self) -> float:
        return statistics.percentile(self.ratios, 95)

    @property
    def worst_ratio(self) -> float:
        return float(self.ratios.max())

    @property
    def mean_score(self) -> float:
        return float(self.scores.mean())

    def summary(self) -> dict[str, Any]:
        """Return the figures that `oscc compare` prints."""
        return {
            "episodes": len(self.ratios),
            "mean_ratio": self.mean_ratio,
            "interval": list(self.interval),
            "p95_ratio": self.p95_ratio,
            "worst_ratio": self.worst_ratio,
            "infinite_ratios": int(np.isinf(self.ratios).sum()),
            "mean_score": self.mean_score,
            "mean_profit": float(self.profits.mean()),
            "mean_optimum": float(self.optima.mean()),
            "mean_sold": float(self.sold.mean()),
            "guarantee": self.guarantee,
            "guarantee_status": self.guarantee_status,
            "guarantee_scope": self.guarantee_scope,
            "override_rate": self.override_rate,
        }

    def __repr__(self) -> str:
        return (
            f"Evaluation(mean_ratio={self.mean_ratio:.4f}, worst_ratio={self.worst_ratio:.4f}, "
            f"optimal_ratio={self.optimal_ratio:.4f}, episodes={len(self.ratios)})"
        )


def evaluate(
    agent: Any,
    env: Any,
    episodes: int = 1000,
    seed: int = 0,
    *,
    draws: int = 16,
    deterministic: bool = True,
    progress: Progress | None = None,
) -> Evaluation:
    """Score an agent. The seed alone fixes the instances, so every agent meets the same ones.

    The environment, the agent's draws and the global random generators are left as they were.

    Args:
        agent: Anything with `predict`, such as an SB3 model, or a name that `oscc_agents.make` knows.
        env: An environment or a `Setup`. Its wrappers are honoured with their statistics frozen, and so
            are those of an SB3 model's training environment. Behind a wrapper of a single environment,
            episodes run one by one.
        episodes: The number of instances. A trace plays each of its episodes once, up to this many. The
            adaptive adversary draws nothing, so it is played once, or 8 times against a randomized agent.
        seed: Instance i is the one that `env.reset(seed=seed * 2**32 + i)` deals.
        draws: A randomized agent's profit is its mean over this many runs of each instance, unless it has
            an exact `expected_profits(prices)` that agrees with them.
        deterministic: Passed on to `predict`.
        progress: Called with the instances done and the instances in all.
    """
    count = whole_number("episodes", episodes, MAX_EPISODES)
    player = Player.of(agent, env, deterministic)
    instances = TestInstances(player.stack.problem, seed, count)
    Declared(player.agent).warn_of_overlap(instances)
    return score(player, instances, draws, progress)


def score(
    player: Player, instances: TestInstances, draws: int = 16, progress: Progress | None = None
) -> Evaluation:
    """`evaluate` for an agent that is ready, on instances that other agents may share."""
    TestInstances.require(instances)
    problem, declared = instances.problem, Declared(player.agent)
    draws = whole_number("draws", draws, _BATCH_ROWS)
    in_advance = problem.parts.buyers.in_advance
    expected_profits = declared.expected_profits if in_advance and player.is_bare else None
    random = player.plays_at_random(list(islice(instances, _TRIAL_EPISODES)))
    if expected_profits and declared.built_in:
        draws = 1
    elif expected_profits:
        draws = max(draws, _LEAST_CHECKED_RUNS)
    outcomes = None if random else _play(player, instances, 1, progress, random=False)
    if outcomes is None:
        random, outcomes = True, _play(player, instances, draws, progress, random=True)
    assert outcomes is not None
    played = outcomes["profit"]
    optima = problem.exact_optima(instances, outcomes["offline_optimum"].mean(axis=1))
    guarantee = player.guarantee
    if guarantee and not guarantee.proven and random:
        guarantee = replace(guarantee, in_expectation=True)
    if expected_profits:
        with isolated(player.agent, instances.seed):
            expected = np.array(
                [expected_profits(prices.copy())[-1] for prices in instances.prices()], dtype=np.float64
            )
        if declared.built_in or claims.expectations_hold(expected, played, optima, random):
            played = expected[:, None]
    if guarantee and guarantee.in_expectation and not in_advance:
        guarantee = None  # Such a guarantee fails against buyers who see the answers.
    guarantee = claims.checked(
        claims.in_scope(guarantee, outcomes["buyers"].max(axis=1)), played, optima, instances
    )
    shielded = declared.overridden is not None or player.stack.shield is not None
    return Evaluation(
        played.mean(axis=1),
        optima,
        outcomes["sold"].mean(axis=1),
        problem.optimal_ratio,
        guarantee.ratio if guarantee else None,
        float(outcomes["overrides"].sum() / outcomes["buyers"].sum()) if shielded else None,
        in_time_order=instances.in_time_order,
        guarantee_status=guarantee.status if guarantee else None,
        guarantee_scope=guarantee.scope if guarantee else None,
    )


def _play(
    player: Player, instances: TestInstances, runs: int, progress: Progress | None, *, random: bool
) -> Outcomes | None:
    """Return a row of `runs` outcomes for each instance, or None if the agent turns out to be `random`."""
    problem, count = instances.problem, len(instances)
    if not problem.parts.buyers.in_advance:
        count = min(count, _ADAPTIVE_EPISODES if random else 1)
    parts, done = [], 0
    with isolated(player.agent, instances.seed), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has lapsed")  # The scope is checked once, for all instances.
        for batch in _batches(islice(instances, count), problem, runs):
            outcomes, drew = player.play_and_watch([script for script in batch for _ in range(runs)])
            if drew and not random:
                return None
            parts.append(outcomes)
            done += len(batch)
            if progress:
                progress(done, count)
    names = "profit", "offline_optimum", "sold", "buyers", "overrides"
    return {name: np.concatenate([part[name] for part in parts]).reshape(-1, runs) for name in names}


def _batches(instances: Iterable[Floats], problem: AnyProblem, runs: int) -> Iterator[list[Floats]]:
    """Yield the instances in batches of bounded size."""
    batch: list[Floats] = []
    widest = max(problem.horizon, problem.setup.max_units)
    for script in instances:
        batch.append(script)
        widest = max(widest, script.size)
        if len(batch) * runs >= min(_BATCH_ROWS, _BATCH_CELLS / widest):
            yield batch
            batch = []
    if batch:
        yield batch
