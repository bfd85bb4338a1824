"""Trained policies as agents: from a file, or the ones that ship with the package."""

import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from oscc_agents.contract.agent import Agent
from oscc_agents.contract.declarations import UnavailableError
from oscc_agents.learned.network import Network
from oscc_agents.learned.translation import Translator
from oscc_agents.shield.agent import Shield
from oscc_gym import problem_of
from oscc_gym.toolkit import BASIC_SIZE, Bools, Floats, as_arrivals

SHIPPED = Path(__file__).parent / "weights"


class Learned(Agent):
    """Takes a trained network's best action. It needs no torch, and computes any features it is not shown."""

    def __init__(self, env: Any, network: Network, source: str = "the policy") -> None:
        super().__init__(env)
        trained = network.trained_for
        if trained.setup != self.setup:
            raise UnavailableError(
                f"{source} was trained for another setup ({trained.setup}), not {self.setup}; "
                "use that setup, or run `oscc train` on this one."
            )
        if trained.mechanism != self.problem.mechanism:
            raise UnavailableError(
                f"{source} was trained to {trained.parts.mechanism.task}; "
                "run `oscc train` on this environment."
            )
        if trained.horizon != self.problem.horizon:
            warnings.warn(
                f"{source} was trained for a horizon of {trained.horizon}, not {self.problem.horizon}, "
                "so it will misjudge the time left.",
                stacklevel=2,
            )
        self.fitted_on = network.fitted_on
        self.network = network
        self._translate = Translator(self.problem.replace(features=trained.features))

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        inputs, shown = self.network.inputs, len(self.problem.parts.features.columns)
        if inputs == BASIC_SIZE:
            return self.network(observations[:, :inputs]), None
        # Made for this width, the agent knows which feature set that is. Otherwise the width must tell.
        known = inputs != shown or self.problem.features == self.network.trained_for.features
        if observations.shape[1] != inputs or not known:
            observations, state = self._translate(observations, state, starts)
        return self.network(observations), state

    def _arguments(self) -> dict[str, Any]:
        return {"network": self.network}


def as_agent(network: Network, env: Any, source: str = "the policy") -> Agent:
    """Return the network as an agent, behind the shield if it was trained behind one."""
    agent, ratio = Learned(env, network, source), network.training.get("shield_ratio")
    return agent if ratio is None else Shield(agent, env, ratio, network.training.get("deadline"))


def load(path: str | os.PathLike[str], env: Any = None) -> Agent:
    """Return the agent in a weights file; without `env`, for the setup and horizon it was trained on."""
    network = Network.load(path)
    return as_agent(network, network.trained_for if env is None else env, str(path))


def shipped_ppo(env: Any) -> Learned:
    """Return the shipped policy for these arrivals, or else the one for this setup's random arrivals."""
    problem = problem_of(env)
    fitting = {}
    for network in _shipped_networks():
        trained = network.trained_for
        if (trained.setup, trained.horizon, trained.mechanism) == (
            problem.setup,
            problem.horizon,
            problem.mechanism,
        ):
            fitting[network.problem["arrivals"]] = network
    for arrivals in (problem.describe()["arrivals"], repr(as_arrivals("random"))):
        if arrivals in fitting:
            return Learned(problem, fitting[arrivals])
    raise UnavailableError(
        f"no shipped ppo weights fit {problem.setup}, horizon {problem.horizon}; "
        "run `oscc train` with the same options, and pass the file it writes as the agent."
    )


@cache
def _shipped_networks() -> list[Network]:
    return [Network.load(path) for path in sorted(SHIPPED.glob("*.safetensors"))]
