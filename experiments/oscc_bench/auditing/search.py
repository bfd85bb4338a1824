"""The audit: known families, then probing, then evolution, and a last replay of what was found."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from oscc_agents.toolkit import Declared
from oscc_bench.auditing import families, probing
from oscc_bench.auditing.candidates import Candidate, Search
from oscc_bench.auditing.mutation import mutate
from oscc_bench.scoring.evaluation import evaluate
from oscc_bench.scoring.preparation import active_wrapper, is_randomized, ready_agent
from oscc_gym import InputError, Problem, Setup, problem_of, theory
from oscc_gym.arrivals import Trace
from oscc_gym.toolkit import Bools, Floats, whole_number, write_atomically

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
        from oscc_bench.display import plots

        plots.save(plots.witness(self.setup, self.prices, self.sales, self.ratio), path)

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
    agent = ready_agent(agent, env, problem)
    declared = Declared(agent)
    if wrapper := active_wrapper(env):
        raise InputError(
            f"the audit makes its own episodes and cannot see through {wrapper}; build that into the agent "
            "(for the shield, Shield(agent, env)) and pass the plain environment."
        )
    randomized = is_randomized(agent, problem, deterministic)
    draws = _SEARCH_DRAWS if randomized and not declared.expected_profits else 1
    budget = whole_number("budget", budget, least=least_budget(problem, draws))
    rng = np.random.default_rng(whole_number("seed", seed, 2**31 - 2, least=0))
    declared.reseed(seed)
    search = Search(agent, problem, budget, draws, deterministic)

    def report() -> None:
        if progress:
            progress(budget - search.left, budget)

    search.score(families.short_families(problem), "families", share=0.25)
    if not randomized:
        _probe(search, rng)
    search.score(families.staircases(problem), "families", share=0.5)
    _evolve(search, rng, report)
    nominal_ratio = _replay(search, search.nominal[0], seed + 1)
    ratio, worst = _replay(search, search.any_length[0], seed + 1), search.any_length[0]
    if nominal_ratio > ratio:
        ratio, worst = nominal_ratio, search.nominal[0]
    replay = probing.Probe(agent, problem, 1, deterministic)
    return Audit(
        ratio=ratio,
        prices=worst.prices,
        sales=np.concatenate([replay.offer(price) for price in worst.prices[:, None]]),
        method=worst.method,
        nominal_ratio=nominal_ratio,
        nominal_prices=search.nominal[0].prices,
        guarantee=declared.guarantee,
        optimal_ratio=theory.optimal_threshold(problem.setup).ratio,
        randomized=randomized,
        decisions=budget - search.left,
        setup=problem.setup,
    )


def _probe(search: Search, rng: np.random.Generator) -> None:
    if not search.open_pools():
        return
    problem, setup = search.problem, search.problem.setup
    sales = min(setup.k, search.left // 2 // (probing.FINE + 3) - 1)
    if sales >= 0:
        refused, accepted = probing.walk(probing.Probe(search.agent, problem, 1, search.deterministic), sales)
        search.left -= refused.size * (probing.FINE + 3)
        search.score(probing.floods(setup, refused[0], accepted[0], 48), "probing", share=0.5)
    length = max(problem.horizon, 2 * setup.max_units) if search.any_length[0].score else problem.horizon
    cost = length * (probing.COARSE + 3)
    rows = min(search.left // 2 // cost, 48)
    if rows:
        search.left -= rows * cost
        probe = probing.Probe(search.agent, problem, rows, search.deterministic)
        search.score(list(probing.scripted(probe, length, rng)), "probing")


def _evolve(search: Search, rng: np.random.Generator, report: Callable[[], None]) -> None:
    """Mutate the worst sequences until the budget is spent or 30 generations bring nothing."""
    problem, stale = search.problem, 0
    while stale < _PATIENCE and (pools := search.open_pools()):
        report()
        before = [pool[0].score for pool in pools]
        children = []
        for child in range(_GENERATION):
            pool = pools[child % len(pools)]
            parent = pool[min(rng.geometric(0.5), len(pool)) - 1].prices
            longest = problem.horizon if pool is search.nominal else len(parent) + problem.setup.max_units
            children.append(mutate(parent, problem.setup, longest, rng))
        if not search.score(children, "evolution"):
            return
        improved = any(pool[0].score < score * (1 - 1e-5) for pool, score in zip(pools, before, strict=True))
        stale = 0 if improved else stale + 1


def _replay(search: Search, candidate: Candidate, seed: int) -> float:
    """Score a witness in the real environment, and a randomized agent on draws the search never saw."""
    problem = search.problem
    recorded = problem.replace(arrivals=Trace([candidate.prices]))
    return evaluate(
        search.agent, recorded, seed=seed, draws=_FRESH_DRAWS, deterministic=search.deterministic
    ).mean_ratio
