"""The agents. All have Stable-Baselines3's `predict`, and none needs torch to run."""

from oscc_agents.base import Agent, UnavailableError
from oscc_agents.bayes import Bayes
from oscc_agents.chance import Random
from oscc_agents.greedy import Greedy
from oscc_agents.learned import load
from oscc_agents.randomized import Randomized
from oscc_agents.registry import make
from oscc_agents.seller import Seller
from oscc_agents.shield import Shield
from oscc_agents.static import Static
from oscc_agents.tos import TOS
from oscc_agents.training import TrainConfig, Trained, train
from oscc_agents.wrappers import ShieldWrapper, VectorShieldWrapper

__all__ = [
    "TOS",
    "Agent",
    "Bayes",
    "Greedy",
    "Random",
    "Randomized",
    "Seller",
    "Shield",
    "ShieldWrapper",
    "Static",
    "TrainConfig",
    "Trained",
    "UnavailableError",
    "VectorShieldWrapper",
    "load",
    "make",
    "train",
]
