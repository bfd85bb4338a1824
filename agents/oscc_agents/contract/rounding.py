"""What a guarantee loses when the agent sees its offers in float32."""

from functools import singledispatch
from typing import Any

import numpy as np

_NEGLIGIBLE = 1e-5


@singledispatch
def after_rounding(problem: Any, ratio: float) -> float:
    """Return the bound on the true prices, for an agent that keeps `ratio` on the prices that it sees.

    An offer p is seen to within ε (p − p_min). On a unit that costs at most p_min, that is a share ε of its
    profit. On a dearer one it is ε (c − p_min) more, which only matters where costs dwarf the profits.
    """
    if problem.dtype == "float64":
        return ratio
    setup, precision = problem.setup, np.finfo(problem.dtype)
    costs = setup.marginal_costs[: setup.max_units]
    errors = float(precision.eps) / 2 * np.maximum(costs - setup.p_min, 0.0)
    errors += float(precision.smallest_subnormal) * setup.max_profit
    least_optima = setup.flood_profit(np.maximum(costs, setup.p_min))
    lost = (1 + ratio) * float((np.cumsum(errors) / least_optima).max())
    if lost < _NEGLIGIBLE:
        return ratio
    return ratio / (1 - lost) if lost < 1 else np.inf
