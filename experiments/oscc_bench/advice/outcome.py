"""What `advise` found."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from oscc_agents import Seller
from oscc_agents.toolkit import Declared
from oscc_bench.advice.candidates import is_covered, seller_for
from oscc_bench.advice.choice import Choice, optima
from oscc_bench.advice.record import Record
from oscc_bench.scoring import statistics
from oscc_gym import Problem
from oscc_gym.toolkit import Floats, Ints, competitive_ratios, write_atomically


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    record: Record
    earlier: list[Ints]
    later: list[Ints]
    choice: Choice
    agents: dict[str, Any]
    """Each candidate, fitted on the whole earlier part."""
    profits: dict[str, Floats]
    """In each later episode, at the prices as they were recorded."""

    @property
    def chosen(self) -> str:
        return self.choice.name

    @property
    def problem(self) -> Problem:
        problem: Problem = self.agents["tos"].problem
        return problem

    @cached_property
    def optima(self) -> Floats:
        return optima(self.record, self.later)

    def seller(self) -> Seller:
        """Return the chosen policy, with nothing sold. Its `save` writes the file that `oscc sell` takes."""
        return seller_for(self.agents[self.chosen], self.record)

    @cached_property
    def results(self) -> list[dict[str, Any]]:
        """Each candidate on the later part, the best first."""
        return sorted(map(self.result, self.profits), key=lambda result: -result["mean_score"])

    def result(self, name: str) -> dict[str, Any]:
        profits, guarantee = self.profits[name], Declared(self.agents[name]).guarantee
        scores, baseline = (np.clip(self.profits[each] / self.optima, 0, 1) for each in (name, "tos"))
        if guarantee and not np.isfinite(guarantee.ratio):
            guarantee = None
        return {
            "agent": name,
            "mean_score": float(scores.mean()),
            "interval": statistics.mean(scores, in_time_order=True).within(0, 1)[1:],
            "score_over_tos": float((scores - baseline).mean()),
            "score_over_tos_interval": statistics.paired_difference(scores, baseline, in_time_order=True)[1:],
            "profit": float(profits.sum()),
            "worst_ratio": float(competitive_ratios(self.optima, profits).max()),
            "guarantee": guarantee and guarantee.ratio,
            "guarantee_scope": guarantee and guarantee.scope,
            "walk_forward_score": self.choice.scores.get(name),
        }

    @cached_property
    def outside(self) -> int:
        """The later episodes with an offer outside the range."""
        return sum(not is_covered(self.problem, self.record.prices[rows]) for rows in self.later)

    def summary(self) -> dict[str, Any]:
        """Return what `oscc advise --json` prints."""
        return {
            "chosen": self.chosen,
            "profit": float(self.profits[self.chosen].sum()),
            "hindsight_profit": float(self.optima.sum()),
            "tos_profit": float(self.profits["tos"].sum()),
            "results": self.results,
            "setup": self.problem.setup.to_dict(),
            "horizon": self.problem.horizon,
            "earlier_episodes": len(self.earlier),
            "later_episodes": len(self.later),
            "later_episodes_outside_the_range": self.outside,
            "first_later_row": int(self.later[0][0]),
            "later_rows": sum(map(len, self.later)),
        }

    def save_later_part(self, path: str | os.PathLike[str]) -> None:
        """Write the scored episodes as input for `oscc sell`."""
        episodes = (self.record.history.prices[rows].tolist() for rows in self.later)
        lines = (
            "".join("pass\n" if np.isnan(price) else f"{price!r}\n" for price in each) for each in episodes
        )
        write_atomically(path, "next\n".join(lines))

    def __repr__(self) -> str:
        return f"Advice(chosen={self.chosen!r}, mean_score={self.result(self.chosen)['mean_score']:.3f})"
