"""Text with a separator, and bare lists of numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from oscc_gym.errors import InputError
from oscc_gym.prices.dates import is_date
from oscc_gym.prices.numbers import Cell, is_missing, read_number
from oscc_gym.prices.sources import Row, Sheet

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", "none": ""}
_SAMPLE_LINES = 400


def delimited_sheet(text: str, encoding: str, separator: str | None, assumptions: list[str]) -> Sheet:
    data = text.encode(errors="replace")
    lines = [line.strip("\r\n ") for line in islice(_lines(data), _SAMPLE_LINES) if line.strip()]
    if not lines:
        raise InputError("the file is empty; export it again.")
    if separator is not None:
        separator = SEPARATORS.get(separator, separator.replace("\\t", "\t"))
        if len(separator) > 1 or separator in ('"', "\r", "\n"):
            raise InputError(f"the separator must be one character or one of {', '.join(SEPARATORS)}.")
    elif declared := re.fullmatch(r'"?sep=([^"])"?', lines[0], re.IGNORECASE):
        separator = declared[1]
    elif len(lines) == 1 and (cells := _one_line_list(lines[0])):
        return Sheet(
            lambda: ((n, [cell]) for n, cell in enumerate(cells, 1)), f"a list of numbers, {encoding}"
        )
    else:
        separator = _detect(lines, assumptions)
    name = next((name for name, sign in SEPARATORS.items() if sign == separator), repr(separator))
    chosen = separator
    return Sheet(lambda: _rows(data, chosen), f"text, {encoding}, separator {name}", separator)


def _lines(data: bytes) -> Iterator[str]:
    with io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="") as lines:
        yield from lines


def _rows(data: bytes, separator: str) -> Iterator[Row]:
    lines = (line.strip() + "\n" for line in _lines(data)) if separator == " " else _lines(data)
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            # A stray quote swallows the lines after it, and their prices would vanish unseen.
            if reader.line_num > number and any(_holds_rows(cell, separator, len(row)) for cell in row):
                raise csv.Error("a quote is not closed")
            yield number, [cell.strip() for cell in row]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot split row {number} ({error}); check its quotes.") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    later = [line.split(separator or "\x1f") for line in cell.splitlines()[1:]]
    return any(len(row) >= width and any(read_number(part.strip()) for part in row) for row in later)


def _one_line_list(line: str) -> list[Cell] | None:
    if read_number(line) and line.count(",") < 2 and " " not in line:
        return None
    gap = next((gap for gap in (";", r"\t", r"\|", r",\s+", r"\s+") if re.search(gap, line)), ",")
    cells: list[Cell] = [cell.strip() for cell in re.split(gap, line.rstrip(",;"))]
    return cells if all(is_missing(cell) or read_number(cell) for cell in cells) else None


def _split(line: str, separator: str) -> list[str]:
    return [
        cell.strip() for cell in next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True))
    ]


def _detect(lines: list[str], assumptions: list[str]) -> str:
    """Return the separator under which the lines with digits look most like a table."""
    body = [line for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 3 :]  # Titles and export details come first.

    def fit(separator: str) -> float:
        """Return the share of cells that are numbers or dates, or 0 if most lines are not split."""
        rows = [row for line in body if len(row := _split(line, separator)) > 1]
        if 2 * len(rows) <= len(body) or not any(read_number(cell) for row in rows for cell in row):
            return 0.0
        cells = [cell for row in rows for cell in row if not is_missing(cell)]
        return sum(bool(read_number(cell) or is_date(cell)) for cell in cells) / len(cells)

    for separator in "\t;|":
        if fit(separator):
            return separator
    if 2 * sum(read_number(line) is not None for line in body) > len(body) and not _comma_header(lines, body):
        _check_not_two_columns(body, assumptions)
        return ""
    return max(",", " ", key=lambda separator: fit(separator) + 0.25 * (separator == ","))


def _comma_header(lines: list[str], body: list[str]) -> bool:
    """Tell whether lines such as 1,50 stand under a header with as many names."""
    width = Counter(len(_split(line, ",")) for line in body).most_common(1)[0][0]
    first = next(index for index, line in enumerate(lines) if read_number(line))
    return width > 1 and any(len(_split(line, ",")) == width for line in lines[:first])


def _check_not_two_columns(body: list[str], assumptions: list[str]) -> None:
    pairs = [re.fullmatch(r"(\d+),\d+", line) for line in body]
    if not all(pairs):
        return
    firsts = [int(pair[1]) for pair in pairs if pair]
    if len(firsts) > 2 and firsts == list(range(firsts[0], firsts[0] + len(firsts))):
        raise InputError(
            f"{body[0]!r} is ambiguous: it may be one number, or a row number and a price; "
            "pass --separator none or --separator comma (separator= in Python)."
        )
    assumptions.append(f"read {body[0]!r} as one number; for two columns, pass --separator comma")
