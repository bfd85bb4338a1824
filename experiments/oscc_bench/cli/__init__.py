"""The `oscc` command. Each subcommand imports the library only when it runs, so that `--help` is quick."""

import atexit
import gc
import importlib.metadata
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from oscc_bench.cli import advise, audit, compare, paper, prices, run, sell, solve, train
from oscc_bench.cli.options import with_groups
from oscc_bench.cli.output import note

_MISTAKE, _INTERRUPTED = 2, 130
# Typer's releases keep the base class of their usage errors in different modules.
_UsageError: type[Exception] = typer.BadParameter.__mro__[1]

app = typer.Typer(
    help="Online selection with convex costs: exact limits, agents, audits and a benchmark.",
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"oscc {importlib.metadata.version('oscc-gym')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    pass


for _command in (
    solve.solve,
    compare.compare,
    train.train,
    audit.audit,
    advise.advise,
    sell.sell,
    run.run,
    run.report,
    paper.paper,
    prices.prices,
):
    app.command()(with_groups(_command))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake is one line on standard error."""
    if arguments is None:
        arguments = sys.argv[1:]
        # The process is ours. Importing and compiling make many objects and little garbage.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    arguments = list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(message)
            status = typer.main.get_command(app).main(arguments or ["--help"], "oscc", standalone_mode=False)
        sys.stdout.flush()
    except _UsageError as error:
        message = error.format_message()  # type: ignore[attr-defined]
        if not message.endswith((".", "?")):
            message += "."
        return _fail(f"{message} See `oscc {_subcommand(arguments)}--help`.")
    except (KeyboardInterrupt, typer.Abort):
        status = _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError:
        return _fail("out of memory; use a smaller k, horizon or file.")
    except ValueError as error:
        from oscc_gym import InputError

        if not isinstance(error, InputError):
            raise
        return _fail(error)
    return int(status or 0)


def _subcommand(arguments: list[str]) -> str:
    names = {command.callback.__name__ for command in app.registered_commands if command.callback}
    return f"{arguments[0]} " if arguments[0] in names else ""


def _fail(message: object) -> int:
    note(message, "error")
    return _MISTAKE
