"""Gymnasium environments and exact limits for online selection with convex costs.

Importing this package registers the `OSCC/...` environment ids.
"""

from oscc_gym import arrivals, bundles, theory
from oscc_gym.costs import Cost
from oscc_gym.envs.registry import register_environments as _register_environments
from oscc_gym.errors import InputError
from oscc_gym.prices import cut_episodes, read_history, read_prices
from oscc_gym.problem import Problem, problem_of
from oscc_gym.setups import Setup

__all__ = [
    "Cost",
    "InputError",
    "Problem",
    "Setup",
    "arrivals",
    "bundles",
    "cut_episodes",
    "problem_of",
    "read_history",
    "read_prices",
    "theory",
]

_register_environments()
