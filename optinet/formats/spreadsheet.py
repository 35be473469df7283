"""Excel workbooks (.xlsx), which are turned into CSV text and then read like any table."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from optinet.errors import InputError
from optinet.formats.text import file_error, quoted

MAX_WORKBOOK_BYTES = 64 * 2**20
MAX_CELLS = 5_000_000


class _Formula(str):
    """The place of a formula that was never computed, such as C3."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def workbook_as_csv(path: Path, data: bytes) -> tuple[str, str]:
    """The text and the name of the one sheet that holds the data. Row n becomes line n."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise _too_large(path)
        with warnings.catch_warnings(action="ignore"):
            sheets = {sheet.title: _rows(path, sheet) for sheet in _visible(data, values=True)}
            if any(None in row for rows in sheets.values() for row in rows):
                for sheet in _visible(data, values=False):
                    _mark_formulas(sheet, sheets[sheet.title])
    except InputError:
        raise
    except Exception:  # openpyxl meets a damaged file with whichever exception it runs into.
        raise file_error(path, "the workbook is damaged; save it again, or as CSV") from None

    filled = [name for name, rows in sheets.items() if any(map(any, rows))]
    # A sheet of words beside one of numbers is taken for its description.
    names = [name for name in filled if any(map(_has_numbers, sheets[name]))] or filled
    if not names:
        raise file_error(path, "no visible sheet holds data; unhide one, or save it again")
    if len(names) > 1:
        problem = f"the sheets {quoted(names[0])} and {quoted(names[1])} both hold data"
        raise file_error(path, f"{problem}; save the one that you mean as a file of its own")
    for formula in (cell for row in sheets[names[0]] for cell in row if isinstance(cell, _Formula)):
        problem = f"cell {formula} is a formula with no stored value"
        raise file_error(path, f"{problem}; open the workbook in a spreadsheet program and save it")
    rows = [
        ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        for row in sheets[names[0]]
    ]
    margin = min(
        (next(at for at, cell in enumerate(row) if cell) for row in rows if any(row)), default=0
    )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row[margin:] for row in rows)
    return text.getvalue(), names[0]


def _visible(data: bytes, values: bool) -> list[Any]:
    """The sheets that are not hidden, with their formulas' stored `values` or else their text."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut a table short.
    return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _rows(path: Path, sheet: Any) -> list[list[Any]]:
    """The cells' values. None is a cell that may be a formula with no stored value."""
    rows, cells = [], 0
    for row in sheet.iter_rows():
        rows.append(
            [cell.value if cell.value is not None or _is_bare(cell) else "" for cell in row]
        )
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise _too_large(path)
    return rows


def _is_bare(cell: Any) -> bool:
    """Whether the file lists this cell. A formula that gave empty text has another type."""
    return hasattr(cell, "coordinate") and cell.data_type == "n"


def _mark_formulas(sheet: Any, rows: list[list[Any]]) -> None:
    for cells, values in zip(sheet.iter_rows(), rows, strict=True):
        for at, cell in enumerate(cells):
            if cell.data_type == "f" and values[at] is None:
                values[at] = _Formula(cell.coordinate)


def _has_numbers(row: list[Any]) -> bool:
    return sum(isinstance(cell, int | float | _Formula) for cell in row) > 1


def _too_large(path: Path) -> InputError:
    limit = f"{MAX_WORKBOOK_BYTES // 2**20} MiB unpacked or {MAX_CELLS:,} cells"
    return file_error(path, f"the workbook is past the limit of {limit}; save it as CSV")
