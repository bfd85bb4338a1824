"""Trained policies for orders: from a file, or the ones that ship with the package."""

from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from oscc_agents.bundles.agent import OrderAgent
from oscc_agents.contract.agent import UnavailableError
from oscc_agents.learned.network import Network
from oscc_agents.learned.policy import check_trained_for
from oscc_gym.toolkit import Bools, Floats, any_problem_of

SHIPPED = Path(__file__).parent / "weights"


class LearnedOrders(OrderAgent):
    """Takes a trained network's best action. It needs no torch."""

    def __init__(self, env: Any, network: Network, source: str = "the policy") -> None:
        super().__init__(env)
        check_trained_for(self.problem, network.trained_for, source)
        self.network, self.fitted_on = network, network.fitted_on

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        return self.network.step(observations, state, starts)


def shipped_ppo(env: Any) -> LearnedOrders:
    """Return the shipped policy for this very setup, horizon and kind of orders."""
    problem = any_problem_of(env)
    wanted = problem.setup, problem.horizon, problem.describe()["arrivals"]
    for network in _shipped_networks():
        if (network.trained_for.setup, network.trained_for.horizon, network.problem["arrivals"]) == wanted:
            return LearnedOrders(problem, network)
    raise UnavailableError(
        f"no shipped ppo weights fit these orders with {problem.setup}, horizon {problem.horizon}; "
        "run `oscc train` with the same options, and pass the file it writes as the agent."
    )


@cache
def _shipped_networks() -> list[Network]:
    return [Network.load(path) for path in sorted(SHIPPED.glob("*.safetensors"))]
