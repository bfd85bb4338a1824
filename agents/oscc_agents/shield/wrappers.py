"""The shield as part of the environment, to train with it in the loop."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from oscc_agents.shield.agent import Shield
from oscc_gym.toolkit import Floats, NoEpisodeError

_NOT_RESET = "no buyer is waiting; call reset() first."


class ShieldWrapper(gym.Wrapper[Floats, Any, Floats, Any], gym.utils.RecordConstructorArgs):
    """Replaces each unsafe action, and says so in `info["overridden"]`. `shield` keeps the totals.

    It reads the raw observations, so put any wrapper that changes them outside this one.
    """

    def __init__(self, env: gym.Env[Floats, Any], ratio: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, ratio=ratio)
        gym.Wrapper.__init__(self, env)
        self.shield = Shield(None, env, ratio)
        self._observation: Floats | None = None
        self._memory = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._observation = observation.copy()
        return observation, info

    def step(self, action: Any) -> tuple[Floats, Any, bool, bool, dict[str, Any]]:
        if self._observation is None:
            raise NoEpisodeError(_NOT_RESET)
        actions, self._memory = self.shield.screen(self._observation[None], action, self._memory)
        observation, reward, terminated, truncated, info = self.env.step(actions[0])
        self._observation = None if terminated else observation.copy()
        return (
            observation,
            reward,
            terminated,
            truncated,
            {**info, "overridden": bool(self.shield.overridden[0])},
        )


class VectorShieldWrapper(VectorWrapper):
    """`ShieldWrapper` for a vector environment, in any autoreset mode."""

    def __init__(self, env: VectorEnv[Floats, Any, Any], ratio: float | None = None) -> None:
        super().__init__(env)
        self.shield = Shield(None, env, ratio)
        self._observations: Floats | None = None
        self._memory = None
        self._waiting = np.ones(env.num_envs, dtype=np.bool_)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        mask = (options or {}).get("reset_mask", True)
        observations, info = self.env.reset(seed=seed, options=options)
        self._observations, self._waiting = observations.copy(), self._waiting | mask
        return observations, info

    def step(self, actions: Any) -> tuple[Floats, Any, Any, Any, dict[str, Any]]:
        if self._observations is None:
            raise NoEpisodeError(_NOT_RESET)
        actions, memory = self.shield.screen(self._observations, actions, self._memory, self._waiting)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        info = {**info, "overridden": self.shield.overridden, "_overridden": self._waiting.copy()}
        self._observations, self._memory = observations.copy(), memory
        if self.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP:
            self._waiting = ~(terminated | truncated)
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> Any:
        return self.unwrapped.action_masks()  # type: ignore[attr-defined]
