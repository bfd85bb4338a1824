"""Running any agent on a batch of episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.base import Agent, Predictor
from oscc_gym import InputError, Problem
from oscc_gym._numeric import Floats
from oscc_gym.envs.market import Market


def check_fits(agent: object, problem: Problem) -> None:
    """Refuse something that is no agent, or an agent that was made for another problem."""
    if not callable(getattr(agent, "predict", None)):
        raise InputError(
            f"{agent!r:.60} is not an agent: it needs predict(observation, state, episode_start, "
            "deterministic). For a built-in one, pass oscc_agents.make(name, env)."
        )
    if isinstance(agent, Agent) and agent.setup != problem.setup:
        raise InputError(f"the agent was made for {agent.setup}, not {problem.setup}; make it for this one.")
    if isinstance(agent, Agent) and agent.problem.posted != problem.posted:
        does = "posts prices" if agent.problem.posted else "answers offers"
        raise InputError(f"the agent {does}, and this environment does the other; make it for this one.")


def reseed(agent: object, seed: int | None) -> None:
    """Restart an agent's random draws, if it has SB3's `set_random_seed`."""
    if restart := getattr(agent, "set_random_seed", None):
        restart(seed)


class Session:
    """One batch of episodes as an agent sees it: the calls to `predict`, and the state between them."""

    def __init__(self, agent: Predictor, deterministic: bool = True) -> None:
        self.agent, self.deterministic = agent, deterministic
        self.state: Any = None
        self.begun = False

    def decide(self, observations: Floats) -> Any:
        starts = np.full(len(observations), not self.begun)
        answer = self.agent.predict(
            observations, state=self.state, episode_start=starts, deterministic=self.deterministic
        )
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"predict must return (actions, state), but returned {answer!r:.60}.")
        actions, self.state = answer
        self.begun = True
        return actions


def play(
    agent: Predictor, problem: Problem, sequences: Sequence[Floats] | int, deterministic: bool = True
) -> dict[str, NDArray[Any]]:
    """Play checked price sequences side by side, or that many episodes of the adaptive adversary.

    Returns the last `info` of each, with its number of `buyers` and of the shield's `overrides`.
    """
    rows = np.arange(sequences if isinstance(sequences, int) else len(sequences))
    market = Market(problem, len(rows))
    if isinstance(sequences, int):
        market.deal(rows, [])
    else:
        market.replay(rows, sequences)
    session, observations = Session(agent, deterministic), market.observations()
    running, overrides = len(rows), np.zeros(len(rows), dtype=np.int64)
    shielded = hasattr(agent, "overridden")
    while running:
        actions = session.decide(observations)
        if shielded:
            overrides += agent.overridden & ~market.over  # type: ignore[attr-defined]
        observations, _, _, ended = market.step(actions)
        running -= ended
    return {**market.outcomes(rows), "buyers": market.buyers, "overrides": overrides}
