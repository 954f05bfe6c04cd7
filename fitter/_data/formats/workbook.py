"""Excel workbooks, old and new. Values are read as saved: no formula or macro is run."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator

from fitter._base.errors import InputError, suggest
from fitter._data import limits
from fitter._data.block import Content
from fitter._data.errors import EXPORT_AGAIN, refusal
from fitter._data.formats import delimited, grid, keithley
from fitter._data.formats.cells import Cell, Row, cell_of
from fitter._data.spec import DataSpec

OLE_MARK = b"\xd0\xcf\x11\xe0"
ZIP_MARK = b"PK\x03\x04"
_SHEET_CELLS = 5_000_000

_Sheets = dict[str, list[list[object]]]


def read(data: bytes, spec: DataSpec) -> Content:
    """Read the tables of every sheet of a workbook, or of the one that `spec.sheet` names."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, never about values
            sheets = _old_sheets(data) if data.startswith(OLE_MARK) else _new_sheets(data)
    except InputError:
        raise
    except Exception as error:  # on a damaged file, both libraries raise anything at all
        raise refusal(
            f"is not a readable workbook ({error!s:.80})",
            "copy it again, or save it without protection as .xlsx",
        ) from None

    settings = next(
        (rows for name, rows in sheets.items() if name == "Settings" and keithley.recognises(rows)), None
    )
    content = Content("Keithley 4200 workbook" if settings else "Excel workbook", si_by_default=False)
    names = [
        name for name, rows in sheets.items() if rows and not (settings and name in ("Settings", "Calc"))
    ]
    if spec.sheet is not None:
        chosen = [name for name in names if name.strip().lower() == spec.sheet.strip().lower()]
        if not chosen:
            raise refusal(f"has no sheet '{spec.sheet}' with data", suggest(spec.sheet, names))
        names = chosen
    used, refusals = [], []
    for name in names:
        start = len(content.blocks)
        try:
            grid.read(_rows(sheets[name], spec), spec, content, part=name)
        except InputError as error:
            del content.blocks[start:]
            refusals.append(InputError(f"sheet '{name}': {error.cause}", line=error.line))
            continue
        used.append(name)
        if settings:
            keithley.add_settings(content.blocks[start:], settings, name)
    if not used:
        raise refusals[0] if refusals else refusal("every sheet is empty", EXPORT_AGAIN)
    content.doubts += [
        f"{error}; the sheet is left out" for error in refusals if "no rows of" not in error.cause
    ]
    if len(used) > 1:
        content.doubts.append(
            f'all its sheets are read as one device ({", ".join(used)}); sheet = "{used[0]}" would choose one'
        )
    return content


def _bounded(rows: Iterable[Iterable[object]], so_far: _Sheets) -> list[list[object]]:
    count = sum(len(row) + 1 for sheet in so_far.values() for row in sheet)
    kept = []
    for row in rows:
        kept.append(list(row))
        count += len(kept[-1]) + 1
        limits.require_within(count, _SHEET_CELLS, "cells")
    return kept


def _old_sheets(data: bytes) -> _Sheets:
    import xlrd

    # The 4200 writes a container whose size xlrd complains about, harmlessly.
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True, on_demand=True)
    sheets: _Sheets = {}
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        rows = (
            ["#N/A" if c.ctype == xlrd.XL_CELL_ERROR else c.value for c in row] for row in sheet.get_rows()
        )
        sheets[sheet.name] = _bounded(rows, sheets)
    return sheets


def _new_sheets(data: bytes) -> _Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never yields more than a member declares, so the declared sizes bound the work.
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_within(unpacked, limits.UNPACKED_WORKBOOK_BYTES, "unpacked bytes")
        if "[Content_Types].xml" not in archive.namelist():
            raise refusal("is an archive, not an Excel workbook", "unpack it, or save it as .xlsx or .csv")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets: _Sheets = {}
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some writers declare a wrong size
            sheets[sheet.title] = _bounded(sheet.iter_rows(values_only=True), sheets)
    book.close()
    return sheets


def _rows(rows: list[list[object]], spec: DataSpec) -> Iterator[Row]:
    texts = ((line, cell) for line, row in enumerate(rows[:500], 1) for cell in row if isinstance(cell, str))
    decimal = spec.decimal or delimited.decimal_mark(texts)
    width = max(map(len, rows))
    limits.require_within(width * len(rows), 2 * _SHEET_CELLS, "cells")
    margin = min(next((i for i, cell in enumerate(row) if cell not in (None, "")), width) for row in rows)

    def converted(value: object) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value) if abs(value) < 1e300 else float("inf")
        return "" if value is None else cell_of(" ".join(str(value).split()), decimal)

    for line, row in enumerate(rows, 1):
        if cells := [*map(converted, row[margin:])]:
            yield Row(line, cells + [""] * (width - margin - len(cells)))
