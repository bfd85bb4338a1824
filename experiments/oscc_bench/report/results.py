"""A stored run, summarised for each task and agent, and for each agent over all tasks."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from oscc_agents.toolkit import Guarantee, runs_own_code, split_shield
from oscc_bench.report.boards import BASELINE, YARDSTICK, Board, Standing
from oscc_bench.scoring import statistics
from oscc_bench.scoring.statistics import Estimate
from oscc_bench.storage.store import PUBLISHED, Store
from oscc_gym import InputError
from oscc_gym.toolkit import Floats, competitive_ratios


@dataclass(frozen=True)
class Row:
    """One agent on one task, over its training seeds."""

    task: str
    agent: str
    seeds: int
    mean_ratio: Estimate
    """Its interval counts both seeds and instances as sampled."""
    median_seed_ratio: float
    """The median of the seeds' mean ratios."""
    p95_ratio: float
    worst_ratio: float
    infinite_ratios: int
    mean_score: float
    gain_over_tos: Estimate | None
    """The difference in score from TOS, instance by instance."""
    gap_to_bayes: float | None
    """The mean ratio less that of `bayes`."""
    audited_ratio: float | None
    """The worst that the audit found for any seed: a lower bound on the worst case."""
    audited_nominal_ratio: float | None
    guarantee: float | None
    override_rate: float | None
    cells: list[dict[str, Any]] = field(repr=False)
    """The stored record of each seed."""
    guarantee_status: str | None = None
    """`proven`, `claimed` or `broken`."""
    guarantee_scope: str | None = None


class Results:
    """A run's `rows`, `leaderboard` and `failures`. `manifest` has its settings and tasks."""

    def __init__(self, manifest: dict[str, Any], cells: dict[tuple[str, str], list[dict[str, Any]]]) -> None:
        self.manifest, self._cells = manifest, cells
        self._scores = {pair: _score_table(seeds) for pair, seeds in cells.items()}
        self.tasks: dict[str, dict[str, Any]] = {task["name"]: task for task in manifest["tasks"]}
        self._entries = {entry["name"]: entry for entry in manifest["agents"]}
        self.agents: list[str] = list(self._entries)
        self.published: list[str] = manifest.get("published_agents", [])
        """The agents whose figures are the published ones, and were not computed in this run."""
        self.newcomers: list[str] = manifest.get("newcomers", [])
        missing = [{**cell, **cell["failure"]} for cell in manifest["cells"] if "failure" in cell]
        names = "task", "agent", "seed", "message"
        self.failures = [{name: cell[name] for name in names} for cell in missing if not cell["unavailable"]]
        """The cells whose agent raised."""
        self.unavailable = [{name: cell[name] for name in names} for cell in missing if cell["unavailable"]]
        """The cells whose agent cannot run on the task by its nature."""
        self.reused = 0
        """The cells that `run` found stored, and did not compute again."""

    @cached_property
    def warnings(self) -> list[str]:
        """What was said of each agent as it was made and scored, with the tasks."""
        tasks: dict[tuple[str, str], dict[str, None]] = {}
        for (task, agent), cells in self._cells.items():
            for cell in cells if agent not in self.published else ():
                for message in (*cell.get("build_warnings", ()), *cell.get("warnings", ())):
                    tasks.setdefault((agent, message), {})[task] = None
        return [f"{agent} on {', '.join(names)}: {message}" for (agent, message), names in tasks.items()]

    @cached_property
    def rows(self) -> dict[tuple[str, str], Row]:
        """By task and agent."""
        pairs = [(task, agent) for task in self.tasks for agent in self.agents]
        return {pair: self._row(*pair) for pair in pairs if pair in self._cells}

    @cached_property
    def board(self) -> Board:
        """Any agent, on all the tasks; or beside published results, on all that the run's own can play."""
        tasks = [task for task in self.tasks if self.rows_of(task)]
        barred = {cell["task"] for cell in self.unavailable if cell["agent"] in self.newcomers}
        barred |= {
            task
            for task in tasks
            for agent in self.newcomers
            if task not in (self._entries[agent]["tasks"] or tasks)
        }
        return self._board([task for task in tasks if task not in barred] or tasks, self.agents)

    @cached_property
    def guaranteed_board(self) -> Board:
        """The agents with a proven guarantee, on those of the same tasks on which one exists."""
        proven = {
            pair
            for pair, row in self.rows.items()
            if row.guarantee_status == "proven" and row.guarantee != np.inf
        }
        tasks = [task for task in self.board.tasks if any((task, agent) in proven for agent in self.agents)]
        return self._board(
            tasks, [agent for agent in self.agents if all((task, agent) in proven for task in tasks)]
        )

    def _board(self, tasks: list[str], agents: list[str]) -> Board:
        limits = {task: self.tasks[task] for task in tasks}
        return Board.of(limits, agents, self.rows, self._scores, self.published)

    @property
    def leaderboard(self) -> list[Standing]:
        """The ranked agents, the best first; and then those that lack some of the board's tasks."""
        return self.board.standings

    def runs(self, agent: str) -> dict[str, Floats]:
        """Return, for each task that the agent ran on, the mean score of each seed."""
        tasks = [task for task in self.tasks if (task, agent) in self._scores]
        return {task: self._scores[task, agent].mean(axis=1) for task in tasks}

    def rows_of(self, task: str) -> list[Row]:
        return [row for row in self.rows.values() if row.task == task]

    def _row(self, task: str, agent: str) -> Row:
        cells, scores = self._cells[task, agent], self._scores[task, agent]
        ratios = competitive_ratios(np.ones_like(scores), scores)
        baseline, yardstick = self._scores.get((task, BASELINE)), self._cells.get((task, YARDSTICK))
        audits = [cell["audit"] for cell in cells if cell["audit"]]
        guarantees, overrides = (
            [cell["summary"][key] for cell in cells] for key in ("guarantee", "override_rate")
        )
        # Release 0.1.0 did not store this, but its recorded tasks all have the Trace id.
        in_time_order = self.tasks[task].get("in_time_order", "trace" in self.tasks[task]["env"].casefold())
        mean_ratio = statistics.mean(ratios, in_time_order=in_time_order).within(least=1)
        gain = None
        if baseline is not None:
            gain = statistics.paired_difference(scores, baseline[0], in_time_order=in_time_order).within(
                -1, 1
            )
        gap = mean_ratio.value - float(yardstick[0]["summary"]["mean_ratio"]) if yardstick else np.nan
        return Row(
            task=task,
            agent=agent,
            seeds=len(cells),
            mean_ratio=mean_ratio,
            median_seed_ratio=float(np.median(ratios.mean(axis=1))),
            p95_ratio=statistics.percentile(ratios, 95),
            worst_ratio=float(ratios.max()),
            infinite_ratios=int(np.isinf(ratios).sum()),
            mean_score=float(scores.mean()),
            gain_over_tos=gain,
            gap_to_bayes=None if np.isnan(gap) else round(gap, 7) + 0.0,
            audited_ratio=max((float(audit["ratio"]) for audit in audits), default=None),
            audited_nominal_ratio=max((float(audit["nominal_ratio"]) for audit in audits), default=None),
            guarantee=None if None in guarantees else max(map(float, guarantees)),
            override_rate=None if None in overrides else float(np.mean(overrides)),
            cells=cells,
            **({} if None in guarantees else _terms(cells, self._entries[agent]["agent"])),
        )


def _terms(cells: list[dict[str, Any]], agent: str) -> dict[str, str]:
    """Return a guarantee's scope and its weakest status. For release 0.1.0's cells, the agent tells."""
    shield, adviser = split_shield(agent)
    proven = shield is not None or "weights" in cells[0] or not runs_own_code(adviser)
    implied = Guarantee(1, proven, in_expectation=agent == "randomized")
    found = {cell["summary"].get("guarantee_status", implied.status) for cell in cells}
    return {
        "guarantee_status": next(status for status in ("broken", "claimed", "proven") if status in found),
        "guarantee_scope": cells[0]["summary"].get("guarantee_scope", implied.scope),
    }


def _score_table(cells: list[dict[str, Any]]) -> Floats:
    """Return ALG/OPT within [0, 1], with a row for each seed and a column for each instance."""
    # Against the adaptive adversary a seed that never draws is played once, and one that does more often.
    width = max(len(cell["scores"]) for cell in cells)
    return np.clip([np.resize(cell["scores"], width) for cell in cells], 0.0, 1.0)


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Return what `run` stored in a folder, or its archive. Only the statistics are computed again."""
    store = Store.to_read(folder)
    manifest, cells = _read(store)
    if tasks := manifest.get("published_tasks"):
        theirs, their_cells = _read(Store(store.folder / PUBLISHED))
        own, known = ({entry["name"] for entry in each["agents"]} for each in (manifest, theirs))
        cells |= {
            (task, agent): seeds
            for (task, agent), seeds in their_cells.items()
            if task in tasks and agent not in own
        }
        manifest["agents"] += [entry for entry in theirs["agents"] if entry["name"] not in own]
        manifest |= {"published_agents": sorted(known - own), "newcomers": sorted(own - known)}
    return Results(manifest, cells)


def _read(store: Store) -> tuple[dict[str, Any], dict[tuple[str, str], list[dict[str, Any]]]]:
    folder = store.folder
    manifest = store.read("run.json")
    if manifest is None:
        raise InputError(
            f"{Path(folder) / 'run.json'} is missing or damaged; `oscc run --out {folder}` writes it."
        )
    cells: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for entry in (entry for entry in manifest["cells"] if "key" in entry):
        if (cell := store.cell(entry["key"])) is None:
            raise InputError(
                f"the cell {entry['key']} in {folder} is missing or damaged; "
                "the same `oscc run` makes it again."
            )
        training = store.read(f"weights/{entry['weights']}.json") if "weights" in entry else None
        cell |= entry | {"training_seconds": training and training["seconds"]}
        cells.setdefault((entry["task"], entry["agent"]), []).append(cell)
    return manifest, cells
