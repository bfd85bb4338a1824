"""The seller posts a price and earns it. A buyer's value stays hidden, even after a sale.

In hindsight each chosen buyer is asked for exactly their value, so the optimum is Σ (value − cost)⁺ over the
best buyers. No threshold has a guarantee against that, since a buyer at p_max may pay p_min.
"""

from typing import Any

import numpy as np

from oscc_gym._compile import inlined
from oscc_gym._numeric import Bools, Floats
from oscc_gym.parts.mechanisms.base import running_mean
from oscc_gym.parts.mechanisms.posting import Posting, posted_price
from oscc_gym.setups import Setup
from oscc_gym.state import Book, Terms


class Revenue(Posting):
    task = "post prices and earn only those"
    earns_offer = False

    def effective_thresholds(self, setup: Setup, thresholds: Floats) -> None:
        return None

    def last_deal(self, setup: Any, shown: Floats, now: Floats, sale: Bools, paid: Floats) -> Any:
        return np.where(sale, setup.p_max, 0.0), 2 * now - 1

    @staticmethod
    @inlined
    def close(book: Book, terms: Terms, action: float, sale: bool) -> float:
        price = posted_price(terms, action)
        book.last_posted = 0.5 * (action + 1.0)
        book.highest_value = max(book.highest_value, sale * book.last_posted)
        book.recent_sales = running_mean(book, book.recent_sales, 1.0 * sale)
        book.last_known = price
        book.revenue += sale * price
        return price
