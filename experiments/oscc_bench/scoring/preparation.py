"""What evaluation and audit must know of the agent and the environment handed to them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents import make
from oscc_agents.toolkit import (
    CUT_SHORT,
    Declared,
    Guarantee,
    Stack,
    draws_so_far,
    for_raw_play,
    isolated,
    play,
    play_through,
    stack_for,
)
from oscc_gym import InputError
from oscc_gym.toolkit import Floats

Outcomes = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Player:
    """An agent, with the wrappers that it is to meet."""

    agent: Any
    stack: Stack
    deterministic: bool = True

    @classmethod
    def of(cls, agent: Any, env: Any, deterministic: bool = True) -> "Player":
        """Make the agent first if it is a name."""
        if isinstance(agent, str):
            with isolated(None, 0):
                agent = make(agent, env)
        stack = stack_for(agent, env)
        Declared(agent).warn_of_mismatch(stack.problem)
        return cls(agent, stack, deterministic)

    @property
    def is_bare(self) -> bool:
        """Whether the agent meets the problem itself, so that what it declares holds."""
        return not self.stack.layers and self.stack.shield is None

    @property
    def guarantee(self) -> Guarantee | None:
        """A proof does not reach through a wrapper. A claim is the user's word for the whole."""
        if self.stack.shield is not None:
            return Declared(self.stack.shield).guarantee
        own = Declared(self.agent).guarantee
        return own if own and (self.is_bare or not own.proven) else None

    def raw_agent(self) -> Any:
        """Return an agent for batches of raw observations, with the wrappers built in."""
        return for_raw_play(self.agent, self.stack)

    def play(self, instances: Sequence[Floats]) -> Outcomes:
        stack = self.stack
        if any(layer.around is None for layer in stack.layers):
            return play_through(self.agent, stack, instances, self.deterministic)
        outcomes = play(self.raw_agent(), stack.problem, instances, self.deterministic)
        if stack.limit and outcomes["buyers"].max() > stack.limit:
            raise InputError(CUT_SHORT)
        return outcomes

    def plays_at_random(self, instances: Sequence[Floats]) -> bool:
        """Tell whether the agent says so, or answers the same buyers in two ways."""
        declared = Declared(self.agent)
        if declared.randomized or declared.built_in:
            return declared.randomized
        with isolated(self.agent, 0), warnings.catch_warnings(action="ignore"):  # The real play gives them.
            first, second = (self.play(instances)["profit"] for _ in range(2))
        return not np.array_equal(first, second)

    def play_and_watch(self, instances: Sequence[Floats]) -> tuple[Outcomes, bool]:
        """Play, and tell whether the agent drew from any generator that can be found."""
        if Declared(self.agent).built_in:
            return self.play(instances), False
        before = draws_so_far(self.agent)
        return self.play(instances), draws_so_far(self.agent) != before
