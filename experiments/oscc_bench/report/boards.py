"""Leaderboards. Agents are ranked only on the same tasks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oscc_bench.scoring import statistics
from oscc_bench.scoring.statistics import Estimate
from oscc_gym.toolkit import Floats

BASELINE, FIXED_PRICE, YARDSTICK = "tos", "static", "bayes"
_PLANNERS = (YARDSTICK, "lagrangian")
_LEAST_GAP = 0.01

_Scores = Mapping[tuple[str, str], Floats]
"""By task and agent, a row for each seed and a column for each instance."""


@dataclass(frozen=True)
class Standing:
    """One agent on those of a board's tasks that it ran on."""

    agent: str
    tasks: int
    score: Estimate
    """The interquartile mean of ALG/OPT over tasks and seeds."""
    tos_score: float | None
    """The same for TOS on these tasks."""
    beats_tos: Estimate | None
    """The probability of improvement."""
    infinite_ratios: int
    audit_over_optimal: float | None
    """The largest audited ratio as a multiple of the task's α*."""
    mean_score: Estimate | None = None
    worst_task: str | None = None
    worst_score: float | None = None
    gap_closed: float | None = None
    """The share of the way from `static` to `bayes`, or else `lagrangian`, over the tasks that have both."""
    guarantee_over_optimal: float | None = None
    published: bool = False
    rank: int | None = None
    """None if it lacks a task. It is shared with a better agent whose lead is within its interval."""


@dataclass(frozen=True)
class Board:
    tasks: list[str]
    standings: list[Standing]

    @property
    def ranked(self) -> list[Standing]:
        return [standing for standing in self.standings if standing.rank]

    @classmethod
    def of(
        cls,
        tasks: dict[str, Any],
        agents: list[str],
        rows: Mapping[Any, Any],
        scores: _Scores,
        published: list[str],
    ) -> "Board":
        in_time_order = any(task.get("in_time_order") for task in tasks.values())
        standings, tables = [], {}
        for agent in agents:
            if own := {name: task for name, task in tasks.items() if (name, agent) in scores}:
                tables[agent] = [scores[task, agent] for task in own]
                mean = statistics.mean_over_tasks(tables[agent], in_time_order=in_time_order).within(0, 1)
                standings.append(
                    replace(
                        _standing(agent, own, rows, scores), mean_score=mean, published=agent in published
                    )
                )
        standings.sort(
            key=lambda each: (-each.tasks, -np.mean([table.mean() for table in tables[each.agent]]))
        )
        leader = 0
        for place, standing in enumerate(each for each in list(standings) if each.tasks == len(tasks)):
            pair = tables[standings[leader].agent], tables[standing.agent]
            if statistics.mean_over_tasks(*pair, in_time_order=in_time_order).low > 1e-7:
                leader = place
            standings[place] = replace(standing, rank=leader + 1)
        return cls(list(tasks), standings)


def _standing(agent: str, tasks: dict[str, Any], all_rows: Mapping[Any, Any], scores: _Scores) -> Standing:
    rows = [all_rows[task, agent] for task in tasks]
    ours = [scores[task, agent].mean(axis=1) for task in tasks]
    theirs = [scores[task, BASELINE].mean(axis=1) for task in tasks if (task, BASELINE) in scores]
    compared = len(theirs) == len(ours)
    worst = min(rows, key=lambda row: row.mean_score)
    audited = [row.audited_ratio / tasks[row.task]["optimal_ratio"] for row in rows if row.audited_ratio]
    bounded = [
        row.guarantee / tasks[row.task]["optimal_ratio"]
        for row in rows
        if row.guarantee and tasks[row.task]["optimal_ratio"]
    ]
    return Standing(
        agent=agent,
        tasks=len(tasks),
        score=statistics.interquartile_mean(ours).within(0, 1),
        tos_score=statistics.interquartile_mean(theirs).value if compared else None,
        beats_tos=statistics.probability_of_improvement(ours, theirs) if compared else None,
        infinite_ratios=sum(row.infinite_ratios for row in rows),
        audit_over_optimal=max(audited, default=None),
        worst_task=worst.task,
        worst_score=worst.mean_score,
        gap_closed=_gap_closed(agent, list(tasks), scores),
        guarantee_over_optimal=max(bounded) if len(bounded) == len(rows) else None,
    )


def _gap_closed(agent: str, tasks: list[str], scores: _Scores) -> float | None:
    own, low, high, measured = 0.0, 0.0, 0.0, 0
    for task in tasks:
        planners = [scores[task, name] for name in _PLANNERS if (task, name) in scores]
        if planners and (task, FIXED_PRICE) in scores:
            own += scores[task, agent].mean()
            low += scores[task, FIXED_PRICE].mean()
            high += planners[0].mean()
            measured += 1
    return float((own - low) / (high - low)) if high - low > _LEAST_GAP * measured else None
