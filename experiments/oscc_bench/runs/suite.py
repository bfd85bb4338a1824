"""A suite: tasks, agents and seeds, read from TOML."""

import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from oscc_agents.registry import split_shield
from oscc_bench.environments import make_problem
from oscc_gym import InputError, Problem
from oscc_gym.errors import unknown_name
from oscc_gym.limits import whole_number

BUILT_IN = Path(__file__).parent / "suites"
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
_TASK_KEYS: dict[str, Any] = {
    "name": str,
    "env": str,
    "cost": str | list,
    "k": int,
    "p_min": int | float,
    "p_max": int | float,
    "horizon": int,
    "arrivals": str,
    "prices": str | list,
    "column": str | int,
    "group": str | int,
    "window": int,
    "outside": str,
}
_AGENT_KEYS = {"name": str, "agent": str, "tasks": list, "seeds": list, "train": dict}


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    env: str
    problem: Problem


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

    @property
    def algo(self) -> str | None:
        """The algorithm to train, if the agent is to be trained."""
        kind, _, algo = split_shield(self.agent)[2].partition(":")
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

    def narrowed(
        self,
        agents: Sequence[str] | None = None,
        tasks: Sequence[str] | None = None,
        seeds: Sequence[int] | None = None,
    ) -> "Suite":
        """Return the suite with these agents (its own entries, or any other), tasks and training seeds."""
        entries, by_name = (
            {entry.name: entry for entry in self.agents},
            {task.name: task for task in self.tasks},
        )
        for kind, names in (("agent", agents), ("task", tasks)):
            if names is not None and (isinstance(names, str) or not names):
                raise InputError(f"{names!r} lists no {kind}s; give a list of names, or leave it out.")
        for name in set(tasks or ()) - by_name.keys():
            raise unknown_name("task", name, by_name)
        return replace(
            self,
            agents=self.agents
            if agents is None
            else [entries.get(a, Entry(a, a)) for a in dict.fromkeys(agents)],
            tasks=self.tasks if tasks is None else [by_name[name] for name in dict.fromkeys(tasks)],
            training_seeds=self.training_seeds if seeds is None else _seeds(seeds),
        )


def load_suite(source: str | os.PathLike[str]) -> Suite:
    """Return a built-in suite (`v1`, `quick`) or the one in a TOML file. `docs/benchmark.md` has the keys."""
    path = Path(source)
    if path.suffix.lower() != ".toml" and not path.is_file():
        path = _built_in(str(source))
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        return _parse(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), path)
    except OSError as error:
        raise InputError(f"cannot read the suite {path}: {error.strerror}; check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _built_in(name: str) -> Path:
    suites = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    if name not in suites:
        raise unknown_name("suite", name, [*suites, "FILE.toml"])
    return suites[name]


def _parse(data: dict[str, Any], path: Path) -> Suite:
    _check_keys(data, _SUITE_KEYS, "suite")
    base = load_suite(_built_in(data.pop("extends"))) if "extends" in data else Suite(path.stem)
    inherited = {task.name: task for task in base.tasks}
    if "tasks" in data:
        data["tasks"] = [_task(item, inherited, path.parent) for item in data["tasks"]]
    if "agents" in data:
        data["agents"] = [_entry(item) for item in data["agents"]]
    if data.keys() & {"episodes", "validation_seed", "test_seed"} or set(data.get("tasks", ())) - set(
        base.tasks
    ):
        data.setdefault("name", path.stem)  # It is no longer the suite it extends.
    suite = replace(base, **data)
    whole_number("episodes", suite.episodes)
    whole_number("audit_budget", suite.audit_budget, least=0)
    _seeds([suite.validation_seed, suite.test_seed], "validation_seed and test_seed")
    _seeds(suite.training_seeds)
    task_names = [task.name for task in suite.tasks]
    for kind, names in (("task", task_names), ("agent", [entry.name for entry in suite.agents])):
        if not names:
            raise InputError(f'it has no {kind}s; add a [[{kind}s]] table, or extends = "v1".')
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f"two {kind}s are called {name!r}; give each its own name.")
    for name in (name for entry in suite.agents for name in entry.tasks or () if name not in task_names):
        raise unknown_name("task", name, task_names)
    return suite


def _task(item: Any, inherited: dict[str, Task], folder: Path) -> Task:
    if isinstance(item, str):
        if item not in inherited:
            raise unknown_name("task", item, inherited or ["the tasks of the suite named by `extends`"])
        return inherited[item]
    _check_keys(item, _TASK_KEYS, "task", required="name")
    given = dict(item)
    name, env = given.pop("name"), given.pop("env", "Trace" if "prices" in item else "Random")
    if isinstance(given.get("prices"), str):
        given["prices"] = folder / given["prices"]
    if "prices" in given:
        given = {"p_min": None, "p_max": None, "horizon": None} | given
    try:
        return Task(name, env, make_problem(env, **given))
    except InputError as error:
        raise InputError(f"task {name!r}: {error}") from None


def _entry(item: Any) -> Entry:
    if isinstance(item, str):
        return Entry(item, item)
    _check_keys(item, _AGENT_KEYS, "agent", required="agent")
    entry = Entry(**{"name": item["agent"], **item})
    if entry.seeds is not None:
        _seeds(entry.seeds)
    if entry.train and not entry.algo:
        raise InputError(
            f'agent {entry.name!r} has train settings but is not trained; use agent = "train:ppo".'
        )
    for key in entry.train.keys() & {"algo", "seed", "validation_seed"}:
        raise InputError(
            f"agent {entry.name!r}: {key} comes from the agent and the suite; take it out of train."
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
