"""SB3's vector interface on the native vector environment."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from oscc_agents.adapters.fitting import plain_problem
from oscc_agents.adapters.layers import Shielding
from oscc_agents.shield.wrappers import VectorShieldWrapper
from oscc_gym import InputError
from oscc_gym.envs import SellingVectorEnv
from oscc_gym.toolkit import Floats


class NativeVecEnv(VecEnv, Shielding):
    """SB3's vector interface on the native vector environment.

    Args:
        env: An environment, or a `Setup`, whose problem is copied. A shield on it is kept, and any other
            wrapper that changes something is refused.
        num_envs: The number of copies.
        shield: Whether unsafe actions are replaced, to keep `ratio` with any `deadline`, as for `Shield`.
        reward_scale: Multiplies the rewards. Those divided by OPT are too small to learn from as they are.
    """

    def __init__(
        self,
        env: Any,
        num_envs: int = 64,
        *,
        shield: bool = False,
        ratio: float | None = None,
        deadline: str | None = None,
        reward_scale: float = 1.0,
        render_mode: str | None = None,
    ) -> None:
        self.problem, given = plain_problem(env, "NativeVecEnv")
        if given is not None:
            shield, ratio, deadline = True, ratio or given.ratio, deadline or given.deadline
        elif not shield and (ratio or deadline):
            warnings.warn("ratio and deadline have no effect without shield=True.", stacklevel=2)
        self._native = SellingVectorEnv(
            num_envs, self.problem, autoreset_mode=AutoresetMode.SAME_STEP, render_mode=render_mode
        )
        self._envs = VectorShieldWrapper(self._native, ratio, deadline) if shield else self._native
        self.shield = self._envs.shield if isinstance(self._envs, Shielding) else None
        self._reward_scale = reward_scale
        self._actions: Any = None
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, dtype=np.int64)
        super().__init__(num_envs, self._native.single_observation_space, self._native.single_action_space)

    def reset(self) -> Floats:
        observations, _ = self._envs.reset(seed=self._seeds)
        for row, options in enumerate(self._options):
            if options:
                mask = np.arange(self.num_envs) == row
                observations, _ = self._envs.reset(options={**options, "reset_mask": mask})
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Floats, Any, Any, list[dict[str, Any]]]:
        observations, rewards, ended, _, info = self._envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for name in info.keys() & {*self.problem.parts.mechanism.step_info, "overridden"}:
            for entry, value in zip(infos, info[name].tolist(), strict=True):
                entry[name] = value
        for row in np.flatnonzero(ended):
            infos[row] |= {
                name: values[row].item() for name, values in info["final_info"].items() if name[0] != "_"
            }
            infos[row]["terminal_observation"] = info["final_obs"][row]
            infos[row]["TimeLimit.truncated"] = False
            infos[row]["episode"] = {"r": float(self._returns[row]), "l": int(self._lengths[row])}
            self._returns[row], self._lengths[row] = 0.0, 0
        return observations, (rewards * self._reward_scale).astype(np.float32), ended, infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[Any]:
        return list(self._native.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        native, rows = self._native, self._get_indices(indices)
        if callable(method := getattr(native, attr_name, None)):
            return [method for _ in rows]
        values = native.get_attr(attr_name)
        return [values[row] for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Keep a value of your own. No setting of the environment can be changed."""
        values = self.get_attr(attr_name) if self.has_attr(attr_name) else [None] * self.num_envs
        for row in self._get_indices(indices):
            values[row] = value
        self._native.set_attr(attr_name, values)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise InputError(f"the copies cannot run {method_name}() one by one; use make_vec_env for that.")
        rows = getattr(self._native, method_name)(*args, **kwargs)
        return [rows[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        # Each finished episode reports its return and length, which is all that SB3 asks of a Monitor.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
