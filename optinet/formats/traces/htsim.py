"""opera-sim's .htsim: `src dst bytes start_ns`."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optinet.formats.columns import Header
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.headers import named_header
from optinet.formats.labels import TIME_WORDS
from optinet.formats.numerals import as_float
from optinet.formats.table import Row, Table
from optinet.formats.text import suffix
from optinet.formats.traces.own_csv import parse_columns
from optinet.formats.traces.trace import Trace

_LAYOUT = "`src dst bytes start_ns`"


def reading(table: Table) -> Candidate | None:
    meaning = f"opera-sim's {_LAYOUT}"
    if suffix(table.path) == ".htsim":
        return Candidate("htsim", meaning, Strength.PATTERN, "its name ends in .htsim")
    rows = table.numeric_head
    if not rows or len(rows[0].cells) != 4:
        return None
    # Four columns in a CSV are as likely the project's own trace without its header.
    is_csv = table.separator in ",;" or suffix(table.path) in (".csv", ".tsv")
    has_header = any(len(row.cells) == 4 for row in table.head if row.line == rows[0].line - 1)
    if is_csv or has_header or not _has_columns_in_order(rows):
        return Candidate("htsim", meaning)
    evidence = "its columns look like two ids, a size and a start, in that order"
    return Candidate("htsim", meaning, Strength.HINT, evidence)


def _has_columns_in_order(rows: list[Row]) -> bool:
    """All are whole, ids are smaller than sizes, no size is 0, and starts rise or include 0."""
    numbers = [list(map(as_float, row.cells)) for row in rows if len(row.cells) == 4]
    table = np.array([row for row in numbers if min(row) >= 0] or [[0] * 4])
    ids, sizes, starts = table[:, :2], table[:, 2], table[:, 3]
    if (table % 1).any() or not sizes.all() or np.median(sizes) <= ids.max():
        return False
    if not starts.all():
        return True
    # `src dst start bytes` has a rising third column beside sizes that may all be equal.
    return _rises(starts) or not (np.ptp(starts) or _rises(sizes))


def _rises(column: NDArray[np.float64]) -> bool:
    return bool((np.diff(column) >= 0).all() and column[-1] > column[0])


def parse(table: Table, time_unit: str | None) -> Trace:
    header = named_header(table)
    if header and (header.ends() != (0, 1) or TIME_WORDS.search("".join(header.names[2:3]))):
        raise header.error(f"{header} does not fit opera-sim's {_LAYOUT}; name the columns")
    first_line = table.numeric_head[0].line if table.numeric_head else 1
    unit = time_unit or "ns"
    header = Header(table, first_line - 1, ["src", "dst", "bytes", f"start_{unit}"], is_given=True)
    trace = parse_columns(header, unit)
    note = (
        f"In opera-sim's format, sizes are bytes, starts are in {unit}, and ids are hosts "
        "(see traffic.hosts_per_tor)."
    )
    return replace(trace, notes=(note, *trace.notes))
