"""Finding the table in a sheet: where it starts, and what each column is called and holds."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from itertools import islice

import pandas as pd

from oscc_gym.errors import InputError, unknown_name
from oscc_gym.prices import words
from oscc_gym.prices.dates import are_times, is_clock, is_date
from oscc_gym.prices.numbers import is_missing, read_number
from oscc_gym.prices.sheets import Cell, Row, Sheet, as_text, rows_of

_HEAD, _SAMPLE, _MAX_COLUMNS = 100, 200, 5000

Kind = Enum("Kind", "EMPTY NUMBER DATE CLOCK TEXT")


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    names: tuple[str, ...]
    """What the header rows call it, the main name first."""
    kind: Kind
    sample: list[Cell]

    @property
    def name(self) -> str:
        return self.names[0] if self.names else f"column {self.index + 1}"

    @property
    def handle(self) -> str:
        """What to call it in an option."""
        return self.name if self.names and "=" not in self.name else str(self.index + 1)

    def called(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(self.names)).casefold()))


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    columns: list[Column]
    body: pd.DataFrame
    skipped: list[tuple[int, str]]

    def find(self, wanted: object, option: str) -> Column:
        return find_column(self.columns, wanted, option)


def find_column(columns: list[Column], wanted: object, option: str) -> Column:
    """Return the column with this name, in any case and spacing; or this beginning; or this number."""
    text, folded = str(wanted).strip(), fold(str(wanted))
    for matches in (
        [c for c in columns if text in c.names[:1]],
        [c for c in columns if folded in map(fold, c.names)],
        [c for c in columns if folded in (str(c.index + 1), f"column {c.index + 1}")],
        [c for c in columns if folded and any(fold(name).startswith(folded) for name in c.names)],
        [c for c in columns if any(fold(name).endswith(f".{folded}") for name in c.names)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{option} {wanted!r} fits several columns ({listing(matches)}); "
                "give more of the name, or the column's number."
            )
    raise unknown_name("column", wanted, [column.name for column in columns[:40]])


def listing(columns: list[Column]) -> str:
    return ", ".join(f"{c.index + 1}: {c.name!r}" for c in columns[:20]) + ", ..." * (len(columns) > 20)


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def kind_of(cell: Cell) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_date(cell):
        return Kind.DATE
    return Kind.CLOCK if is_clock(cell) else Kind.NUMBER if read_number(cell) else Kind.TEXT


def filled_rows(frame: pd.DataFrame, count: int) -> list[Row]:
    return list(islice((row for row in rows_of(frame) if any(cell != "" for cell in row[1])), count))


def find_table(sheet: Sheet, header: int | None = None) -> Table | None:
    """Return the sheet's table, or None if it has no data row. `header` is a row's number, if known."""
    frame = sheet.frame
    if frame.shape[1] > _MAX_COLUMNS:
        raise InputError(f"it has over {_MAX_COLUMNS:,} columns; put the prices in one column.")
    head = filled_rows(frame, _HEAD)
    rest = frame.loc[head[-1][0] + 1 :] if head else frame
    sample = dict(head + filled_rows(rest.iloc[:: len(rest) // _SAMPLE + 1], _SAMPLE))
    kinds = {number: [kind_of(cell) for cell in cells] for number, cells in sample.items()}
    if (
        not head
        or (start := head[0][0] if sheet.headers else header + 1 if header else _first_data_row(head, kinds))
        is None
    ):
        return None
    above = [row for row in head if row[0] < start]
    headers = [(0, cells) for cells in sheet.headers] if sheet.headers else _header_rows(above)
    columns = []
    for index, names in enumerate(_names([cells for _, cells in headers], frame.shape[1])):
        rows = [number for number in sample if number >= start and kinds[number][index] is not Kind.EMPTY]
        counts = Counter(kinds[number][index] for number in rows)
        kind = max(counts, key=lambda kind: (counts[kind], kind is not Kind.TEXT), default=Kind.EMPTY)
        cells = [sample[number][index] for number in rows]
        typical = [sample[number][index] for number in rows if kinds[number][index] is kind]
        columns.append(_as_named(Column(index, names, kind, cells), typical))
    numbers = frame.index[frame.index < start].drop([number for number, _ in headers[:1]], errors="ignore")
    return Table(
        sheet,
        columns,
        frame.loc[start:],
        [(n, "above the table" if n in sample else "blank") for n in numbers],
    )


def _as_named(column: Column, typical: list[Cell]) -> Column:
    """Numbers may be dates. So may text, whose reading then fails: better than a silent wrong order."""
    numbers = column.kind is Kind.NUMBER and column.called(words.TIME) and not column.called(words.PRICE)
    if (numbers and are_times(typical)) or (column.kind is Kind.TEXT and column.called(words.DATE)):
        return Column(column.index, column.names, Kind.DATE, column.sample)
    return column


def _first_data_row(head: list[Row], kinds: dict[int, list[Kind]]) -> int | None:
    with_values = [row for row in kinds.values() if {Kind.NUMBER, Kind.DATE} & set(row)]
    usual = [
        Counter(column).most_common(1)[0][0]
        for column in zip(*with_values[len(with_values) // 3 :], strict=True)
    ]
    if not usual:
        return None
    data = []
    for number, cells in head:
        pairs = list(zip(kinds[number], usual, strict=True))
        undated = (Kind.TEXT, Kind.DATE) in pairs and not re.search(r"\d", str(cells[usual.index(Kind.DATE)]))
        if not undated and ((Kind.NUMBER, Kind.NUMBER) in pairs or (Kind.DATE, Kind.DATE) in pairs):
            data.append(number)
    # Export details such as "Account, 1234" can look like data, until a real header follows them.
    names = max(len(usual) - usual.count(Kind.EMPTY), 2)
    for position, (number, cells) in enumerate(head[:30]):
        details, later = [n for n in data if n < number], [n for n in data if n > number]
        is_header = set(kinds[number]) <= {Kind.TEXT, Kind.EMPTY} and kinds[number].count(Kind.TEXT) >= names
        if is_header and 0 < len(details) < len(later) and all(cells != row for _, row in head[:position]):
            alone = all(kinds[n].count(Kind.EMPTY) == len(cells) - 1 for n in details)
            apart = details[0] == head[0][0] or number - head[position - 1][0] > 1
            return (
                later[0] if alone or (apart and all(kinds[n][0] is Kind.TEXT for n in details)) else data[0]
            )
    return data[0] if data else head[0][0] + 1


def _header_rows(above: list[Row]) -> list[Row]:
    """Return the block of rows just above the data, the one with the most distinct names first."""
    block: list[Row] = []
    for row in reversed(above):
        if block and (block[0][0] - row[0] > 1 + str(row[1]).count("\\n") or len(block) == 5):
            break
        block.insert(0, row)
    distinct = {number: len(set(cells) - {""}) for number, cells in block}
    most = max(distinct.values(), default=0)
    rows = [row for row in block if distinct[row[0]] > 1 or most == 1 or row[1][0] == "" or row is block[-1]]
    dated = {number: bool(words.TIME.search(str(cells[0]).casefold())) for number, cells in block}
    return sorted(rows if most > 1 else rows[::-1], key=lambda row: (-distinct[row[0]], not dated[row[0]]))


def _names(headers: list[list[Cell]], width: int) -> list[tuple[str, ...]]:
    """Where names repeat, a column is called by all its header rows together. A merged cell spans blanks."""
    rows = [[as_text(cell) for cell in row] for row in headers]
    spanned = [[row[0], *pd.Series(row[1:], dtype=str).replace("", None).ffill().fillna("")] for row in rows]
    own, wide = ([tuple(row[n] for row in each if row[n]) for n in range(width)] for each in (rows, spanned))
    firsts = Counter(names[:1] for names in own)
    return [
        (" ".join(whole), " ".join(whole[::-1]), *whole)
        if names and firsts[names[:1]] > 1 < len(whole)
        else names
        for names, whole in zip(own, wide, strict=True)
    ]
