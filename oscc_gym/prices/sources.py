"""From a file to its sheets. The content tells the format."""

import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from oscc_gym.errors import InputError
from oscc_gym.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_SHEET_CELLS
from oscc_gym.prices.delimited import decode, delimited_sheet
from oscc_gym.prices.records import json_sheets, looks_like_json
from oscc_gym.prices.sheets import Sheet, frame_sheet

_OTHER_FORMATS = re.compile(
    rb"(?P<PDF>%PDF)|(?P<bzip2>BZh\d1AY)|(?P<xz>\xfd7zXZ)|(?P<Zstandard>\x28\xb5\x2f\xfd)|(?P<RAR>Rar!)"
    rb"|(?P<_7z>7z\xbc\xaf)|(?P<Feather>ARROW1|FEA1)|(?P<HDF5>\x89HDF)|(?P<SQLite>SQLite format)"
    rb"|(?P<NumPy>\x93NUMPY)|(?P<pickle>\x80[\x02-\x05])|(?P<tar>(?s:.{257})ustar)"
)
_MARKUP = re.compile(r"(?is)\s*(?:(?P<HTML><(!doctype html|html|table))|(?P<XML><\?xml|<!--|<\w.*?</\w))")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


@dataclass
class Source:
    encoding: str | None
    separator: str | None
    column: str
    """The name that is looked for, which can tell code pages apart."""
    notes: list[str]

    def sheets(self, source: Any) -> dict[str, Sheet]:
        if isinstance(source, pd.DataFrame | pd.Series):
            return {"": frame_sheet(source, type(source).__name__)}
        try:
            with Path(source).open("rb") as file:
                return self._open(_read(file), depth=0)
        except (OSError, TypeError) as error:
            raise InputError(
                f"cannot read it: {getattr(error, 'strerror', error)}; check the path."
            ) from None

    def _open(self, data: bytes, depth: int) -> dict[str, Sheet]:
        if data.startswith(b"\x1f\x8b") and depth < 2:
            with _opening("gzip"):
                data = _read(gzip.GzipFile(fileobj=io.BytesIO(data)))
            return self._open(data, depth + 1)
        if data.startswith(b"PK\x03\x04"):
            with _opening("a spreadsheet or a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
                is_workbook = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
                _check_size(archive, MAX_FILE_BYTES * (2 if is_workbook else 1))
                return _workbook(data) if is_workbook else self._members(archive, depth)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            return _workbook(data)
        if data.startswith(b"PAR1"):
            return {"": _parquet(data)}
        _refuse(_OTHER_FORMATS.match(data))
        text, encoding = decode(data, self.encoding, self.column, self.notes)
        _refuse(_MARKUP.match(text[:5000]))
        if looks_like_json(text) and self.separator is None:
            return json_sheets(text, encoding)
        return {"": delimited_sheet(text, encoding, self.separator, self.notes)}

    def _members(self, archive: zipfile.ZipFile, depth: int) -> dict[str, Sheet]:
        sheets = {}
        for name in archive.namelist():
            if not re.search(r"(?i)/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)|\.(pdf|md|png)$", name):
                data = archive.read(name)
                if data.startswith(b"\x1f\x8b") or depth:  # Each would get the size limit anew.
                    raise InputError(f"it has {name!r} packed twice; unpack it first.")
                for inner, sheet in self._open(data, depth + 1).items():
                    sheets[f"{name} {inner}".strip()] = replace(sheet, layout=f"{name}: {sheet.layout}")
        return sheets


def _read(file: Any) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**22):  # Neither a pipe nor packed data has a size to check beforehand.
        chunks.append(chunk)
        if (size := size + len(chunk)) > MAX_FILE_BYTES:
            raise _too_large(MAX_FILE_BYTES)
    return b"".join(chunks)


def _too_large(limit: int) -> InputError:
    return InputError(f"its content is above the limit of {limit >> 20} MB; export fewer rows or columns.")


def _refuse(found: re.Match[Any] | None) -> None:
    if found:
        name = next(name for name, text in found.groupdict().items() if text).lstrip("_")
        raise InputError(f"its format is {name}, which is not read; save the prices as CSV, xlsx or JSON.")


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Damage shows as any error, and as a panic in a library's Rust.
        raise InputError(f"cannot open it as {kind} ({error}); export it again.") from None


def _parquet(data: bytes) -> Sheet:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("it is Parquet, which needs an extra: pip install 'oscc-gym[parquet]'") from None
    with _opening("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        size = sum(file.metadata.row_group(n).total_byte_size for n in range(file.num_row_groups))
        if size > MAX_FILE_BYTES or file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS // 8:
            raise _too_large(MAX_FILE_BYTES)
        return frame_sheet(file.read(use_threads=False).to_pandas(use_threads=False), "Parquet")


def _workbook(data: bytes) -> dict[str, Sheet]:
    with _opening("a spreadsheet"):
        frames = pd.read_excel(
            io.BytesIO(data), None, header=None, dtype=object, engine="calamine", na_filter=False
        )
    sheets = {name: frame_sheet(frame, f"spreadsheet, sheet {name!r}") for name, frame in frames.items()}
    return {name: replace(sheet, headers=None) for name, sheet in sheets.items()}


def _check_size(archive: zipfile.ZipFile, limit: int) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all the memory."""
    if sum(entry.file_size for entry in archive.infolist()) > limit:
        raise _too_large(limit)
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        letters, height = b"A", 0
        for cell in _FILLED_CELL.finditer(archive.read(name)):
            letters, height = max(letters, cell[1], key=lambda text: (len(text), text)), int(cell[2])
        width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
        if width * height > MAX_SHEET_CELLS:
            raise InputError(
                f"a sheet reaches to cell {letters.decode()}{height}, above the limit of {MAX_SHEET_CELLS:,} "
                "cells; delete any stray cell out there, or save the prices as CSV."
            )
