"""The work that goes to a worker. A job carries all it needs and returns all it made: it touches no file."""

import platform
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from oscc_agents import TrainConfig, UnavailableError, train
from oscc_agents.toolkit import Blueprint
from oscc_bench.auditing import Audit, acceptance_boundary, audit
from oscc_bench.auditing.search import least_budget
from oscc_bench.scoring.evaluation import evaluate
from oscc_gym import Problem

_ONE_AT_A_TIME = threading.Lock()
"""Torch and SB3 seed the whole process, so two jobs in one worker's threads would disturb each other."""


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("oscc-gym", "gymnasium", "numpy", "numba", "scipy")}
    return {**packages, "python": platform.python_version()}


@dataclass(frozen=True)
class Failure:
    message: str
    details: str = ""
    unavailable: bool = False
    """The agent cannot run on this task by its nature, which is no error."""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, UnavailableError):
            return cls(str(error), unavailable=True)
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


@dataclass(frozen=True, eq=False)
class TrainJob:
    problem: Problem
    config: TrainConfig

    def work(self) -> tuple[bytes, float]:
        trained = train(self.problem, self.config)
        if trained.interrupted:
            raise KeyboardInterrupt
        return trained.network.to_bytes(), trained.seconds


@dataclass(frozen=True, eq=False)
class CellJob:
    problem: Problem
    blueprint: Blueprint
    """A built-in agent, weights, or a packed agent: nothing that needs this machine's disk."""
    seed: int | None
    episodes: int
    test_seed: int
    audit_budget: int

    def work(self) -> dict[str, Any]:
        started, network = time.process_time(), self.blueprint.network
        evaluation = evaluate(self._make(), self.problem, self.episodes, self.test_seed)
        result = {
            "summary": evaluation.summary(),
            "scores": [float(f"{score:.8g}") for score in evaluation.profits / evaluation.optima],
            "audit": None,
            "boundary": None,
            "curve": network and network.training.get("curve"),
        }
        if self.audit_budget:
            budget = max(self.audit_budget, least_budget(self.problem))
            found = audit(self._make(), self.problem, budget, self.test_seed)
            result["audit"] = _describe(found)
            if not found.randomized:
                boundary = acceptance_boundary(self._make(), self.problem, self.test_seed)
                result["boundary"] = np.round(boundary, 4)
        return {**result, "versions": versions(), "seconds": round(time.process_time() - started, 2)}

    def _make(self) -> Any:
        return self.blueprint.make(self.problem, self.seed)


def _describe(found: Audit) -> dict[str, Any]:
    """Return an audit with its witness as runs of [price, sold, count], since most of it is floods."""
    firsts = np.flatnonzero(np.append(True, (np.diff(found.prices) != 0) | np.diff(found.sales)))
    counts = np.diff(firsts, append=len(found.prices))
    return {
        "ratio": found.ratio,
        "nominal_ratio": found.nominal_ratio,
        "method": found.method,
        "randomized": found.randomized,
        "decisions": found.decisions,
        "witness": [
            [found.prices[t], int(found.sales[t]), count] for t, count in zip(firsts, counts, strict=True)
        ],
    }


def perform(key: str, job: TrainJob | CellJob) -> tuple[str, Any]:
    """Return the job's key with its result, or with the `Failure` that it ended in."""
    with _ONE_AT_A_TIME:
        try:
            return key, job.work()
        except (Exception, SystemExit) as error:
            return key, Failure.of(error)
