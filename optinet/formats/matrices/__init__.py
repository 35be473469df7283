"""Traffic matrices: tables of rates, lists of pairs, SNDlib's demands and NumPy's arrays."""

from dataclasses import replace
from pathlib import Path

from optinet.formats.evidence import Reading, Strength, choose
from optinet.formats.matrices import pairs, tables
from optinet.formats.matrices.npy import NPY_MAGIC, parse_npy
from optinet.formats.matrices.parsed import SETTING, Matrices
from optinet.formats.table import Table
from optinet.formats.text import file_error, read_bytes

__all__ = ["FORMATS", "NPY_MAGIC", "Matrices", "matrix_readings", "read_matrices"]

FORMATS = ("square", "flat", "pairs", "npy")


def read_matrices(path: Path, format: str | None = None) -> Matrices:
    """Read one matrix or a series of them. The diagonal stays as the file has it.

    `format` is one of `FORMATS`, or None to let the file's evidence decide.
    """
    format = SETTING.checked(format, FORMATS) if format else None
    data = read_bytes(path)
    if data.startswith(NPY_MAGIC) or format == "npy":
        if format not in (None, "npy"):
            raise file_error(path, f"this is a NumPy array, not {format}; remove {SETTING.key}")
        return parse_npy(path, data)
    table = Table.of(path, data)
    if format == "pairs":
        matrices = pairs.parse(table, SETTING.chose(format, pairs.MEANING))
    elif format is None and (reading := _as_pairs(table)):
        matrices = pairs.parse(table, reading)
    else:
        matrices = tables.parse(table, format)
    return replace(matrices, notes=(*table.notes, *matrices.notes))


def matrix_readings(table: Table) -> list[Reading]:
    """The ways to read `table`, judged by its first rows: as pairs, or as a table of rates."""
    return [reading for module in (pairs, tables) if (reading := module.reading(table))]


def _as_pairs(table: Table) -> Reading | None:
    readings = [reading for reading in matrix_readings(table) if reading.strength > Strength.FITS]
    best = choose(table.path, readings, SETTING) if readings else None
    return best if best and best.name == "pairs" else None
