"""NumPy's default generator in compiled code, where a uniform draw takes a third of the time."""

import numpy as np
from numpy.typing import NDArray

from oscc_gym._compile import compiled
from oscc_gym._intrinsics import high_product
from oscc_gym._numeric import Floats, Ints

_MULTIPLIER_HIGH, _MULTIPLIER_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_11, _58, _63 = np.uint64(11), np.uint64(58), np.uint64(63)


class UniformStreams:
    """Stands in for an array of PCG64 generators, and draws the very numbers that their `random` would."""

    def __init__(self, size: int) -> None:
        self._words = np.zeros((size, 4), np.uint64)
        self._rows = np.arange(size)

    def __len__(self) -> int:
        return len(self._rows)

    def __setitem__(self, row: int, rng: np.random.Generator) -> None:
        state = rng.bit_generator.state["state"]
        self._words[self._rows[row]] = *divmod(state["state"], 2**64), *divmod(state["inc"], 2**64)

    def __getitem__(self, rows: Ints | slice) -> "UniformStreams":
        """Return some of the generators. Drawing from them moves these on too."""
        some = object.__new__(UniformStreams)
        some._words, some._rows = self._words, self._rows[rows]
        return some

    def random(self, out: Floats) -> None:
        """Fill a row for each generator."""
        _fill(self._words, self._rows, out)


@compiled
def _fill(words: NDArray[np.uint64], rows: Ints, out: Floats) -> None:
    """O'Neill's PCG XSL RR 128/64: a 128-bit linear congruence, whose halves are mixed and rotated."""
    for i in range(len(rows)):
        own = words[rows[i]]
        high, low, increment_high, increment_low = own[0], own[1], own[2], own[3]
        for t in range(out.shape[1]):
            high = high * _MULTIPLIER_LOW + low * _MULTIPLIER_HIGH + high_product(low, _MULTIPLIER_LOW)
            low = low * _MULTIPLIER_LOW + increment_low
            high += increment_high + np.uint64(low < increment_low)
            mixed, turn = high ^ low, high >> _58
            bits = (mixed >> turn) | (mixed << (-turn & _63))
            out[i, t] = np.int64(bits >> _11) * 2.0**-53
        own[0], own[1] = high, low
