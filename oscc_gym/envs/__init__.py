"""The environments: one compiled copy of the dynamics behind a single and a vector interface."""

from oscc_gym.envs.single import SellingEnv
from oscc_gym.envs.vector import SellingVectorEnv

__all__ = ["SellingEnv", "SellingVectorEnv"]
