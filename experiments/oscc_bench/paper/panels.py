"""What the paper's figures share: its settings, and drawing rows of data as lines."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oscc_gym import Setup

COSTS = ("linear", "quadratic", "exponential")
SPREAD = "ρ = p_max / p_min"

Rows = list[dict[str, Any]]
Drawn = tuple[Figure, Rows]


def paper_setup(cost: str, spread: float = 8, k: int = 300) -> Setup:
    return Setup(cost, k, 50, 50 * spread)


def panels(titles: Sequence[str], xlabel: str, ylabel: str) -> tuple[Figure, list[Axes]]:
    picture = Figure((5.6, 3.8) if len(titles) == 1 else (11, 3.6))
    row = list(picture.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(row, titles, strict=True):
        axes.set(title=title, xlabel=xlabel)
    row[0].set_ylabel(ylabel)
    return picture, row


def line(axes: Axes, rows: Rows, x: str, y: str, label: str, style: str = "-", **where: Any) -> None:
    """Draw one column against another, for the rows that have the values in `where`."""
    chosen = [row for row in rows if where.items() <= row.items()]
    axes.plot([row[x] for row in chosen], [row[y] for row in chosen], style, label=label, markersize=3)
    axes.legend()
