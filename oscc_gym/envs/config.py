"""What the single and the vector environment share: their arguments, spaces and reset options."""

from typing import Any

import numpy as np
from gymnasium import spaces

from oscc_gym._numeric import Floats
from oscc_gym.costs import CostLike
from oscc_gym.errors import unknown_name
from oscc_gym.problem import Problem
from oscc_gym.setups import Setup

RENDER_MODES = ("ansi", "rgb_array", "human")


def build_problem(
    *,
    cost: CostLike = "quadratic",
    k: int | None = None,
    p_min: float = 50,
    p_max: float = 400,
    setup: Setup | None = None,
    horizon: int = 500,
    arrivals: Any = "random",
    reward: str = "ratio",
    posted: bool = False,
    **unknown: Any,
) -> Problem:
    """Return the problem for an environment's keyword arguments. `setup` replaces the first four."""
    for name in unknown:
        raise unknown_name("argument", name, [*(build_problem.__kwdefaults__ or ()), "render_mode"])
    return Problem(
        Setup(cost, k, p_min, p_max) if setup is None else setup, arrivals, horizon, reward, posted
    )


def observation_space() -> spaces.Space[Any]:
    return spaces.Box(np.array([0.0, 0, 0, 0, -1, 0, 0]), 1.0, dtype=np.float64)


def action_space(problem: Problem) -> spaces.Space[Any]:
    return spaces.Box(-1.0, 1.0, (1,), np.float32) if problem.posted else spaces.Discrete(2)


def checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise unknown_name("render_mode", render_mode, RENDER_MODES)
    return render_mode


def replayed_prices(problem: Problem, options: dict[str, Any] | None) -> Floats | None:
    """Return the sequence that `reset(options=...)` asks to replay, if any."""
    for name in options or ():
        if name not in ("prices", "reset_mask"):
            raise unknown_name("reset option", name, ["prices"])
    return problem.setup.checked_prices(options["prices"]) if options and "prices" in options else None
