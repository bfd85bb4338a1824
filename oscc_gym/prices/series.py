"""Noticing that a file holds several series, and choosing one of them."""

import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.errors import InputError, unknown_name
from oscc_gym.prices import words
from oscc_gym.prices.sheets import as_text, per_distinct
from oscc_gym.prices.table import Column, Kind, Table, fold


def chosen_rows(table: Table, where: Mapping[Any, Any]) -> pd.DataFrame:
    """Return the rows that have the value, or one of the values, wanted in each column."""
    body = table.body
    for name, wanted in where.items():
        column = table.find(name, "--where")
        texts, kept = pd.Series(per_distinct(as_text, body[column.index])), np.zeros(len(body), np.bool_)
        for value in map(as_text, wanted if isinstance(wanted, list | tuple | set) else [wanted]):
            present = texts.unique()
            matches = [text for text in present if text == value] or [
                t for t in present if fold(t) == fold(value)
            ]
            if not matches:
                raise unknown_name(f"value of {column.name!r}", value, present[:40])
            kept |= texts.isin(matches).to_numpy()
        body = body[kept]
    return body


def check_one_series(
    body: pd.DataFrame, columns: list[Column], times: Ints, groups: Ints, night: Bools, prices: Floats
) -> None:
    """Refuse rows that some of the columns sort into series which run side by side."""
    places = pd.factorize(times, sort=True)[0]
    times_repeat = len(pd.unique(places + len(body) * groups)) < len(body)
    labels = {}
    for column in columns:
        if _may_name_series(column, times_repeat):
            codes = pd.factorize(body[column.index], use_na_sentinel=False)[0]
            if 0 < codes.max() < len(body) / 1.5 - 1:
                labels[column] = codes
    keys = _explaining(labels, places, groups, night) if times_repeat else []
    if not keys and not groups.any():
        keys = [column for column, codes in labels.items() if _take_turns(column, codes, times, prices)]
    if keys:
        raise _several_series(body, keys)


def _may_name_series(column: Column, times_repeat: bool) -> bool:
    if column.called(words.DETAIL):
        return False
    if column.kind is Kind.TEXT or column.called(words.SERIES):
        return True
    whole = column.kind is Kind.NUMBER and all(as_text(cell).isdigit() for cell in column.sample)
    return times_repeat and (whole or column.kind is Kind.DATE)


def _several_series(body: pd.DataFrame, keys: list[Column]) -> InputError:
    shown, options = [], []
    for key in keys:
        values = [as_text(cell) for cell in body[key.index].unique()[:7]]
        shown.append(f"{key.name!r} ({', '.join(values[:6])}{', ...' if len(values) > 6 else ''})")
        options.append(f"--where {shlex.quote(f'{key.handle}={values[0]}')}")
    return InputError(
        f"it holds several series, one for each {' and '.join(shown)}; choose one, as in {' '.join(options)} "
        "(where= in Python), or pass --merge to read them as one stream of offers."
    )


def _explaining(labels: dict[Column, Ints], places: Ints, series: Ints, night: Bools) -> list[Column]:
    """Add the column that explains most repeated times, for as long as each series has most of its times."""

    def repeats(codes: Ints) -> Bools:
        return np.asarray(pd.Series(places + len(places) * codes).duplicated())

    def fullness(codes: Ints) -> float:
        spans = pd.Series(places).groupby(codes).agg(["min", "max", "nunique"])
        alone = spans["nunique"] == 1
        return float(spans["nunique"][~alone].sum() / ((spans["max"] - spans["min"] + 1).sum() + alone.sum()))

    keys: list[Column] = []
    at_first = repeats(series)
    while labels:
        finer = {column: pd.factorize(series * len(places) + codes)[0] for column, codes in labels.items()}
        left = {column: repeats(codes).sum() for column, codes in finer.items() if fullness(codes) >= 0.3}
        best = min(
            left,
            key=lambda column: (left[column], not column.called(words.SERIES), column.kind is not Kind.TEXT),
            default=None,
        )
        if best is None or left[best] == repeats(series).sum():
            break
        keys, series = [*keys, best], finer[best]
    unexplained = (repeats(series) & ~night).sum()  # A clock change repeats an hour in each series.
    if any(key.called(words.SERIES) for key in keys) or (unexplained == 0 and at_first.sum() >= 8):
        return keys
    return keys if fullness(series) >= 0.7 and 3 * unexplained <= at_first.sum() else []


def _take_turns(column: Column, codes: Ints, times: Ints, prices: Floats) -> bool:
    """Series whose times differ a little show by their name, by coming in bursts, or by their own levels."""
    order = np.argsort(times, kind="stable")
    rows = pd.DataFrame({"time": times[order], "price": prices[order]})
    steps, own = rows.diff().abs(), rows.groupby(codes[order]).diff().abs()
    turns = np.append(False, np.diff(codes[order]) != 0)
    if column.called(words.SERIES):
        return bool(turns.sum() > 2 * codes.max())
    if turns.mean() < 0.3 or steps["time"].value_counts(normalize=True).max() > 0.8:
        return False
    in_bursts = (
        0 < 20 * (codes.max() + 1) * steps["time"].median() < own["time"].median() and turns.mean() > 0.95
    )
    return bool(
        in_bursts
        or steps["price"][turns].mean() > max(4 * own["price"].mean(), 0.05 * rows["price"].abs().median())
    )
