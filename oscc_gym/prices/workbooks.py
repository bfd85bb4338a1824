"""Spreadsheets as tables."""

import io
import re
import zipfile
import zlib

from oscc_gym.errors import InputError
from oscc_gym.limits import MAX_FILE_BYTES, MAX_SHEET_CELLS
from oscc_gym.prices.sources import Sheet, grid_sheet

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(data: bytes) -> dict[str, Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"cannot open it as a spreadsheet ({error}); save it again as xlsx or CSV."
        ) from None
    return {name: grid_sheet(grid, f"spreadsheet, sheet {name!r}") for name, grid in grids.items()}


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all the memory."""
    if sum(entry.file_size for entry in archive.infolist()) > 2 * MAX_FILE_BYTES:
        raise InputError(
            f"it unpacks to above the limit of {2 * MAX_FILE_BYTES >> 20} MB; save the sheet as CSV."
        )
    for name in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
        columns, height = {b"A"}, 0
        for cell in _FILLED_CELL.finditer(archive.read(name)):
            columns.add(cell[1])
            height = int(cell[2])
        last = max(columns, key=lambda letters: (len(letters), letters))
        width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(last[::-1]))
        if width * height > MAX_SHEET_CELLS:
            raise InputError(
                f"a sheet reaches to cell {last.decode()}{height}, above the limit of {MAX_SHEET_CELLS:,} "
                "cells; delete any stray cell out there, or save the prices as CSV."
            )
