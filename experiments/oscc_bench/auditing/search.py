"""The audit: known families, then probing, then evolution, and a last replay of what was found."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np

from oscc_agents.toolkit import Declared, Stack, isolated
from oscc_bench.auditing import families, probing
from oscc_bench.auditing.candidates import Candidate, Search
from oscc_bench.auditing.memory import Trials, trials_for
from oscc_bench.auditing.mutation import mutate
from oscc_bench.scoring import claims
from oscc_bench.scoring.evaluation import Progress, score
from oscc_bench.scoring.preparation import Player
from oscc_gym import theory
from oscc_gym.arrivals import Trace
from oscc_gym.toolkit import (
    AnyProblem,
    Bools,
    Floats,
    Ints,
    TestInstances,
    TrainingInstances,
    whole_number,
    write_atomically,
)

DEFAULT_BUDGET = 3_000_000
SEARCH_DRAWS, _CHECK_DRAWS, _FRESH_DRAWS = 16, 64, 1000
SAMPLING_ERROR = 1.25
"""How far a ratio from fresh draws must pass a claimed guarantee to refute it."""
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
    """The agent's worst case over sequences fixed in advance, if it has one."""
    optimal_ratio: float
    randomized: bool
    decisions: int
    """The part of the budget that was used."""
    setup: Any
    guarantee_status: str | None = None
    """`proven`; `claimed` by an agent of your own; or `broken` by `prices`."""
    guarantee_scope: str | None = None

    def witnesses(self) -> dict[str, Any]:
        """Return the worst sequences, by name."""
        return {"prices": self.prices, "nominal_prices": self.nominal_prices}

    def runs(self) -> list[list[Any]]:
        """Return the worst sequence as runs of [price, sold, count], since most of it is floods."""
        firsts, counts = runs_in(np.column_stack([self.prices, self.sales]))
        return [[self.prices[t], int(self.sales[t]), count] for t, count in zip(firsts, counts, strict=True)]

    def save_csv(self, path: str | os.PathLike[str], *, nominal: bool = False) -> None:
        """Write a witness with every digit, so that `read_prices` gives it back exactly."""
        prices = self.nominal_prices if nominal else self.prices
        write_atomically(path, "price\n" + "".join(f"{price:.17e}\n" for price in prices))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the witness, with the sales and the marginal cost."""
        from oscc_bench.display import plots

        plots.save(
            plots.witness(self.setup, self.prices, self.sales, self._costs(), self.ratio, self.optimal_ratio),
            path,
        )

    def _costs(self) -> Floats:
        """Return what a unit would have cost at each buyer."""
        return np.asarray(np.append(self.setup.marginal_costs, np.nan)[np.cumsum(self.sales) - self.sales])

    def __repr__(self) -> str:
        return (
            f"Audit(ratio={self.ratio:.4f}, nominal_ratio={self.nominal_ratio:.4f}, "
            f"guarantee={self.guarantee})"
        )


def runs_in(rows: Floats) -> tuple[Ints, Ints]:
    """Return where each run of equal rows starts, and its length."""
    firsts = np.flatnonzero(np.append(True, np.diff(rows, axis=0).any(axis=1)))
    return firsts, np.diff(firsts, append=len(rows))


def least_budget(problem: AnyProblem, draws: int = SEARCH_DRAWS) -> int:
    """Return the budget whose first quarter pays for one sequence of the nominal length."""
    return 4 * draws * problem.horizon


def audit(
    agent: Any,
    env: Any,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    *,
    deterministic: bool = True,
    progress: Progress | None = None,
) -> Audit:
    """Search for the sequence with the highest ratio, using nothing of the agent but `predict`.

    An agent with a deadline is attacked only with the sequences that its guarantee covers.
    A randomized agent is attacked with fixed sequences only, and what is found is scored on fresh draws.

    Args:
        agent: Anything with `predict`, or a name. One whose memory travels in `state` is quickest.
        env: Gives the setup, the nominal horizon, the mechanism and any wrappers.
        budget: The most decisions to ask of the agent in the search. The same budget and seed give the
            same result.
        seed: Seeds the search and the agent.
        deterministic: Passed on to `predict`.
        progress: Called with the decisions used and the budget.
    """
    player = Player.of(agent, env, deterministic)
    return attack(
        player.stack.problem, player, budget, whole_number("seed", seed, 2**31 - 2, least=0), progress
    )


@singledispatch
def attack(problem: Any, player: Player, budget: int, seed: int, progress: Progress | None) -> Audit:
    """`audit` for an agent that is ready. Each family of problems has its own search."""
    problem, raw, deterministic = probing.one_setup(problem), player.raw_agent(), player.deterministic
    rng = np.random.default_rng(seed)
    bare = Player(raw, Stack(problem.replace(arrivals="random")), deterministic)
    trials = list(TrainingInstances(bare.stack.problem, 0, SEARCH_DRAWS))
    randomized = bare.plays_at_random(trials)
    draws = SEARCH_DRAWS if randomized else 1
    exact = randomized and _expectations_hold(bare, trials)
    budget = whole_number("budget", budget, least=least_budget(problem, 1 if exact else draws))
    search = Search(raw, problem, budget, None if exact else draws, deterministic)

    def report() -> None:
        if progress:
            progress(budget - search.left, budget)

    with isolated(raw, seed):
        search.score(families.short_families(problem), "families", share=0.25)
        if not randomized:
            _probe(search, rng)
        search.score(families.staircases(problem), "families", share=0.5)
        _evolve(search, rng, report)
        nominal_ratio = _replay(bare, search.nominal[0], seed + 1)
        ratio, worst = _replay(bare, search.any_length[0], seed + 1), search.any_length[0]
        if nominal_ratio > ratio:
            ratio, worst = nominal_ratio, search.nominal[0]
        replay = probing.Probe(Trials(raw, deterministic), problem, 1)
        sales = np.concatenate([replay.offer(price) for price in worst.prices[:, None]])
    guarantee = player.guarantee
    if guarantee:
        noise = SAMPLING_ERROR if randomized and not exact else 1.0
        guarantee = claims.refuted(guarantee, ratio / noise, "the sequence that the audit found")
    return Audit(
        ratio=ratio,
        prices=worst.prices,
        sales=sales,
        method=worst.method,
        nominal_ratio=nominal_ratio,
        nominal_prices=search.nominal[0].prices,
        guarantee=guarantee.ratio if guarantee else None,
        optimal_ratio=theory.optimal_threshold(problem.setup).ratio,
        randomized=randomized,
        decisions=budget - search.left,
        setup=problem.setup,
        guarantee_status=guarantee.status if guarantee else None,
        guarantee_scope=guarantee.scope if guarantee else None,
    )


def _expectations_hold(player: Player, sequences: list[Floats]) -> bool:
    """Tell whether the agent has `expected_profits` that may stand in for play."""
    declared = Declared(player.agent)
    if declared.built_in or not declared.expected_profits:
        return declared.expected_profits is not None
    with isolated(player.agent, 0):
        outcomes = player.play([prices for prices in sequences for _ in range(_CHECK_DRAWS)])
        expected = np.array([declared.expected_profits(prices.copy())[-1] for prices in sequences])
    played = outcomes["profit"].reshape(-1, _CHECK_DRAWS)
    return claims.expectations_hold(expected, played, outcomes["offline_optimum"][::_CHECK_DRAWS], True)


def _probe(search: Search, rng: np.random.Generator) -> None:
    if not search.open_pools():
        return
    problem, setup = search.problem, search.problem.setup
    kind = trials_for(search.agent, problem, search.deterministic)

    def probe(rows: int) -> probing.Probe:
        return probing.Probe(kind(search.agent, search.deterministic), problem, rows)

    cost = int((probing.FINE + 3) * kind.cost(setup.k))
    sales = min(setup.k, search.longest - 1, search.left // 2 // cost - 1)
    if sales >= 0:
        refused, accepted = probing.walk(probe(1), sales)
        search.left -= refused.size * cost
        search.score(probing.floods(setup, refused[0], accepted[0], 48), "probing", share=0.5)
    length = max(problem.horizon, 2 * setup.max_units) if search.any_length[0].score else problem.horizon
    length = min(length, search.longest)
    cost = int(length * (probing.COARSE + 3) * kind.cost(length))
    rows = min(search.left // 2 // cost, 48)
    if rows:
        search.left -= rows * cost
        search.score(list(probing.scripted(probe(rows), length, rng)), "probing")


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
        improved = any(pool[0].score < last * (1 - 1e-5) for pool, last in zip(pools, before, strict=True))
        stale = 0 if improved else stale + 1


def _replay(player: Player, candidate: Candidate, seed: int) -> float:
    """Score a witness in the real environment, and a randomized agent on draws the search never saw."""
    recorded = player.stack.problem.replace(arrivals=Trace([candidate.prices]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the agent's")  # The audit says once which claims it has refuted.
        player = replace(player, stack=Stack(recorded))
        return score(player, TestInstances(recorded, seed, 1), _FRESH_DRAWS).mean_ratio
