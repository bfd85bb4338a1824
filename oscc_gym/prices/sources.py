"""A file's bytes and text, and the rows of cells that every format is brought to."""

import codecs
import datetime
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oscc_gym.errors import InputError
from oscc_gym.limits import MAX_FILE_BYTES
from oscc_gym.prices.numbers import Cell

Row = tuple[int, list[Cell]]
"""A line, row or record number, and its cells."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp850",
    "mac_roman",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
)


@dataclass(frozen=True)
class Sheet:
    """Rows that can be gone through more than once."""

    rows: Callable[[], Iterator[Row]]
    layout: str
    separator: str | None = None
    names: list[str] | None = None
    """The columns' names, where the format gives them apart from the rows."""


def read_bytes(path: Path) -> bytes:
    too_large = InputError(
        f"the file is above the limit of {MAX_FILE_BYTES >> 20} MB; export fewer rows or columns."
    )
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        data = bytearray()
        with path.open("rb") as file:
            while chunk := file.read(2**22):  # A pipe has no size to check beforehand.
                data += chunk
                if len(data) > MAX_FILE_BYTES:
                    raise too_large
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}; check the path.") from None
    if not data.strip():
        raise InputError("the file is empty; export it again.")
    return bytes(data)


def decode(data: bytes, encoding: str | None, wanted: str, assumptions: list[str]) -> tuple[str, str]:
    """Return the text and its encoding. `wanted` is a column name, which can tell code pages apart."""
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
        assumptions.append(f"the file is not UTF-8, so it was read as {encoding}; if not, pass --encoding")
    if len(re.findall(r"[\x00-\x08]", text[:2000])) > 3:
        raise InputError("it is neither text nor a spreadsheet; save it as CSV, xlsx or JSON.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    fenced = re.fullmatch(r"\s*```\w*(.*)```\s*", text, re.DOTALL) if "```" in text[:100] else None
    return fenced[1] if fenced else text, encoding or "utf-8"


def _code_page(sample: bytes, wanted: str) -> str:
    for name in _CODE_PAGES if not wanted.isascii() else ():
        if wanted.casefold() in sample.decode(name, errors="replace").casefold():
            return name
    if not re.search(rb"[\x80-\xff]{3}", sample):  # Lone accents and signs are too little to detect from.
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def grid_sheet(grid: list[list[Any]], layout: str, names: list[str] | None = None) -> Sheet:
    """Return the sheet for values that are already in memory."""
    return Sheet(lambda: ((n, [_cell(v) for v in row]) for n, row in enumerate(grid, 1)), layout, names=names)


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) > 1e308:
        return float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value).strip()
