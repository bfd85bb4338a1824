"""The look that all pictures share, and the pictures of one setup or one agent."""

import io
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from oscc_bench.display.text import figure as number
from oscc_bench.display.text import printable
from oscc_gym import Setup, theory
from oscc_gym.bundles import OrderSetup, order_threshold
from oscc_gym.toolkit import Bools, Floats, check_writable, unknown_name, write_atomically

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8c9196"
COLOURS = (
    BLUE,
    ORANGE,
    GREEN,
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7b4fa3",
    "#8c564b",
    GREY,
    "#9a9a00",
    "#c2185b",
)
FORMATS = ("png", "svg", "pdf")

_MOST_POINTS = 5000
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": "#eceef0",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "oscc",
    "text.parse_math": False,  # A name with dollar signs stays text.
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the project's style, without changing the caller's. It also decorates a function."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@styled()
def render(picture: Figure, kind: str) -> bytes:
    """Return a picture's file. It has no date in it, so the same data give the same bytes."""
    file = io.BytesIO()
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    picture.savefig(file, format=kind, dpi=130, metadata=metadata)
    return file.getvalue()


def checked_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's name asks for, if a picture can be written there."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise unknown_name("picture format", kind, FORMATS)
    return kind


def save(picture: Figure, path: str | os.PathLike[str]) -> None:
    write_atomically(path, render(picture, checked_format(path)))


def label(name: str, most: int = 28) -> str:
    """Return a user's name for something, short enough for a legend."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def thinned(count: int, most: int = _MOST_POINTS) -> Any:
    """Return up to `most` evenly spread indices, both ends among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def draw_threshold(axes: Axes, setup: Setup, colour: str = BLUE) -> None:
    """Draw TOS's threshold over the marginal costs."""
    marker = "o" if setup.k <= 30 else ""
    for values, shade, name in (
        (theory.optimal_threshold(setup).thresholds[:-1], colour, "TOS threshold"),
        (setup.marginal_costs, GREY, "marginal cost"),
    ):
        sold = thinned(len(values))
        axes.plot(sold, values[sold], color=shade, marker=marker, markersize=4, label=name)
    for price in (setup.p_min, setup.p_max):
        axes.axhline(price, color=GREY, linewidth=0.7, linestyle=":")
    axes.set(xlabel="units sold", ylabel="price", ylim=(0, 1.08 * setup.p_max))
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def draw_sequence(axes: Axes, prices: Floats, sales: Bools, most: int = _MOST_POINTS) -> None:
    """Draw each buyer's price, with the sales marked."""
    for chosen, colour, name in ((~sales, GREY, "no sale"), (sales, BLUE, "sold")):
        buyers = np.flatnonzero(chosen)[thinned(int(chosen.sum()), most)]
        axes.plot(buyers + 1, prices[buyers], ".", color=colour, markersize=4, label=name)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]


@styled()
def threshold(setup: Setup) -> Figure:
    picture = Figure((6.4, 4))
    axes, curve = picture.subplots(), theory.asymptotic_curve(setup)
    draw_threshold(axes, setup)
    knots = thinned(len(curve.units))
    units, prices = np.append(0, curve.units[knots]), np.append(setup.p_min, curve.prices[knots])
    axes.plot(units, prices, "--", color=ORANGE, linewidth=1, label="limit of ever finer units")
    axes.set_title(f"{setup}: α* = {number(theory.optimal_threshold(setup).ratio, 4)}")
    legend_below(picture, axes)
    return picture


@styled()
def unit_prices(setup: OrderSetup) -> Figure:
    """Draw each resource's price in the threshold for orders, until it closes."""
    picture, found = Figure((6.4, 4)), order_threshold(setup)
    axes = picture.subplots()
    for name, prices in zip(setup.resources, found.prices, strict=True):
        sold = thinned(int(np.isfinite(prices).sum()))
        axes.plot(sold, prices[sold], marker="o" if len(sold) <= 30 else "", markersize=4, label=name)
    for price in (setup.p_min, setup.p_max):
        axes.axhline(price, color=GREY, linewidth=0.7, linestyle=":")
    axes.set(xlabel="units sold", ylabel="price of a unit")
    axes.set_title(f"The threshold for orders: proven ratio {number(found.ratio, 4, 'none')}")
    legend_below(picture, axes, 4)
    return picture


@styled()
def witness(setup: Any, prices: Floats, sales: Bools, costs: Floats, ratio: float, optimal: float) -> Figure:
    picture = Figure((6.4, 4))
    axes = picture.subplots()
    draw_sequence(axes, prices, sales)
    buyers = thinned(len(costs))
    axes.plot(buyers + 1, costs[buyers], color=ORANGE, drawstyle="steps-mid", label="marginal cost")
    axes.set(xlabel="buyer", ylabel="price", ylim=(0, 1.08 * setup.p_max))
    axes.set_title(f"Worst sequence found: ratio {number(ratio)} (α* = {number(optimal)})")
    legend_below(picture, axes)
    return picture


@styled()
def boundaries(
    setup: Setup, agents: Mapping[str, Sequence[Any]], colours: Mapping[str, str] | None = None
) -> Figure:
    """Draw each agent's `acceptance_boundary` over TOS's threshold."""
    picture = Figure((4.8, 4))
    axes = picture.subplots()
    draw_threshold(axes, setup, "black")
    for name, (sold, prices) in agents.items():
        colour = colours[name] if colours else None
        axes.plot(sold, prices, ".-", markersize=4, linewidth=1, color=colour, label=name)
    axes.set(ylabel="lowest price accepted", title="Acceptance boundaries")
    legend_below(picture, axes)
    return picture


def legend_below(picture: Figure, axes: Axes, columns: int = 3) -> None:
    """List the labelled lines. Matplotlib's own search would leave out a name that starts with _."""
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    names = [label(str(line.get_label())) for line in lines]
    names = [f"\u200b{name}" if name.startswith("_") else name for name in names]
    columns = min(columns, 2) if max(map(len, names), default=0) > 20 else columns
    picture.legend(lines, names, loc="outside lower center", ncols=columns, fontsize=8, columnspacing=1)
