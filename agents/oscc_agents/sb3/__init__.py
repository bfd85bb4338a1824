"""The bridge to Stable-Baselines3. Importing this package needs the `train` extra."""

from oscc_agents.sb3.exporting import export
from oscc_agents.sb3.extractor import Centred as Centred  # Saved models name it here.
from oscc_agents.sb3.vec_env import NativeVecEnv

__all__ = ["NativeVecEnv", "export"]
