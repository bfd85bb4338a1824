"""Orders of several units and several resources: a sibling of the single-unit problem.

An order is a row of numbers: what it pays in all, and then its quantity of each resource.
"""

from oscc_gym.bundles import rendering as _rendering  # noqa: F401  It registers the market and its viewer.
from oscc_gym.bundles.arrivals import RandomOrders, RecordedOrders, ShiftingOrders, StaircaseOrders
from oscc_gym.bundles.envs import OrderEnv, OrderVectorEnv
from oscc_gym.bundles.files import read_orders
from oscc_gym.bundles.networks import read_network
from oscc_gym.bundles.optimum import offline_optimum
from oscc_gym.bundles.problem import OrderProblem
from oscc_gym.bundles.relaxation import lp_bound
from oscc_gym.bundles.setups import OrderSetup
from oscc_gym.bundles.threshold import order_threshold

__all__ = [
    "OrderEnv",
    "OrderProblem",
    "OrderSetup",
    "OrderVectorEnv",
    "RandomOrders",
    "RecordedOrders",
    "ShiftingOrders",
    "StaircaseOrders",
    "lp_bound",
    "offline_optimum",
    "order_threshold",
    "read_network",
    "read_orders",
]
