"""A suite's task, from its table."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from oscc_bench.runs import datasets
from oscc_bench.runs.environments import implied_env, make_problem
from oscc_bench.runs.jobs import recording_warnings
from oscc_gym import InputError
from oscc_gym.prices import PriceFileWarning
from oscc_gym.toolkit import AnyProblem

TASK_KEYS: dict[str, Any] = {
    "name": str,
    "env": str,
    "cost": str | list,
    "k": int | list,
    "p_min": int | float,
    "p_max": int | float,
    "horizon": int,
    "arrivals": str,
    "features": str,
    "dtype": str,
    "dataset": str,
    "prices": str | list,
    "column": str | int,
    "group": str | int,
    "where": dict,
    "merge": bool,
    "sheet": str,
    "window": int,
    "periods": int,
    "split": float | str | date,
    "outside": str,
    "resources": list,
    "max_quantity": int,
    "max_size": int,
    "orders": str,
    "network": str,
}
_FILES = ("prices", "orders", "network")


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    env: str
    problem: AnyProblem
    credit: str | None = None
    """Whose public prices these are, and their licence."""
    notes: Sequence[str] = ()
    """How its episodes differ from the recorded prices."""


def make_task(table: dict[str, Any], folder: Path, data: str | os.PathLike[str] | None) -> Task:
    """A file is looked for in `folder`, and a public dataset in `data`."""
    given = dict(table)
    name, dataset = given.pop("name"), given.pop("dataset", None)
    try:
        if dataset is not None:
            given["prices"] = datasets.locate(dataset, data)
        for key in _FILES:
            if isinstance(given.get(key), str):
                given[key] = folder / given[key]
        env = given.pop("env", None) or implied_env(given)
        if "prices" in given:
            given = {"p_min": None, "p_max": None, "horizon": None} | given
        with recording_warnings() as notes:
            problem = make_problem(env, **given)
    except InputError as error:
        raise InputError(f"task {name!r}: {error}") from None
    for note in notes if dataset is None else ():
        warnings.warn(f"task {name!r}: {note}", PriceFileWarning, stacklevel=2)
    return Task(name, env, problem, dataset and datasets.DATASETS[dataset].credit, notes)
