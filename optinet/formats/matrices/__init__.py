"""Traffic matrices: tables of rates, lists of pairs, SNDlib's demands and NumPy's arrays."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from optinet.formats.columns import Columns, given_header, showing_rows
from optinet.formats.evidence import Candidate, Strength, choose, named_by_user
from optinet.formats.frames import DataTable
from optinet.formats.labels import names_endpoints
from optinet.formats.matrices import pairs, tables
from optinet.formats.matrices.arrays import NPY_MAGIC, from_array, parse_npy
from optinet.formats.matrices.parsed import SETTING, Matrices
from optinet.formats.sndlib import is_sndlib
from optinet.formats.table import Table
from optinet.formats.text import file_error, read_bytes

__all__ = ["FORMATS", "NPY_MAGIC", "Matrices", "matrix_readings", "read_matrices"]

FORMATS = ("square", "flat", "pairs", "npy")


def read_matrices(
    source: Any, format: str | None = None, columns: Columns | None = None
) -> Matrices:
    """Read one matrix or a series of them. The diagonal stays as the source has it.

    `source` is a path, a DataFrame or an array. `format` is one of `FORMATS`, or None to let the
    evidence decide. `columns` names the fields of a list of pairs.
    """
    format = SETTING.checked(format, FORMATS) if format else None
    if columns is not None:
        SETTING.allows_columns(format, "pairs")
    elif not isinstance(source, Path) and format is None and not _is_pairs(source):
        return from_array(source)
    if isinstance(source, Path):
        data = read_bytes(source)
        if data.startswith(NPY_MAGIC) or format == "npy":
            if format not in (None, "npy") or columns is not None:
                fix = f"remove {SETTING.key if format else 'the list of columns'}"
                raise file_error(source, f"this is a NumPy array, not {format or 'text'}; {fix}")
            return parse_npy(source, data)
    table = Table.of(source, data) if isinstance(source, Path) else DataTable(source)
    header = None if columns is None else given_header(table, columns, "matrix", pairs.NUMERIC)
    with showing_rows(header.table if header else table, "matrix", not is_sndlib(table.text)):
        if header:
            matrices = pairs.parse(table, named_by_user("pairs", pairs.MEANING), header)
        elif format == "pairs":
            matrices = pairs.parse(table, SETTING.chose(format, pairs.MEANING))
        elif format is None and (reading := _as_pairs(table)):
            matrices = pairs.parse(table, reading)
        else:
            matrices = tables.parse(table, format)
    return replace(matrices, notes=(*table.notes, *matrices.notes))


def _is_pairs(data: Any) -> bool:
    return names_endpoints([*map(str, getattr(data, "columns", ()))])


def matrix_readings(table: Table) -> list[Candidate]:
    """The ways to read `table`, judged by its first rows: as pairs, or as a table of rates."""
    return [reading for module in (pairs, tables) if (reading := module.reading(table))]


def _as_pairs(table: Table) -> Candidate | None:
    readings = [reading for reading in matrix_readings(table) if reading.strength > Strength.FITS]
    best = choose(table.path, readings, SETTING) if readings else None
    return best if best and best.name == "pairs" else None
