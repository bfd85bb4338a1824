"""What an agent is, and the plumbing that the built-in ones share."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from oscc_gym import InputError, problem_of
from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.envs.dynamics import OBSERVATION_SIZE

OFFER, SOLD, NEXT_COST, TIME, PROFIT, HIGHEST, RECENT = range(OBSERVATION_SIZE)
"""The columns of an observation."""


class UnavailableError(InputError):
    """The agent exists, but cannot run on this problem."""


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`, for one observation or a batch."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]: ...


class Agent(ABC):
    """Base of the built-in agents. A subclass writes `act` for a batch and gets `predict`."""

    randomized = False
    """Whether the agent draws random numbers, and so is scored by its expected profit."""

    def __init__(self, env: Any) -> None:
        self.problem = problem_of(env)
        self.setup = self.problem.setup

    @property
    def guarantee(self) -> float | None:
        """A proven bound on OPT/ALG over all sequences in the price range, if there is one."""
        return None

    @abstractmethod
    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        """Return an action for each row, and the new memory. `starts` marks each episode's first buyer."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[NDArray[Any], Any]:
        """Return the action, and the `state` to pass to the next call; `state=None` starts an episode.

        `deterministic` changes nothing: a randomized agent's draws are part of its definition.
        """
        observations, starts, single = as_batch(observation, state, episode_start)
        actions, state = self.act(observations, state, starts)
        return np.asarray(actions[0]) if single else actions, state

    def set_random_seed(self, seed: int | None = None) -> None:  # noqa: B027
        """Restart the agent's random draws, if it makes any."""

    def sold(self, observations: Floats) -> Ints:
        """Return the units sold."""
        return np.asarray(np.rint(observations[:, SOLD] * self.setup.k), dtype=np.int64)

    def offers(self, observations: Floats) -> Floats:
        """Return the offers in money."""
        prices = self.setup.p_min + observations[:, OFFER] * self.setup.price_width
        return np.minimum(prices, self.setup.p_max)

    def sell_from(self, prices: Floats, observations: Floats) -> NDArray[Any]:
        """Return the actions that sell to any buyer who pays at least `prices`, offered or posted."""
        setup = self.setup
        # The threshold is scaled as the offer was, so that an offer equal to it compares as equal.
        scaled = (prices - setup.p_min) / setup.price_width
        if not self.problem.posted:
            return (observations[:, OFFER] >= scaled).astype(np.int64)
        # float32 is the action space's type, but over a very wide range its rounding would cost real money.
        narrow = setup.price_width < 100 * (setup.p_min - setup.marginal_costs[0])
        return np.asarray(np.clip(2 * scaled[:, None] - 1, -1, 1), dtype=np.float32 if narrow else np.float64)


class RandomizedAgent(Agent):
    """An agent with a random generator of its own."""

    randomized = True

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        # A stream of its own, or an environment given the same seed would deal the agent's very draws.
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))


def as_batch(observation: Any, state: Any, episode_start: Any) -> tuple[Floats, Bools, bool]:
    """Return the observations as rows, which of them start an episode, and whether there was just one."""
    observations = np.ascontiguousarray(observation, dtype=np.float64)
    if observations.ndim > 2 or observations.shape[-1] != OBSERVATION_SIZE:
        raise InputError(
            f"expected an observation of {OBSERVATION_SIZE} numbers, or a batch of them, "
            f"got shape {observations.shape}."
        )
    rows = np.atleast_2d(observations)
    starts = np.full(len(rows), state is None)
    if episode_start is not None:
        starts |= np.asarray(episode_start, dtype=np.bool_)
    return rows, starts, observations.ndim == 1
