"""An agent's average case: its ratios on seeded instances."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from oscc_agents.toolkit import Declared, Session, play
from oscc_bench.scoring import statistics
from oscc_bench.scoring.preparation import active_wrapper, is_randomized, ready_agent
from oscc_gym import InputError, Problem, problem_of, theory
from oscc_gym.toolkit import Floats, TestInstances, competitive_ratios, whole_number

MAX_EPISODES = 10_000_000
_BATCH_ROWS, _BATCH_CELLS = 2048, 4_000_000
_ADAPTIVE_EPISODES = 8

_Outcomes = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One agent's results, instance by instance. A randomized agent's profits are expectations."""

    profits: Floats
    optima: Floats
    sold: Floats
    optimal_ratio: float
    """α*, the best worst case of any deterministic rule."""
    guarantee: float | None
    """The agent's proven worst case, if it has one."""
    override_rate: float | None
    """The share of decisions that a shield changed, if there is a shield."""
    in_time_order: bool = False
    """Whether the instances are recorded episodes, which may resemble their neighbours."""

    @cached_property
    def ratios(self) -> Floats:
        """OPT/ALG, infinite where ALG ≤ 0."""
        return competitive_ratios(self.optima, self.profits)

    @cached_property
    def scores(self) -> Floats:
        """ALG/OPT, held within [0, 1] so that it can be aggregated."""
        return np.clip(self.profits / self.optima, 0.0, 1.0)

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
    progress: Callable[[int, int], None] | None = None,
) -> Evaluation:
    """Score an agent. The seed alone fixes the instances, so every agent meets the same ones.

    Args:
        agent: Anything with `predict`, such as an SB3 model, or a name that `oscc_agents.make` knows.
        env: An environment or a `Setup`. Episodes run side by side on a copy; but if a wrapper may change
            observations or actions, they run one by one through `env` itself.
        episodes: The number of instances. A trace plays each of its episodes once, up to this many. The
            adaptive adversary draws nothing, so it is played once, or 8 times against a randomized agent.
        seed: Instance i is the one that `env.reset(seed=seed * 2**32 + i)` deals.
        draws: A randomized agent's profit is its mean over this many runs of each instance, unless it has
            an exact `expected_profits(prices)`.
        deterministic: Passed on to `predict`.
        progress: Called with the instances done and the instances in all.
    """
    problem = problem_of(env)
    instances = TestInstances(problem, seed, whole_number("episodes", episodes, MAX_EPISODES))
    agent = ready_agent(agent, env, problem)
    return score(agent, instances, env, draws=draws, deterministic=deterministic, progress=progress)


def score(
    agent: Any,
    instances: TestInstances,
    env: Any = None,
    *,
    draws: int = 16,
    deterministic: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Evaluation:
    """`evaluate` for an agent that is made already, on instances that other agents may share."""
    TestInstances.require(instances)
    problem, declared = instances.problem, Declared(agent)
    draws = whole_number("draws", draws, _BATCH_ROWS)
    wrapper = env and active_wrapper(env)
    if wrapper and not isinstance(env, gym.Env):
        raise InputError(f"cannot score through the vector wrapper {wrapper}; pass a single environment.")
    randomized = (
        declared.randomized or not deterministic if wrapper else is_randomized(agent, problem, deterministic)
    )
    in_advance = problem.parts.buyers.in_advance
    expected_profits = declared.expected_profits if in_advance and not wrapper else None
    runs = draws if randomized and not expected_profits else 1
    count = len(instances)
    if not in_advance:
        count = min(count, _ADAPTIVE_EPISODES if randomized else 1)
    declared.reseed(instances.seed)
    parts: list[_Outcomes] = []
    done = 0
    for batch in _batches(islice(instances, count), problem, runs):
        repeated = [script for script in batch for _ in range(runs)]
        if wrapper:
            outcomes = _play_through(agent, env, [s if in_advance else None for s in repeated], deterministic)
        else:
            outcomes = play(agent, problem, repeated, deterministic)
        if expected_profits:
            outcomes["profit"] = np.array([expected_profits(prices)[-1] for prices in batch])
        parts.append({name: values.reshape(-1, runs).mean(axis=1) for name, values in outcomes.items()})
        done += len(batch)
        if progress:
            progress(done, count)
    profits, optima, sold, buyers, overrides = (
        np.concatenate([part[name] for part in parts])
        for name in ("profit", "offline_optimum", "sold", "buyers", "overrides")
    )
    shielded = declared.overridden is not None or overrides.any()
    return Evaluation(
        profits,
        optima,
        sold,
        theory.optimal_threshold(problem.setup).ratio,
        None if wrapper else declared.guarantee_on(problem),
        float(overrides.sum() / buyers.sum()) if shielded else None,
        in_time_order=instances.in_time_order,
    )


def _batches(instances: Iterable[Floats], problem: Problem, runs: int) -> Iterator[list[Floats]]:
    """Yield the instances in batches of bounded size."""
    batch: list[Floats] = []
    widest = max(problem.horizon, problem.setup.max_units)
    for script in instances:
        batch.append(script)
        widest = max(widest, len(script))
        if len(batch) * runs >= min(_BATCH_ROWS, _BATCH_CELLS / widest):
            yield batch
            batch = []
    if batch:
        yield batch


def _play_through(agent: Any, env: Any, sequences: list[Floats | None], deterministic: bool) -> _Outcomes:
    """Play one episode after another, through the environment's own wrappers."""
    rows = []
    for prices in sequences:
        observation, _ = env.reset(options=None if prices is None else {"prices": prices})
        session, buyers, overrides, terminated = Session(agent, deterministic), 0, 0, False
        while not terminated:
            action = session.decide(np.asarray(observation)[None])[0]
            observation, _, terminated, truncated, info = env.step(action)
            if truncated and not terminated:
                raise InputError("a wrapper cut an episode short, so it has no ratio; remove the time limit.")
            buyers += 1
            overrides += bool(info.get("overridden") or np.any(Declared(agent).overridden))
        rows.append({**info, "buyers": buyers, "overrides": overrides})
    names = "profit", "offline_optimum", "sold", "buyers", "overrides"
    return {name: np.array([row[name] for row in rows], dtype=np.float64) for name in names}
