"""The lines of a table of rates, and the labels on its rows and columns."""

import re
from collections.abc import Sequence

from optinet.formats.labels import SOURCE, SOURCE_NAMES, TARGET, TARGET_NAMES, column_name, places
from optinet.formats.numerals import is_number, is_plain
from optinet.formats.table import Row, Table
from optinet.formats.text import quoted

# What people write on a diagonal, where a ToR would send to itself.
BLANKS = frozenset({"", "-", "--", "–", "—", "x", "X", "*", "NA", "N/A", "n/a", "nan", "NaN"})

_DIRECTION = re.compile(rf"^(?:{'|'.join(SOURCE_NAMES + TARGET_NAMES)})(?![a-z])[\W_]*")


class Line:
    """A row, kept as one string because a list of its cells would take ten times the memory."""

    def __init__(self, row: Row) -> None:
        self.number = row.line
        self.margin = next(at for at, cell in enumerate(row.cells) if cell)
        self.fill(row.cells[self.margin :])

    def fill(self, cells: list[str]) -> None:
        self.first = as_label(cells[0])
        self.width = len(cells)
        # A blank takes no part in the vote, and nor does a label, unless it has only one cell.
        voters = (cells[:9], cells[1:10]) if len(cells) > 2 else (cells,)
        votes = (Row(self.number, [cell for cell in v if cell not in BLANKS]) for v in voters)
        self.is_numeric = len(cells) > 1 and any(vote.is_numeric for vote in votes)
        self._text = "\n".join(cells)

    @property
    def cells(self) -> list[str]:
        return self._text.split("\n")

    def labels(self, count: int) -> list[str]:
        """The last `count` cells, read as a header's."""
        return [as_label(cell) for cell in self.cells[-count:]]


def restore_blank_corners(lines: list[Line], width: int) -> None:
    """Empty cells at the ends of a row are dropped on reading, but a blank diagonal has two."""
    for at, line in enumerate(lines):
        if not line.is_numeric or line.width != width - 1:
            continue
        if at and lines[at - 1].width == width and not lines[at - 1].cells[-2]:
            line.fill([*line.cells, "-"])
            continue
        below = lines[at + 1 : at + width]
        has_gap_below = below and below[0].width == width and not below[0].cells[1]
        if line.margin and has_gap_below and not labels_rows(line, below, width):
            line.fill(["-", *line.cells])


def row_labels(table: Table, body: list[Line], size: int) -> list[str]:
    labels = [line.first for line in body[:size]]
    for at, line in enumerate(body):
        if labels.index(labels[at % size]) != at % size or line.first != labels[at % size]:
            problem = f"the label {quoted(line.first)} is repeated or out of order"
            raise table.error(
                f"{problem}; give each ToR one row, in the same order in every matrix", line.number
            )
        if line.first.lower() in ("total", "sum", "grand total"):
            raise table.error(
                "this row holds totals; remove the row and column of totals", line.number
            )
    return labels


def column_order(columns: list[str], rows: list[str]) -> list[int] | None:
    """For each row, the column with its label, if all have one. "to A" goes with "from A"."""
    for column_keys, row_keys in ((columns, rows), (_stems(columns), _stems(rows))):
        place = {key: at for at, key in enumerate(column_keys)}
        if len(place) == len(rows) and place.keys() == set(row_keys):
            return [place[key] for key in row_keys]
    return None


def has_sources_across(header: Line, rows: list[str]) -> bool:
    """Whether labels such as "to A", or a corner such as "dst/src", make the rows destinations."""
    corner = re.split(r"[\\/]", header.first) if header.width > len(rows) else []
    sides = [[part] for part in corner] if len(corner) == 2 else [rows, header.labels(len(rows))]
    return all(
        len(places([column_name(label) for label in labels], end)) == len(labels)
        for labels, end in zip(sides, (TARGET, SOURCE), strict=True)
    )


def as_label(cell: str) -> str:
    """A spreadsheet may write the label 1 as 1.0."""
    return str(int(float(cell))) if is_plain(cell) and float(cell).is_integer() else cell


def _stems(labels: list[str]) -> list[str]:
    return [_DIRECTION.sub("", label.lower()) for label in labels]


def labels_rows(header: Line, rows: Sequence[Line], width: int) -> bool:
    """Whether `header` holds the very labels with which the `rows` begin."""
    labels = {line.first for line in rows}
    is_wide_enough = header.width in (width - 1, width) and len(labels) == width - 1 > 1
    return is_wide_enough and labels == set(header.labels(width - 1))


def repeats(line: Line, header: Line | None) -> bool:
    """Whether `line` begins with the same word as `header`, as the next table's header does."""
    return header is not None and line.first == header.first and not is_number(line.first)


def counts_up(cells: list[str], count: int) -> bool:
    """Whether `cells` are `count` numeric labels from 0 or 1, in any order."""
    return len(cells) == count > 1 and any(
        set(cells) == set(map(str, range(start, start + count))) for start in (0, 1)
    )
