"""A trained network on NumPy alone, and its file format.

The archive has the arrays `weight.0`, `bias.0`, `weight.1`, ... and the record `activation`, `head`,
`problem` and `training`. In format 1, `problem` has `posted` and no feature set, which means `basic`.
In format 2 it is `Problem.describe()`, and there may be `input.mean`, `input.deviation` and `input.clip`.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.adapters.vector import Moments
from oscc_agents.learned.archive import Archive
from oscc_gym import InputError, Problem, Setup
from oscc_gym.toolkit import Floats, Footprint, law_of, write_atomically

WEIGHTS = Archive("weights", 2, "restore it or run `oscc train`")

_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": lambda x: np.tanh(x, out=x),
    "relu": lambda x: np.maximum(x, 0.0, out=x),
}
_HEADS: dict[str, Callable[[Floats], NDArray[Any]]] = {
    "choice": lambda outputs: outputs.argmax(axis=1),
    "clipped": lambda outputs: np.clip(outputs, -1, 1).astype(np.float32),
    "squashed": lambda outputs: np.tanh(outputs).astype(np.float32),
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
    moments: Moments | None = None
    """How observations are normalized first, if they are."""

    @property
    def inputs(self) -> int:
        return len(self.layers[0][0])

    @cached_property
    def trained_for(self) -> Problem:
        """The problem that it was trained on, apart from the arrivals."""
        record = self.problem
        parts = {name: record[name] for name in ("mechanism", "features", "dtype") if name in record}
        problem = Problem(
            Setup(**record["setup"]), horizon=record["horizon"], posted=record.get("posted", False), **parts
        )
        version = record.get("features_version", 1)
        if version != problem.parts.features.version:
            raise InputError(
                f"the weights are for version {version} of the {problem.features} features, and this release "
                f"has version {problem.parts.features.version}; use the release that they were trained with."
            )
        return problem

    @property
    def fitted_on(self) -> list[Footprint]:
        """Weights of format 1 have no footprints, but say which seed they were validated on."""
        record = self.training
        if "fitted_on" in record or "validation_seed" not in record:
            return list(record.get("fitted_on", ()))
        first = record["validation_seed"] << 32
        seeds = [first, first + record["validation_episodes"]]
        return [{"role": "validation", "law": law_of(self.problem), "seeds": seeds}]

    def __call__(self, observations: Floats) -> NDArray[Any]:
        signal = observations if self.moments is None else self.moments(observations)
        for weight, bias in self.layers[:-1]:
            signal = signal @ weight
            signal += bias
            signal = _ACTIVATIONS[self.activation](signal)
        weight, bias = self.layers[-1]
        return _HEADS[self.head](signal @ weight + bias)

    def to_bytes(self) -> bytes:
        arrays = {}
        for index, (weight, bias) in enumerate(self.layers):
            arrays[f"weight.{index}"], arrays[f"bias.{index}"] = weight, bias
        if self.moments is not None:
            arrays |= {
                f"input.{name}": np.atleast_1d(value) for name, value in self.moments._asdict().items()
            }
        record = {name: getattr(self, name) for name in ("activation", "head", "problem", "training")}
        return WEIGHTS.pack(record, arrays, None if "features" in self.problem else 1)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Network":
        return cls.from_bytes(WEIGHTS.read(path), str(path))

    @classmethod
    def from_bytes(cls, data: bytes, source: str = "the file") -> "Network":
        record, arrays = WEIGHTS.unpack(data, source)
        try:
            depth = sum(name.startswith("weight.") for name in arrays)
            layers = [(arrays[f"weight.{i}"], arrays[f"bias.{i}"]) for i in range(depth)]
            moments = None
            if "input.mean" in arrays:
                moments = Moments(
                    arrays["input.mean"], arrays["input.deviation"], arrays["input.clip"].item()
                )
            named = (record[name] for name in ("activation", "head", "problem", "training"))
            return cls(layers, *named, moments=moments)  # type: ignore[misc]
        except KeyError:
            raise WEIGHTS.damaged(source) from None
