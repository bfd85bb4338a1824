"""`oscc prices`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from oscc_bench.cli.options import ColumnOptions, Json, NumberOptions
from oscc_bench.cli.output import say, show_json


def prices(
    file: Annotated[Path, Argument(help="Text, a spreadsheet, JSON or Parquet, also in gzip or zip.")],
    columns: ColumnOptions,
    numbers: NumberOptions,
    json: Json = False,
) -> None:
    """Show how a price file is read, and every row skipped."""
    from oscc_bench.cli.loading import read_file

    history = read_file(file, columns, numbers)
    values = history.prices
    span = (
        None
        if history.local_dates is None
        else [str(at.item()).removesuffix(" 00:00:00") for at in history.local_dates[[0, -1]]]
    )
    groups = None if history.groups is None else int(history.groups.max()) + 1
    figures = {
        "first": values[0],
        "last": values[-1],
        "min": values.min(),
        "max": values.max(),
        "sum": values.sum(),
    }
    counts = {"count": len(values), "negative": int((values < 0).sum()), "groups": groups, "dates": span}
    if json:
        named = ("layout", "columns", "column", "date_column", "order", "assumptions")
        skipped = [{"row": row, "reason": reason} for row, reason in history.skipped]
        show_json(
            {name: getattr(history, name) for name in named}
            | counts
            | figures
            | {"skipped": skipped, "prices": values}
        )
        return
    others = [name for name in history.columns if name not in (history.column, history.date_column)]
    lines = {
        "format": history.layout,
        "column": history.column,
        "others": ", ".join(others),
        "dates": span and f"{history.date_column}, from {span[0]} to {span[1]}",
        "order": history.order,
        "groups": groups,
        "prices": f"{len(values)}, of which {counts['negative']} negative",
        **{name: f"{value:.12g}" for name, value in figures.items()},
    }
    for name, text in lines.items():
        if text:
            say(f"{name:8}{text}")
    for remark in history.remarks(every_row=True):
        say(f"{remark[0].upper()}{remark[1:]}.")
