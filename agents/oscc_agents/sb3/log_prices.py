"""Posted prices on a logarithmic scale."""

from typing import Any

from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from oscc_agents.adapters.vector import from_log_scale
from oscc_gym import problem_of


class LogPrices(VecEnvWrapper):
    """On a wide range, a Gaussian policy's noise would otherwise drown all the lower prices."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        setup = problem_of(venv).setup
        self.spread = setup.p_max / setup.p_min

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Any) -> None:
        self.venv.step_async(from_log_scale(actions, self.spread))

    def step_wait(self) -> Any:
        return self.venv.step_wait()
