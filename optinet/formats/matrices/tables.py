"""Tables of rates: one square, squares one below another, or one matrix to a line."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optinet.formats.evidence import Candidate, Strength, choose
from optinet.formats.labels import is_numbered, look_alikes
from optinet.formats.matrices import series
from optinet.formats.matrices.lines import (
    BLANKS,
    Line,
    column_order,
    counts_up,
    has_sources_across,
    labels_rows,
    repeats,
    restore_blank_corners,
    row_labels,
)
from optinet.formats.matrices.parsed import SETTING, Matrices, check_size
from optinet.formats.numerals import as_float, is_number
from optinet.formats.table import HEAD_ROWS, Row, Table
from optinet.formats.text import quoted, suffix


def reading(table: Table) -> Candidate | None:
    """The evidence of the first rows that this is a table of rates, in either layout."""
    head = [Line(row) for row in table.head]
    lines = [line for line in head if line.is_numeric]
    if not lines:
        return None
    found = Candidate("square", "a table of rates")
    width = _usual_width(lines)
    restore_blank_corners(head, width)
    rows = [line for line in lines if line.width == width]
    for at, line in enumerate(head):
        is_header = not line.is_numeric or line.width < width or not is_number(line.first)
        if is_header and labels_rows(line, head[at + 1 : at + width], width):
            return found.given(Strength.STATED, "its rows and columns have the same labels")
    if width > 3 and len(rows) == width + 1 and counts_up(rows[0].labels(width), width):
        return found.given(Strength.PATTERN, "a header numbers the columns of a square")
    size = width if is_number(rows[-1].first) else width - 1
    diagonal = (line.cells[at % size - size] for at, line in enumerate(rows))
    is_whole = len(rows) % size == 0 or len(head) == HEAD_ROWS
    if size > 1 and is_whole and all(cell in BLANKS or as_float(cell) == 0 for cell in diagonal):
        return found.given(Strength.PATTERN, "its rows form squares with empty diagonals")
    if len(rows) in (size, width) and size > 1:
        strength = Strength.PATTERN if width == 4 else Strength.HINT
        return found.given(strength, "it has as many rows as columns")
    if width > 6:
        return found.given(Strength.HINT, "no trace or list of links has so many columns")
    return found if width > 3 or len(rows) % size == 0 else None


def parse(table: Table, format: str | None) -> Matrices:
    """`format` is "square", "flat", or None to let the evidence decide."""
    sections = list(_sections(table, [Line(row) for row in table.rows()]))
    blocks = [_block(table, above, body, format, len(sections) > 1) for above, body in sections]
    first = blocks[0]
    for (_, body), block in zip(sections, blocks, strict=True):
        if block.rates.shape[1] != first.rates.shape[1] or block.names not in (None, first.names):
            problem = "the ToRs of this matrix differ from those of the first one"
            raise table.error(
                f"{problem}; give every matrix the same ToRs, in the same order", body[0].number
            )
    return replace(first, rates=np.concatenate([block.rates for block in blocks]))


def _usual_width(lines: list[Line]) -> int:
    widths = Counter(line.width for line in lines if line.is_numeric)
    widest = max(widths)
    # A small table with a blank diagonal has more rows that lack a cell than full ones.
    if widest <= 4 and any("" in line.cells for line in lines if line.width == widest):
        return widest
    return max(widths, key=lambda width: (widths[width], width))


def _sections(table: Table, lines: list[Line]) -> Iterator[tuple[Line | None, list[Line]]]:
    """Each run of full rows of numbers, with the header or title just above it."""
    if not any(line.is_numeric for line in lines):
        fix = "write a square table, with a row and a column for each ToR"
        raise table.error(f"the file has no rows of numbers; {fix}")
    width = _usual_width(lines)
    restore_blank_corners(lines, width)
    above, body = None, list[Line]()
    for at, line in enumerate(lines):
        is_full = line.is_numeric and line.width == width
        # Under a corner cell such as "Source", numbers that the next rows begin with are labels.
        may_label = not is_full or (not is_number(line.first) and not body) or repeats(line, above)
        is_header = may_label and labels_rows(line, lines[at + 1 : at + width], width)
        if is_full and not is_header:
            body.append(line)
            continue
        if line.is_numeric and not is_header and not counts_up(line.labels(width - 1), width - 1):
            raise table.wrong_width(Row(line.number, line.cells), f"{width} values")
        if body:
            yield above, body
        above, body = line, []
    if body:
        yield above, body


def _block(
    table: Table, above: Line | None, body: list[Line], format: str | None, has_others: bool
) -> Matrices:
    width, firsts = body[0].width, [line.first for line in body]
    is_history = format is None and suffix(table.path) == ".hist"
    is_flat = is_history or format == "flat"
    has_labels = (
        2 * sum(is_numbered(first) or first in BLANKS for first in firsts) < len(firsts)
        or (above is not None and labels_rows(above, body[: width - 1], width))
        or (math.isqrt(width - 1) ** 2 == width - 1 if is_flat else counts_up(firsts, width - 1))
    )
    size = width - has_labels
    header = above if above and above.width in (size, width) else None
    # pandas numbers the columns in a header, whichever the layout.
    has_spare_row = len(body) == size + 1 or (
        size > 4 and len(body) > 1 and (is_flat or len(body) % size)
    )
    if has_spare_row and not is_history and counts_up(body[0].labels(size), size):
        header, body = body[0], body[1:]
    if len(body) >= size and not is_flat:
        check_size(table.path, size)
    values = np.array([_rates(table, line, at, size) for at, line in enumerate(body)])

    is_parted = _is_parted(body, size, has_labels, has_others)
    square, flat = series.square_reading(values, is_parted), series.flat_reading(values)
    if has_labels and not is_flat and len(body) <= size:
        flat = None
    if is_history and flat:
        square, flat = None, flat.given(Strength.STATED, "its name ends in .hist")
    reading = _layout(table, body, size, square, flat, format)

    if reading.name == "flat":
        matrices = _flat(table, body, values, has_labels)
    else:
        matrices = _square(table, header, body, values, has_labels)
    return replace(matrices, evidence=(str(reading),))


def _is_parted(body: list[Line], size: int, has_labels: bool, has_others: bool) -> bool:
    """Whether labels, titles or blank lines mark where each square of `size` rows ends."""
    if len(body) <= size:
        return has_labels or has_others
    gaps = np.diff([line.number for line in body])
    has_blank_lines = bool((gaps[size - 1 :: size] > gaps[0]).all())
    return has_blank_lines or (has_labels and body[0].first == body[size].first)


def _flat(table: Table, body: list[Line], values: series.Values, has_labels: bool) -> Matrices:
    width = values.shape[1]
    size = math.isqrt(width)
    check_size(table.path, size)
    # `_rates` let a blank pass where a square has its diagonal, but here that cell is a rate.
    for at, line in enumerate(body):
        if at % width % (size + 1) and not values[at, at % width]:
            table.floats(line.number, [line.cells[at % width - width]], "the rate")
    notes = [f"Each line is read as one {size}×{size} matrix, row by row."]
    if has_labels:
        notes.append("The first column is read as the lines' labels, and left out.")
    return Matrices("flat", values.reshape(-1, size, size), None, tuple(notes))


def _square(
    table: Table, header: Line | None, body: list[Line], values: series.Values, has_labels: bool
) -> Matrices:
    size, firsts = values.shape[1], [line.first for line in body]
    rates = values.reshape(-1, size, size)
    notes = ["Rows are read as sources and columns as destinations."]
    names = row_labels(table, body, size) if has_labels else None
    if header:
        names = names or header.labels(size)
        if (order := column_order(header.labels(size), names)) is None:
            stray = next((name for name in names if name not in header.labels(size)), None)
            problem = (
                "a column label repeats" if stray is None else f"no column is named {quoted(stray)}"
            )
            fix = "give rows and columns the same labels, or start a title with #"
            raise table.error(f"{problem}; {fix}", header.number)
        rates = rates[:, :, order]
        if has_sources_across(header, names):
            rates = rates.transpose(0, 2, 1)
            notes = ["As the labels say, columns are read as sources and rows as destinations."]
        notes.append(f"Line {header.number} is read as the ToRs' labels.")
    if has_labels:
        notes.append("The first column is read as the ToRs' labels.")
    elif size > 3 and body[0].labels(size) == firsts and counts_up(firsts[1:], size - 1):
        notes.append(
            "The first row and column count up like labels but are read as rates; "
            "if they are labels, empty the corner cell."
        )
    notes += look_alikes(names or ())
    return Matrices("square", rates, tuple(names) if names else None, tuple(notes))


def _rates(table: Table, line: Line, row: int, size: int) -> series.Values:
    cells = line.cells[-size:]
    if cells[row % size] in BLANKS:
        cells[row % size] = "0"
    return table.floats(line.number, cells, "the rate")


def _layout(
    table: Table,
    body: list[Line],
    size: int,
    square: Candidate | None,
    flat: Candidate | None,
    format: str | None,
) -> Candidate:
    shape = f"the table that starts here has {len(body)} rows of {size} rates"
    if format == "flat":
        if flat is None:
            problem = f"{shape}, and {size} is not the square of a number of ToRs"
            raise table.error(f"{problem}; put one whole matrix on each line", body[0].number)
        return SETTING.chose("flat", flat.meaning)
    if square and format:
        return SETTING.chose("square", square.meaning)
    # Lines that merely could be matrices are as likely a square table that has lost a row.
    if square or (flat and flat.strength > Strength.FITS and not format):
        return choose(table.path, filter(None, [square, flat]), SETTING)
    fix = "give each ToR a row and a column"
    if flat:
        fix += f", or, if this is {flat.meaning}, {SETTING.advice('flat')}"
    elif size == 3:
        fix += f", or, if each line is `src dst rate`, {SETTING.advice('pairs')}"
    raise table.error(f"{shape}, so it is not square; {fix}", body[0].number)
