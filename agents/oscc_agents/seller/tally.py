"""A live seller's accounts, in the money that was really offered."""

from dataclasses import dataclass, field


@dataclass
class Tally:
    episode: int = 1
    period: int = 0
    """The periods gone by in this episode."""
    sold: int = 0
    profit: float = 0.0
    earlier_sold: int = 0
    earlier_profit: float = 0.0
    inputs: int = 0
    """The offers and empty periods of all episodes."""
    empty_periods: int = 0
    strays: int = 0
    """This episode's offers outside the range."""
    offers: list[tuple[int, float, bool]] = field(default_factory=list)
    """This episode's latest, each with its period and whether it was a sale."""
    last_answer: tuple[str | None, bool] | None = None
    """The last offer's id, and whether it was a sale."""

    def following(self) -> "Tally":
        return Tally(
            self.episode + 1,
            earlier_sold=self.earlier_sold + self.sold,
            earlier_profit=self.earlier_profit + self.profit,
            inputs=self.inputs,
            last_answer=self.last_answer,
        )
