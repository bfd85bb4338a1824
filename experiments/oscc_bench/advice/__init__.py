"""From a price history to a policy: choose on the earlier part, and only then score on the later."""

from collections.abc import Callable
from itertools import count

from numpy.typing import ArrayLike

from oscc_bench.advice.candidates import candidates, profits
from oscc_bench.advice.choice import FOLDS, choose
from oscc_bench.advice.outcome import Advice
from oscc_bench.advice.record import Record
from oscc_gym.costs import CostLike
from oscc_gym.prices import History
from oscc_gym.toolkit import as_prices

__all__ = ["Advice", "advise"]


def advise(
    history: History | ArrayLike,
    cost: CostLike = "quadratic",
    k: int | None = None,
    p_min: float | None = None,
    p_max: float | None = None,
    *,
    periods: int | None = None,
    window: int | None = None,
    split: float | str = 0.7,
    progress: Callable[[int, int], None] | None = None,
) -> Advice:
    """Choose a policy for a seller with k units for each episode. The arguments are those of `cut_episodes`.

    No price is clipped: every profit is what the live seller would have made on the recorded prices.
    """
    history = history if isinstance(history, History) else History(as_prices(history))
    record, steps = Record.of(history, cost, k, periods, window, (p_min, p_max)), count(1)

    def done() -> None:
        if progress:
            progress(next(steps), FOLDS + 1)

    earlier, later = record.split(split)
    choice = choose(record, earlier, done)
    agents = candidates(record, earlier)
    earned = {name: profits(agent, record, later) for name, agent in agents.items()}
    done()
    return Advice(record, earlier, later, choice, agents, earned)
