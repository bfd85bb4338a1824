"""The audit: known families, then probing, then evolution, and a last replay of what was found."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from oscc_agents.rollout import reseed
from oscc_bench.auditing import families, probing
from oscc_bench.auditing.arena import Arena, Candidate
from oscc_bench.auditing.mutation import mutate
from oscc_bench.evaluation import evaluate
from oscc_bench.subjects import active_wrapper, as_agent, is_randomized
from oscc_gym import InputError, Problem, Setup, problem_of, theory
from oscc_gym._files import write_atomically
from oscc_gym._numeric import Bools, Floats
from oscc_gym.arrivals import Trace
from oscc_gym.limits import whole_number

DEFAULT_BUDGET = 3_000_000
_SEARCH_DRAWS, _FRESH_DRAWS = 16, 1000
_GENERATION, _PATIENCE = 48, 30


@dataclass(frozen=True, eq=False)
class Audit:
    """The worst sequences found. Their ratios are only lower bounds on the agent's worst case."""

    ratio: float
    """OPT/ALG on `prices`, the worst sequence found of any length. ALG is expected profit if `randomized`."""
    prices: Floats
    sales: Bools
    """Which of those buyers bought; in one sampled run if `randomized`."""
    method: str
    """The stage that found it: families, probing or evolution."""
    nominal_ratio: float
    """The same for `nominal_prices`, which has exactly the nominal horizon's buyers."""
    nominal_prices: Floats
    guarantee: float | None
    """The agent's proven worst case over sequences fixed in advance, if it has one."""
    optimal_ratio: float
    randomized: bool
    decisions: int
    """The part of the budget that was used."""
    setup: Setup

    def save_csv(self, path: str | os.PathLike[str], *, nominal: bool = False) -> None:
        """Write a witness with every digit, so that `read_prices` gives it back exactly."""
        prices = self.nominal_prices if nominal else self.prices
        write_atomically(path, "price\n" + "".join(f"{price:.17e}\n" for price in prices))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the witness, with the sales and the marginal cost."""
        from oscc_bench import plots

        plots.save(plots.witness(self), path)

    def __repr__(self) -> str:
        return (
            f"Audit(ratio={self.ratio:.4f}, nominal_ratio={self.nominal_ratio:.4f}, "
            f"guarantee={self.guarantee})"
        )


def least_budget(problem: Problem, draws: int = _SEARCH_DRAWS) -> int:
    """Return the budget whose first quarter pays for one sequence of the nominal length."""
    return 4 * draws * problem.horizon


def audit(
    agent: Any,
    env: Any,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    *,
    deterministic: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """Search for the sequence with the highest ratio, using nothing of the agent but `predict`.

    A randomized agent is attacked with fixed sequences only, and what is found is scored on fresh draws.

    Args:
        agent: Anything with `predict`, or a name. Its memory must travel in `state`.
        env: Gives the setup, the nominal horizon, and whether prices are posted.
        budget: The most decisions to ask of the agent in the search. The same budget and seed give the
            same result.
        seed: Seeds the search and the agent.
        deterministic: Passed on to `predict`.
        progress: Called with the decisions used and the budget.
    """
    problem = problem_of(env)
    agent = as_agent(agent, env, problem)
    if wrapper := active_wrapper(env):
        raise InputError(
            f"the audit makes its own episodes and cannot see through {wrapper}; build that into the agent "
            "(for the shield, Shield(agent, env)) and pass the plain environment."
        )
    randomized = is_randomized(agent, problem, deterministic)
    draws = _SEARCH_DRAWS if randomized and not hasattr(agent, "expected_profits") else 1
    budget = whole_number("budget", budget, least=least_budget(problem, draws))
    rng = np.random.default_rng(whole_number("seed", seed, 2**31 - 2, least=0))
    reseed(agent, seed)
    arena = Arena(agent, problem, budget, draws, deterministic)

    def report() -> None:
        if progress:
            progress(budget - arena.left, budget)

    arena.score(families.short_families(problem), "families", share=0.25)
    if not randomized:
        _probe(arena, rng)
    arena.score(families.staircases(problem), "families", share=0.5)
    _evolve(arena, rng, report)
    nominal_ratio = _replay(arena, arena.nominal[0], seed + 1)
    ratio, worst = _replay(arena, arena.any_length[0], seed + 1), arena.any_length[0]
    if nominal_ratio > ratio:
        ratio, worst = nominal_ratio, arena.nominal[0]
    replay = probing.Probe(agent, problem, 1, deterministic)
    return Audit(
        ratio=ratio,
        prices=worst.prices,
        sales=np.concatenate([replay.offer(price) for price in worst.prices[:, None]]),
        method=worst.method,
        nominal_ratio=nominal_ratio,
        nominal_prices=arena.nominal[0].prices,
        guarantee=getattr(agent, "guarantee", None),
        optimal_ratio=theory.optimal_threshold(problem.setup).ratio,
        randomized=randomized,
        decisions=budget - arena.left,
        setup=problem.setup,
    )


def _probe(arena: Arena, rng: np.random.Generator) -> None:
    if not arena.open_pools():
        return
    problem, setup = arena.problem, arena.problem.setup
    if (sales := min(setup.k, arena.left // 2 // (probing.FINE + 3) - 1)) >= 0:
        refused, accepted = probing.walk(probing.Probe(arena.agent, problem, 1, arena.deterministic), sales)
        arena.left -= refused.size * (probing.FINE + 3)
        arena.score(probing.floods(setup, refused[0], accepted[0], 48), "probing", share=0.5)
    length = max(problem.horizon, 2 * setup.max_units) if arena.any_length[0].score else problem.horizon
    cost = length * (probing.COARSE + 3)
    if rows := min(arena.left // 2 // cost, 48):
        arena.left -= rows * cost
        probe = probing.Probe(arena.agent, problem, rows, arena.deterministic)
        arena.score(list(probing.scripted(probe, length, rng)), "probing")


def _evolve(arena: Arena, rng: np.random.Generator, report: Callable[[], None]) -> None:
    """Mutate the worst sequences until the budget is spent or 30 generations bring nothing."""
    problem, stale = arena.problem, 0
    while stale < _PATIENCE and (pools := arena.open_pools()):
        report()
        before = [pool[0].score for pool in pools]
        children = []
        for child in range(_GENERATION):
            pool = pools[child % len(pools)]
            parent = pool[min(rng.geometric(0.5), len(pool)) - 1].prices
            longest = problem.horizon if pool is arena.nominal else len(parent) + problem.setup.max_units
            children.append(mutate(parent, problem.setup, longest, rng))
        if not arena.score(children, "evolution"):
            return
        improved = any(pool[0].score < score * (1 - 1e-5) for pool, score in zip(pools, before, strict=True))
        stale = 0 if improved else stale + 1


def _replay(arena: Arena, candidate: Candidate, seed: int) -> float:
    """Score a witness in the real environment, and a randomized agent on draws the search never saw."""
    problem = arena.problem
    recorded = Problem(problem.setup, Trace([candidate.prices]), problem.horizon, posted=problem.posted)
    return evaluate(
        arena.agent, recorded, seed=seed, draws=_FRESH_DRAWS, deterministic=arena.deterministic
    ).mean_ratio
