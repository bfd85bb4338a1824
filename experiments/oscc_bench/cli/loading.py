"""From the command line's options to a problem, and to agents whose failures are reported in one line."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from os.path import isfile
from pathlib import Path
from typing import Any

from oscc_agents.toolkit import import_function, module_of
from oscc_bench.cli.options import ColumnOptions, NumberOptions, ProblemOptions, SetupOptions, given
from oscc_bench.cli.output import no_effect, note
from oscc_bench.runs.environments import make_problem
from oscc_gym import InputError, Setup, cut_episodes, read_history
from oscc_gym.prices import History
from oscc_gym.toolkit import NAMED_COSTS


@dataclass(frozen=True)
class Loaded:
    train: Any
    """What agents are fitted on."""
    test: Any
    source: str
    """Where the buyers come from, in words."""
    in_sample: bool = False
    """Whether the two are the same recorded prices."""
    guarantee_covers_raw: bool = True
    notes: tuple[str, ...] = ()


def setup_arguments(
    options: SetupOptions, numbers: dict[str, Any], *, shared: bool = False
) -> dict[str, Any]:
    """Return the arguments for `Setup`. If `shared`, `numbers` are the price file's in the first place."""
    arguments = given(replace(options, cost_column=None))
    text = options.cost or "quadratic"
    head = text.partition(":")[0].strip().lower()
    if head not in NAMED_COSTS and isfile(text):
        arguments["cost"] = _read_costs(text, options.cost_column, numbers, shared)
    elif options.cost_column:
        raise InputError(f"--cost-column chooses from a file, and --cost {text!r} is none; check the path.")
    elif head not in NAMED_COSTS and (module := module_of(text)):
        arguments["cost"] = _tabulated(
            text, import_function(module, text.partition(":")[2], "cost"), options.k
        )
    elif not head.isalpha():
        try:
            arguments["cost"] = [float(part) for part in text.split(",")]
        except ValueError:
            raise InputError(
                f"--cost {text!r} is no cost name, list of numbers or existing file; see `oscc solve --help`."
            ) from None
    return arguments


def _tabulated(name: str, function: Callable[..., Any], k: int | None) -> Any:
    """Return a function's marginal costs. Any price range will do to find them."""
    with running(name, "cost"):
        return Setup(function, k, 1e100, 1e100).marginal_costs


def _read_costs(path: str, column: str | None, numbers: dict[str, Any], shared: bool) -> Any:
    try:
        history = read_history(path, column, date_column="none", **({} if shared else numbers))
    except InputError as error:
        if shared and numbers:
            return _read_costs(path, column, numbers, shared=False)
        raise InputError(str(error).replace("--column", "--cost-column")) from None
    for remark in history.remarks():
        note(f"{path}: {remark}.")
    return history.prices


def column_arguments(columns: ColumnOptions) -> dict[str, Any]:
    where: dict[str, list[str]] = {}
    for name, equals, value in (text.partition("=") for text in columns.where or ()):
        if not equals:
            raise InputError(f"--where {name} has no value; write it as in --where node=NORTH.")
        where.setdefault(name, []).append(value)
    return given(columns) | ({"where": where} if where else {})


def read_file(path: Path, columns: ColumnOptions, numbers: NumberOptions) -> History:
    return read_history(path, **column_arguments(columns), **given(numbers))


def load_single_units(options: ProblemOptions, *, only_training: bool = False) -> Loaded:
    market, env = options.market, options.market.env or "OSCC/Random-v0"
    reading = given(options.numbers) | ({"skip_invalid": True} if options.columns.skip_invalid else {})
    arguments = setup_arguments(options.setup, reading, shared=market.prices is not None)
    if market.horizon is not None:
        arguments["horizon"] = market.horizon
    parts = {} if market.features is None else {"features": market.features}
    if market.prices is None:
        columns = replace(options.columns, skip_invalid=False)
        for_files = [*given(replace(market, env=None, horizon=None, features=None)), *given(columns)]
        if for_files:
            raise InputError(
                f"--{for_files[0].replace('_', '-')} applies to a price file; pass one with --prices."
            )
        if "trace" in env.casefold():
            raise InputError(f"{env} replays a price file; pass one with --prices.")
        if not isfile(options.setup.cost or ""):
            for option in reading:
                no_effect(option, "no file is read")
        problem = make_problem(env, **arguments, **parts)
        return Loaded(problem, problem, env)
    if market.env is not None and "trace" not in env.casefold():
        parts["mechanism"] = make_problem(env).mechanism
        if parts["mechanism"] == "answering":
            raise InputError(f"--prices brings its own buyers, so it cannot go with {env}; leave --env out.")
    history = read_file(market.prices, options.columns, options.numbers)
    # A range taken from the earlier part holds all that training sees, whatever the later part does.
    harmless = only_training and not arguments.keys() & {"p_min", "p_max"}
    episodes = cut_episodes(
        history,
        window=market.window,
        periods=market.periods,
        split=None if market.split is None else as_split(market.split),
        outside=market.outside or ("clip" if harmless else "refuse"),
        **arguments,
    )
    used = episodes.earlier if only_training and episodes.earlier else episodes
    notes = tuple(f"{remark}." for remark in history.remarks() + used.remarks())
    for sentence in notes:
        note(sentence)
    source = f"{market.prices.name}, {history.column}"
    train, test = episodes.train.replace(**parts), episodes.test.replace(**parts)
    return Loaded(train, test, source, not episodes.is_split, episodes.guarantee_covers_raw, notes)


def note_unused_pickle(allow_pickle: bool, agents: Sequence[str]) -> None:
    if allow_pickle and not any(name.lower().endswith(".zip") for name in agents):
        no_effect("allow_pickle", "no agent is an SB3 .zip")


def note_unused_arrivals(options: ProblemOptions, reason: str) -> None:
    """For commands that take from `--env` only the setup and the mechanism."""
    if not options.market.env or options.market.prices or given(options.orders):
        return
    named, plain = make_problem(options.market.env).describe(), make_problem("random").describe()
    if named != plain and named | {"arrivals": plain["arrivals"]} == plain:
        no_effect("env", reason)


def as_split(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@contextmanager
def running(name: str, kind: str = "agent") -> Iterator[None]:
    """Turn an agent's exception into one line with its place, and keep its prints off standard output."""
    try:
        with redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"{name}: {message}")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(f"the {kind} {name} raised {error!r} at {place.filename}:{place.lineno}.") from error
