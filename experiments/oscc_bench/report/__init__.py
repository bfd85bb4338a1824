"""From a run's stored cells to its page, its tables and its picture."""

import os
from pathlib import Path

from oscc_bench.report.results import Results, read_results
from oscc_gym.toolkit import write_atomically

__all__ = ["Results", "read_results", "write_report"]


def default_target(run: str | os.PathLike[str]) -> Path:
    """Return where a run's report goes: into its folder, or into one named after its archive."""
    return Path(run).with_suffix("" if Path(run).suffix else ".report") if Path(run).is_file() else Path(run)


def write_report(folder: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Results:
    """Write `report.html`, `overview.png` and `tables/` for the run in `folder`, there or into `out`."""
    from oscc_bench.display import plots
    from oscc_bench.report import charts, formats, page, tables

    results, target = read_results(folder), Path(default_target(folder) if out is None else out)
    summaries, overview = tables.summaries(results), charts.overview(results)
    writers = {"csv": formats.to_csv, "md": formats.to_markdown, "tex": formats.to_latex}
    for name, table in summaries.items():
        for suffix, write in writers.items():
            write_atomically(target / "tables" / f"{name}.{suffix}", write(table))
    for name, table in tables.records(results).items():
        write_atomically(target / "tables" / f"{name}.csv", formats.to_csv(table))
    plots.save(overview, target / "overview.png")
    write_atomically(target / "report.html", page.to_html(results, summaries, overview))
    return results
