import numpy as np
import pytest

from oscc_agents.learned.perceptron import Perceptron


def plain_outputs(layers, activation, signal):
    for weight, bias in layers[:-1]:
        signal = signal @ weight + bias
        signal = np.tanh(signal) if activation == "tanh" else np.maximum(signal, 0)
    return signal @ layers[-1][0] + layers[-1][1]


@pytest.mark.parametrize("activation", ["tanh", "relu"])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e3, 1e39])
def test_a_large_batch_makes_the_float64_choices_next_to_a_tie(activation, scale):
    rng = np.random.default_rng(0)
    layers = [(rng.normal(size=shape), rng.normal(size=shape[1])) for shape in ((7, 32), (32, 32), (32, 2))]
    layers[0] = layers[0][0] / scale, layers[0][1]
    inputs = rng.normal(size=(2000, 7)) * scale
    layers[-1][1][0] += np.median(np.diff(plain_outputs(layers, activation, inputs)))

    def choices(rows):
        return plain_outputs(layers, activation, rows).argmax(axis=1)

    refused, accepted = (inputs[choices(inputs) == choice][:500] for choice in (0, 1))
    for _ in range(28):  # Bisection brings the two closer than float32 can tell apart.
        middle = (refused + accepted) / 2
        taken = choices(middle)[:, None] == 1
        refused, accepted = np.where(taken, refused, middle), np.where(taken, middle, accepted)
    batch = np.vstack([refused, accepted, inputs])
    assert np.array_equal(Perceptron(layers, activation).choices(batch), choices(batch))
