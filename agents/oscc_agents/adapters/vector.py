"""What wrappers of vector environments do to observations and actions, redone around the agent."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from oscc_agents.adapters.batches import mapped, row_of, stacked
from oscc_agents.contract.declarations import Adapter, Declared
from oscc_gym.toolkit import COST_OVER_OFFER, SOLD, AnyProblem, Bools, Floats


class BatchAdapter(Adapter):
    """Takes batches only. A subclass writes `observe`, `translate` or both."""

    def __init__(self, adviser: Any) -> None:
        super().__init__(adviser)
        self._takes_masks = Declared(adviser).takes_masks

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        memory, adviser_state = state or (None, None)
        observation, memory = self.observe(observation, memory, episode_start)
        masks = self.masks(observation, memory, action_masks)
        masking = {"action_masks": masks} if self._takes_masks and masks is not None else {}
        actions, adviser_state = self.adviser.predict(
            observation,
            state=adviser_state,
            episode_start=episode_start,
            deterministic=deterministic,
            **masking,
        )
        return self.translate(actions, memory), (memory, adviser_state)

    def observe(self, observations: Any, memory: Any, starts: Bools) -> tuple[Any, Any]:
        return observations, None

    def masks(self, observations: Any, memory: Any, inner_masks: Any) -> Any:
        return inner_masks

    def translate(self, actions: Any, memory: Any) -> Any:
        return actions


class Masked(BatchAdapter):
    """Supplies the environment's own action masks."""

    def __init__(self, adviser: Any, problem: AnyProblem) -> None:
        super().__init__(adviser)
        self._mechanism = problem.parts.mechanism

    def masks(self, observations: Any, memory: Any, inner_masks: Any) -> Any:
        return self._mechanism.action_masks(observations[:, SOLD] >= 1)


class Profitable(BatchAdapter):
    """Refuses an offer that does not cover the next cost."""

    def observe(self, observations: Any, memory: Any, starts: Bools) -> tuple[Any, Any]:
        return observations, observations[:, COST_OVER_OFFER] < 1

    def translate(self, actions: Any, memory: Any) -> Any:
        return actions * memory


class Moments(NamedTuple):
    """Running statistics, frozen: x becomes (x − mean) / deviation, held within ±clip."""

    mean: Floats
    deviation: Floats
    clip: float

    @classmethod
    def of(cls, running: Any, epsilon: float, clip: float = np.inf) -> "Moments":
        return cls(running.mean.copy(), np.sqrt(running.var + epsilon), float(clip))

    def __call__(self, values: Floats) -> Any:
        return np.clip((values - self.mean) / self.deviation, -self.clip, self.clip).astype(np.float32)


class Normalized(BatchAdapter):
    def __init__(self, adviser: Any, moments: Moments | dict[str, Moments]) -> None:
        super().__init__(adviser)
        self.moments = moments

    def observe(self, observations: Any, memory: Any, starts: Bools) -> tuple[Any, Any]:
        if isinstance(self.moments, dict):
            return observations | {key: scale(observations[key]) for key, scale in self.moments.items()}, None
        return self.moments(observations), None


class Stacked(BatchAdapter):
    """SB3's `VecFrameStack`: the newest frames side by side along one axis, with zeros before the first."""

    def __init__(self, adviser: Any, frames: int, axis: int | dict[str, int]) -> None:
        super().__init__(adviser)
        self._frames, self._axis = frames, axis

    def observe(self, observations: Any, memory: Any, starts: Bools) -> tuple[Any, Any]:
        if isinstance(self._axis, dict):
            memory = {
                key: self._push(observations[key], memory and memory[key], starts, axis)
                for key, axis in self._axis.items()
            }
        else:
            memory = self._push(observations, memory, starts, self._axis)
        return mapped(np.copy, memory), memory

    def _push(self, newest: Any, frames: Any, starts: Bools, axis: int) -> Any:
        if frames is None:
            frames = np.concatenate([np.zeros_like(newest)] * self._frames, axis)
        kept = np.delete(frames, np.s_[: newest.shape[axis]], axis)
        kept[starts] = 0
        return np.concatenate([kept, newest], axis)


class Mapped(BatchAdapter):
    """Functions with no memory, which may insist on batches of one `size`."""

    def __init__(
        self,
        adviser: Any,
        size: int | None = None,
        observations: Callable[[Any], Any] | None = None,
        actions: Callable[[Any], Any] | None = None,
    ) -> None:
        super().__init__(adviser)
        self._size, self._observations, self._actions = size, observations, actions

    def observe(self, observations: Any, memory: Any, starts: Bools) -> tuple[Any, Any]:
        return self._apply(self._observations, observations, len(starts)), len(starts)

    def translate(self, actions: Any, memory: Any) -> Any:
        return self._apply(self._actions, actions, memory)

    def _apply(self, function: Callable[[Any], Any] | None, batch: Any, count: int) -> Any:
        if function is None or self._size is None:
            return batch if function is None else function(batch)
        rows: list[Any] = []
        for first in range(0, count, self._size):
            chunk = _take(batch, np.minimum(np.arange(first, first + self._size), count - 1))
            result = mapped(np.copy, function(chunk))  # It may be a buffer that the next call overwrites.
            rows += [row_of(result, index) for index in range(self._size)]
        return stacked(rows[:count])


def _take(batch: Any, rows: Sequence[int] | Any) -> Any:
    return mapped(lambda values: values[rows], batch)


def from_log_scale(actions: Any, spreads: Any) -> Any:
    """Return the posted prices as far up a range of this p_max / p_min, but on a logarithmic scale."""
    spreads = np.maximum(spreads, 1 + 1e-9)
    places = (np.clip(np.asarray(actions, dtype=np.float64), -1, 1) + 1) / 2
    return (2 * (spreads**places - 1) / (spreads - 1) - 1).astype(np.float32)
