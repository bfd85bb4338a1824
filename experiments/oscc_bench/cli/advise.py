"""`oscc advise`."""

import shlex
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oscc_bench.cli.options import ColumnOptions, Json, NumberOptions, SetupOptions, given
from oscc_bench.cli.output import note, progress, say, show_json, show_table


def advise(
    file: Annotated[Path, Argument(help="The price history.")],
    setup: SetupOptions,
    columns: ColumnOptions,
    numbers: NumberOptions,
    periods: Annotated[int | None, Option(help="The k units are for so many rows, sellable or not.")] = None,
    window: Annotated[int | None, Option(help="The k units are for so many sellable offers.")] = None,
    split: Annotated[str, Option(help="The earlier part's share, or the first later date.")] = "0.7",
    out: Annotated[Path | None, Option(help="Save the policy here, for `oscc sell`.")] = None,
    page: Annotated[Path | None, Option(help="The HTML page. By default beside the policy.")] = None,
    later_part: Annotated[
        Path | None, Option(help="Save the scored offers, as input for `oscc sell`.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
    json: Json = False,
) -> None:
    """Choose a selling policy for a price history, and say what it would have earned."""
    import oscc_bench
    from oscc_bench.advice import words
    from oscc_bench.advice.page import write_page
    from oscc_bench.cli.loading import as_split, read_file, setup_arguments
    from oscc_gym import InputError

    if setup.cost is None:
        raise InputError(
            "say what the units cost, as in --cost quadratic:0.02 --k 20, or --cost zero --k 20."
        )
    page = page or (out and (out.with_suffix(".html") if out.suffix != ".html" else Path(f"{out}.html")))
    _check_outputs(file, [path for path in (out, page, later_part) if path], force)
    arguments = setup_arguments(setup, given(numbers), shared=True)
    if setup.k is None and isinstance(arguments["cost"], str):
        raise InputError("say how many units there are for each episode, as in --k 20.")
    history = read_file(file, columns, numbers)
    for remark in history.remarks():
        note(f"{remark}.")
    with progress() as update:
        advice = oscc_bench.advise(
            history,
            **arguments,
            periods=periods,
            window=window,
            split=as_split(split),
            progress=lambda done, total: update("trying policies", done, total),
        )
    if out:
        advice.seller().save(out)
    if page:
        write_page(advice, f"{file.name}, {history.column}", history.remarks(), page)
    if later_part:
        advice.save_later_part(later_part)
    paragraphs = words.paragraphs(advice)
    if json:
        files = {"policy": out and str(out), "page": page and str(page)}
        show_json(advice.summary() | files | {"words": paragraphs, "notes": history.remarks()})
        return
    for title, text in paragraphs.items():
        for line in (*textwrap.wrap(f"{title}. {text}", 100), ""):
            say(line)
    show_table(words.TITLES, words.table(advice))
    for line in ("", *textwrap.wrap(words.KEY, 100), *([f"Page: {page}"] if page else [])):
        say(line)
    say(
        f"Next: oscc sell {shlex.quote(str(out))} --state FILE"
        if out
        else "Pass --out to save the policy and a page."
    )


def _check_outputs(source: Path, paths: list[Path], force: bool) -> None:
    from oscc_gym import InputError
    from oscc_gym.toolkit import check_writable

    if len({path.resolve() for path in (source, *paths)}) <= len(paths):
        raise InputError("the prices, the policy, the page and the later part each need a file of their own.")
    for path in paths:
        check_writable(path)
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another name, or pass --force to replace it.")
