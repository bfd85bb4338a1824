"""The shield as part of the environment, to train with it in the loop."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from oscc_agents.adapters.layers import Shielding, take_apart
from oscc_agents.shield.agent import Shield
from oscc_gym import InputError
from oscc_gym.envs import SellingVectorEnv
from oscc_gym.toolkit import TIME, Floats, NoEpisodeError

_NOT_RESET = "no buyer is waiting; call reset() first."
_WAITING = np.ones(1, dtype=np.bool_)


class ShieldWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs, Shielding):
    """Replaces each unsafe action, and says so in `info["overridden"]`. `shield` keeps the totals.

    Its actions must reach the environment as they are, so put any wrapper that changes them outside it.
    """

    def __init__(
        self, env: gym.Env[Any, Any], ratio: float | None = None, deadline: str | None = None
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, ratio=ratio, deadline=deadline)
        gym.Wrapper.__init__(self, env)
        stack = take_apart(env)
        self.shield = Shield(None, stack.problem, ratio, deadline)
        self._inner_wrappers = stack.names
        if env.action_space != env.unwrapped.action_space:
            raise _misplaced(self, stack.names)
        self._observation: Floats | None = None
        self._memory = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._observation, self._memory = self._raw(observation), None
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if self._observation is None:
            raise NoEpisodeError(_NOT_RESET)
        actions, self._memory = self.shield.screen(self._observation, action, self._memory, _WAITING)
        step = self._checked_step if self._inner_wrappers else self.env.step
        observation, reward, terminated, truncated, info = step(actions[0])
        if terminated or truncated:
            _check_ended(self.shield, self._observation)
        self._observation = None if terminated else self._raw(observation)
        info = {**info, "overridden": bool(self.shield.overridden[0])}
        return observation, reward, terminated, truncated, info

    def _raw(self, observation: Any) -> Floats:
        base: Any = self.unwrapped
        return np.array(base.market.observe() if self._inner_wrappers else observation[None])

    def _checked_step(self, action: Any) -> Any:
        """Step, and see that exactly one buyer met exactly this action."""
        base: Any = self.unwrapped
        steps, result = base.steps, self.env.step(action)
        if base.steps != steps + 1 or base.last_action != action.item():
            raise _misplaced(self, self._inner_wrappers)
        return result


class VectorShieldWrapper(VectorWrapper, Shielding):
    """`ShieldWrapper` for a vector environment, in any autoreset mode. Put it inside any other wrapper."""

    def __init__(
        self, env: VectorEnv[Floats, Any, Any], ratio: float | None = None, deadline: str | None = None
    ) -> None:
        super().__init__(env)
        stack = take_apart(env)
        if stack.layers:
            raise _misplaced(self, stack.names)
        self.shield = Shield(None, stack.problem, ratio, deadline)
        self._observations: Floats | None = None
        self._memory = None
        self._waiting = np.ones(env.num_envs, dtype=np.bool_)
        self._starts = self._waiting.copy()

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        mask = (options or {}).get("reset_mask", True)
        observations, info = self.env.reset(seed=seed, options=options)
        self._observations, self._waiting = observations.copy(), self._waiting | mask
        self._starts |= mask
        return observations, info

    def step(self, actions: Any) -> tuple[Floats, Any, Any, Any, dict[str, Any]]:
        if self._observations is None:
            raise NoEpisodeError(_NOT_RESET)
        actions, memory = self.shield.screen(
            self._observations, actions, self._memory, self._waiting, self._starts
        )
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        _check_ended(self.shield, self._observations[terminated | truncated])
        info = {**info, "overridden": self.shield.overridden, "_overridden": self._waiting.copy()}
        self._observations, self._memory = observations.copy(), memory
        self._starts = terminated | truncated | ~self._waiting
        if self.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP:
            self._waiting = ~(terminated | truncated)
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> Any:
        base: Any = self.unwrapped
        return (
            base.action_masks() if isinstance(base, SellingVectorEnv) else np.stack(base.call("action_masks"))
        )


def _check_ended(shield: Shield, last_seen: Floats) -> None:
    if shield.deadline == "exact" and len(last_seen):
        shield.check_scope(round(last_seen[:, TIME].min() * shield.problem.horizon) + 1)


def _misplaced(shield: Any, wrappers: list[str]) -> InputError:
    return InputError(
        f"{type(shield).__name__} can protect nothing from outside {', '.join(wrappers)}; "
        "put it on the plain environment, and the other wrappers around it."
    )
