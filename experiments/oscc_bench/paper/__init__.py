"""The paper's figures, computed afresh. `docs/paper.md` states each setting that the paper leaves open."""

import os
from collections.abc import Callable
from pathlib import Path

from oscc_bench.display import plots
from oscc_bench.paper import averages, limits
from oscc_bench.report.formats import Column, Table, to_csv
from oscc_bench.scoring.evaluation import MAX_EPISODES
from oscc_gym.toolkit import check_writable, whole_number, write_atomically


def redraw(
    out: str | os.PathLike[str],
    episodes: int = 1000,
    seed: int = 0,
    progress: Callable[[str, int, int], None] | None = None,
) -> list[Path]:
    """Write each figure as PNG and its data as CSV, and return the files."""
    check_writable(out, folder=True)
    sampled = averages.Averages(whole_number("episodes", episodes, MAX_EPISODES), seed)
    figures = {
        "1_bounds": limits.bounds,
        "2_thresholds": limits.thresholds,
        "3_costs": limits.costs,
        "4a_optimal_ratio": limits.optimal_ratios,
        "4b_mean_ratio_by_k": sampled.by_capacity,
        "4c_mean_ratio_by_rho": sampled.by_spread,
        "5_percentiles": sampled.percentiles,
        "6_misjudged_rho": sampled.misjudged,
    }
    files = []
    for done, (name, make) in enumerate(figures.items()):
        if progress:
            progress(name, done, len(figures))
        with plots.styled():
            picture, rows = make()
        files += [Path(out) / f"{name}.png", Path(out) / f"{name}.csv"]
        plots.save(picture, files[-2])
        write_atomically(
            files[-1], to_csv(Table("", list(map(Column, rows[0])), [list(row.values()) for row in rows]))
        )
    return files
