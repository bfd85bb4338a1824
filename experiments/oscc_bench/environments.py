"""From the name of an environment, as people type it, to its problem."""

from typing import Any

import gymnasium as gym

from oscc_gym import Problem, problem_of
from oscc_gym.arrivals.mixtures import NAMED
from oscc_gym.errors import unknown_name


def make_problem(env: str, **arguments: Any) -> Problem:
    """Take "OSCC/Low2High-v0", "Low2High" or "low2high"; or the name of arrivals that have no id."""
    ids = {spec.id: spec for spec in gym.registry.values() if spec.namespace == "OSCC"}
    wanted = env.strip().casefold().removeprefix("oscc_gym:")
    for env_id, spec in ids.items():
        if wanted in (env_id.casefold(), env_id.casefold().removeprefix("oscc/"), spec.name.casefold()):
            break
    else:
        if wanted not in NAMED:
            known = {spec.name.casefold() for spec in ids.values()}
            raise unknown_name("environment", env, [*ids, *(name for name in NAMED if name not in known)])
        env_id, arguments = "OSCC/Random-v0", {"arrivals": wanted, **arguments}
    if not isinstance(arguments.get("cost", ""), str):
        arguments.setdefault("k", None)  # A list of marginal costs brings its own k.
    return problem_of(gym.make(env_id, **arguments))
