"""Playing an agent without disturbing anything: random generators and SB3 models are left as they were."""

import copy
import pickle
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from oscc_agents.contract.agent import Drawing
from oscc_agents.contract.declarations import Declared, is_instance, is_sb3_model

_DEPTH, _MOST_ITEMS = 4, 100
"""How far an agent's attributes are searched for generators and models."""


class _Generator(NamedTuple):
    get: Callable[[], Any]
    set: Callable[[Any], object]


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed Python's, NumPy's and torch's generators, and put them back afterwards."""
    with ExitStack() as restore:
        for generator in _global_generators():
            restore.callback(generator.set, generator.get())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            torch.default_generator.manual_seed(seed)
            if torch.cuda.is_initialized():
                torch.cuda.manual_seed_all(seed)
        yield


@contextmanager
def isolated(agent: Any, seed: int) -> Iterator[None]:
    """Start an agent's draws from `seed`, or else from where they stand, and put all back afterwards."""
    with seeded_globals(seed), ExitStack() as restore:
        for thing in _held_by(agent):
            if generator := _as_generator(thing):
                restore.callback(generator.set, generator.get())
            elif isinstance(thing, Drawing):
                restore.callback(setattr, thing, "rng", thing.rng)
            elif is_sb3_model(thing):
                # Its `set_random_seed` would reseed the training environment, and that environment's space.
                restore.callback(vars(thing).update, env=thing.env, action_space=thing.action_space)
                restore.callback(thing.policy.set_training_mode, thing.policy.training)
                thing.env, thing.action_space = None, copy.deepcopy(thing.action_space)
        Declared(agent).reseed(seed)
        yield


def draws_so_far(agent: Any) -> bytes:
    """Return a value that changes whenever the agent draws from a generator that can be found."""
    own = filter(None, map(_as_generator, _held_by(agent)))
    states = [generator.get() for generator in (*_global_generators(), *own)]
    return pickle.dumps(
        [state.tolist() if is_instance(state, "torch", "Tensor") else state for state in states]
    )


def _global_generators() -> list[_Generator]:
    generators = [
        _Generator(random.getstate, random.setstate),
        _Generator(np.random.get_state, np.random.set_state),
    ]
    if torch := sys.modules.get("torch"):
        generators.append(_Generator(torch.get_rng_state, torch.set_rng_state))
        for device in range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0):
            generators.append(
                _Generator(
                    partial(torch.cuda.get_rng_state, device),
                    partial(torch.cuda.set_rng_state, device=device),
                )
            )
    return generators


def _as_generator(thing: Any) -> _Generator | None:
    if isinstance(thing, np.random.Generator):
        bits = thing.bit_generator
        return _Generator(lambda: bits.state, partial(setattr, bits, "state"))
    if isinstance(thing, random.Random) and not isinstance(thing, random.SystemRandom):
        return _Generator(thing.getstate, thing.setstate)
    if isinstance(thing, np.random.RandomState) or is_instance(thing, "torch", "Generator"):
        return _Generator(thing.get_state, thing.set_state)
    return None


def _held_by(agent: Any) -> list[Any]:
    """Return the agent, its advisers, and what these hold in attributes, closures and globals."""
    found = {id(link): link for link in Declared(agent).chain}
    newest = list(found.values())
    for _ in range(_DEPTH):
        held = {id(item): item for thing in newest for item in _parts_of(thing)}
        newest = [item for key, item in held.items() if key not in found]
        found |= held
    return list(found.values())


def _parts_of(thing: Any) -> list[Any]:
    if isinstance(thing, MethodType):
        return [thing.__self__, thing.__func__]
    if isinstance(thing, partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if isinstance(thing, FunctionType):
        named = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        cells = [cell.cell_contents for cell in thing.__closure__ or () if not repr(cell).endswith("empty>")]
        return [*named, *cells, *(thing.__defaults__ or ())]
    if isinstance(thing, dict | list | tuple):
        return list(thing.values() if isinstance(thing, dict) else thing) if len(thing) <= _MOST_ITEMS else []
    if isinstance(thing, gym.Space):
        return [thing.np_random]
    if isinstance(thing, type | ModuleType) or is_sb3_model(thing) or not hasattr(thing, "__dict__"):
        return []
    ours = type(thing).__module__.startswith(("oscc_gym", "oscc_agents"))
    return [*vars(thing).values(), *(() if ours else vars(type(thing)).values())]
