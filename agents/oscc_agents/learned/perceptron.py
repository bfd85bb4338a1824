"""The forward pass of a multilayer perceptron."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_gym.toolkit import Floats

_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": lambda x: np.tanh(x, out=x),
    "relu": lambda x: np.maximum(x, 0.0, out=x),
}
"""Each is 0 at 0 and has a slope of at most 1, which `Perceptron._rounding` counts on."""

_LEAST_ROWS_FOR_FLOAT32 = 128
_OTHER_ROUNDINGS = 8
"""In a layer, apart from those of its sum: of the inputs, the weights, the bias and the activation."""
_LEAST_WEIGHT = 1e-4
"""Counted for every weight, so that a tiny one cannot hide a number that is too large for float32."""


class Perceptron:
    def __init__(self, layers: list[tuple[Floats, Floats]], activation: str) -> None:
        self._layers, self._activation = layers, activation

    def outputs(self, inputs: Floats) -> Floats:
        return self._forward(self._layers, inputs)

    def choices(self, inputs: Floats) -> NDArray[Any]:
        """Return the place of each row's largest output.

        A large batch is computed in float32, which is far quicker. The rows that rounding could have
        decided are then computed again, so no choice depends on the size of its batch.
        """
        if len(inputs) < _LEAST_ROWS_FOR_FLOAT32 or len(self._layers[-1][1]) != 2:
            return np.asarray(self.outputs(inputs).argmax(axis=1))
        with np.errstate(over="ignore", invalid="ignore"):
            outputs = self._forward(self._float32_layers, inputs.astype(np.float32))
            leads = outputs[:, 1] - outputs[:, 0]
        per_input, constant = self._rounding
        sure = np.isfinite(leads) & (np.abs(leads) > np.abs(inputs) @ per_input + constant)
        choices = (leads > 0).astype(np.intp)
        if not sure.all():
            choices[~sure] = self.outputs(inputs[~sure]).argmax(axis=1)
        return choices

    def _forward(self, layers: list[tuple[Any, Any]], signal: Any) -> Floats:
        for weight, bias in layers[:-1]:
            signal = signal @ weight
            signal += bias
            signal = _ACTIVATIONS[self._activation](signal)
        weight, bias = layers[-1]
        return np.asarray(signal @ weight + bias)

    @cached_property
    def _float32_layers(self) -> list[tuple[Any, Any]]:
        return [(weight.astype(np.float32), bias.astype(np.float32)) for weight, bias in self._layers]

    @cached_property
    def _rounding(self) -> tuple[Floats, float]:
        """(a, b) such that in float32 the outputs for the inputs x are off by at most a·|x| + b in all.

        Each rounding is relative to a sum's terms, and the network with no signs bounds those.
        """
        per_input, constant, roundings = np.ones(2), 0.0, 0
        for weight, bias in reversed(self._layers):
            constant += float(np.abs(bias) @ per_input)
            per_input = (np.abs(weight) + _LEAST_WEIGHT) @ per_input
            roundings += len(weight) + _OTHER_ROUNDINGS
        error = roundings * 2.0**-24
        return error * per_input, error * constant + float(np.finfo(np.float32).tiny)
