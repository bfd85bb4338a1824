"""The seller who never waits."""

from typing import Any

from oscc_agents.baselines.tos import TOS
from oscc_gym import problem_of


class Greedy(TOS):
    """Sell whenever the price covers the next unit's cost."""

    def __init__(self, env: Any) -> None:
        super().__init__(env, problem_of(env).setup.marginal_costs)

    def _arguments(self) -> dict[str, Any]:
        return {}
