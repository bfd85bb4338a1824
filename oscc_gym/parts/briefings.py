"""Briefings: what a seller is told before the first buyer. Those numbers end every observation."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from oscc_gym._compile import inlined
from oscc_gym._numeric import Floats
from oscc_gym.setups import Setup
from oscc_gym.sketches import DEAREST, KNOTS, SKETCH_SIZE, sketch_of
from oscc_gym.state import Book, Fields


@dataclass(frozen=True)
class Briefing:
    """None at all. A subclass keeps its numbers in the field `told`."""

    columns: ClassVar[dict[str, tuple[float, float]]] = {}
    fields: ClassVar[Fields] = ()
    is_setup: ClassVar[bool] = False
    """Whether it is the sketch of the episode's own setup."""

    def default(self, setup: Setup, horizon: int) -> Floats:
        """Return the numbers for prices that come with none."""
        return np.zeros(0)

    @staticmethod
    @inlined
    def observe(book: Book, out: Floats) -> None:
        pass


@inlined
def _show_told(book: Book, out: Floats) -> None:
    for column in range(len(book.told)):
        out[len(out) - len(book.told) + column] = book.told[column]


class ForecastBriefing(Briefing):
    columns = dict.fromkeys(("first_season", "second_season"), (-1.0, 2.0))
    fields = (("told", np.float64, (2,)),)
    observe = staticmethod(_show_told)

    def default(self, setup: Setup, horizon: int) -> Floats:
        return np.full(2, 0.5)


class SetupBriefing(Briefing):
    columns = {  # noqa: RUF012
        "log_k": (0.0, 17.0),
        "log_horizon": (0.0, 17.0),
        "log_p_min": (-750.0, 250.0),
        "log_spread": (0.0, 1000.0),
        **{f"cost_{knot}": (0.0, DEAREST) for knot in range(KNOTS)},
    }
    fields = (("told", np.float64, (SKETCH_SIZE,)),)
    is_setup = True
    observe = staticmethod(_show_told)

    def default(self, setup: Setup, horizon: int) -> Floats:
        return sketch_of(setup, horizon)
