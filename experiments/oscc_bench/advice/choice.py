"""Choosing a policy on the earlier part alone."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oscc_bench.advice.candidates import candidates, profits
from oscc_bench.advice.record import Record
from oscc_bench.scoring import statistics
from oscc_bench.scoring.statistics import Estimate
from oscc_gym import theory
from oscc_gym.toolkit import Floats, Ints

FOLDS = 4
_FIRST_FIT = 0.4
_MOST_ROWS = 20_000
"""Of a longer history, only the latest so many rows are walked through."""
_WORTH_A_PROOF = 0.01


class Choice(NamedTuple):
    name: str
    scores: dict[str, float]
    """Each candidate's mean score on the walk."""
    best: str
    best_proven: str
    cost_of_proof: Estimate
    """How much more `best` scored than `best_proven`."""


def optima(record: Record, episodes: list[Ints]) -> Floats:
    return np.array([theory.offline_optimum(record.costs, record.prices[rows]) for rows in episodes])


def choose(record: Record, earlier: list[Ints], done: Callable[[], None]) -> Choice:
    """Walk forward: fit on all before each of a few stretches, and score on that stretch."""
    within_reach = int((np.cumsum([len(rows) for rows in earlier[::-1]]) <= _MOST_ROWS).sum())
    first = max(int(_FIRST_FIT * len(earlier)), len(earlier) - max(within_reach, 2), 1)
    edges = np.unique(np.linspace(first, len(earlier), FOLDS + 1).round().astype(int))
    folds = []
    for start, stop in pairwise(edges):
        stretch = earlier[start:stop]
        # An episode of another series may begin earlier and still run into the stretch.
        known = [rows for rows in earlier[:start] if rows[-1] < stretch[0][0]] or earlier[:start]
        best = optima(record, stretch)
        agents = candidates(record, known)
        folds.append(
            {name: np.clip(profits(agent, record, stretch) / best, 0, 1) for name, agent in agents.items()}
        )
        done()
    names = [name for name in folds[-1] if all(name in fold for fold in folds)]
    walked = {name: np.concatenate([fold[name] for fold in folds]) for name in names}
    return _prefer_a_proof(walked)


def _prefer_a_proof(walked: dict[str, Floats]) -> Choice:
    """A proof is given up only for a gain that is over 0.01, and surely positive."""
    means = {name: float(scores.mean()) for name, scores in walked.items()}
    best = max(means, key=means.__getitem__)
    proven = max(
        (name for name in means if name == "tos" or name.startswith("shield:")), key=means.__getitem__
    )
    cost = statistics.paired_difference(walked[best], walked[proven], in_time_order=True)
    is_clear = cost.value > _WORTH_A_PROOF and cost.low > 0
    return Choice(best if is_clear else proven, means, best, proven, cost)
