"""The paper's figures that need no instances."""

from collections.abc import Callable

import numpy as np

from oscc_bench.display import plots
from oscc_bench.paper.panels import COSTS, SPREAD, Drawn, Rows, line, panels, paper_setup
from oscc_gym import Setup, theory

_SPREADS = np.linspace(1, 16, 31).tolist()
# The paper gives no numbers for its three cases, so these are chosen to have its τ, k̲ and k̄.
_CASES = {
    "high-value": Setup([1, 2, 3, 4, 5], p_min=10, p_max=20),
    "low-value": Setup([1, 4, 6, 8, 12], p_min=3, p_max=10),
    "mix-value": Setup([1, 2, 3, 4, 11], p_min=10, p_max=11.5),
}


def bounds() -> Drawn:
    limits: dict[str, tuple[str, str, Callable[[Setup], float]]] = {
        "optimal_ratio": ("α*, best deterministic", "-", lambda setup: theory.optimal_threshold(setup).ratio),
        "randomized_ratio": ("α_R, best randomized", "-", theory.randomized_ratio),
        "lower_bound": ("the paper's lower bound", "--", theory.lower_bound),
        "asymptotic_ratio": ("asymptotic ratio", ":", theory.asymptotic_ratio),
    }
    rows = [
        {"rho": rho}
        | {name: limit(paper_setup("quadratic:10", rho, 5)) for name, (_, _, limit) in limits.items()}
        for rho in _SPREADS
    ]
    picture, (axes,) = panels(["f(y) = 10y², k = 5"], SPREAD, "competitive ratio")
    for name, (label, style, _) in limits.items():
        line(axes, rows, "rho", name, label, style)
    return picture, rows


def thresholds() -> Drawn:
    optimal = {case: theory.optimal_threshold(setup) for case, setup in _CASES.items()}
    picture, row = panels([f"{case}: τ = {best.turning_point}" for case, best in optimal.items()], "", "")
    rows: Rows = []
    for axes, (case, setup) in zip(row, _CASES.items(), strict=True):
        plots.draw_threshold(axes, setup)
        axes.set_ylim(0, 1.1 * max(setup.p_max, setup.marginal_costs[-1]))
        rows += [
            {
                "case": case,
                "p_min": setup.p_min,
                "p_max": setup.p_max,
                "units_sold": sold,
                "marginal_cost": float(cost),
            }
            | {"threshold": float(optimal[case].thresholds[sold]) if sold < setup.max_units else None}
            for sold, cost in enumerate(setup.marginal_costs)
        ]
    plots.legend_below(picture, row[0])
    return picture, rows


def costs() -> Drawn:
    totals = {cost: paper_setup(cost).total_costs.tolist() for cost in COSTS}
    rows = [{"units": units} | {cost: totals[cost][units] for cost in COSTS} for units in range(251)]
    picture, (axes,) = panels(["The three cost functions"], "units made, y", "f(y)")
    for cost in COSTS:
        line(axes, rows, "units", cost, cost)
    return picture, rows


def optimal_ratios() -> Drawn:
    rows = [
        {"rho": rho} | {cost: theory.optimal_threshold(paper_setup(cost, rho)).ratio for cost in COSTS}
        for rho in np.linspace(1, 16, 151).round(1).tolist()
    ]
    picture, (axes,) = panels(["The optimal ratio, k = 300"], SPREAD, "α*")
    for cost in COSTS:
        line(axes, rows, "rho", cost, cost)
    return picture, rows
