"""From the ratio that a shield is asked for to the one that it can keep."""

import warnings

from oscc_agents.contract.agent import UnavailableError
from oscc_agents.contract.guarantee import DEADLINES
from oscc_agents.shield.screens import SCREENS
from oscc_gym import InputError, Problem, theory
from oscc_gym.toolkit import ANY_NUMBER, Goal, finite_number, goal_of, least_safe_ratio, unknown_name

_SLACK = 1 + 1e-9
"""At the least ratio the first state lies exactly on the boundary, so rounding needs this much room."""
_NEGLIGIBLE, _NOTICEABLE = 1 + 1e-6, 1 + 1e-5


def goal_for(problem: Problem, ratio: float | None, deadline: str | None) -> tuple[float, Goal]:
    """Return the guarantee and the goal that keeps it, with prices in the action space's type if it can."""
    setup = problem.setup
    step = SCREENS[problem.mechanism].price_step(setup)
    if deadline is not None and deadline not in DEADLINES:
        raise unknown_name("deadline", deadline, DEADLINES)
    exact, buyers = deadline == "exact", problem.horizon if deadline else ANY_NUMBER
    if exact and not problem.parts.buyers.every_period:
        raise UnavailableError(
            "a period may pass with no buyer here, so no count is exact; use the deadline at-most."
        )
    least = theory.deadline_ratio(setup, buyers, exact) if deadline else theory.optimal_threshold(setup).ratio
    least_in_steps = least_safe_ratio(setup, buyers, exact, step) if step else least
    if ratio is None:
        ratio = least if least_in_steps <= least * _NEGLIGIBLE else least_in_steps
    ratio = finite_number("ratio", ratio)
    if deadline and ratio * _SLACK < least:
        raise InputError(
            f"the shield cannot keep the ratio {ratio:g} with this deadline: the least is {least:.10g}; use "
            "that or more."
        )
    if ratio * _SLACK < least:
        raise InputError(
            f"no deterministic rule can keep the ratio {ratio:g} here: the best possible is "
            f"α* = {least:.10g}; use that or more."
        )
    if least_in_steps <= ratio * _NEGLIGIBLE:
        return ratio, goal_of(setup, max(ratio, least_in_steps) * _SLACK, exact, step)
    if least_in_steps > ratio * _NOTICEABLE:
        warnings.warn(
            f"float32 prices are too coarse to keep the ratio {ratio:.8g} on this range, so the shield posts "
            f"float64 ones; do not cast them, or use a ratio of at least {least_in_steps:.8g}.",
            stacklevel=3,
        )
    return ratio, goal_of(setup, max(ratio, least) * _SLACK, exact)
