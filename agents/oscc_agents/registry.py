"""From a name to an agent."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from oscc_agents.base import Predictor
from oscc_agents.bayes import Bayes
from oscc_agents.chance import Random
from oscc_agents.greedy import Greedy
from oscc_agents.learned import load, shipped_ppo
from oscc_agents.network import Network
from oscc_agents.randomized import Randomized
from oscc_agents.rollout import check_fits
from oscc_agents.shield import Shield, unshielded
from oscc_agents.static import Static
from oscc_agents.tos import TOS
from oscc_gym import InputError, problem_of
from oscc_gym.errors import unknown_name

BUILT_IN: dict[str, Callable[..., Predictor]] = {
    "tos": TOS,
    "randomized": Randomized,
    "bayes": Bayes,
    "greedy": Greedy,
    "static": Static,
    "random": Random,
    "ppo": shipped_ppo,
}


def make(
    name: str | os.PathLike[str],
    env: Any,
    *,
    seed: int | None = None,
    allow_pickle: bool = False,
    **options: Any,
) -> Any:
    """Return the agent with this name, ready for `env` (an environment of any kind, or a `Setup`).

    Args:
        name: `tos`, `randomized`, `bayes`, `greedy`, `static`, `random` or `ppo`, with any options as in
            `tos:p_max=800`; a weights file; `module:factory`, which is called with the environment; or
            `shield:NAME` and `shield:ratio=4:NAME` around any of these.
        seed: Goes to the agents and factories that take one.
        allow_pickle: Load an SB3 `.zip`. That runs the pickled code in it, so only for files you trust.
        options: Arguments for the agent; `ratio` goes to the shield.
    """
    shielded, ratio, name = split_shield(os.fspath(name))
    if shielded:
        ratio = options.pop("ratio", ratio)
        adviser = make(name, env, seed=seed, allow_pickle=allow_pickle, **options)
        return Shield(unshielded(adviser), env, ratio)
    factory, written = find_factory(name, allow_pickle)
    options = written | options
    check_options(name, factory, options)
    if seed is not None and "seed" in inspect.signature(factory).parameters:
        options.setdefault("seed", seed)
    agent = factory(env, **options)
    check_fits(agent, problem_of(env))
    return agent


def check_options(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> None:
    parameters = inspect.signature(factory).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for option in options.keys() - parameters.keys():
            raise unknown_name(f"option of {name}", option, list(parameters)[1:] or ["no options"])


def split_shield(name: str) -> tuple[bool, Any, str]:
    """Return whether a name asks for the shield, the ratio it gives, and the adviser's name."""
    found = re.fullmatch(r"shield:(?:ratio=([^:]*):)?(.*)", name)
    if not found:
        return False, None, name
    return True, None if found[1] is None else _value(found[1]), found[2]


def find_factory(name: str, allow_pickle: bool = False) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return the function that makes an unshielded agent from an environment, and the options in its name."""
    head, *rest = name.split(":")
    if head in BUILT_IN and all("=" in part for part in rest):
        return BUILT_IN[head], {key: _value(text) for key, text in (part.split("=", 1) for part in rest)}
    if name.lower().endswith(".zip"):
        model = _load_zip(name, allow_pickle)
        return lambda env: model, {}
    if name.endswith(".safetensors") or os.path.isfile(name):
        Network.load(name)  # A missing or damaged file is reported now, whatever the environment.
        return lambda env: load(name, env), {}
    if len(rest) == 1 and all(part.isidentifier() for part in [*head.split("."), *rest]):
        return _import_factory(head, rest[0]), {}
    raise unknown_name("agent", name, [*BUILT_IN, "shield:ppo", "FILE.safetensors", "module:factory"])


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _load_zip(path: str, allow_pickle: bool) -> Any:
    if not allow_pickle:
        raise InputError(
            f"loading {path} would run the pickled code inside it; if you trust the file, "
            "pass --allow-pickle (allow_pickle=True in Python)."
        )
    from oscc_agents.training import require_extra

    require_extra("stable_baselines3")
    from oscc_agents.sb3 import load_model

    return load_model(path)


def _import_factory(module_name: str, attribute: str) -> Callable[..., Any]:
    """Import as `python -m` would, with the working folder first."""
    folder = str(Path.cwd())
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"cannot import {module_name!r} for the agent {module_name}:{attribute} ({error!r}); "
            "it must be installed or in the working folder."
        ) from error
    factories: dict[str, Callable[..., Any]] = {
        name: value for name, value in vars(module).items() if callable(value)
    }
    if attribute not in factories:
        raise unknown_name(f"factory in {module_name}", attribute, factories)
    return factories[attribute]
