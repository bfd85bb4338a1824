"""What `oscc_bench` may use beyond the public names. It may change in any release."""

from oscc_agents.contract.declarations import Declared
from oscc_agents.contract.rollout import Session, play
from oscc_agents.extras import require_extra
from oscc_agents.learned.network import Network
from oscc_agents.learned.policy import SHIPPED, Learned, as_agent
from oscc_agents.names import Blueprint, resolve, resolve_adviser, split_shield
from oscc_agents.training.config import RECIPES

__all__ = [
    "RECIPES",
    "SHIPPED",
    "Blueprint",
    "Declared",
    "Learned",
    "Network",
    "Session",
    "as_agent",
    "play",
    "require_extra",
    "resolve",
    "resolve_adviser",
    "split_shield",
]
