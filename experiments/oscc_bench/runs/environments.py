"""From the name of an environment, as people type it, to its problem."""

from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from oscc_gym.toolkit import NAMED_ARRIVALS, any_problem_of, unknown_name


def implied_env(arguments: dict[str, Any]) -> str:
    """Return the environment that these arguments are for, where none is named."""
    if "prices" in arguments:
        return "Trace"
    if arguments.keys() & {"resources", "network", "max_size"}:
        return "Bundles"
    return "Bulk" if arguments.keys() & {"orders", "max_quantity"} else "Random"


def _specs() -> list[EnvSpec]:
    return [spec for spec in gym.registry.values() if spec.namespace == "OSCC"]


def _folded(env: str) -> str:
    return env.strip().casefold().removeprefix("oscc_gym:").removeprefix("oscc/")


def find_id(env: str) -> str | None:
    """Take "OSCC/Low2High-v0", "Low2High" or "low2high"."""
    ids = {_folded(spelling): spec.id for spec in _specs() for spelling in (spec.name, spec.id)}
    return ids.get(_folded(env))


def make_problem(env: str, **arguments: Any) -> Any:
    """Take what `find_id` does, or the name of arrivals that have no id."""
    env_id = find_id(env)
    if env_id is None:
        if _folded(env) not in NAMED_ARRIVALS:
            without_id = [name for name in NAMED_ARRIVALS if find_id(name) is None]
            raise unknown_name("environment", env, [*(spec.id for spec in _specs()), *without_id])
        env_id, arguments = "OSCC/Random-v0", {"arrivals": _folded(env), **arguments}
    if not isinstance(arguments.get("cost", ""), str):
        arguments.setdefault("k", None)  # A list of marginal costs brings its own k.
    return any_problem_of(gym.make(env_id, **arguments))
