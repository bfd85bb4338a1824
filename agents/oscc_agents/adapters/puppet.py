"""Gymnasium wrappers around the agent: a copy of them is driven by the raw observations."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from oscc_agents.adapters.batches import row_of, stacked
from oscc_agents.adapters.copies import detached, own_state
from oscc_agents.adapters.vector import BatchAdapter
from oscc_gym import InputError
from oscc_gym.toolkit import PROFIT, SOLD, AnyProblem, Bools, Floats


class _Puppet(gym.Env[Floats, Any]):
    """Shows the observation that it is handed, and notes the actions that reach it."""

    def __init__(self, problem: AnyProblem) -> None:
        self.problem, self.setup = problem, problem.setup
        self.observation_space = problem.observation_space()
        self.action_space = problem.parts.mechanism.action_space()
        self.show(np.zeros(self.observation_space.shape or ()), 0.0)

    def show(self, observation: Floats, gain: float) -> None:
        self._observation = observation
        self._reward = gain if self.problem.parts.reward.in_money else np.nan  # The others need hindsight.
        self.received: list[Any] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, dict[str, Any]]:
        return self._observation.copy(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        self.received.append(action)
        return self._observation.copy(), self._reward, False, False, {}

    def action_masks(self) -> Any:
        return self.problem.parts.mechanism.action_masks(self._observation[None, SOLD] >= 1)[0]

    @property
    def np_random(self) -> np.random.Generator:
        return np.random.default_rng(np.random.randint(2**31))  # From the generator that scoring seeds.

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        pass


@dataclass
class _Episode:
    """The wrappers' attributes in one episode, and what passed through them last."""

    attributes: list[dict[str, Any]]
    profit: float = 0.0
    mask: Any = None
    action: Any = None
    sent: Any = None


class Wrapped(BatchAdapter):
    """Any observation wrapper works, and any `ActionWrapper` that gives the same action twice.

    Args:
        wrappers: Those to copy, the outermost first.
        chain: All of the environment's wrappers, and the environment itself.
    """

    def __init__(
        self, adviser: Any, wrappers: Sequence[Any], chain: Sequence[Any], problem: AnyProblem
    ) -> None:
        super().__init__(adviser)
        self._puppet = _Puppet(problem)
        others = [env for env in chain if not any(env is wrapper for wrapper in wrappers)]
        self._wrappers = detached(wrappers, others, self._puppet)
        for wrapper, inner in zip(self._wrappers, [*self._wrappers[1:], self._puppet], strict=True):
            wrapper.env = inner
            freeze(wrapper)
        self._at_start = [own_state(wrapper, self._wrappers) for wrapper in self._wrappers]
        self._constants = [dict(vars(wrapper)) for wrapper in self._wrappers]

    def observe(self, observations: Any, memory: Any, starts: Bools) -> tuple[Any, Any]:
        episodes, shown, outer = list(memory or [None] * len(starts)), [], self._wrappers[0]
        for row, observation in enumerate(observations):
            if starts[row] or episodes[row] is None:
                episode = episodes[row] = _Episode(copy.deepcopy(self._at_start))
            else:
                episode = episodes[row]
            profit = observation[PROFIT] * self._puppet.setup.max_profit
            self._enter(episode)
            self._puppet.show(observation, profit - episode.profit)
            shown.append(
                copy.deepcopy(outer.reset()[0] if episode.sent is None else outer.step(episode.action)[0])
            )
            self._check_received(episode)
            episode.profit, episode.mask = profit, mask_of(outer) if self._takes_masks else None
            self._leave(episode)
        batch = stacked(shown)
        if isinstance(batch, np.ndarray) and batch.dtype.kind == "f" and np.isnan(batch).any():
            raise self._opaque("shows the agent a reward that needs hindsight")
        return batch, episodes

    def masks(self, observations: Any, memory: Any, inner_masks: Any) -> Any:
        return None if memory[0].mask is None else stacked([episode.mask for episode in memory])

    def translate(self, actions: Any, memory: Any) -> Any:
        for row, episode in enumerate(memory):
            self._enter(episode)
            action = episode.action = row_of(actions, row)
            for wrapper in self._wrappers:
                if isinstance(wrapper, gym.ActionWrapper):
                    action = wrapper.action(action)
            episode.sent = action
        return stacked([episode.sent for episode in memory])

    def _enter(self, episode: _Episode) -> None:
        for wrapper, constants, attributes in zip(
            self._wrappers, self._constants, episode.attributes, strict=True
        ):
            wrapper.__dict__ = constants | attributes

    def _leave(self, episode: _Episode) -> None:
        for wrapper, constants, attributes in zip(
            self._wrappers, self._constants, episode.attributes, strict=True
        ):
            for name, value in vars(wrapper).items():
                if name in attributes or name not in constants:
                    attributes[name] = value

    def _check_received(self, episode: _Episode) -> None:
        expected, received = [] if episode.sent is None else [episode.sent], self._puppet.received
        if len(received) != len(expected) or not np.array_equal(np.ravel(received), np.ravel(expected)):
            raise self._opaque("changes actions at random or outside ActionWrapper.action")

    def _opaque(self, what: str) -> InputError:
        names = " or ".join(type(wrapper).__name__ for wrapper in self._wrappers)
        return InputError(
            f"{names} {what}, so only `evaluate` can play through it; or build it into the agent."
        )


def freeze(wrapper: Any) -> None:
    """Stop a wrapper's running statistics."""
    if isinstance(wrapper, gym.wrappers.NormalizeObservation):
        wrapper.update_running_mean = False


def mask_of(env: Any) -> Any:
    """Return the mask that sb3-contrib would ask this environment for, or None if actions are continuous."""
    if isinstance(env.action_space, gym.spaces.Box):
        return None
    return np.asarray(env.get_wrapper_attr("action_masks")())
