"""Trained policies as agents: from a file, or the ones that ship with the package."""

import os
import warnings
from functools import cache, singledispatch
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.adapters.translation import Translator
from oscc_agents.adapters.vector import from_log_scale
from oscc_agents.contract.agent import Agent, BaseAgent, UnavailableError
from oscc_agents.learned.network import Network
from oscc_agents.shield.agent import Shield
from oscc_gym import problem_of
from oscc_gym.toolkit import (
    COST_OVER_OFFER,
    AnyProblem,
    Bools,
    Floats,
    any_problem_of,
    as_arrivals,
    for_fitting,
)

SHIPPED = Path(__file__).parent / "weights"
GENERALIST = SHIPPED / "generalist.safetensors"


def check_trained_for(problem: AnyProblem, trained: AnyProblem, source: str) -> None:
    """Refuse weights for another setup, and name another horizon."""
    if trained.setup != problem.setup:
        raise UnavailableError(
            f"{source} was trained for another setup ({trained.setup}), not {problem.setup}; "
            "use that setup, or run `oscc train` on this one."
        )
    if trained.horizon != problem.horizon:
        warnings.warn(
            f"{source} was trained for a horizon of {trained.horizon}, not {problem.horizon}, "
            "so it will misjudge the time left.",
            stacklevel=3,
        )


class Learned(Agent):
    """Takes a trained network's best action. It needs no torch, and computes any features it is not shown."""

    _any_setup = True

    def __init__(self, env: Any, network: Network, source: str = "the policy") -> None:
        super().__init__(env)
        trained = network.trained_for
        if not network.training.get("any_setup", False):
            check_trained_for(self.problem, trained, source)
        if trained.mechanism != self.problem.mechanism:
            raise UnavailableError(
                f"{source} was trained to {trained.parts.mechanism.task}; "
                "run `oscc train` on this environment."
            )
        if trained.briefing not in ("none", self.problem.briefing):
            raise UnavailableError(
                f"{source} needs to be told the {trained.briefing}; use its own environment."
            )
        self.fitted_on = network.fitted_on
        self.network = network
        self._translate = Translator(self.problem, trained.features)

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        """The state is the translator's; with an LSTM, a pair of that and the LSTM's."""
        network = self.network
        books, cells = (state or (None, None)) if network.memory else (state, None)
        inputs, books = self._translate(observations, books, starts)
        if told := network.inputs - inputs.shape[1]:
            inputs = np.hstack([inputs, observations[:, -told:]])
        actions, cells = network.step(inputs, cells, starts)
        if network.head == "profitable choice":
            actions = actions * (inputs[:, COST_OVER_OFFER] < 1)
        elif network.head == "log price":
            scales = self.scales(observations)
            actions = from_log_scale(actions, np.reshape(scales.p_max / scales.p_min, (-1, 1)))
        return actions, (books, cells) if network.memory else books

    def _arguments(self) -> dict[str, Any]:
        return {"network": self.network}


@singledispatch
def learned_for(problem: AnyProblem, network: Network, source: str) -> BaseAgent:
    return Learned(problem, network, source)


def as_agent(network: Network, env: Any, source: str = "the policy") -> Any:
    """Return the network as an agent, behind the shield if it was trained behind one."""
    agent, ratio = learned_for(any_problem_of(env), network, source), network.training.get("shield_ratio")
    return agent if ratio is None else Shield(agent, env, ratio, network.training.get("deadline"))


def load(path: str | os.PathLike[str], env: Any = None) -> Any:
    """Return the agent in a weights file; without `env`, for the setup and horizon it was trained on."""
    network = Network.load(path)
    return as_agent(network, network.trained_for if env is None else env, str(path))


def shipped_ppo(env: Any) -> Learned:
    """Return the shipped policy for these arrivals, or else the one for this setup's random arrivals."""
    return _shipped(env, "ppo")


def shipped_recurrent(env: Any) -> Learned:
    return _shipped(env, "recurrent")


def generalist(env: Any) -> Learned:
    """Return the one policy for any setup and horizon. It has learned from synthetic episodes only."""
    (network,) = (network for network in _shipped_networks() if network.training["algo"] == "generalist")
    return Learned(env, network, "the generalist")


def _shipped(env: Any, algo: str) -> Learned:
    problem = problem_of(env)
    wanted, fitting = (problem.setup, problem.horizon, problem.mechanism, problem.briefing), {}
    for network in _shipped_networks():
        trained = network.trained_for
        if (
            network.training["algo"] == algo
            and (trained.setup, trained.horizon, trained.mechanism, trained.briefing) == wanted
        ):
            fitting[network.problem["arrivals"]] = network
    for arrivals in (for_fitting(problem).describe()["arrivals"], repr(as_arrivals("random"))):
        if arrivals in fitting:
            return Learned(problem, fitting[arrivals])
    raise UnavailableError(
        f"no shipped {algo} weights fit these buyers with {problem.setup}, horizon {problem.horizon}; "
        "run `oscc train` with the same options, and pass the file it writes as the agent."
    )


@cache
def _shipped_networks() -> list[Network]:
    return [Network.load(path) for path in sorted(SHIPPED.glob("*.safetensors"))]
