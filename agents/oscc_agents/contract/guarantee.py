"""A guarantee, with what it covers and who says so."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym.toolkit import Bools

DEADLINES = ("exact", "at-most")


@dataclass(frozen=True)
class Guarantee:
    ratio: float
    """The bound on OPT/ALG, for prices within the range."""
    proven: bool = True
    """If not, it is only what a user's agent claims."""
    in_expectation: bool = False
    """Whether it bounds OPT/E[ALG], on sequences fixed in advance."""
    broken: bool = False
    """Whether play has refuted it."""
    deadline: str | None = None
    """Whether it needs exactly, or at most, so many `buyers`."""
    buyers: int = 0

    @property
    def status(self) -> str:
        if self.broken:
            return "broken"
        return "proven" if self.proven else "claimed"

    @property
    def scope(self) -> str:
        sequences = {
            None: "any sequence",
            "at-most": f"at most {self.buyers} buyers",
            "exact": f"exactly {self.buyers} buyers, at the end",
        }[self.deadline]
        return f"{sequences}, in expectation" if self.in_expectation else sequences

    def covers(self, buyers: ArrayLike) -> Bools:
        """Tell which of these numbers of buyers it holds for."""
        counts = np.asarray(buyers)
        if self.deadline == "exact":
            return np.asarray(counts == self.buyers)
        return np.asarray(counts <= (self.buyers if self.deadline else np.inf))
