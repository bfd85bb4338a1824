"""All that an agent may declare. This is the only place that reads it.

An agent needs nothing but `predict`. The optional attributes are:

| attribute | meaning |
|---|---|
| `problem` | the `Problem` it was made for, so that another is refused |
| `guarantee` | a bound on OPT/ALG over all sequences in the price range |
| `randomized` | it draws random numbers, so it is scored by its expected profit |
| `set_random_seed(seed)` | restarts those draws |
| `expected_profits(prices)` | its exact expected profit after each buyer |
| `adviser` | the agent whose actions it passes on |
| `overridden` | which rows of the last batch it did not pass on |
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from oscc_agents.contract.rounding import after_rounding
from oscc_gym import InputError, Problem
from oscc_gym.toolkit import Bools, Floats


class UnavailableError(InputError):
    """The agent exists, but cannot run on this problem."""


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`, for one observation or a batch."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]: ...


@dataclass(frozen=True)
class Declared:
    """An agent's declarations, with a default for each that it does not make."""

    agent: Any

    @property
    def problem(self) -> Problem | None:
        problem = getattr(self.agent, "problem", None)
        return problem if isinstance(problem, Problem) else None

    @property
    def built_in(self) -> bool:
        """Whether this package wrote the agent and its adviser, so that its word needs no test."""
        own = type(self.agent).__module__.startswith("oscc_agents.")
        return own and (self.adviser is None or Declared(self.adviser).built_in)

    @property
    def adviser(self) -> Any:
        return getattr(self.agent, "adviser", None)

    @property
    def randomized(self) -> bool:
        return bool(getattr(self.agent, "randomized", False))

    @property
    def expected_profits(self) -> Callable[[Floats], Floats] | None:
        return getattr(self.agent, "expected_profits", None)

    @property
    def overridden(self) -> Bools | None:
        rows = getattr(self.agent, "overridden", None)
        return None if rows is None else np.asarray(rows)

    @property
    def guarantee(self) -> float | None:
        ratio = getattr(self.agent, "guarantee", None)
        return None if ratio is None else float(ratio)

    def guarantee_on(self, problem: Problem) -> float | None:
        """Return the guarantee, if it covers this problem. One in expectation fails when it is watched."""
        if self.expected_profits and not problem.parts.buyers.in_advance:
            return None
        return self.guarantee

    def reseed(self, seed: int | None) -> None:
        restart = getattr(self.agent, "set_random_seed", None)
        if restart:
            restart(seed)

    def check_fits(self, problem: Problem) -> None:
        """Refuse something that is no agent, or an agent that was made for another problem."""
        if not callable(getattr(self.agent, "predict", None)):
            raise InputError(
                f"{self.agent!r:.60} is not an agent: it needs predict(observation, state, episode_start, "
                "deterministic). For a built-in one, pass oscc_agents.make(name, env)."
            )
        own = self.problem
        if own is None:
            return
        if own.setup != problem.setup:
            raise InputError(
                f"the agent was made for {own.setup}, not {problem.setup}; make it for this one."
            )
        if own.mechanism != problem.mechanism:
            raise InputError(
                f"the agent was made to {own.parts.mechanism.task}, and here it must "
                f"{problem.parts.mechanism.task}; make it for this environment."
            )
        ratio = self.guarantee
        if ratio is not None and own.dtype != problem.dtype and after_rounding(problem, ratio) > ratio:
            raise InputError(
                f"the agent's guarantee is for {own.dtype} observations, and {problem.dtype} is too coarse "
                "for it on this setup; make it for this environment."
            )
