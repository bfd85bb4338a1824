"""Running any agent on a batch of episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.contract.declarations import Declared, Predictor
from oscc_gym import InputError
from oscc_gym.toolkit import AnyProblem, Floats, open_market


class Session:
    """One batch of episodes as an agent sees it: the calls to `predict`, and the state between them."""

    def __init__(self, agent: Predictor, deterministic: bool = True) -> None:
        self.agent, self.deterministic = agent, deterministic
        self.state: Any = None
        self.begun = False

    def decide(self, observations: Any, rows: int | None = None, **more: Any) -> Any:
        """`rows` is the size of a batch that is no array, and `more` goes to `predict`."""
        starts = np.full(rows or len(observations), not self.begun)
        answer = self.agent.predict(
            observations, state=self.state, episode_start=starts, deterministic=self.deterministic, **more
        )
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"predict must return (actions, state), but returned {answer!r:.60}.")
        actions, self.state = answer
        self.begun = True
        return actions


def play(
    agent: Predictor, problem: AnyProblem, instances: Sequence[Floats], deterministic: bool = True
) -> dict[str, NDArray[Any]]:
    """Play some of a problem's instances side by side.

    Returns the last `info` of each, with its number of `buyers` and of the shield's `overrides`.
    """
    rows = np.arange(len(instances))
    market = open_market(problem, len(rows))
    market.begin(rows, instances)
    session, declared, observations = Session(agent, deterministic), Declared(agent), market.observe()
    running, overrides = len(rows), np.zeros(len(rows), dtype=np.int64)
    buyers = overrides.copy()
    while running:
        waiting = ~market.over
        buyers += waiting
        actions = session.decide(observations)
        if (overridden := declared.overridden) is not None:
            overrides += overridden & waiting
        observations, _, _, ended = market.step(actions)
        running -= ended
    return {**market.outcomes(rows), "buyers": buyers, "overrides": overrides}
