"""JSON and JSON Lines as tables."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from oscc_gym.errors import InputError
from oscc_gym.limits import check_cells
from oscc_gym.prices import words
from oscc_gym.prices.dates import is_date
from oscc_gym.prices.sheets import Sheet, frame_sheet

_Tables = Iterator[tuple[str, pd.DataFrame]]


def looks_like_json(text: str) -> bool:
    start = re.sub(r"\A(\s*(//|#|/\*).*\n)+", "", text[:1000])  # So that a comment gets JSON's error.
    return bool(re.match(r'\s*(\{\s*["\'}/\w]|\[\s*([-\d"{\[\]/]|null|NaN))', start))


def json_sheets(text: str, encoding: str) -> dict[str, Sheet]:
    """Return each table in the text, under the dotted path of keys that leads to it."""
    decoder, gap, values = json.JSONDecoder(), re.compile(r"[\s,\x1e\ufeff]*"), []
    position = len(text) - len(text.lstrip())
    try:
        while position < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = gap.match(text, position).end()  # type: ignore[union-attr]
        kind, document = ("JSON", values[0]) if len(values) == 1 else ("JSON Lines", values)
        tables = dict(_tables(document, "")) or {"": _from_records([document])}
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}); correct it or export it again.") from None
    sheets = {}
    for path, frame in tables.items():
        sheet = frame_sheet(frame, f"{kind}, {encoding}" + (f", key {path!r}" if path else ""))
        sheets[path] = Sheet(sheet.frame, sheet.layout) if frame.columns.dtype.kind == "i" else sheet
    return sheets


def _tables(value: Any, path: str) -> _Tables:
    if isinstance(value, dict) and value:
        yield from _in_object(value, path)
    elif isinstance(value, list) and value:
        first = next((item for item in value if item is not None), None)
        if isinstance(first, dict):
            yield from list(_nested(value, path)) or [(path, _from_records(value))]
        elif isinstance(first, list):
            rows = [row if isinstance(row, list) else [row] for row in value]
            check_cells(8 * len(rows), max(map(len, rows)), "8 × rows × columns")
            yield path, pd.DataFrame(rows, dtype=object)
        else:
            yield path, pd.DataFrame({path.rpartition(".")[2] or "value": value}, dtype=object)


def _in_object(value: dict[str, Any], path: str) -> _Tables:
    lists = {key: item for key, item in value.items() if isinstance(item, list) and item}
    flat = not any(isinstance(items[0], list | dict) for items in lists.values())
    if _is_index(value):
        rows = [item if isinstance(item, dict) else {"value": item} for item in value.values()]
        yield path, _from_records(rows).assign(**_dates(list(value)))
    elif all(isinstance(item, dict) and _is_index(item) for item in value.values()) and _are_columns(value):
        frame = pd.DataFrame(value, dtype=object)
        yield path, frame.assign(**_dates(list(frame.index))).reset_index(drop=True)
    elif flat and len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
        index = _dates(lists.pop("index")) if "index" in lists and "data" in lists else {}
        frame = pd.DataFrame(lists | index, dtype=object)
        yield path, frame.rename(columns={"data": value.get("name") or "data"})
    else:
        yield from _in_members(value, lists, path)


def _in_members(value: dict[str, Any], lists: dict[str, list[Any]], path: str) -> _Tables:
    """Yield the members' tables. Rows of bare values get the names, and the index, that stand beside them."""
    names = next((lists[key] for key in ("columns", "column_names", "fields", "header") if key in lists), [])
    for key, member in value.items():
        if names and key == "index":
            continue
        for inner, frame in _tables(member, f"{path}.{key}".lstrip(".")):
            if names and frame.columns.dtype.kind == "i":
                frame = frame.rename(columns=lambda n: str(names[n]) if n < len(names) else "")
                if len(lists.get("index", ())) == len(frame):
                    frame = frame.assign(**_dates(lists["index"]))
            yield inner, frame


def _is_index(value: dict[str, Any]) -> bool:
    return bool(value) and all(key.isdigit() or is_date(key) for key in value)


def _are_columns(value: dict[str, Any]) -> bool:
    return not any(isinstance(cell, list | dict) for column in value.values() for cell in column.values())


def _dates(index: list[Any]) -> dict[str, list[Any]]:
    """Return pandas' index as a column, unless it only numbers the rows."""
    dated = all(is_date(str(key), numbers=True) for key in index[:: len(index) // 50 + 1])
    return {"date": index} if dated else {}


def _nested(records: list[Any], path: str) -> _Tables:
    """Yield the series of records that each hold one, by the name that tells them apart."""
    if len(records) == 1:
        yield from _tables(records[0], path)
        return
    if not all(
        isinstance(record, dict) and {list, dict} & set(map(type, record.values())) for record in records
    ):
        return
    own = {key: item for key, item in records[0].items() if not isinstance(item, list | dict)}
    if any(words.PRICE.search(key.casefold()) or isinstance(item, float) for key, item in own.items()):
        return
    label = next(
        (key for key in own if len({str(record.get(key)) for record in records}) == len(records)), None
    )
    for number, record in enumerate(records, 1):
        name, tables = str(record.get(label, number)), dict(_tables(record, ""))
        for inner, frame in tables.items():
            if label and frame.columns.dtype.kind != "i" and not name.isdigit() and label not in frame:
                frame = frame.assign(**{label: name})
            yield f"{name}.{inner}" if len(tables) > 1 else name, frame


def _from_records(records: list[Any]) -> pd.DataFrame:
    records = [record if isinstance(record, dict) else {} for record in records]
    check_cells(8 * len(records), len({key for record in records for key in record}), "8 × records × keys")
    nested = any(dict in map(type, record.values()) for record in records)
    frame = pd.json_normalize(records, max_level=12) if nested else pd.DataFrame(records, dtype=object)
    firsts: dict[str, str] = {}
    for key in list(frame):  # Keys that differ only in case or spaces are one, unless a record has both.
        first = firsts.setdefault(key.strip().casefold(), key)
        if first != key and not (frame[first].notna() & frame[key].notna()).any():
            frame[first] = frame[first].astype(object).where(frame[first].notna(), frame.pop(key))
    return frame
