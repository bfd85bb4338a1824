"""What a dataset recorder needs: a spec that is valid JSON, and the same `info` keys at every step."""

import inspect
import os
import sys
from dataclasses import fields, replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from oscc_gym.arrivals.records import to_record
from oscc_gym.costs import Cost
from oscc_gym.setups import Setup


class PlainSpec(EnvSpec):
    """A spec whose JSON has setups, costs and built-in arrivals in plain forms that `gym.make` takes."""

    @classmethod
    def of(cls, spec: EnvSpec) -> "PlainSpec":
        return cls(**{field.name: getattr(spec, field.name) for field in fields(spec) if field.init})

    def to_json(self) -> str:
        plain = {name: _plain(name, value, self.kwargs) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(replace(self, kwargs=plain))


def _plain(name: str, value: Any, arguments: dict[str, Any]) -> Any:
    if name == "setup" and value is not None and not isinstance(value, dict | list | tuple):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(key, item, value) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(name, item, arguments) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if name == "dtype":
        return np.dtype(value).name
    if name == "cost" and (isinstance(value, Cost) or callable(value)):
        return Setup(value, arguments.get("k"), 1e100, 1e100).to_dict()["cost"]
    return to_record(value)


def infos_are_recorded() -> bool:
    """Tell whether the caller is Minari's `DataCollector` with `record_infos`, which gives no other sign."""
    recorder = getattr(sys.modules.get("minari"), "DataCollector", None)
    frame = inspect.currentframe() if recorder else None
    while frame and recorder:
        caller = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
        if isinstance(caller, recorder):
            return bool(getattr(caller, "_record_infos", False))
        frame = frame.f_back
    return False
