"""`oscc run` and `oscc report`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Exit, Option

from oscc_bench.cli.options import AllowPickle, Json, listed
from oscc_bench.cli.output import no_effect, note, progress, say, show_json, show_table

if TYPE_CHECKING:
    from oscc_bench.report import Results


def run(
    suite: Annotated[str, Argument(help="v2, real, bundles, v1, quick, or a TOML file.")],
    agents: Annotated[
        list[str] | None,
        Option(
            help="With commas between; NAME=AGENT gives a label; train:ppo is trained for each task and seed."
        ),
    ] = None,
    tasks: Annotated[list[str] | None, Option(help="Only these tasks, with commas between.")] = None,
    seeds: Annotated[list[str] | None, Option(help="The training seeds, with commas between.")] = None,
    out: Annotated[Path | None, Option(help="The folder for the results. By default runs/SUITE.")] = None,
    jobs: Annotated[int, Option(help="Processes on this machine.")] = 1,
    scheduler: Annotated[
        str | None, Option(help="A Dask scheduler's address, to run on its workers.")
    ] = None,
    data: Annotated[
        Path | None, Option(help="A folder with the public price files, in place of a download.")
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Compute stored cells and weights again.")] = False,
    timeout: Annotated[
        float | None, Option(help="Fail a cell of your own agent after so many seconds.")
    ] = None,
    allow_pickle: AllowPickle = False,
    json: Json = False,
) -> None:
    """Train, score and audit agents on a suite. The same command resumes.

    The exit status is 1 if an agent failed.
    """
    import oscc_bench
    from oscc_agents.toolkit import runs_own_code, split_shield
    from oscc_bench.cli.loading import note_unused_pickle

    if scheduler and jobs != 1:
        no_effect("jobs", "the scheduler's workers run the cells")
    try:
        numbers = None if seeds is None else [int(seed) for seed in listed(seeds) or ()]
    except ValueError:
        raise BadParameter(
            f"--seeds takes whole numbers as in 1,2,3, not {','.join(seeds or ())!r}."
        ) from None
    folder = out or Path("runs") / Path(suite).stem
    with progress() as update, redirect_stdout(sys.stderr):
        results = oscc_bench.run(
            suite,
            folder,
            listed(agents),
            tasks=listed(tasks),
            seeds=numbers,
            jobs=jobs,
            scheduler=scheduler,
            allow_pickle=allow_pickle,
            progress=update,
            fresh=fresh,
            timeout=timeout,
            data=data,
        )
    if results.reused:
        note(f"reused {results.reused:,} stored cell(s) in {folder}; --fresh computes them again.")
    if data and not any(task["credit"] for task in results.tasks.values()):
        no_effect("data", "no task here has public prices")
    names = [entry["agent"] for entry in results.manifest["agents"] if entry["name"] not in results.published]
    note_unused_pickle(allow_pickle, names)
    if seeds and all(cell["seed"] is None for cell in results.manifest["cells"]):
        no_effect("seeds", "no agent here is trained or takes a seed")
    if timeout and not scheduler and not any(runs_own_code(split_shield(name)[1]) for name in names):
        no_effect("timeout", "it limits only agents of your own")
    _show(results, folder, json)
    if results.failures:
        raise Exit(1)


def report(
    folder: Annotated[Path, Argument(help="The folder of a run, or its zip archive.")],
    out: Annotated[Path | None, Option(help="Write there, and leave the run's folder as it is.")] = None,
    json: Json = False,
) -> None:
    """Redraw a run's page and tables from its stored results."""
    from oscc_bench.report import default_target, write_report

    _show(write_report(folder, out), out or default_target(folder), json)


def _show(results: "Results", folder: Path, json: bool) -> None:
    from oscc_bench.report import tables
    from oscc_bench.report.answer import answer

    for kind, words, cells in (
        ("note", "does not run", results.unavailable),
        ("error", "failed", results.failures),
    ):
        tasks: dict[tuple[str, str], dict[str, None]] = {}
        for cell in cells:
            tasks.setdefault((cell["agent"], cell["message"]), {})[cell["task"]] = None
        for (agent, message), names in tasks.items():
            note(f"{agent} {words} on {', '.join(names)}: {message}", kind)
    if json:
        show_json(
            {
                "results": list(map(_plain, results.rows.values())),
                "leaderboard": list(map(_plain, results.leaderboard)),
                "leaderboard_tasks": results.board.tasks,
                "guaranteed": list(map(_plain, results.guaranteed_board.standings)),
                "guaranteed_tasks": results.guaranteed_board.tasks,
                "published": results.published,
                "failures": results.failures,
                "unavailable": results.unavailable,
                "warnings": results.warnings,
                "reused": results.reused,
                "report": str(folder / "report.html"),
            }
        )
        return
    summaries = tables.summaries(results)
    own = tables.by_task(results, "Mean score, ALG/OPT.", lambda row: row.mean_score, with_published=False)
    for table, text_columns in (
        (own, 1),
        (tables.brief(summaries["leaderboard"]), 2),
        (summaries["guaranteed"], 2),
    ):
        if table.rows:
            say(table.caption)
            show_table(table.titles(), table.texts(), text_columns)
            say()
    for credit in dict.fromkeys(task["credit"] for task in results.tasks.values() if task.get("credit")):
        say(f"Prices: {credit}.")
    say(answer(results))
    say(f"Report: {folder / 'report.html'}")


def _plain(record: Any) -> dict[str, Any]:
    """Return a record's figures, with each estimate's interval beside it."""
    plain: dict[str, Any] = {}
    for name, value in vars(record).items():
        if isinstance(value, tuple):
            plain |= {name: value[0], f"{name}_interval": value[1:]}
        elif name != "cells":
            plain[name] = value
    return plain
