"""What every mechanism provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from oscc_gym._compile import inlined
from oscc_gym._numeric import Bools, Floats
from oscc_gym.errors import InputError
from oscc_gym.setups import Setup
from oscc_gym.state import Book, Fields, Terms

_RECENT_WEIGHT = 0.1


@inlined
def running_mean(book: Book, mean: float, newest: float) -> float:
    """Return the observed running mean with one more buyer in it."""
    return mean + _RECENT_WEIGHT * (newest - mean) if book.begun else newest


@dataclass(frozen=True)
class Mechanism(ABC):
    """An action is one number. The static methods are compiled into the step; the others serve agents."""

    fields: ClassVar[Fields]
    task: ClassVar[str]
    """What the seller does, as in "trained to ..."."""
    expected_action: ClassVar[str]
    """The fix for an invalid action."""
    price_name: ClassVar[str]
    """What the price in the first column of an observation is called."""
    shows_offer: ClassVar[bool]
    """Whether that price is the waiting buyer's. If not, it is the one asked of the last buyer."""
    earns_offer: ClassVar[bool] = True
    """Whether a sale earns the buyer's whole value. If not, it earns the price asked."""
    sells_every_unit: ClassVar[bool] = True
    """If not, units that cost more than p_max are not put on sale."""
    step_info: ClassVar[tuple[str, ...]] = ()
    """The fields that each step's `info` has."""

    @abstractmethod
    def action_space(self) -> spaces.Space[Any]: ...

    def stock(self, setup: Setup) -> int:
        """Return the number of units on sale."""
        return setup.k if self.sells_every_unit else setup.max_units

    def action_masks(self, sold_out: Bools) -> Bools:
        raise InputError(f"a seller who has to {self.task} has no action mask.")

    @abstractmethod
    def sell_from(self, setup: Setup, thresholds: Floats, shown: Floats) -> NDArray[Any]:
        """Return the actions that sell to any buyer who pays at least the threshold.

        `thresholds` are scaled like `shown`, the first column of the observations.
        """

    def effective_thresholds(self, setup: Setup, thresholds: Floats) -> Floats | None:
        """Return thresholds as `sell_from` applies them, or None if the threshold theory does not hold."""
        return None

    @abstractmethod
    def random_actions(self, rng: np.random.Generator, count: int) -> NDArray[Any]: ...

    @abstractmethod
    def last_deal(self, setup: Any, shown: Floats, now: Floats, sale: Bools, paid: Floats) -> Any:
        """Return offers and actions that put the last buyer into a book as the seller saw it happen.

        `shown` and `now` are the first column before and after that buyer, and `paid` is what a sale earned.
        """

    @staticmethod
    @abstractmethod
    def checked(action: float) -> float:
        """Return the action to play, or NaN if it is invalid."""

    @staticmethod
    @abstractmethod
    def agrees(book: Book, terms: Terms, action: float) -> bool:
        """Tell whether seller and buyer come to terms, if a unit is left."""

    @staticmethod
    @abstractmethod
    def close(book: Book, terms: Terms, action: float, sale: bool) -> float:
        """Enter the waiting buyer in the mechanism's own fields, and return what a sale earns before cost."""

    @staticmethod
    @abstractmethod
    def show(book: Book, terms: Terms) -> tuple[float, float, float]:
        """Return the observation's price, its highest price and its running mean, each from 0 to 1."""

    @staticmethod
    @abstractmethod
    def price_in_view(book: Book) -> float:
        """Return the newest price that the seller knows of, in money, or NaN if there is none."""
