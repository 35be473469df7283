"""Flow-size distributions, as tables of sizes and cumulative shares."""

import re
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from optinet.formats.columns import Columns, Header, given_header, showing_rows
from optinet.formats.evidence import Candidate, Setting, Strength, choose
from optinet.formats.frames import as_table
from optinet.formats.labels import BITS, UNIT_BYTES, column_name, places
from optinet.formats.numerals import as_float, is_number
from optinet.formats.table import Row, Table, skipped_titles

SizeUnit = Literal["bytes", "packets"]
Interpolation = Literal["linear", "steps"]

MAX_TABLE_BYTES = 16 * 2**20
NETSYS_PACKET_BYTES = 1460
SETTING = Setting("traffic.size_unit", "--size-unit")

_UNIT_BYTES = {
    "bytes": 1,
    "packets": NETSYS_PACKET_BYTES,
    "pkts": NETSYS_PACKET_BYTES,
} | UNIT_BYTES
# "size (KB)" names a unit; the "1460 bytes" of a title does not.
_UNIT_IN_HEADER = re.compile(rf"(?<![a-z\d])(?<!\d )({'|'.join(_UNIT_BYTES)})(?![a-z])")
_SHARE_IN_HEADER = re.compile(r"cdf|cumul|prob|percent|share|fraction", re.IGNORECASE)
_CUMULATIVE = re.compile("cdf|cum|percentile|quantile")
_OWN_SHARE = re.compile("pdf|pmf|count|weight")
_SIZE = (rf"(?!.*(?:{_SHARE_IN_HEADER.pattern}))\w*(?:size|length|{'|'.join(_UNIT_BYTES)})\w*",)
_SHARE = tuple(rf"\w*(?:{each.pattern})\w*" for each in (_CUMULATIVE, _SHARE_IN_HEADER, _OWN_SHARE))
# Published tables round their last share, to 0.9999 for instance.
_ROUNDING = 1.001e-3
# The published distributions reach 1 GB, and a packet's headers alone take 40 B.
_LARGEST_FLOW_BYTES = 10**10
_SMALLEST_FLOW_BYTES = 40


@dataclass(frozen=True)
class FlowSizeTable:
    """`cumulative[i]` is the share of flows of at most `sizes[i]` bytes."""

    sizes: NDArray[np.float64]
    cumulative: NDArray[np.float64]
    interpolation: Interpolation
    notes: tuple[str, ...]
    evidence: tuple[str, ...] = ()

    @property
    def mean_bytes(self) -> float:
        sizes = self.sizes
        if self.interpolation == "linear":
            sizes = (sizes + np.concatenate([sizes[:1], sizes[:-1]])) / 2
        return float(sizes @ np.diff(self.cumulative, prepend=0))


def read_flow_sizes(
    source: Any,
    unit: SizeUnit | None = None,
    interpolation: Interpolation | None = None,
    columns: Columns | None = None,
) -> FlowSizeTable:
    """Read a distribution from a path, a DataFrame or an array.

    Where `unit`, `interpolation` or `columns` is None, the table's evidence decides.
    """
    table = as_table(source, MAX_TABLE_BYTES)
    header = None if columns is None else given_header(table, columns, "flow-sizes", _SIZE + _SHARE)
    with showing_rows(header.table if header else table, "flow-sizes"):
        return _parse(header.table if header else table, header, unit, interpolation)


def _rows(table: Table, header: Header | None) -> tuple[list[Row], float | None, list[str]]:
    """The rows with their sizes first and their shares last, any stated mean, and notes."""
    if header is None or (not header.is_given and _has_usual_layout(table)):
        mean, rows = _mean_and_rows(table)
        notes = skipped_titles(table, header.line if header else rows[0].line - (mean is not None))
        first, last = (as_float(rows[-1].cells[at]) for at in (0, -1))
        if (
            header.find(_SHARE) == 0
            if header
            else _whole(first) and not _whole(last) and last > 100
        ):
            rows = [Row(line, cells[::-1]) for line, cells in rows]
            notes.append("The first column is read as the share, and the last as the size.")
        return rows, mean, notes
    used = [header.require(_SIZE, "bytes, packets or size")]
    if sum(map(bool, header.names)) > 1:
        used.append(header.require(_SHARE, "cdf or share"))
    rows = [Row(line, [cells[at].rstrip("% ") for at in used]) for line, cells in header.rows(used)]
    return rows, None, header.notes(used)


def _are_own_shares(header: Header | None, shares: NDArray[np.float64]) -> bool:
    """Whether each share is that of its own size alone, and not a running total."""
    name = header.names[header.require(_SHARE, "cdf or share")] if header else ""
    rises_to_one = shares[0] < shares[-1] == 1 and bool((np.diff(shares) >= 0).all())
    if _CUMULATIVE.search(name) or rises_to_one or not shares.any():
        return False
    return bool(_OWN_SHARE.search(name)) or (_whole(shares.sum()) and not _whole(shares[-1]))


def _parse(
    table: Table, header: Header | None, unit: SizeUnit | None, interpolation: Interpolation | None
) -> FlowSizeTable:
    header = header or _header(table)
    rows, stated_mean, notes = _rows(table, header)
    notes = [*table.notes, *notes]
    values = np.array([table.floats(line, cells, "the value") for line, cells in rows])
    is_sample, is_netsys = values.shape[1] == 1, values.shape[1] == 3
    if is_netsys and unit is None and np.ptp(values[:, 1]) > 0:
        problem = "the middle column varies, but in the layout `size 1 share` it is constant"
        raise table.error(f"{problem}; remove that column", rows[0].line)
    sizes, shares = values[:, 0], np.ones(len(rows)) if is_sample else values[:, -1]
    if is_sample or _are_own_shares(header, shares):
        what = "one flow" if is_sample else "a size and that size's own share of the flows"
        notes.append(f"Each row is read as {what}.")
        order, default = np.argsort(sizes, kind="stable"), "steps"
        sizes, totals = sizes[order], np.cumsum(shares[order])
        cumulative = totals / totals[-1]
    else:
        cumulative = _cumulative(table, rows, sizes, shares)
        default = "linear" if stated_mean is None else "steps"
        if shares[-1] != 1:
            notes.append(
                f"The cumulative shares end at {shares[-1]:g}, so they are divided by that."
            )

    chosen: Any = interpolation or default
    unscaled = FlowSizeTable(sizes, cumulative, chosen, ())
    if unscaled.mean_bytes == 0:
        raise table.error("every flow has size 0; give sizes above 0")

    words = [Row(0, [header.cells[header.require(_SIZE, "size")]])] if header else []
    words += [] if header and header.is_given else table.headings()[:-3:-1]
    reading = _unit(table, words, unscaled, unit, is_netsys)
    unit_bytes = _UNIT_BYTES[reading.name]
    described = "bytes" if unit_bytes == 1 else f"units of {unit_bytes} B ({reading.name})"
    notes.append(f"Sizes are read in {described}; traffic.size_unit overrides this.")
    result = replace(unscaled, sizes=sizes * unit_bytes, evidence=(str(reading),))
    notes.append(_interpolation_note(result))
    mean = result.mean_bytes / unit_bytes
    if stated_mean is not None and abs(stated_mean - mean) > 0.01 * mean:
        notes.append(f"The file states a mean of {stated_mean:g}, but its rows give {mean:g}.")
    if result.sizes[-1] <= NETSYS_PACKET_BYTES and reading.strength < Strength.STATED:
        notes.append(
            "Warning: every flow fits in one packet, so the sizes probably count packets; if they "
            'do, set traffic.size_unit = "packets".'
        )
    return replace(result, notes=tuple(notes))


def _header(table: Table) -> Header | None:
    """The row just above the numbers, if it says which columns hold the sizes and the shares."""
    for line, cells in table.headings()[-1:] if table.numeric_head else []:
        names, first = [column_name(cell) for cell in cells], table.numeric_head[0]
        sizes, shares = places(names, _SIZE), places(names, _SHARE)
        if len(cells) in (len(first.cells), len(_numbers_of(first).cells)) and len(shares) == 1:
            if not sizes and len(cells) > 1 and _has_usual_layout(table):
                sizes = [-1 if shares == [0] else 0]
                cells[sizes[0]] += " size"
            if len(sizes) == 1 and sizes != shares:
                return Header(table, line, cells)
    return None


def _has_usual_layout(table: Table) -> bool:
    """Whether the rows are two numbers, or ns-2's three with a constant in the middle."""
    rows = [_numbers_of(row).cells for row in table.numeric_head]
    return len(rows[0]) == 2 or (len(rows[0]) == 3 and len({*(str(row[1:2]) for row in rows)}) == 1)


def distribution_reading(table: Table) -> Candidate | None:
    """The evidence that `table` is a distribution at all."""
    rows = [row for row in map(_numbers_of, table.head) if row.is_numeric and len(row.cells) > 1]
    if not rows or len(rows[-1].cells) > 3:
        return None
    reading = Candidate("flow-sizes", "a distribution of flow sizes")
    cells = [cell.lower() for row in table.headings()[-1:] for cell in row.cells]
    has_counts = len(cells) == 2 and places(cells, _SIZE) and places(cells, _SHARE)
    if has_counts or any(map(_SHARE_IN_HEADER.search, cells)):
        return reading.given(Strength.STATED, "its header names the shares")
    last = _numbers_of(deque(table.rows(), maxlen=1)[0])
    for column in (-1, 0):
        shares = [as_float(row.cells[column]) for row in (*rows, last)]
        sizes = [as_float(row.cells[-1 - column]) for row in (*rows, last)]
        if shares != sorted(shares) or sizes != sorted(sizes) or shares[0] == shares[-1]:
            continue
        has_fractions = any(share % 1 for share in shares)
        if _whole(shares[-1]) and (column == -1 or has_fractions):
            evidence = f"its sizes rise, and its shares rise to {shares[-1]:g}"
            return reading.given(Strength.PATTERN, evidence)
    shares = [as_float(row.cells[-1]) for row in rows]
    if (
        len(rows[-1].cells) == 2
        and min(shares) >= 0
        and abs(sum(shares) - 1) < _ROUNDING
        and 0 < shares[0] < 1
    ):
        return reading.given(Strength.HINT, "its shares add up to 1")
    # The ends of a link have no fractions, and ns-2's middle column does not vary.
    has_layout = len(rows[-1].cells) == 2 or len({row.cells[1] for row in rows}) == 1
    if has_layout and len(rows) > 2 and any(as_float(row.cells[-1]) % 1 for row in rows):
        return reading.given(Strength.HINT, "its last column has fractions")
    return None


def _unit(
    table: Table, words: list[Row], unscaled: FlowSizeTable, unit: SizeUnit | None, is_netsys: bool
) -> Candidate:
    if unit:
        return SETTING.chose(unit, f"sizes in {unit}")
    if name := _unit_in_header(table, words):
        return Candidate(name, f"sizes in {name}", Strength.STATED, "the header says so")
    if not is_netsys:
        evidence = "the simulators that use two columns count bytes"
        return Candidate("bytes", "sizes in bytes", Strength.HINT, evidence)

    # Three columns are ns-2's layout, which has no unit of its own.
    in_bytes, in_packets = (
        Candidate(name, f"sizes in {name} (mean {unscaled.mean_bytes * _UNIT_BYTES[name]:,.0f} B)")
        for name in ("bytes", "packets")
    )
    smallest, largest = unscaled.sizes[unscaled.sizes > 0][[0, -1]]
    if largest * NETSYS_PACKET_BYTES > _LARGEST_FLOW_BYTES or smallest >= NETSYS_PACKET_BYTES:
        low, high = smallest * NETSYS_PACKET_BYTES, largest * NETSYS_PACKET_BYTES
        evidence = f"in packets the flows would run from {low:,.0f} B to {high:,.0f} B"
        in_bytes = in_bytes.given(Strength.HINT, evidence)
    elif smallest < _SMALLEST_FLOW_BYTES or largest < NETSYS_PACKET_BYTES:
        evidence = f"in bytes the flows would run from only {smallest:,g} B to {largest:,.0f} B"
        in_packets = in_packets.given(Strength.HINT, evidence)
    return choose(table.path, [in_bytes, in_packets], SETTING)


def _mean_and_rows(table: Table) -> tuple[float | None, list[Row]]:
    """The rows, and the mean that Homa's files state above them."""
    rows = [_numbers_of(row) for row in table.rows()]
    top = next((at for at, row in enumerate(rows) if row.is_numeric), len(rows))
    # A first row with one bad cell would otherwise pass for a title.
    if 0 < top < len(rows) and len(rows[top - 1].cells) == len(rows[top].cells) > 1:
        top -= rows[top - 1].has_number
    rows, mean = rows[top:], None
    if len(rows) > 1 and len(rows[0].cells) == 1:
        first, second = (table.floats(line, cells, "the value")[0] for line, cells in rows[:2])
        # Below every size it is no mean, but a size whose share is missing.
        if first >= second:
            rows, mean = rows[1:], float(first)
    if not rows:
        fix = "write a size and its cumulative share on each line"
        raise table.error(f"the file has no rows of numbers; {fix}")
    width = 3 if len(rows[0].cells) == len(rows[len(rows) // 2].cells) == 3 else 2
    for row in rows:
        if len(row.cells) != width:
            raise table.wrong_width(row, f"{width} numbers, a size first and its share last")
    return mean, rows


def _numbers_of(row: Row) -> Row:
    """`row` without its padding, per cent signs and closing remarks."""
    cells = [bare for cell in row.cells if (bare := cell.rstrip("% "))] or row.cells
    while len(cells) > 2 and not is_number(cells[-1]) and is_number(cells[1]):
        cells.pop()
    return Row(row.line, cells)


def _cumulative(
    table: Table, rows: list[Row], sizes: NDArray[np.float64], shares: NDArray[np.float64]
) -> NDArray[np.float64]:
    for name, column, fix in (
        ("size", sizes, "sort the rows by size"),
        ("cumulative share", shares, "give running totals, which never fall"),
    ):
        for at in np.flatnonzero(np.diff(column) < 0):
            problem = f"the {name} falls from {column[at]:g} to {column[at + 1]:g}; {fix}"
            raise table.error(problem, rows[at + 1].line)
    if not _whole(shares[-1]):
        problem = f"the shares end at {shares[-1]:g}, so this is not a whole distribution"
        raise table.error(f"{problem}; add rows until they reach 1 or 100", rows[-1].line)
    return shares / float(shares[-1])


def _whole(share: float) -> bool:
    return any(abs(share / total - 1) <= _ROUNDING for total in (1, 100))


def _unit_in_header(table: Table, words: list[Row]) -> str | None:
    for row in words:
        header = " ".join(row.cells)
        if bits := BITS.search(header):
            problem = f"the header's {bits[1]!r} means bits, but sizes are bytes or packets"
            raise table.error(f"{problem}; convert them, and write B, KB or MB", row.line)
        if match := _UNIT_IN_HEADER.search(header.lower()):
            return match[1]
    return None


def _interpolation_note(table: FlowSizeTable) -> str:
    other: Interpolation = "steps" if table.interpolation == "linear" else "linear"
    other_mean = replace(table, interpolation=other).mean_bytes
    return (
        f"Interpolation is {table.interpolation}, for a mean of {table.mean_bytes:,.1f} B; "
        f'traffic.interpolation = "{other}" gives {other_mean:,.1f} B.'
    )
