"""The paper's figures of TOS on random instances. Every point uses the same draws, so curves are smooth."""

from functools import cached_property

import numpy as np

from oscc_agents import TOS
from oscc_bench.paper.panels import COSTS, SPREAD, Drawn, Rows, line, panels, paper_setup
from oscc_bench.scoring.evaluation import evaluate
from oscc_gym import Problem, Setup, theory
from oscc_gym.toolkit import Floats

_ARRIVALS = ("low2high", "random", "high2low")
_SPREADS = (
    1,
    1.1,
    1.25,
    1.4,
    1.55,
    1.7,
    1.88,
    2.1,
    2.4,
    2.7,
    3,
    3.48,
    4,
    4.5,
    5,
    6,
    7,
    7.5,
    8,
    10,
    12,
    14,
    16,
)
_WIDE_SPREADS = (20, 25, 30, 35, 40, 50, 60, 80, 100, 120)
_MISJUDGEMENTS = (
    0.125,
    0.2,
    0.3,
    0.4,
    0.5,
    0.6,
    0.7,
    0.8,
    0.9,
    1,
    1.02,
    1.05,
    1.1,
    1.25,
    1.5,
    1.75,
    2,
    2.5,
    3,
)
_HORIZONS = (400, 500, 1000)


class Averages:
    def __init__(self, episodes: int, seed: int) -> None:
        self._episodes, self._seed = episodes, seed

    def _ratios(
        self, setup: Setup, arrivals: str = "random", horizon: int = 500, p_max: float | None = None
    ) -> Floats:
        problem = Problem(setup, arrivals, horizon)
        return evaluate(TOS(problem, p_max=p_max), problem, self._episodes, self._seed).ratios

    def by_capacity(self) -> Drawn:
        rows = []
        for k in range(50, 501, 25):
            setup = paper_setup("quadratic", k=k)
            means = {kind: float(self._ratios(setup, kind).mean()) for kind in _ARRIVALS}
            rows.append({"k": k, "optimal_ratio": theory.optimal_threshold(setup).ratio, **means})
        picture, (axes,) = panels(["TOS's mean ratio: quadratic cost, ρ = 8"], "k", "ratio")
        for kind in _ARRIVALS:
            line(axes, rows, "k", kind, kind, "o-")
        line(axes, rows, "k", "optimal_ratio", "α*", "k--")
        return picture, rows

    @cached_property
    def _spread_rows(self) -> Rows:
        rows = []
        for cost in COSTS:
            for rho in _SPREADS + _WIDE_SPREADS if cost == "exponential" else _SPREADS:
                ratios = self._ratios(paper_setup(cost, rho))
                tails = zip(
                    ("min", "p25", "p75", "max"),
                    np.percentile(ratios, [0, 25, 75, 100]).tolist(),
                    strict=True,
                )
                rows.append({"cost": cost, "rho": rho, "mean": float(ratios.mean()), **dict(tails)})
        return rows

    def by_spread(self) -> Drawn:
        rows = [
            {name: row[name] for name in ("cost", "rho", "mean")}
            for row in self._spread_rows
            if row["rho"] <= 16
        ]
        picture, (axes,) = panels(["TOS's mean ratio: random arrivals, k = 300"], SPREAD, "mean ratio")
        for cost in COSTS:
            line(axes, rows, "rho", "mean", cost, "o-", cost=cost)
        return picture, rows

    def percentiles(self) -> Drawn:
        picture, row = panels(COSTS, SPREAD, "TOS's ratio")
        styles = {"max": "kv", "p75": "--", "mean": "-", "p25": "--", "min": "k^"}
        for axes, cost in zip(row, COSTS, strict=True):
            for name, style in styles.items():
                line(axes, self._spread_rows, "rho", name, name, style, cost=cost)
        return picture, self._spread_rows

    def misjudged(self) -> Drawn:
        rows = [
            {"cost": cost, "horizon": horizon, "assumed_over_true_rho": factor}
            | {"mean": float(self._ratios(paper_setup(cost), horizon=horizon, p_max=400 * factor).mean())}
            for cost in COSTS
            for horizon in _HORIZONS
            for factor in _MISJUDGEMENTS
        ]
        picture, row = panels(COSTS, "assumed ρ / true ρ (the true ρ is 8)", "TOS's mean ratio")
        for axes, cost in zip(row, COSTS, strict=True):
            for horizon in _HORIZONS:
                line(
                    axes,
                    rows,
                    "assumed_over_true_rho",
                    "mean",
                    f"T = {horizon}",
                    "o-",
                    cost=cost,
                    horizon=horizon,
                )
        return picture, rows
