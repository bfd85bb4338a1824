"""What the commands do differently for single units and for orders."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from oscc_bench.cli import order_family, unit_family
from oscc_bench.cli.loading import Loaded, load_single_units
from oscc_bench.cli.options import ProblemOptions, given
from oscc_bench.runs.environments import find_id
from oscc_gym import Problem
from oscc_gym.bundles import OrderProblem
from oscc_gym.toolkit import AnyProblem


class Family(NamedTuple):
    agents: str
    """Those that `oscc compare` tries by default."""
    say_limits: Callable[[Any], None]
    """Prints the line on what is possible, for a problem."""
    solve: Callable[[Any, ProblemOptions, Path | None, bool], None]


_FAMILIES: dict[type, Family] = {
    Problem: Family(unit_family.AGENTS, unit_family.say_limits, unit_family.solve),
    OrderProblem: Family(order_family.AGENTS, order_family.say_limits, order_family.solve),
}


def family_of(problem: AnyProblem) -> Family:
    return _FAMILIES[type(problem)]


def load_problem(options: ProblemOptions, *, only_training: bool = False) -> Loaded:
    if given(options.orders) or find_id(options.market.env or "") in order_family.IDS:
        return order_family.load(options)
    return load_single_units(options, only_training=only_training)
