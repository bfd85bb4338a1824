"""The policies that are tried, and what each would have earned."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from oscc_agents import Seller, Shield, UnavailableError, make
from oscc_agents.toolkit import Rhythm, play
from oscc_bench.advice.record import Record
from oscc_gym import Problem, theory
from oscc_gym.arrivals import Periods
from oscc_gym.toolkit import Bools, Floats, Ints

_NAMED = ("tos", "greedy", "static", "resolve", "bayes", "generalist")
_BATCH = 1024


def candidates(record: Record, episodes: list[Ints]) -> dict[str, Any]:
    """Return each agent fitted on these episodes: bare, and behind a shield that keeps TOS's ratio."""
    problem, agents = record.problem(episodes), {}
    for name in (*_NAMED, "rhythm"):
        with suppress(UnavailableError):  # A planner's table can be too large.
            agents[name] = _rhythm(record, episodes, problem) if name == "rhythm" else make(name, problem)
    deadline = "at-most" if record.has_deadline(episodes) else None
    ratio = theory.optimal_threshold(problem.setup).ratio
    return agents | {
        f"shield:{name}": Shield(agent, problem, ratio, deadline) for name, agent in agents.items()
    }


def _rhythm(record: Record, episodes: list[Ints], problem: Problem) -> Rhythm:
    phases, count = record.phases(episodes)
    series = [(record.prices[rows], phases[rows]) for rows in record.runs(episodes)]
    first_phases = np.bincount([phases[rows[0]] for rows in episodes], minlength=count)
    return Rhythm.fitted(problem, series, first_phases / len(episodes))


def seller_for(agent: Any, record: Record) -> Seller:
    return Seller(agent, outside="answer", episodes=record.cut_by)


def is_covered(problem: Problem, prices: Floats) -> bool:
    """Tell whether an episode stays within the range."""
    offers = prices[prices > 0]
    return bool(problem.setup.p_min <= offers.min() and offers.max() <= problem.setup.p_max)


def profits(agent: Any, record: Record, episodes: list[Ints]) -> Floats:
    """Return what the live seller would earn in each episode. Those within the range run side by side."""
    scripts, earned = [record.prices[rows] for rows in episodes], np.zeros(len(episodes))
    covered = np.array([is_covered(agent.problem, prices) for prices in scripts])
    inside = np.flatnonzero(covered)
    with warnings.catch_warnings(action="ignore"):  # The advice itself says how often a guarantee lapsed.
        for first in range(0, len(inside), _BATCH):
            batch = [scripts[index] for index in inside[first : first + _BATCH]]
            earned[inside[first : first + _BATCH]] = play(
                agent, agent.problem.replace(arrivals=Periods(batch)), batch
            )["profit"]
    for index in np.flatnonzero(~covered):
        earned[index] = replay(agent, record, scripts[index])[0]
    return earned


def replay(agent: Any, record: Record, prices: Floats) -> tuple[float, Bools]:
    """Return a live seller's profit on one episode, and which offers it takes."""
    seller = seller_for(agent, record)
    with warnings.catch_warnings(action="ignore"):
        sales = np.array([seller.offer(price) for price in prices])
    return seller.profit, sales
