"""Buyers whose offers are drawn before the episode begins. The script is their prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oscc_gym._compile import inlined
from oscc_gym._numeric import Floats
from oscc_gym.arrivals import Independent
from oscc_gym.arrivals.streams import UniformStreams
from oscc_gym.parts.buyers.base import Buyers
from oscc_gym.setups import Setup
from oscc_gym.state import Book, Terms
from oscc_gym.theory.offline import optimum_and_dual


@inlined
def begin_script(
    book: Book, terms: Terms, costs: Floats, totals: Floats, script: Floats, scratch: Floats
) -> None:
    book.offer = script[0]
    book.length = len(script)
    book.optimum, book.dual_price, book.dual_profit = optimum_and_dual(
        script, costs[: terms.k], totals, terms.p_min, terms.p_max, scratch
    )


class GeneratedBuyers(Buyers):
    fields = (
        ("length", np.int32),
        ("dual_price", np.float64),  # The price at which the hindsight optimum stops serving.
        ("dual_profit", np.float64),  # f* at that price.
    )
    in_advance = True

    def brings(self, arrivals: object) -> bool:
        return True

    def script_length(self, setup: Setup, horizon: int) -> int:
        return horizon

    def generators(self, arrivals: Any, size: int) -> Any:
        return UniformStreams(size) if type(arrivals) is Independent else super().generators(arrivals, size)

    def scripts(
        self, arrivals: Any, setup: Setup, horizon: int, rngs: Sequence[np.random.Generator]
    ) -> Sequence[Floats] | Floats:
        if type(arrivals) is Independent:  # Its prices are in range. A subclass may have its own `sample`.
            return arrivals.sample_many(rngs, setup, horizon)
        return [setup.checked_prices(arrivals.sample(rng, setup, horizon)) for rng in rngs]

    begin = staticmethod(begin_script)

    @staticmethod
    @inlined
    def advance(book: Book, terms: Terms, costs: Floats, script: Floats, sale: bool) -> None:
        if book.time < book.length:
            book.offer = script[book.time]
        else:
            book.over = True
