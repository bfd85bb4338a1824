"""A suite: tasks, agents and seeds, read from TOML."""

import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from oscc_agents.toolkit import split_label, split_shield
from oscc_bench.runs.tasks import TASK_KEYS, Task, make_task
from oscc_gym import InputError
from oscc_gym.toolkit import look_up, unknown_name, whole_number

BUILT_IN = Path(__file__).parent / "suites"
Folder = str | os.PathLike[str] | None
BASELINES = ("tos", "randomized", "bayes", "static", "greedy", "random")

_SUITE_KEYS = {
    "name": str,
    "extends": str,
    "episodes": int,
    "audit_budget": int,
    "training_seeds": list,
    "validation_seed": int,
    "test_seed": int,
    "tasks": list,
    "agents": list,
}
_AGENT_KEYS = {"name": str, "agent": str, "tasks": list, "seeds": list, "train": dict}


@dataclass(frozen=True)
class Entry:
    """An agent in a run."""

    name: str
    """Its label in the tables."""
    agent: str
    """What `oscc_agents.make` takes, or `train:ALGO`, with or without `shield:` before it."""
    tasks: Sequence[str] | None = None
    seeds: Sequence[int] | None = None
    train: dict[str, Any] = field(default_factory=dict)
    """Fields of `TrainConfig`."""

    @cached_property
    def _parsed(self) -> tuple[dict[str, Any] | None, str]:
        return split_shield(self.agent)

    @property
    def shield(self) -> dict[str, Any] | None:
        """The shield's options, if there is one."""
        return self._parsed[0]

    @property
    def adviser(self) -> str:
        """The agent's name without the shield."""
        return self._parsed[1]

    @property
    def algo(self) -> str | None:
        """The algorithm to train, if the agent is to be trained."""
        kind, _, algo = self.adviser.partition(":")
        return algo if kind == "train" and algo else None


@dataclass(frozen=True, eq=False)
class Suite:
    name: str
    tasks: Sequence[Task] = ()
    agents: Sequence[Entry] = tuple(Entry(name, name) for name in BASELINES)
    episodes: int = 1000
    audit_budget: int = 1_000_000
    """Decisions for each cell's audit; 0 leaves the audit out."""
    training_seeds: Sequence[int] = (1,)
    validation_seed: int = 1000
    test_seed: int = 2000

    def __post_init__(self) -> None:
        _seeds([self.validation_seed, self.test_seed], "validation_seed and test_seed")

    def narrowed(
        self,
        agents: Sequence[str] | None = None,
        tasks: Sequence[str] | None = None,
        seeds: Sequence[int] | None = None,
    ) -> "Suite":
        """Return the suite with these agents (its own entries, or any other), tasks and training seeds."""
        for kind, names in (("agent", agents), ("task", tasks)):
            if names is not None and (isinstance(names, str) or not names):
                raise InputError(f"{names!r} lists no {kind}s; give a list of names, or leave it out.")
        changes: dict[str, Any] = {}
        if agents is not None:
            own = {entry.name: entry for entry in self.agents}
            changes["agents"] = [own.get(name) or Entry(*split_label(name)) for name in dict.fromkeys(agents)]
            _check_names("agent", [entry.name for entry in changes["agents"]])
        if tasks is not None:
            by_name = {task.name: task for task in self.tasks}
            changes["tasks"] = [look_up("task", name, by_name) for name in dict.fromkeys(tasks)]
        if seeds is not None:
            changes["training_seeds"] = _seeds(seeds)
        return replace(self, **changes)


def load_suite(source: str | os.PathLike[str], data: Folder = None) -> Suite:
    """Return a built-in suite (`v2`, `real`, `bundles`, `v1`, `quick`) or the one in a TOML file.

    `docs/benchmark.md` has the keys. `data` is a folder with the public price files, in place of a download.
    """
    path = Path(source)
    if path.suffix.lower() != ".toml" and not path.is_file():
        path = _built_in(str(source))
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        return _parse(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), path, data)
    except OSError as error:
        raise InputError(f"cannot read the suite {path}: {error.strerror}; check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{path.stem if path.parent == BUILT_IN else path}: {error}") from None


def _built_in(name: str) -> Path:
    suites = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    if name not in suites:
        raise unknown_name("suite", name, [*suites, "FILE.toml"])
    return suites[name]


def _parse(table: dict[str, Any], path: Path, data: Folder) -> Suite:
    _check_keys(table, _SUITE_KEYS, "suite")
    base = load_suite(_built_in(table.pop("extends")), data) if "extends" in table else Suite(path.stem)
    inherited = {task.name: task for task in base.tasks}
    if "tasks" in table:
        table["tasks"] = [_task(item, inherited, path.parent, data) for item in table["tasks"]]
    if "agents" in table:
        table["agents"] = [_entry(item) for item in table["agents"]]
    new_tasks = set(table.get("tasks", ())) - set(base.tasks)
    if new_tasks or table.keys() & {"episodes", "validation_seed", "test_seed"}:
        table.setdefault("name", path.stem)  # It is no longer the suite it extends.
    suite = replace(base, **table)
    whole_number("episodes", suite.episodes)
    whole_number("audit_budget", suite.audit_budget, least=0)
    _seeds(suite.training_seeds)
    _check_names("task", [task.name for task in suite.tasks])
    _check_names("agent", [entry.name for entry in suite.agents])
    tasks = {task.name: task for task in suite.tasks}
    for entry in suite.agents:
        for name in entry.tasks or ():
            look_up("task", name, tasks)
    return suite


def _check_names(kind: str, names: list[str]) -> None:
    if not names:
        raise InputError(f'it has no {kind}s; add a [[{kind}s]] table, or extends = "v1".')
    repeated = [name for name in names if names.count(name) > 1]
    if repeated:
        raise InputError(f"two {kind}s are called {repeated[0]!r}; give each its own name.")


def _task(item: Any, inherited: dict[str, Task], folder: Path, data: Folder) -> Task:
    if isinstance(item, str):
        if item not in inherited:
            raise unknown_name("task", item, inherited or ["the tasks of the suite named by `extends`"])
        return inherited[item]
    _check_keys(item, TASK_KEYS, "task", required="name")
    if isinstance(item.get("split"), date):
        item = item | {"split": str(item["split"])}
    return make_task(item, folder, data)


def _entry(item: Any) -> Entry:
    if isinstance(item, str):
        return Entry(*split_label(item))
    _check_keys(item, _AGENT_KEYS, "agent", required="agent")
    entry = Entry(**{"name": item["agent"], **item})
    if entry.seeds is not None:
        _seeds(entry.seeds)
    if entry.train and not entry.algo:
        raise InputError(
            f'agent {entry.name!r} has train settings but is not trained; use agent = "train:ppo".'
        )
    fixed = sorted(entry.train.keys() & {"algo", "seed", "validation_seed"})
    if fixed:
        raise InputError(
            f"agent {entry.name!r}: {fixed[0]} comes from the agent and the suite; take it out of train."
        )
    return entry


def _seeds(seeds: Sequence[int], what: str = "the training seeds") -> Sequence[int]:
    checked = [whole_number("seed", seed, 2**31 - 2, least=0) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise InputError(f"{what} must be different numbers, got {checked}.")
    return checked


def _check_keys(table: Any, types: dict[str, Any], kind: str, required: str | None = None) -> None:
    if not isinstance(table, dict):
        raise InputError(f"each {kind} must be a name or a table, got {table!r:.40}.")
    for key, value in table.items():
        if key not in types:
            raise unknown_name(f"{kind} key", key, types)
        if not isinstance(value, types[key]):
            expected = getattr(types[key], "__name__", str(types[key]))
            raise InputError(f"the {kind} key {key} must be of type {expected}, got {value!r:.40}.")
    if required and required not in table:
        raise InputError(f'one {kind} has no {required}; add {required} = "..." to it.')
