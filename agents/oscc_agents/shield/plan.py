"""TOS for a seller with a deadline."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.shield.agent import Shield
from oscc_gym import problem_of
from oscc_gym.toolkit import Bools, Floats


class DeadlineTOS(Shield):
    """Follows the shield's plan with no adviser: it sells to any buyer who pays the reserve."""

    _takes_advice = False

    def __init__(self, env: Any, deadline: str, ratio: float | None = None) -> None:
        super().__init__(None, env, ratio, deadline)

    def act(
        self, observations: Floats, state: Any, starts: Bools, deterministic: bool = True
    ) -> tuple[NDArray[Any], Any]:
        return self.screen(observations, np.zeros(len(starts)), state, starts=starts)

    def _arguments(self) -> dict[str, Any]:
        return {"deadline": self.deadline, "ratio": self.ratio}


def with_deadline(agent: Any, env: Any, deadline: str) -> Shield:
    """Return the agent behind a shield with this deadline, keeping a ratio that was chosen for it."""
    if isinstance(agent, Shield) and agent.deadline == deadline:
        return agent
    if isinstance(agent, DeadlineTOS):
        return DeadlineTOS(env, deadline)
    if type(agent) is not Shield:
        return Shield(agent, env, None, deadline)
    chosen = agent.ratio != Shield(None, agent.problem, None, agent.deadline).ratio
    return Shield(agent.adviser, problem_of(env), agent.ratio if chosen else None, deadline)
