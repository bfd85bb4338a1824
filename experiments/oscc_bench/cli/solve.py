"""`oscc solve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from oscc_bench.cli.options import Json, ProblemOptions


def solve(
    problem: ProblemOptions,
    plot: Annotated[Path | None, Option(help="Draw the threshold into this PNG, SVG or PDF file.")] = None,
    json: Json = False,
) -> None:
    """Print a setup's optimal threshold and every bound; with --horizon, also those for a deadline."""
    from oscc_bench.cli.families import family_of, load_problem

    loaded = load_problem(problem, only_training=True).train
    family_of(loaded).solve(loaded, problem, plot, json)
