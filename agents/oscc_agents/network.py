"""A trained network on NumPy alone, and its file format.

A file is safetensors with the tensors `weight.0`, `bias.0`, `weight.1`, ... and one metadata entry, `oscc`:
JSON with `format_version`, `activation`, `head`, `problem`, `training`, and a `sha256` over all the rest.
"""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from oscc_gym import InputError, Problem
from oscc_gym._files import write_atomically
from oscc_gym._numeric import Floats
from oscc_gym.limits import MAX_FILE_BYTES

FORMAT_VERSION = 1

_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0.0)}
_HEADS: dict[str, Callable[[Floats], NDArray[Any]]] = {
    "choice": lambda outputs: outputs.argmax(axis=1),
    "clipped": lambda outputs: np.clip(outputs, -1, 1).astype(np.float32),
    "squashed": lambda outputs: np.tanh(outputs).astype(np.float32),
}


def describe(problem: Problem) -> dict[str, Any]:
    """Return what a weights file says of the problem it was trained on."""
    return {
        "setup": problem.setup.to_dict(),
        "horizon": problem.horizon,
        "arrivals": repr(problem.arrivals) if "oscc_gym" in type(problem.arrivals).__module__ else "custom",
        "posted": problem.posted,
    }


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron from observations to actions, with a record of how it was made."""

    layers: list[tuple[Floats, Floats]]
    """Each layer's weights (inputs × outputs) and biases."""
    activation: str
    head: str
    """`choice` takes the larger output; `clipped` and `squashed` bring a price into [−1, 1]."""
    problem: dict[str, Any]
    training: dict[str, Any] = field(default_factory=dict)

    def __call__(self, observations: Floats) -> NDArray[Any]:
        signal = observations
        for weight, bias in self.layers[:-1]:
            signal = _ACTIVATIONS[self.activation](signal @ weight + bias)
        weight, bias = self.layers[-1]
        return _HEADS[self.head](signal @ weight + bias)

    def to_bytes(self) -> bytes:
        tensors = {}
        for index, (weight, bias) in enumerate(self.layers):
            tensors[f"weight.{index}"], tensors[f"bias.{index}"] = np.ascontiguousarray(weight), bias
        record = {name: value for name, value in vars(self).items() if name != "layers"}
        record["format_version"] = FORMAT_VERSION
        record["sha256"] = _digest(record, tensors)
        return safetensors.numpy.save(tensors, {"oscc": json.dumps(record, sort_keys=True, allow_nan=False)})

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Network":
        try:
            if Path(path).stat().st_size > MAX_FILE_BYTES:
                raise InputError(f"{path} is above the limit of {MAX_FILE_BYTES >> 20} MB for weights.")
            return cls.from_bytes(Path(path).read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"cannot read the weights {path}: {error.strerror}; check the path.") from None

    @classmethod
    def from_bytes(cls, data: bytes, source: str = "the file") -> "Network":
        damaged = InputError(
            f"{source} is damaged, or is not a weights file; restore it or run `oscc train`."
        )
        try:
            header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
            record = json.loads(header["__metadata__"]["oscc"])
            newer = record["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        if newer:
            raise InputError(
                f"{source} has weights format {record['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade oscc-gym."
            )
        try:
            tensors = safetensors.numpy.load(data)
            intact = record.pop("sha256") == _digest(record, tensors)
            layers = [(tensors[f"weight.{i}"], tensors[f"bias.{i}"]) for i in range(len(tensors) // 2)]
            network = cls(layers, record["activation"], record["head"], record["problem"], record["training"])
        except (safetensors.SafetensorError, KeyError):
            raise damaged from None
        if not intact:
            raise damaged
        return network


def _digest(record: dict[str, Any], tensors: dict[str, Floats]) -> str:
    digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(f"{name}{tensors[name].shape}".encode() + tensors[name].tobytes())
    return digest.hexdigest()
