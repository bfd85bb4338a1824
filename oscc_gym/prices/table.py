"""Finding the table in a sheet: where it starts, and what each column is called and holds."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

from oscc_gym.errors import InputError, unknown_name
from oscc_gym.prices.dates import is_clock, is_date
from oscc_gym.prices.numbers import Cell, is_missing, read_number
from oscc_gym.prices.sources import Row, Sheet

_HEAD, _SAMPLE, _MAX_COLUMNS = 100, 200, 5000
_DATE_NAME = re.compile(
    r"(?<![a-z])(date|datum|datetime|time|timestamp|ts|t|day|month|year|period|fecha|data)(?![a-z])"
)


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@dataclass(frozen=True)
class Column:
    index: int
    names: tuple[str, ...]
    """What each header row calls it, the main row first."""
    kind: Kind
    sample: list[Cell]

    @property
    def name(self) -> str:
        return self.names[0] if self.names else f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    columns: list[Column]
    header: Row | None
    start: int
    """The number of the first data row."""

    def of_kind(self, kind: Kind) -> list[Column]:
        return [column for column in self.columns if column.kind is kind]

    def find(self, wanted: str | int, option: str) -> Column:
        """Return the column with this name, in any case and spacing; or this beginning; or this number."""
        text, folded = str(wanted).strip(), _fold(str(wanted))
        for matches in (
            [c for c in self.columns if text in c.names[:1]],
            [c for c in self.columns if folded in map(_fold, c.names)],
            [c for c in self.columns if text == str(c.index + 1)],
            [c for c in self.columns if folded and any(_fold(name).startswith(folded) for name in c.names)],
            [c for c in self.columns if any(_fold(name).endswith(f".{folded}") for name in c.names)],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(
                    f"{option} {wanted!r} fits several columns ({listing(matches)}); "
                    "give more of the name, or the column's number."
                )
        raise unknown_name("column", wanted, [column.name for column in self.columns[:40]])


def listing(columns: list[Column]) -> str:
    return ", ".join(f"{c.index + 1}: {c.name!r}" for c in columns[:20]) + ", ..." * (len(columns) > 20)


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def kind_of(cell: Cell) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_date(cell):
        return Kind.DATE
    return Kind.CLOCK if is_clock(cell) else Kind.NUMBER if read_number(cell) else Kind.TEXT


def find_table(sheet: Sheet) -> Table | None:
    """Return the sheet's table, or None if it has no data row."""
    head, spread = _sample(sheet)
    kinds = {number: [kind_of(cell) for cell in cells] for number, cells in head + spread}
    start = (head[0][0] if head else None) if sheet.names else _first_data_row(head, spread, kinds)
    if start is None:
        return None
    body = [row for row in head + spread if row[0] >= start]
    width = max(len(cells) for _, cells in body)
    headers = [(0, list[Cell](sheet.names))] if sheet.names else _header_rows(head, start)
    columns = []
    for index in range(max([width, *(len(cells) for _, cells in headers)])):
        names = [_as_name(cells[index]) for _, cells in headers if index < len(cells) and cells[index] != ""]
        filled = [
            (cells[index], kinds[n][index])
            for n, cells in body
            if index < len(cells) and not is_missing(cells[index])
        ]
        columns.append(Column(index, tuple(names), _column_kind(names, filled), [cell for cell, _ in filled]))
    return Table(sheet, columns, headers[0] if headers else None, start)


def _as_name(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:g}"


def _sample(sheet: Sheet) -> tuple[list[Row], list[Row]]:
    """Return the first rows that are not blank, and an even spread of the rest."""
    head: list[Row] = []
    spread: list[Row] = []
    stride = 1
    for index, row in enumerate(sheet.rows()):
        if (len(head) >= _HEAD and index % stride) or all(cell == "" for cell in row[1]):
            continue
        if len(row[1]) > _MAX_COLUMNS:
            raise InputError(f"row {row[0]} has over {_MAX_COLUMNS:,} columns; put the prices in one column.")
        (head if len(head) < _HEAD else spread).append(row)
        if len(spread) > _SAMPLE:
            spread, stride = spread[::2], 2 * stride
    return head, spread


def _first_data_row(head: list[Row], spread: list[Row], kinds: dict[int, list[Kind]]) -> int | None:
    with_values = [number for number, _ in head + spread if {Kind.NUMBER, Kind.DATE} & set(kinds[number])]
    if not with_values:
        return None
    typical = [kinds[number] for number in with_values[len(with_values) // 3 :]]
    usual = [
        Counter(row[index] for row in typical if index < len(row)).most_common(1)[0][0]
        for index in range(max(map(len, typical)))
    ]

    def is_data(number: int) -> bool:
        pairs = set(zip(kinds[number], usual, strict=False))
        if (Kind.TEXT, Kind.DATE) in pairs and not re.search(
            r"\d", str(cells_at[number][usual.index(Kind.DATE)])
        ):
            return False
        return (Kind.NUMBER, Kind.NUMBER) in pairs or (
            (Kind.DATE, Kind.DATE) in pairs and len(kinds[number]) >= min(len(usual), 2)
        )

    cells_at = dict(head + spread)
    start = next((number for number in cells_at if is_data(number)), None)
    # Export details such as "Account, 1234" can look like data, until a real header follows them.
    filled = sum(kind is not Kind.EMPTY for kind in usual)
    for position, (number, cells) in enumerate(head[:30]):
        if start is None or number <= start:
            continue
        details = [n for n, _ in head[:position] if n >= start]
        is_header = set(kinds[number]) <= {Kind.TEXT, Kind.EMPTY} and kinds[number].count(Kind.TEXT) >= max(
            filled, 2
        )
        later = [n for n in cells_at if n > number and is_data(n)]
        if (
            is_header
            and len(later) > len(details)
            and all(cells != earlier for _, earlier in head[:position])
        ):
            labelled = all(kinds[n][0] is Kind.TEXT for n in details)
            return (
                later[0]
                if (labelled and start == head[0][0]) or (labelled and number - details[-1] > 1)
                else start
            )
    return start


def _header_rows(head: list[Row], start: int) -> list[Row]:
    """Return the block of rows just above the data, the one with the most distinct names first."""
    block: list[Row] = []
    for row in reversed([row for row in head if row[0] < start]):
        if block and (block[0][0] - row[0] > 1 + str(row[1]).count("\\n") or len(block) == 5):
            break
        block.insert(0, row)

    def distinct(row: Row) -> int:
        return len(set(row[1]) - {""})

    most = max(map(distinct, block), default=0)
    rows = [row for row in block if distinct(row) > 1 or most == 1 or row[1][0] == "" or row is block[-1]]
    return sorted(rows if most > 1 else rows[::-1], key=distinct, reverse=True)


def _column_kind(names: list[str], filled: list[tuple[Cell, Kind]]) -> Kind:
    if not filled:
        return Kind.EMPTY
    counts = Counter(kind for _, kind in filled)
    kind = max(counts, key=lambda kind: (counts[kind], kind is not Kind.TEXT))
    words = " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in names).casefold()
    named = _DATE_NAME.search(words)
    if named and kind is Kind.NUMBER and not re.search(r"price|value|close|cost|ahead|preis|data", words):
        cells = [cell for cell, cell_kind in filled if cell_kind is kind]
        # A year that repeats has its months elsewhere, and ordering by it alone would mislead.
        if all(is_date(cell, numbers=True) for cell in cells) and (
            named[1] != "year" or len(set(cells)) == len(cells)
        ):
            return Kind.DATE
    if named and kind is Kind.TEXT and named[1] in ("date", "datum", "datetime", "timestamp", "fecha"):
        return Kind.DATE  # Reading it will fail and say so, which beats a silent wrong order.
    return kind
