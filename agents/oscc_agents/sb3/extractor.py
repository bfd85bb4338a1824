"""The first layer of the models that `train` makes."""

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor


class Centred(BaseFeaturesExtractor):
    """Maps x to (x − centre) · gain inside the model, so that the model runs on raw observations."""

    def __init__(self, observation_space: spaces.Box, centre: list[float], gain: list[list[float]]) -> None:
        super().__init__(observation_space, len(centre))
        self.centre, self.gain = torch.tensor(centre), torch.tensor(gain)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.centre) @ self.gain
