"""A guarantee, with what it covers and who says so."""

from dataclasses import dataclass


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

    @property
    def status(self) -> str:
        if self.broken:
            return "broken"
        return "proven" if self.proven else "claimed"

    @property
    def scope(self) -> str:
        return "any sequence, in expectation" if self.in_expectation else "any sequence"
