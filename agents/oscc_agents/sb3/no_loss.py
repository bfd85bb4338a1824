"""A mask on sales at a loss."""

from typing import Any

from stable_baselines3.common.vec_env import VecEnvWrapper

from oscc_gym.toolkit import COST_OVER_OFFER


class NoLoss(VecEnvWrapper):
    """Refuses an offer that does not cover the next cost, whatever the action. It needs the rich features."""

    def reset(self) -> Any:
        self._observations: Any = self.venv.reset()
        return self._observations

    def step_async(self, actions: Any) -> None:
        self.venv.step_async(actions * (self._observations[:, COST_OVER_OFFER] < 1))

    def step_wait(self) -> Any:
        result = self.venv.step_wait()
        self._observations = result[0]
        return result
