"""Copies of wrappers that stand apart from the environment they were put on."""

import copy
import io
import pickle
from collections.abc import Sequence
from types import FunctionType, MethodType
from typing import Any

import cloudpickle
import gymnasium as gym

from oscc_gym import InputError


def detached(wrappers: Sequence[Any], replaced: Sequence[Any], stand_in: Any) -> list[Any]:
    """Return copies of wrappers, closures included, with `stand_in` in place of each of `replaced`."""
    keys, file = {id(env) for env in replaced}, io.BytesIO()

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: Any) -> int | None:
            return 0 if id(value) in keys else None

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: Any) -> Any:
            return stand_in

    try:
        Pickler(file).dump(list(wrappers))
    except (TypeError, pickle.PicklingError) as error:
        names = ", ".join(type(wrapper).__name__ for wrapper in wrappers)
        raise InputError(f"cannot copy {names} ({error}); build it into the agent instead.") from None
    file.seek(0)
    copies: list[Any] = Unpickler(file).load()
    return copies


def own_state(wrapper: Any, chain: Sequence[Any]) -> dict[str, Any]:
    """Return a deep copy of the attributes in which a wrapper may keep something. `chain` is not copied."""
    state = {}
    for name, value in vars(wrapper).items():
        constant = isinstance(value, gym.Env | gym.Space | FunctionType | MethodType)
        if not constant and name not in ("_saved_kwargs", "_cached_spec", "_metadata"):
            try:
                state[name] = copy.deepcopy(value, {id(env): env for env in chain})
            except (TypeError, pickle.PicklingError):
                continue  # An open file or a lock, which stays as it is.
    return state
