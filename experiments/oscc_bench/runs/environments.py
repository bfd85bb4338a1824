"""From the name of an environment, as people type it, to its problem."""

from typing import Any

import gymnasium as gym

from oscc_gym import Problem, problem_of
from oscc_gym.toolkit import NAMED_ARRIVALS, unknown_name


def make_problem(env: str, **arguments: Any) -> Problem:
    """Take "OSCC/Low2High-v0", "Low2High" or "low2high"; or the name of arrivals that have no id."""
    specs = [spec for spec in gym.registry.values() if spec.namespace == "OSCC"]
    ids = {
        spelling.casefold(): spec.id
        for spec in specs
        for spelling in (spec.name, spec.id.removeprefix("OSCC/"))
    }
    wanted = env.strip().casefold().removeprefix("oscc_gym:").removeprefix("oscc/")
    if wanted not in ids:
        if wanted not in NAMED_ARRIVALS:
            without_id = [name for name in NAMED_ARRIVALS if name not in ids]
            raise unknown_name("environment", env, [*(spec.id for spec in specs), *without_id])
        wanted, arguments = "random", {"arrivals": wanted, **arguments}
    if not isinstance(arguments.get("cost", ""), str):
        arguments.setdefault("k", None)  # A list of marginal costs brings its own k.
    return problem_of(gym.make(ids[wanted], **arguments))
