"""Trained policies as agents: from a file, or the ones that ship with the package."""

import os
import warnings
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from oscc_agents.base import Agent, UnavailableError
from oscc_agents.network import Network, describe
from oscc_agents.shield import Shield
from oscc_gym import Problem, Setup, problem_of
from oscc_gym._numeric import Bools, Floats

SHIPPED = Path(__file__).parent / "weights"


class Learned(Agent):
    """Takes a trained network's best action. It needs no torch."""

    def __init__(self, env: Any, network: Network, source: str = "the policy") -> None:
        super().__init__(env)
        trained = network.problem
        if (setup := Setup(**trained["setup"])) != self.setup:
            raise UnavailableError(
                f"{source} was trained for another setup ({setup}), not {self.setup}; "
                "use that setup, or run `oscc train` on this one."
            )
        if trained["posted"] != self.problem.posted:
            does = "post prices" if trained["posted"] else "answer offers"
            raise UnavailableError(f"{source} was trained to {does}; run `oscc train` on this environment.")
        if trained["horizon"] != self.problem.horizon:
            warnings.warn(
                f"{source} was trained for a horizon of {trained['horizon']}, not {self.problem.horizon}, "
                "so it will misjudge the time left.",
                stacklevel=2,
            )
        self.network = network

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], None]:
        return self.network(observations), None


def as_agent(network: Network, env: Any, source: str = "the policy") -> Agent:
    """Return the network as an agent, behind the shield if it was trained behind one."""
    agent, ratio = Learned(env, network, source), network.training.get("shield_ratio")
    return agent if ratio is None else Shield(agent, env, ratio)


def load(path: str | os.PathLike[str], env: Any = None) -> Agent:
    """Return the agent in a weights file; without `env`, for the setup and horizon it was trained on."""
    network = Network.load(path)
    if env is None:
        trained = network.problem
        env = Problem(Setup(**trained["setup"]), horizon=trained["horizon"], posted=trained["posted"])
    return as_agent(network, env, str(path))


def shipped_ppo(env: Any) -> Learned:
    """Return the shipped policy for these arrivals, or else the one for this setup's random arrivals."""
    problem = problem_of(env)
    networks = [Network.load(path) for path in sorted(SHIPPED.glob("*.safetensors"))]
    for arrivals in (problem.arrivals, "random"):
        wanted = describe(Problem(problem.setup, arrivals, problem.horizon, posted=problem.posted))
        for network in networks:
            if {**wanted, "setup": problem.setup} == {
                **network.problem,
                "setup": Setup(**network.problem["setup"]),
            }:
                return Learned(problem, network)
    raise UnavailableError(
        f"no shipped ppo weights fit {problem.setup}, horizon {problem.horizon}; "
        "run `oscc train` with the same options, and pass the file it writes as the agent."
    )
