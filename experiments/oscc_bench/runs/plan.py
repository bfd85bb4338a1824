"""From a suite to its cells: what each one is, and the key that it is stored under."""

import hashlib
import inspect
from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import Any

from oscc_agents import TrainConfig, UnavailableError, make
from oscc_agents.learned import shipped_ppo
from oscc_agents.network import Network, describe
from oscc_agents.registry import BUILT_IN, check_options, find_factory, split_shield
from oscc_agents.training.config import RECIPES
from oscc_bench.runs.jobs import CellJob, Failure, TrainJob
from oscc_bench.runs.parcels import pack
from oscc_bench.runs.store import key_of
from oscc_bench.runs.suite import Entry, Suite, Task
from oscc_gym import InputError, Problem
from oscc_gym.arrivals import Trace
from oscc_gym.envs import SellingEnv
from oscc_gym.errors import unknown_name


@dataclass(eq=False)
class Cell:
    """One task, agent and seed."""

    task: Task
    entry: Entry
    seed: int | None
    training: TrainJob | None = None
    source: Network | bytes | None = None
    fingerprint: str | None = None
    """The hash of the weights, or of the user's agent."""
    failure: Failure | None = None

    def use(self, network: Network) -> None:
        self.source, self.fingerprint = network, hashlib.sha256(network.to_bytes()).hexdigest()

    def training_settings(self) -> dict[str, Any]:
        assert self.training is not None
        return {
            "problem": _identify(self.task.problem),
            "config": asdict(self.training.config),
            "release": version("oscc-gym"),
        }

    def settings(self, suite: Suite) -> dict[str, Any]:
        """Return everything that decides this cell's numbers. Labels are not among it."""
        shielded, ratio, _ = split_shield(self.entry.agent)
        return {
            "problem": _identify(self.task.problem),
            "agent": [shielded, ratio, self.fingerprint] if self.fingerprint else self.entry.agent,
            "seed": self.seed,
            "episodes": suite.episodes,
            "test_seed": suite.test_seed,
            "audit_budget": suite.audit_budget,
            "release": version("oscc-gym"),
        }

    def key(self, suite: Suite) -> str:
        return key_of(self.settings(suite))

    def job(self, suite: Suite) -> CellJob:
        counts = suite.episodes, suite.test_seed, suite.audit_budget
        return CellJob(self.task.problem, self.entry.agent, self.seed, self.source, *counts)


def _identify(problem: Problem) -> dict[str, Any]:
    identity = describe(problem)
    if isinstance(problem.arrivals, Trace):
        identity["prices"] = problem.arrivals.digest()
    return identity


def plan(suite: Suite, allow_pickle: bool) -> list[Cell]:
    """Return every cell. A wrong name stops the run here; an agent that raises fails only its own cells."""
    cells = []
    for entry in suite.agents:
        tasks = [task for task in suite.tasks if entry.tasks is None or task.name in entry.tasks]
        seeds = entry.seeds or suite.training_seeds
        if entry.algo:
            cells += [_to_train(Cell(task, entry, seed), suite) for task in tasks for seed in seeds]
            continue
        name = split_shield(entry.agent)[2]
        try:
            factory, options = find_factory(name, allow_pickle)
        except InputError as error:
            if error.__cause__ is None or isinstance(error.__cause__, ModuleNotFoundError):
                raise
            cells += [Cell(task, entry, None, failure=Failure.of(error.__cause__)) for task in tasks]
            continue
        check_options(name, factory, options)
        seeded = factory not in BUILT_IN.values() and "seed" in inspect.signature(factory).parameters
        for task in tasks:
            cells += [
                _to_load(Cell(task, entry, seed), name, factory, allow_pickle)
                for seed in (seeds if seeded else [None])
            ]
    return cells


def _to_train(cell: Cell, suite: Suite) -> Cell:
    assert cell.seed is not None
    if cell.entry.algo not in RECIPES:
        raise unknown_name("algorithm", cell.entry.algo, RECIPES)
    config = TrainConfig(cell.entry.algo, seed=cell.seed, validation_seed=suite.validation_seed)
    try:
        if isinstance(cell.task.problem.arrivals, Trace):
            raise UnavailableError("a recorded task has no separate training data; use `oscc train --split`.")
        cell.training = TrainJob(
            cell.task.problem, config.with_settings(cell.entry.train).resolved(cell.task.problem)
        )
    except UnavailableError as error:
        cell.failure = Failure.of(error)
    return cell


def _to_load(cell: Cell, name: str, factory: Any, allow_pickle: bool) -> Cell:
    """Read here whatever comes from this machine's disk, so that workers need none of it."""
    if factory is not shipped_ppo and factory in BUILT_IN.values():
        return cell
    try:
        agent = make(name, SellingEnv(cell.task.problem), seed=cell.seed, allow_pickle=allow_pickle)
        if factory is shipped_ppo:
            cell.use(agent.network)
        elif name.endswith(".safetensors"):
            cell.use(Network.load(name))
        else:
            cell.source, cell.fingerprint = pack(agent, name.partition(":")[0])
    except (Exception, SystemExit) as error:
        cell.failure = Failure.of(error)
    return cell
