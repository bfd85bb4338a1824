"""The two families of problems, single units and orders, for code that serves both."""

from typing import Any

from oscc_gym.any_problem import AnyProblem
from oscc_gym.bundles import OrderProblem, OrderSetup
from oscc_gym.problem import Problem
from oscc_gym.setups import Setup


def problem_from(record: dict[str, Any]) -> AnyProblem:
    """Return the problem that `describe()` gave this record of, apart from its arrivals."""
    parts = {name: record[name] for name in ("mechanism", "features", "dtype", "briefing") if name in record}
    if "resources" in record["setup"]:
        return OrderProblem(OrderSetup(**record["setup"]), horizon=record["horizon"], **parts)
    posted = record.get("posted", False)
    return Problem(Setup(**record["setup"]), horizon=record["horizon"], posted=posted, **parts)
