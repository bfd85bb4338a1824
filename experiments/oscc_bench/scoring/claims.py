"""Checks on what an agent says of itself. A claim that play refutes gets a warning."""

import warnings
from dataclasses import replace

import numpy as np

from oscc_agents.toolkit import Guarantee
from oscc_gym.toolkit import Floats, Instances, Ints, competitive_ratios

_ROUNDING = 1e-5
_DEVIATIONS = 5
_UNSEEN = 10
"""An outcome may be missed in n runs if its chance is under this many in n."""


def expectations_hold(expected: Floats, played: Floats, optima: Floats, random: bool) -> bool:
    """Compare each instance's `expected` profit with its row of `played` ones."""
    count, runs = played.shape
    errors, variances = (expected - played.mean(axis=1)) / optima, _variances(played) / optima**2
    slack = _ROUNDING + (_UNSEEN / played.size if random else 0.0)
    unbiased = abs(errors.mean()) <= _DEVIATIONS * np.sqrt(variances.mean() / count) + slack
    spread = (1 + _DEVIATIONS**2 / np.sqrt(count)) * variances.mean() + slack**2 + random * slack / runs
    if unbiased and (errors**2).mean() <= spread and (expected <= optima * (1 + _ROUNDING)).all():
        return True
    worst = int(np.nan_to_num(np.abs(errors), nan=np.inf).argmax())
    warnings.warn(
        f"the agent's expected_profits gives {expected[worst]:.6g} on instance {worst}, where it earned "
        f"{played[worst].mean():.6g} in play; it is scored by its play.",
        stacklevel=5,
    )
    return False


def in_scope(guarantee: Guarantee | None, buyers: Ints) -> Guarantee | None:
    """Return the guarantee if it covers instances with these numbers of buyers."""
    if guarantee is None or (covered := guarantee.covers(buyers)).all():
        return guarantee
    first = int(covered.argmin())
    warnings.warn(
        f"the agent's guarantee is for {guarantee.scope}, so it has lapsed on {(~covered).sum():,} "
        f"instance(s); instance {first} has {buyers[first]:,} buyers.",
        stacklevel=5,
    )
    return None


def checked(
    guarantee: Guarantee | None, played: Floats, optima: Floats, instances: Instances
) -> Guarantee | None:
    """Return the guarantee, marked as broken if an instance's row of `played` profits breaks it."""
    if guarantee is None:
        return None
    if guarantee.in_expectation:
        noise = _DEVIATIONS * np.sqrt(_variances(played))
        unseen = optima * min(_UNSEEN / played.shape[1] / 4, 1.0) if played.shape[1] > 1 else 0.0
        profits = played.mean(axis=1) + noise + unseen
    else:
        profits = played.min(axis=1)
    ratios = competitive_ratios(optima, profits)
    worst = int(ratios.argmax())
    where = f"instance {worst}"
    if instances.problem.parts.buyers.in_advance and not instances.in_time_order:
        where += f", which env.reset(seed={instances.reset_seeds[worst]}) deals"
    return refuted(guarantee, float(ratios[worst]), where)


def refuted(guarantee: Guarantee, ratio: float, where: str) -> Guarantee:
    """Return the guarantee, marked as broken if `ratio` is above it."""
    if not ratio > guarantee.ratio * (1 + _ROUNDING):
        return guarantee
    warnings.warn(
        f"the agent's {guarantee.status} guarantee of {guarantee.ratio:.6g} is broken: its ratio is "
        f"{ratio:.6g} on {where}.",
        stacklevel=5,
    )
    return replace(guarantee, broken=True)


def _variances(played: Floats) -> Floats:
    """Return the variance of each row's mean."""
    runs = played.shape[1]
    return np.asarray(played.var(axis=1, ddof=1) / runs) if runs > 1 else np.zeros(len(played))
