"""`oscc paper`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from oscc_bench.cli.options import Json, Seed
from oscc_bench.cli.output import progress, say, show_json


def paper(
    out: Annotated[Path, Option(help="The folder for the pictures and their data.")] = Path("paper-figures"),
    episodes: Annotated[int, Option(help="Instances for each point.")] = 1000,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Redraw the paper's figures, each with its data as CSV."""
    from oscc_bench.paper import redraw

    with progress() as update:
        files = redraw(out, episodes, seed, update)
    if json:
        show_json({"files": list(map(str, files))})
    else:
        for file in files:
            say(file)
