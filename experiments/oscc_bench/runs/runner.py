"""Running a suite: train what is missing, score what is missing, and write the report."""

import os
import platform
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

from oscc_agents.toolkit import Network, require_extra
from oscc_bench.report import Results, write_report
from oscc_bench.runs.cluster import cluster
from oscc_bench.runs.jobs import Failure, versions
from oscc_bench.runs.plan import Cell, plan
from oscc_bench.runs.published import join_published
from oscc_bench.runs.suite import Suite, load_suite
from oscc_bench.runs.tasks import Task
from oscc_bench.runs.workers import Jobs, LocalWorkers
from oscc_bench.scoring.bounds import limits
from oscc_bench.storage.store import Store, key_of
from oscc_gym import InputError
from oscc_gym.toolkit import TestInstances, check_writable, finite_number, whole_number

Progress = Callable[[str, int, int], None]


def run(
    suite: Suite | str | os.PathLike[str],
    out: str | os.PathLike[str],
    agents: Sequence[str] | None = None,
    *,
    tasks: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    allow_pickle: bool = False,
    progress: Progress | None = None,
    fresh: bool = False,
    timeout: float | None = None,
    data: str | os.PathLike[str] | None = None,
) -> Results:
    """Train, evaluate and audit each task, agent and seed, and write the report into `out`.

    Cells already in `out` with the same settings and weights are kept, so the same call resumes a run.
    The results' `reused` counts them. On `v2`, `real` and `bundles`, the published agents are ranked too.

    Args:
        suite: A `Suite`, the name of a built-in one, or a TOML file.
        agents: In place of the suite's. `train:ppo` is trained for each task and training seed.
        tasks: Only these tasks.
        seeds: In place of the suite's training seeds.
        jobs: The number of processes on this machine.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        allow_pickle: Allow SB3 `.zip` files as agents.
        progress: Called with the stage, the jobs done and the jobs in all.
        fresh: Train and score everything again, as after a change to a file that an agent reads as it plays.
        timeout: The seconds after which a cell of your own agent fails.
        data: A folder with the public price files, in place of a download.
    """
    suite = (suite if isinstance(suite, Suite) else load_suite(suite, data)).narrowed(agents, tasks, seeds)
    check_writable(out, folder=True)
    if timeout is not None and finite_number("timeout", timeout) <= 0:
        raise InputError(f"timeout must be a positive number of seconds, got {timeout:g}.")
    store = Store(out)
    store.read("run.json")  # Refuses a folder of a newer format before anything in it is replaced.
    with LocalWorkers(whole_number("jobs", jobs, 1024), timeout) as workers:
        cells = plan(suite, allow_pickle, workers)
        with nullcontext(workers.run) if scheduler is None else cluster(scheduler, timeout) as submit:

            def work(stage: str, missing: Jobs) -> Any:
                for done, result in enumerate(submit(missing), 1):
                    yield result
                    if progress:
                        progress(stage, done, len(missing))

            _train(cells, store, work, local=scheduler is None, fresh=fresh)
            reused = _score(cells, suite, store, work, fresh=fresh)
    store.write(
        "run.json", _manifest(suite, cells) | {"published_tasks": join_published(suite, store)}, indent=1
    )
    results = write_report(out)
    results.reused = reused
    for message in results.warnings:
        warnings.warn(message, stacklevel=2)
    return results


def _train(
    cells: list[Cell], store: Store, work: Callable[[str, Jobs], Any], *, local: bool, fresh: bool
) -> None:
    waiting: dict[str, list[Cell]] = {}
    for cell in cells:
        if cell.training:
            key = key_of(cell.training_settings())
            if not fresh and (network := store.weights(key)):
                cell.use(network)
            else:
                waiting.setdefault(key, []).append(cell)
    if waiting and local:
        require_extra("stable_baselines3")
    jobs = {key: group[0].training for key, group in waiting.items() if group[0].training}
    for key, result in work("training", jobs):
        if isinstance(result, Failure):
            for cell in waiting[key]:
                cell.failure = result
            continue
        network = Network.from_bytes(result[0])
        store.write(
            f"weights/{key}.json",
            {"settings": waiting[key][0].training_settings(), "seconds": round(result[1], 1)},
        )
        network.save(store.folder / f"weights/{key}.safetensors")
        for cell in waiting[key]:
            cell.use(network)


def _score(
    cells: list[Cell], suite: Suite, store: Store, work: Callable[[str, Jobs], Any], *, fresh: bool
) -> int:
    """Score the cells that are not stored, and return how many were."""
    waiting: dict[str, list[Cell]] = {}
    reused = 0
    for cell in (cell for cell in cells if cell.failure is None):
        key = cell.key(suite)
        if fresh or store.cell(key) is None:
            waiting.setdefault(key, []).append(cell)
        else:
            reused += 1
    for key, result in work("scoring", {key: group[0].job(suite) for key, group in waiting.items()}):
        if isinstance(result, Failure):
            for cell in waiting[key]:
                cell.failure = result
        else:
            store.write(f"cells/{key}.json", {"settings": waiting[key][0].settings(suite), **result})
    return reused


def _manifest(suite: Suite, cells: list[Cell]) -> dict[str, Any]:
    return {
        "suite": suite.name,
        "episodes": suite.episodes,
        "audit_budget": suite.audit_budget,
        "validation_seed": suite.validation_seed,
        "test_seed": suite.test_seed,
        "versions": versions(),
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "tasks": [_describe(task, suite) for task in suite.tasks],
        "agents": [asdict(entry) for entry in suite.agents],
        "cells": [_locate(cell, suite) for cell in cells],
    }


def _locate(cell: Cell, suite: Suite) -> dict[str, Any]:
    """Return where a cell's results and weights are stored, or why there are none."""
    entry: dict[str, Any] = {"task": cell.task.name, "agent": cell.entry.name, "seed": cell.seed}
    if cell.failure:
        entry["failure"] = asdict(cell.failure)
    else:
        entry["key"] = cell.key(suite)
    if cell.warnings:
        entry["build_warnings"] = cell.warnings
    if cell.training:
        entry["weights"] = key_of(cell.training_settings())
    return entry


def _describe(task: Task, suite: Suite) -> dict[str, Any]:
    problem = task.problem
    return {
        "name": task.name,
        "env": task.env,
        "setup": problem.setup.to_dict(),
        "horizon": problem.horizon,
        "problem": key_of(problem.describe()),
        "credit": task.credit,
        "notes": task.notes,
        "in_time_order": TestInstances(problem, 0, 1).in_time_order,
        **limits(problem, suite.episodes, suite.test_seed),
    }
