"""The advice as one HTML page that loads nothing and runs nothing."""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from oscc_bench.advice import words
from oscc_bench.advice.candidates import replay
from oscc_bench.advice.outcome import Advice
from oscc_bench.display import plots
from oscc_bench.display.pages import render_page
from oscc_gym.toolkit import write_atomically

_SHOWN_ROWS, _MOST_POINTS = 360, 2500


def write_page(advice: Advice, source: str, notes: list[str], path: str | os.PathLike[str]) -> None:
    pictures = {
        "The prices, and the range of the earlier part": _prices(advice),
        "The sales in the last episodes": _sales(advice),
        "Each policy's score on the later part": _comparison(advice),
    }
    values = {"paragraphs": words.paragraphs(advice), "titles": words.TITLES, "rows": words.table(advice)}
    setup = f"{advice.problem.setup}, {advice.problem.horizon:,} offers in an episode"
    page = render_page(
        Path(__file__).with_name("page.html"),
        source=source,
        setup=setup,
        notes=notes,
        key=words.KEY,
        pictures=pictures,
        **values,
    )
    write_atomically(path, page)


@plots.styled()
def _prices(advice: Advice) -> Figure:
    history, setup, picture = advice.record.history, advice.problem.setup, Figure((6.4, 2.8))
    axes, times = (
        picture.subplots(),
        np.arange(len(history.prices)) if history.dates is None else history.dates,
    )
    for episodes, colour, name in (
        (advice.earlier, plots.GREY, "earlier: to choose"),
        (advice.later, plots.BLUE, "later: to score"),
    ):
        rows = np.sort(np.concatenate(episodes))
        blocks = np.array_split(rows, min(len(rows), _MOST_POINTS // 2))
        prices = np.nan_to_num(history.prices)
        extremes = np.unique([(each[prices[each].argmin()], each[prices[each].argmax()]) for each in blocks])
        axes.plot(times[extremes], history.prices[extremes], color=colour, linewidth=0.6, label=name)
    axes.axhline(setup.p_min, color=plots.ORANGE, linewidth=0.8, linestyle=":", label="the range")
    axes.axhline(setup.p_max, color=plots.ORANGE, linewidth=0.8, linestyle=":")
    axes.set(ylabel="price", title="The prices")
    picture.autofmt_xdate()
    plots.legend_below(picture, axes)
    return picture


@plots.styled()
def _sales(advice: Advice) -> Figure:
    record, picture = advice.record, Figure((6.4, 2.8))
    episodes = advice.later[-min(max(_SHOWN_ROWS // advice.problem.horizon, 1), 7) :]
    axes = picture.subplots()
    sales = np.concatenate(
        [replay(advice.agents[advice.chosen], record, record.prices[rows])[1] for rows in episodes]
    )
    plots.draw_sequence(axes, record.history.prices[np.concatenate(episodes)], sales)
    for end in np.cumsum([len(rows) for rows in episodes[:-1]]):
        axes.axvline(end + 0.5, color="black", linewidth=0.6)
    axes.set(
        xlabel="period",
        ylabel="price",
        title=f"What {advice.chosen} sold in the last {len(episodes)} episode(s)",
    )
    axes.grid(False, axis="x")
    plots.legend_below(picture, axes)
    return picture


@plots.styled()
def _comparison(advice: Advice) -> Figure:
    results, picture = advice.results[::-1], Figure((6.4, 3.8))
    axes = picture.subplots()
    for place, result in enumerate(results):
        colour = plots.BLUE if result["agent"] == advice.chosen else plots.GREY
        axes.plot(result["interval"], [place, place], color=colour, linewidth=1.2)
        axes.plot(result["mean_score"], place, "o", color=colour)
    axes.set_yticks(
        range(len(results)),
        [each["agent"] + " (chosen)" * (each["agent"] == advice.chosen) for each in results],
    )
    axes.set(xlabel="mean score, with its 95% interval", title="The later part (higher is better)")
    return picture
