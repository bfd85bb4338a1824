"""Text with a separator, and bare lists of numbers."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import pandas as pd

from oscc_gym.errors import InputError
from oscc_gym.limits import check_cells
from oscc_gym.prices.dates import ISO, is_clock, is_date
from oscc_gym.prices.numbers import is_missing, read_number
from oscc_gym.prices.sheets import Sheet

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", "none": ""}
_MARKS = {b"\xff\xfe\0\0": "utf-32", b"\0\0\xfe\xff": "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_SAMPLE = 400
_EXACT = {} if pd.__version__ >= "3.1" else {"float_precision": "round_trip"}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp850 mac_roman cp1253 cp1254 cp932 gb18030 cp949 cp950"


def decode(data: bytes, encoding: str | None, wanted: str, notes: list[str]) -> tuple[str, str]:
    """Return the text and its encoding."""
    encoding = encoding or next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"cannot read it as {encoding} ({error}); pass the right --encoding.") from None
        encoding = _code_page(data[:100_000], wanted)
        text = data.decode(encoding, errors="replace")
        notes.append(f"the file is not UTF-8, so it was read as {encoding}; if not, pass --encoding")
    if len(re.findall(r"[\x00-\x08]", text[:2000])) > 3:
        raise InputError("it is neither text nor a spreadsheet; save it as CSV, xlsx or JSON.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    fenced = re.fullmatch(r"\s*```\w*(.*)```\s*", text, re.DOTALL) if "```" in text[:100] else None
    return fenced[1] if fenced else text, encoding or "utf-8"


def _code_page(sample: bytes, wanted: str) -> str:
    for name in _CODE_PAGES.split() if not wanted.isascii() else ():
        if wanted.casefold() in sample.decode(name, errors="replace").casefold():
            return name
    if not re.search(rb"[\x80-\xff]{3}", sample):  # Lone accents and signs are too little to detect from.
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best()
    return best.encoding if best else "cp1252"


def delimited_sheet(text: str, encoding: str, separator: str | None, notes: list[str]) -> Sheet:
    # pandas would end a cell at a NUL, and can stumble over a lone CR.
    data = text.encode(errors="replace").replace(b"\0", b"?").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    lines = [line.strip("\n ") for line in islice(filter(str.strip, _lines(data)), _SAMPLE)]
    if not lines:
        raise InputError("the file is empty; export it again.")
    if separator is not None:
        separator = _SEPARATORS.get(separator, separator.replace("\\t", "\t"))
        if len(separator) > 1 or separator in ('"', "\r", "\n"):
            raise InputError(f"the separator must be one character or one of {', '.join(_SEPARATORS)}.")
    elif declared := re.fullmatch(r'"?sep=([^"])"?', lines[0], re.IGNORECASE):
        separator = declared[1]
    elif len(lines) == 1 and (cells := _one_line_list(lines[0])):
        return Sheet(
            pd.DataFrame(cells, range(1, len(cells) + 1), dtype=object), f"a list of numbers, {encoding}"
        )
    else:
        separator = _detect(lines, notes)
    if separator == " ":
        data = b"\n".join(line.strip() for line in data.split(b"\n"))
    name = next((name for name, sign in _SEPARATORS.items() if sign == separator), repr(separator))
    layout, separator_read = f"text, {encoding}, separator {name}", separator or "\x1f"
    if (
        len(lines) == _SAMPLE
        and separator_read in ",;|\t"
        and (typed := _typed_frame(data, lines, separator_read)) is not None
    ):
        return Sheet(typed, layout, separator, [list(_split(lines[0], separator_read))])
    return Sheet(_frame(data, separator_read), layout, separator)


def _lines(data: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(data))


def _typed_frame(data: bytes, lines: list[str], separator: str) -> pd.DataFrame | None:
    """Let pandas read the numbers and ISO dates of a regular file itself, which is ten times as fast."""
    header, *rows = (_split(line, separator) for line in lines)
    if any(len(row) != len(header) for row in rows) or any(
        read_number(cell) or is_date(cell) for cell in header
    ):
        return None
    columns = [[cell for cell in column if cell != ""] for column in zip(*rows, strict=True)]
    mark = "," if separator != "," and re.search(r"\d,\d", lines[1]) else "."
    number = re.compile(rf"-?(0|[1-9]\d{{0,14}})([{mark}]\d+)?")
    times = [n for n, cells in enumerate(columns) if cells and all(map(ISO.fullmatch, cells))]
    numbers = [n for n, cells in enumerate(columns) if cells and all(map(number.fullmatch, cells))]
    if not numbers:
        return None
    types = {n: object for n in range(len(header)) if n not in times + numbers}
    options: dict[str, Any] = {
        "names": range(len(header)),
        "dtype": types,
        "parse_dates": times,
        "date_format": "ISO8601",
    }
    options |= {
        "decimal": mark,
        "keep_default_na": False,
        "na_values": dict.fromkeys(numbers, ("",)),
        **_EXACT,
    }
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(io.BytesIO(data), sep=separator, header=0, **options)
    except (ValueError, pd.errors.DtypeWarning):
        return None
    for n in numbers:  # Only a cell such as 1.5 shows that the mark in 1.234 is a decimal one.
        if frame[n].dtype.kind not in (
            "if" if any(re.search(r"[.,](?!\d{3}$)", cell) for cell in columns[n]) else "i"
        ):
            return None
    is_whole = len(frame) == data.count(b"\n") - data.endswith(b"\n")
    return (
        frame.astype(dict.fromkeys(numbers, float)).set_axis(range(2, len(frame) + 2)) if is_whole else None
    )


def _frame(data: bytes, separator: str) -> pd.DataFrame:
    dialect: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
    reader = csv.reader(_lines(data), **dialect)
    try:
        widths = Counter(map(len, reader))
    except csv.Error as error:
        raise InputError(f"cannot split row {reader.line_num} ({error}); check its quotes.") from None
    check_cells(8 * widths.total(), max(widths), "8 × rows × columns")
    if widths.total() == reader.line_num and separator.isascii():
        with suppress(pd.errors.ParserError):  # Very ragged rows overflow its buffer.
            dialect |= {"header": None, "dtype": object, "na_filter": False, "skip_blank_lines": False}
            frame = pd.read_csv(io.BytesIO(data), names=range(max(widths)), **dialect)
            if len(frame) == widths.total():
                return frame.set_axis(range(1, len(frame) + 1))
    reader, rows, number = csv.reader(_lines(data), delimiter=separator, skipinitialspace=True), {}, 1
    for row in reader:
        # A stray quote swallows the lines after it, and their prices would vanish unseen.
        inner = [line.split(separator) for cell in row for line in cell.splitlines()[1:]]
        if any(
            len(cells) >= len(row) and any(read_number(cell.strip()) for cell in cells) for cells in inner
        ):
            raise InputError(f"cannot split row {number} (a quote is not closed); check its quotes.")
        rows[number], number = row + [""] * (max(widths) - len(row)), reader.line_num + 1
    return pd.DataFrame(rows.values(), list(rows), dtype=object)


def _one_line_list(line: str) -> list[str] | None:
    if line.count(",") < 2 and " " not in line and read_number(line):
        return None
    gap = next((gap for gap in (";", r"\t", r"\|", r",\s+", r"\s+") if re.search(gap, line)), ",")
    cells = [cell.strip() for cell in re.split(gap, line.rstrip(",;"))]
    return cells if all(is_missing(cell) or read_number(cell) for cell in cells) else None


def _split(line: str, separator: str) -> list[str]:
    return [
        cell.strip() for cell in next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True))
    ]


def _detect(lines: list[str], notes: list[str]) -> str:
    """Return the separator that the header shares with the rows, or else the one that best makes a table."""
    body = [line for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 3 :]  # Titles and export details come first.
    fits, widths = dict.fromkeys("\t;|, ", 0.0), {}
    for sign in fits:
        rows = [row for line in body if len(row := _split(line, sign)) > 1]
        cells = [cell for row in rows for cell in row if not is_missing(cell)][:2000]
        if 2 * len(rows) > len(body) and any(map(read_number, cells)):
            others = [cell for cell in cells if not (read_number(cell) or is_date(cell) or is_clock(cell))]
            cuts_cells = sign == " " and any(re.search(r",\S", cell) for cell in others)
            fits[sign] = 0.0 if cuts_cells else 1 - len(others) / len(cells)
            widths[sign] = Counter(map(len, rows)).most_common(1)[0][0]
    for sign in filter(fits.get, "\t;|,"):
        headers = (row for line in lines[:30] if len(row := _split(line, sign)) == widths[sign])
        if not any(map(read_number, next(headers, ["0"]))):
            return sign
    if chosen := next(filter(fits.get, "\t;|"), None):
        return chosen
    if 2 * sum(read_number(line) is not None for line in body) <= len(body):
        return " " if fits[" "] > fits[","] + 0.25 else ","
    if all(re.fullmatch(r"\d+,\d+", line) for line in body):
        firsts = [int(line.partition(",")[0][:30]) for line in body]
        if len(firsts) > 2 and firsts == list(range(firsts[0], firsts[0] + len(firsts))):
            raise InputError(
                f"{body[0]!r} is ambiguous: it may be one number, or a row number and a price; "
                "pass --separator none or --separator comma (separator= in Python)."
            )
        notes.append(f"read {body[0]!r} as one number; for two columns, pass --separator comma")
    return ""
