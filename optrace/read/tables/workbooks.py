"""Spreadsheets. A sheet is measured before it is opened, then handed on as CSV text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from optrace.errors import InputError, ReadError
from optrace.read import limits
from optrace.wording import printable

_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Za-z]{1,7})(\d{1,12})[^>]*(?<!/)>")
_ODS_TAG = re.compile(
    rb"<table:table[ >]|<table:table-row\b([^>]*)|<table:(?:covered-)?table-cell\b([^>]*)"
    rb"|<text:s\b([^>]*)"
)
_REPEATS = re.compile(rb"(?:-repeated|text:c)\s*=\s*[\"'](\d{1,18})")
_CHUNK_BYTES = 1 << 22


def workbook_kind(archive: zipfile.ZipFile) -> str | None:
    names = archive.namelist()
    return "xlsx" if "xl/workbook.xml" in names else "ods" if "content.xml" in names else None


def check_size(archive: zipfile.ZipFile, kind: str, name: str) -> None:
    """A few bytes of a workbook can ask for a grid of billions of cells, so count them first."""
    members = archive.infolist()
    strings = sum(
        member.file_size for member in members if "sharedstrings" in member.filename.lower()
    )
    if (
        sum(p.file_size for p in members) > limits.WORKBOOK_BYTES
        or strings > limits.WORKBOOK_TEXT_BYTES
    ):
        raise _too_large(name, f"{limits.WORKBOOK_BYTES // limits.MIB} MiB unpacked")
    for member in members:
        if member.filename.lower().endswith(".xml"):
            chunks = _xml_chunks(archive.open(member), name)
            cells = _ods_cells(chunks) if kind == "ods" else _xlsx_cells(chunks)
            if any(extent > limits.SHEET_CELLS for extent in cells):
                raise _too_large(name, f"{limits.SHEET_CELLS:,} cells, counting empty ones between")


def _too_large(name: str, limit: str) -> ReadError:
    return ReadError(
        f"{name}: the workbook is over the limit of {limit}. "
        "Save the sheet as CSV, which has no limit."
    )


def _xml_chunks(member: IO[bytes], name: str) -> Iterator[bytes]:
    """XML in chunks that never end inside a tag."""
    pending = b""
    while data := member.read(_CHUNK_BYTES):
        pending += data
        cut = max(pending.rfind(b"<"), 0)
        if len(pending) - cut > limits.LINE_BYTES:
            raise _too_large(name, f"{limits.LINE_BYTES // limits.MIB} MiB in one cell")
        yield pending[:cut]
        pending = pending[cut:]


def _xlsx_cells(chunks: Iterator[bytes]) -> Iterator[int]:
    columns = rows = cells = 0
    for chunk in chunks:
        cells += chunk.count(b"<c>") + chunk.count(b"<c ")
        if b"r=" in chunk and (found := _CELL.findall(chunk)):
            letters, numbers = zip(*found, strict=True)
            columns = max(columns, *map(_column_number, set(letters)))
            rows = max(rows, *map(int, set(numbers)))
        yield max(columns * rows, cells)


def _column_number(letters: bytes) -> int:
    return sum((letter & 31) * 26**place for place, letter in enumerate(reversed(letters)))


def _ods_cells(chunks: Iterator[bytes]) -> Iterator[int]:
    """All sheets are loaded together. Empty cells after the last value take no memory."""
    earlier = row = column = last_row = last_column = 0
    for chunk in chunks:
        for tag in _ODS_TAG.finditer(chunk):
            repeats = _REPEATS.search(tag[0])
            times = int(repeats[1]) if repeats else 1
            if tag[1] is not None:
                row, column = row + times, 0
            elif tag[2] is not None:
                column += times
                if b"value" in tag[2] or b"formula" in tag[2]:
                    last_row, last_column = row, max(last_column, column)
            elif tag[3] is not None:
                earlier += times // 32  # a run of spaces
            else:
                earlier, row, last_row, last_column = earlier + last_row * last_column, 0, 0, 0
        yield earlier + last_row * last_column


def sheets_as_csv(file: IO[bytes], name: str) -> dict[str, bytes]:
    """Each visible sheet that has cells, with one line for each of its rows."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(file)
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheets = {title: _as_csv(book.get_sheet_by_name(title), name) for title in visible}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as fault:  # a panic in the library is no Exception
        raise ReadError(
            f"{name}: the workbook is damaged or protected ({printable(str(fault)[:200])}). "
            "Open it and save it again, as xlsx or CSV."
        ) from None
    return {title: text for title, text in sheets.items() if text.strip()}


def _as_csv(sheet: Any, name: str) -> bytes:
    if sheet.start is None:
        return b""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in sheet.iter_rows():
        writer.writerow(map(_as_text, row))
        if out.tell() > limits.WORKBOOK_TEXT_BYTES:
            raise _too_large(name, f"{limits.WORKBOOK_TEXT_BYTES // limits.MIB} MiB of text")
    return out.getvalue().encode(errors="replace")


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, date) and value.year == 1900:  # a day or more, in a cell formatted h:mm
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = moment - datetime(1899, 12, 31 if moment.month < 3 else 30)
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        seconds, microseconds = divmod(value // timedelta(microseconds=1), 10**6)
        clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{clock}.{microseconds:06}" if microseconds else clock
    return " ".join(str(value).splitlines())
