"""The adversary of `arrivals.Adaptive`, who makes each offer after seeing the last answer.

Its script is α*, followed by room for the prices that the hindsight optimum has chosen so far.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oscc_gym._compile import inlined
from oscc_gym._numeric import Floats
from oscc_gym.arrivals import Adaptive
from oscc_gym.parts.buyers.base import Buyers
from oscc_gym.setups import Setup
from oscc_gym.state import Book, Terms
from oscc_gym.theory.offline import admit
from oscc_gym.theory.threshold import optimal_threshold

_UNDERCUT = 1e-7
"""How far, relatively, the adversary stays under the ratio α*."""


@inlined
def _flood_price(book: Book, terms: Terms, costs: Floats, profit: float) -> float:
    """Return f*⁻¹(profit), within the price range. The profit never falls from one call to the next."""
    while book.flood_units < terms.max_units:
        cost = costs[book.flood_units]
        if cost * book.flood_units - book.flood_cost > profit:
            break
        book.flood_units += 1
        book.flood_cost += cost
    price = (profit + book.flood_cost) / book.flood_units
    return float(min(max(price, terms.p_min), terms.p_max))


class AdaptiveBuyers(Buyers):
    fields = (
        ("chosen", np.int32),  # The buyers that the hindsight optimum serves.
        ("refused", np.int32),  # The offers refused since the last sale.
        ("flooded", np.int32),  # The buyers since the last unit worth making was sold.
        ("flood_units", np.int32),  # Γ at the price offered.
        ("flood_cost", np.float64),  # f of that.
    )
    in_advance = False

    def brings(self, arrivals: object) -> bool:
        return isinstance(arrivals, Adaptive)

    def script_length(self, setup: Setup, horizon: int) -> int:
        return 1 + setup.max_units

    def scripts(
        self, arrivals: Any, setup: Setup, horizon: int, rngs: Sequence[np.random.Generator]
    ) -> Floats:
        scripts = np.zeros((len(rngs), self.script_length(setup, horizon)))
        scripts[:, 0] = optimal_threshold(setup).ratio
        return scripts

    @staticmethod
    @inlined
    def begin(
        book: Book, terms: Terms, costs: Floats, totals: Floats, script: Floats, scratch: Floats
    ) -> None:
        book.offer = terms.p_min

    @staticmethod
    @inlined
    def advance(book: Book, terms: Terms, costs: Floats, script: Floats, sale: bool) -> None:
        book.chosen, gain, _ = admit(script[1:], int(book.chosen), costs[: terms.k], book.offer)
        book.optimum += gain
        book.refused = 0 if sale else book.refused + 1
        if book.sold - sale >= terms.max_units:
            book.flooded += 1
        if book.sold >= terms.max_units:
            book.offer = terms.p_max
            book.over = book.flooded >= terms.max_units
        elif sale:
            book.offer = _flood_price(book, terms, costs, (1 - _UNDERCUT) * script[0] * book.profit)
        else:
            book.over = book.refused >= terms.max_units or costs[book.refused] > book.offer
