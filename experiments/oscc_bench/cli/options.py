"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

Json = Annotated[bool, Option("--json", help="Print JSON in place of a table.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
AllowPickle = Annotated[
    bool, Option("--allow-pickle", help="Load an SB3 .zip, which runs the code inside it.")
]


@dataclass(frozen=True)
class SetupOptions:
    cost: Annotated[
        str | None,
        Option(
            help="zero, linear, quadratic (the default) or exponential; quadratic:0.005; ramp:2,3; "
            "marginal costs as 1,2,4; a file of them; or module:function for the total cost f(y)."
        ),
    ] = None
    cost_column: Annotated[str | None, Option(help="The column of marginal costs in the --cost file.")] = None
    k: Annotated[int | None, Option(help="The most units that can be made. By default 300.")] = None
    p_min: Annotated[float | None, Option(help="The lowest price. By default 50, or from the data.")] = None
    p_max: Annotated[float | None, Option(help="The highest price. By default 400, or from the data.")] = None


@dataclass(frozen=True)
class MarketOptions:
    env: Annotated[
        str | None, Option(help="An id such as OSCC/Low2High-v0, or just low2high. By default random.")
    ] = None
    horizon: Annotated[int | None, Option(help="The nominal number of buyers. By default 500.")] = None
    features: Annotated[str | None, Option(help="What the agent sees: basic (the default) or rich.")] = None
    prices: Annotated[Path | None, Option(help="A price file, in place of generated buyers.")] = None
    window: Annotated[
        int | None, Option(help="Cut the prices into episodes of this many sellable offers.")
    ] = None
    periods: Annotated[
        int | None, Option(help="Cut the prices into episodes of this many rows, sellable or not.")
    ] = None
    split: Annotated[
        str | None, Option(help="Fit on the earlier part only: its share (0.7) or the first later date.")
    ] = None
    outside: Annotated[
        str | None, Option(help="Prices outside the range: refuse (the default), clip or drop.")
    ] = None


@dataclass(frozen=True)
class OrderOptions:
    """For Bulk and Bundles."""

    resource: Annotated[
        list[str] | None,
        Option(help="Bundles: a resource, as in gpu=20:quadratic:2 for NAME=K:COST. Repeatable."),
    ] = None
    max_quantity: Annotated[
        int | None, Option(help="Bulk and Bundles: the most of one resource in an order.")
    ] = None
    max_size: Annotated[int | None, Option(help="Bundles: the most units in an order in all.")] = None
    arrivals: Annotated[str | None, Option(help="Bulk and Bundles: random, shifting or staircase.")] = None
    orders: Annotated[Path | None, Option(help="A file of recorded orders, in place of generated ones.")] = (
        None
    )
    network: Annotated[Path | None, Option(help="An airline problem in Topaloglu's format.")] = None


@dataclass(frozen=True)
class NumberOptions:
    """How any file is read."""

    decimal: Annotated[str | None, Option(help="The file's decimal mark: point or comma.")] = None
    separator: Annotated[str | None, Option(help="One character, or tab, space or none.")] = None
    encoding: Annotated[str | None, Option(help="The file's encoding, such as cp1252.")] = None
    sheet: Annotated[str | None, Option(help="The worksheet, JSON key or zip member; all joins them.")] = None


@dataclass(frozen=True)
class ColumnOptions:
    """What is taken from a price file."""

    column: Annotated[str | None, Option(help="The price column: its name, beginning or number.")] = None
    where: Annotated[
        list[str] | None, Option(help="Only the rows with this value, as in node=NORTH. Repeatable.")
    ] = None
    merge: Annotated[bool, Option("--merge", help="Read several series as one stream of offers.")] = False
    group: Annotated[str | None, Option(help="A column whose equal values mark one episode or series.")] = (
        None
    )
    date_column: Annotated[str | None, Option(help="The column to order by, or none.")] = None
    time_column: Annotated[str | None, Option(help="The column with the hour or period, or none.")] = None
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd.")] = None
    skip_invalid: Annotated[bool, Option("--skip-invalid", help="Skip prices that are not numbers.")] = False


@dataclass(frozen=True)
class ProblemOptions:
    setup: SetupOptions
    market: MarketOptions
    columns: ColumnOptions
    numbers: NumberOptions
    orders: OrderOptions


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show Typer each field of a dataclass parameter as an option, and gather them again for the call."""

    def leaves(target: Any) -> list[inspect.Parameter]:
        return [
            leaf.replace(kind=leaf.KEYWORD_ONLY)
            for parameter in inspect.signature(target).parameters.values()
            for leaf in (leaves(parameter.annotation) if is_dataclass(parameter.annotation) else [parameter])
        ]

    def call(target: Any, values: dict[str, Any]) -> Any:
        parameters = inspect.signature(target).parameters.items()
        return target(
            **{
                name: call(p.annotation, values) if is_dataclass(p.annotation) else values[name]
                for name, p in parameters
            }
        )

    @functools.wraps(command)
    def flat(**values: Any) -> Any:
        return call(command, values)

    options = leaves(command)
    flat.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    flat.__annotations__ = {leaf.name: leaf.annotation for leaf in options}
    return flat


def listed(texts: list[str] | None) -> list[str] | None:
    """Return the items of an option that may be repeated, and may have commas between."""
    if not texts:
        return None
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def given(options: Any) -> dict[str, Any]:
    """Return the options of a group that the user set."""
    return {name: value for name, value in vars(options).items() if value is not None and value is not False}
