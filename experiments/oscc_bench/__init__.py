"""Scores, attacks and benchmarks for agents. Names load on first use, so that `oscc --help` is quick."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from oscc_bench.advice import Advice, advise
    from oscc_bench.auditing import Audit, acceptance_boundary, audit
    from oscc_bench.auditing.learning import train_worst_case
    from oscc_bench.report import Results, read_results, write_report
    from oscc_bench.runs.runner import run
    from oscc_bench.runs.suite import load_suite
    from oscc_bench.scoring.bounds import told_bound
    from oscc_bench.scoring.evaluation import Evaluation, evaluate

__all__ = [
    "Advice",
    "Audit",
    "Evaluation",
    "Results",
    "acceptance_boundary",
    "advise",
    "audit",
    "evaluate",
    "load_suite",
    "read_results",
    "run",
    "told_bound",
    "train_worst_case",
    "write_report",
]

_HOMES = {
    "Advice": "advice",
    "Audit": "auditing",
    "Evaluation": "scoring.evaluation",
    "Results": "report",
    "acceptance_boundary": "auditing",
    "advise": "advice",
    "audit": "auditing",
    "evaluate": "scoring.evaluation",
    "load_suite": "runs.suite",
    "read_results": "report",
    "run": "runs.runner",
    "told_bound": "scoring.bounds",
    "train_worst_case": "auditing.learning",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
