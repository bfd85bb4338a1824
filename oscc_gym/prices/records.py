"""JSON and JSON Lines as tables."""

import json
import re
from collections.abc import Iterator
from typing import Any

from oscc_gym.errors import InputError
from oscc_gym.limits import check_cells
from oscc_gym.prices.dates import is_date
from oscc_gym.prices.sources import Sheet, grid_sheet

_DEPTH = 12
_NAME_KEYS = ("columns", "column_names", "fields", "header")


def looks_like_json(text: str) -> bool:
    start = re.sub(r"\A(\s*(//|#|/\*).*\n)+", "", text[:1000])  # So that a comment gets JSON's error.
    return bool(re.match(r'\s*(\{\s*["\'}/\w]|\[\s*([-\d"{\[\]/]|null|NaN))', start))


def json_sheets(text: str, encoding: str) -> dict[str, Sheet]:
    """Return each table in the text, under the dotted path of keys that leads to it."""
    values = _values(text)
    kind, document = ("JSON", values[0]) if len(values) == 1 else ("JSON Lines", values)
    tables = list(_tables(document, "", None, 0))
    if not tables and isinstance(document, dict):
        tables = [("", *_from_records([document]))]
    return {
        path: grid_sheet(grid, f"{kind}, {encoding}" + (f", key {path!r}" if path else ""), names)
        for path, grid, names in tables
    }


def _values(text: str) -> list[Any]:
    decoder, gap, values = json.JSONDecoder(), re.compile(r"[\s,\x1e\ufeff]*"), []
    position = len(text) - len(text.lstrip())
    try:
        while position < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = gap.match(text, position).end()  # type: ignore[union-attr]
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}); correct it or export it again.") from None
    return values


def _tables(
    value: Any, path: str, names: list[str] | None, depth: int
) -> Iterator[tuple[str, list[list[Any]], list[str] | None]]:
    if depth > _DEPTH or not value:
        return
    if isinstance(value, list):
        first = next((item for item in value if item is not None), None)
        if isinstance(first, dict):
            inner = list(_tables(first, path, None, depth + 1)) if len(value) == 1 else []
            yield from inner or [(path, *_from_records(value))]
        elif isinstance(first, list):
            yield path, [row if isinstance(row, list) else [row] for row in value], names
        else:
            yield path, [[item] for item in value], [path.rpartition(".")[2] or "value"]
    elif isinstance(value, dict):
        lists = {key: item for key, item in value.items() if isinstance(item, list) and item}
        if all(is_date(key, numbers=True) for key in value):
            records = [{"date": k, **(v if isinstance(v, dict) else {"value": v})} for k, v in value.items()]
            yield path, *_from_records(records)
        elif _are_columns(list(lists.values())):
            yield path, [list(row) for row in zip(*lists.values(), strict=True)], list(lists)
        else:
            names = next((list(map(str, lists[key])) for key in _NAME_KEYS if key in lists), None)
            for key, item in value.items():
                if names is None or key != "index":
                    yield from _tables(item, f"{path}.{key}".lstrip("."), names, depth + 1)


def _are_columns(lists: list[list[Any]]) -> bool:
    flat = not any(isinstance(items[0], list | dict) for items in lists)
    return flat and len(lists) > 1 and len(set(map(len, lists))) == 1


def _from_records(records: list[Any]) -> tuple[list[list[Any]], list[str]]:
    flat = [_flatten(record) if isinstance(record, dict) else {} for record in records]
    # Keys that differ only in case or stray spaces are one column, unless a record has both.
    spellings = list(dict.fromkeys(key for record in flat for key in record))
    folded = {key: key.strip().casefold() for key in spellings}
    if len(set(folded.values())) < len(spellings) and any(len({folded[k] for k in r}) < len(r) for r in flat):
        folded = {key: key for key in spellings}
    names = {folded[key]: key.strip() for key in reversed(spellings)}
    columns = {name: index for index, name in enumerate(dict.fromkeys(folded.values()))}
    check_cells(len(flat), len(columns), "records × keys")
    grid: list[list[Any]] = [[None] * len(columns) for _ in flat]
    for row, record in zip(grid, flat, strict=True):
        for key, item in record.items():
            row[columns[folded[key]]] = item
    return grid, [names[name] for name in columns]


def _flatten(record: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    if depth > _DEPTH or dict not in map(type, record.values()):
        return record
    flat: dict[str, Any] = {}
    for key, item in record.items():
        inner = _flatten(item, depth + 1) if isinstance(item, dict) else None
        flat |= {key: item} if inner is None else {f"{key}.{name}": value for name, value in inner.items()}
    return flat
