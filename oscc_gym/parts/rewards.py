"""Rewards: from a step to a number. `pay` is compiled, and is called once the deal is in the book."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from oscc_gym._compile import inlined
from oscc_gym._numeric import Floats
from oscc_gym.state import Book, Deal, Fields


@dataclass(frozen=True)
class Reward(ABC):
    fields: ClassVar[Fields] = ()
    in_money: ClassVar[bool] = False
    """Otherwise it is a share of the hindsight optimum."""
    dense: ClassVar[bool] = True
    """Whether it comes with each buyer."""
    needs_buyers_in_advance: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def pay(book: Book, costs: Floats, deal: Deal) -> float: ...


class ProfitReward(Reward):
    """Sums to ALG."""

    in_money = True

    @staticmethod
    @inlined
    def pay(book: Book, costs: Floats, deal: Deal) -> float:
        return deal.gain


class RatioReward(Reward):
    """The change in ALG/OPT."""

    @staticmethod
    @inlined
    def pay(book: Book, costs: Floats, deal: Deal) -> float:
        if book.optimum == deal.optimum_before or deal.optimum_before == 0:
            return float(deal.gain / book.optimum)
        return float(book.profit / book.optimum - (book.profit - deal.gain) / deal.optimum_before)


class SparseReward(Reward):
    """ALG/OPT, at the last step."""

    dense = False

    @staticmethod
    @inlined
    def pay(book: Book, costs: Floats, deal: Deal) -> float:
        return float(book.profit / book.optimum) if book.over else 0.0


class RegretReward(Reward):
    """What the decision lost at the dual price μ, over OPT. It sums to ALG/OPT − 1.

    OPT = Σ (p − μ)⁺ + f*(μ), so each buyer answers for their own term and the last step for f*(μ).
    """

    fields = (("cost_paid", np.float64),)
    needs_buyers_in_advance = True

    @staticmethod
    @inlined
    def pay(book: Book, costs: Floats, deal: Deal) -> float:
        cost = costs[book.sold - 1] if deal.sale else 0.0
        book.cost_paid += cost
        surplus = deal.gain + cost - deal.sale * book.dual_price
        gain = surplus - max(deal.offer - book.dual_price, 0.0)
        if book.over:
            gain += book.dual_price * book.sold - book.cost_paid - book.dual_profit
        return float(gain / book.optimum)
