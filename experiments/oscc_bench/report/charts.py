"""The pictures of a report. One that has nothing to show is None."""

from collections.abc import Sequence
from itertools import chain, cycle
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from oscc_bench.display import plots
from oscc_bench.display.text import figure as number
from oscc_bench.report.boards import BASELINE, FIXED_PRICE, YARDSTICK
from oscc_bench.report.results import Results
from oscc_bench.report.tables import worst_cell
from oscc_bench.scoring import statistics
from oscc_gym import Setup

_SIZE = (4.8, 4)
_MARKERS = "osv^DP*X<>hpd"


class _RatioScale:
    """Spreads the ratios near 1, and has a place for those beyond its last tick and for infinity."""

    def __init__(self, axis: Axis, ticks: Sequence[float], offset: float) -> None:
        self._offset, self._last = offset, ticks[-1]
        self._gap = 0.13 * float(self._spread(ticks[-1]) - self._spread(ticks[0]))
        labels = [*(f"{tick:g}" for tick in ticks), f">{ticks[-1]:g}", "∞"]
        places = self([*ticks, 2 * ticks[-1], np.inf])
        axis.set_ticks(places, labels)
        axis.set_view_interval(places[0] - self._gap / 4, places[-1] + self._gap / 3, ignore=True)
        axis._set_autoscale_on(False)  # type: ignore[attr-defined]

    def _spread(self, ratios: Any) -> Any:
        return np.log(np.clip(ratios, 1, self._last) - 1 + self._offset)

    def __call__(self, ratios: Any) -> Any:
        values = np.array(ratios, dtype=np.float64)
        return self._spread(values) + self._gap * (1 * (values > self._last) + np.isinf(values))


def _average_scale(axis: Axis) -> _RatioScale:
    axis.set_label_text("mean ratio OPT/ALG")
    return _RatioScale(axis, (1, 1.01, 1.03, 1.1, 1.3, 2, 5), 0.006)


def _worst_scale(axis: Axis, optimal: float) -> _RatioScale:
    axis.set_label_text("worst ratio that the audit found")
    decades = [10.0**power for power in range(1, int(np.log10(3 * optimal)) + 2)]
    return _RatioScale(
        axis,
        (1, 2, 3, 5, 10, 30) if optimal < 10 else (1, *decades[:: len(decades) // 6 + 1], decades[-1]),
        1,
    )


def _ranked(results: Results) -> list[str]:
    """Return TOS, then the agents as the leaderboard has them, so that the leaders get the clearest looks."""
    return list(
        dict.fromkeys([BASELINE, *(standing.agent for standing in results.leaderboard), *results.agents])
    )


def _colours(results: Results) -> dict[str, str]:
    return dict(zip(_ranked(results), chain(["black"], cycle(plots.COLOURS)), strict=False))


def _dot(results: Results, agent: str) -> dict[str, Any]:
    marker = _MARKERS[_ranked(results).index(agent) % len(_MARKERS)]
    look = {"linestyle": "", "markersize": 6, "markerfacecolor": "none", "markeredgewidth": 1.3}
    return {"color": _colours(results)[agent], "marker": marker, "label": agent, **look}


@plots.styled()
def overview(results: Results) -> Figure:
    """Draw each task's mean score for the yardsticks, the run's own agents and the leaders."""
    yardsticks = [agent for agent in (BASELINE, FIXED_PRICE, YARDSTICK) if results.runs(agent)]
    leaders = [
        *results.newcomers,
        *(board.ranked[0].agent for board in (results.board, results.guaranteed_board) if board.ranked),
    ]
    others = sorted(
        results.leaderboard,
        key=lambda each: (each.agent.startswith("shield:"), -each.tasks * each.score.value),
    )
    agents = list(dict.fromkeys([*yardsticks, *leaders, *(standing.agent for standing in others)]))
    agents, tasks = [agent for agent in agents if results.runs(agent)][:6], list(results.tasks)
    picture, places = Figure((5.6, 1.7 + 0.3 * len(tasks))), np.arange(len(tasks))
    axes = picture.subplots()
    for index, agent in enumerate(agents):
        heights = places + 0.1 * (index - (len(agents) - 1) / 2)  # Apart, since many values coincide.
        rows = [results.rows.get((task, agent)) for task in tasks]
        axes.plot([row.mean_score if row else np.nan for row in rows], heights, **_dot(results, agent))
    bounds = [(task.get("told_bound") or {}).get("mean_score", np.nan) for task in results.tasks.values()]
    if np.isfinite(bounds).any():
        axes.plot(bounds, places, "|", markersize=15, color=plots.GREY, label="told the hidden part")
    axes.set_yticks(places, list(map(plots.label, tasks)))
    axes.set(ylim=(len(tasks) - 0.5, -0.5), xlabel="mean score: profit as a share of hindsight's")
    plots.legend_below(picture, axes)
    return picture


@plots.styled()
def profiles(results: Results) -> Figure | None:
    """Draw the performance profiles of the agents that ran on the most tasks."""
    standings = [s for s in results.leaderboard if s.tasks == results.leaderboard[0].tasks]
    if not standings:
        return None
    picture, levels = Figure(_SIZE), np.linspace(0, 1, 401)
    axes = picture.subplots()
    for agent in (standing.agent for standing in standings):
        shares = statistics.performance_profile(list(results.runs(agent).values()), levels)
        axes.plot(levels, shares, color=_colours(results)[agent], label=agent)
    axes.set(xlabel="score ALG/OPT", ylabel="share of runs above that score", title="Performance profiles")
    plots.legend_below(picture, axes)
    return picture


@plots.styled()
def average_against_worst(results: Results, task: str) -> Figure | None:
    rows, limits = [row for row in results.rows_of(task) if row.audited_ratio], results.tasks[task]
    if not rows:
        return None
    picture = Figure(_SIZE)
    axes = picture.subplots()
    worst, average = _worst_scale(axes.xaxis, limits["optimal_ratio"]), _average_scale(axes.yaxis)
    for row in rows:
        axes.plot(worst([row.audited_ratio]), average([row.mean_ratio.value]), **_dot(results, row.agent))
    for key, name, dashes in (("optimal_ratio", "α*", "--"), ("randomized_ratio", "α_R", ":")):
        line: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": dashes}
        axes.axvline(worst(limits[key]), label=f"{name} = {number(limits[key])}", **line)
    axes.set_title("Average against worst case")
    plots.legend_below(picture, axes)
    return picture


@plots.styled()
def learning_curves(results: Results, task: str) -> Figure | None:
    trained = [
        row for row in results.rows_of(task) if all("weights" in cell and cell["curve"] for cell in row.cells)
    ]
    picture, drawn = Figure(_SIZE), set()
    axes = picture.subplots()
    for row in trained:
        weights = tuple(cell["weights"] for cell in row.cells)
        if weights in drawn:  # A shield put on afterwards shares its adviser's training.
            continue
        drawn.add(weights)
        curves = np.array([cell["curve"] for cell in row.cells])
        steps, scores, colour = curves[0, :, 0] / 1e6, curves[..., 1].clip(0, 1), _colours(results)[row.agent]
        axes.plot(steps, np.median(scores, axis=0), color=colour, label=row.agent)
        axes.fill_between(steps, scores.min(axis=0), scores.max(axis=0), color=colour, alpha=0.2, linewidth=0)
    if baseline := results.rows.get((task, BASELINE)):
        axes.axhline(baseline.mean_score, color="black", linewidth=0.8, linestyle="--", label="tos (test)")
    axes.set(
        xlabel="million steps", ylabel="validation score", title="Learning: median and range of the seeds"
    )
    plots.legend_below(picture, axes)
    return picture if drawn else None


def boundaries(results: Results, task: str) -> Figure | None:
    found = {row.agent: row.cells[0]["boundary"] for row in results.rows_of(task) if row.agent != BASELINE}
    agents = {agent: boundary for agent, boundary in found.items() if boundary}
    if not agents:
        return None
    return plots.boundaries(Setup(**results.tasks[task]["setup"]), agents, _colours(results))


@plots.styled()
def witnesses(results: Results, task: str) -> Figure | None:
    audits = [(row.agent, cell["audit"]) for row in results.rows_of(task) if (cell := worst_cell(row))]
    audits = [(agent, audit) for agent, audit in audits if audit["witness"]]
    if not audits:
        return None
    count = -(-len(audits) // 3)
    picture = Figure((_SIZE[0], max(1.1 * count + 0.7, 2)))
    grid = picture.subplots(count, 3, sharey=True, squeeze=False).ravel()
    for axes, (agent, audit) in zip(grid, audits, strict=False):
        prices, sales, buyers, *_ = zip(*audit["witness"], strict=True)
        plots.draw_sequence(axes, np.repeat(prices, buyers), np.repeat(sales, buyers) == 1, most=60)
        axes.set_title(f"{plots.label(agent, 16)}: {number(audit['ratio'], 2)}", fontsize=7)
        axes.set_ylim(0, 1.1 * results.tasks[task]["setup"]["p_max"])
        axes.tick_params(labelsize=7)
        axes.locator_params(nbins=3)
    for axes in grid[len(audits) :]:
        axes.remove()
    picture.suptitle("Worst sequences found: price by buyer", fontsize=10)
    plots.legend_below(picture, grid[0])
    return picture
