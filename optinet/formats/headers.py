"""Finds the header of a list of links or demands, and tells it from a title."""

import re
from collections.abc import Iterator
from itertools import pairwise

from optinet.formats.columns import Header, has_digits, is_apart, twins
from optinet.formats.labels import SOURCE, TARGET, column_name, names_endpoints, places
from optinet.formats.table import HEAD_ROWS, Row, Table

MEASURES = re.compile(
    "weight|cost|cap|bandwidth|bw|rate|speed|delay|latency|len|dist|km|metric|demand|traffic|volume"
)
_TITLE_WORDS = re.compile(r"(?i)\b(?:matrix|list|topology|graph|fabric|network|the|of|for|my)\b|=")
_ID = re.compile(r"(?:\w+_)?(?:id|index|label|name)|")


def named_header(table: Table) -> Header | None:
    """The row that names a source and a destination, if there is one."""
    for row, below in _possible_headers(table):
        if names_endpoints(row.cells) and (table.has_header or is_apart(row, below)):
            width = len(below[0].cells) if below else 0
            # Words such as "Traffic from A to B" are a title, unless they match the rows below.
            is_header = width == len(row.cells) or (
                width <= max(len(row.cells), 3)
                and (table.separator in ",;" or table.has_header or names_endpoints(row.cells[:2]))
            )
            if is_header:
                return Header(table, row.line, row.cells)
    return None


def other_header(table: Table, order_matters: bool) -> Header | None:
    """A header with other words for the ends of a pair. One that cannot be obeyed is refused."""
    if table.has_header:
        header = Header(table, *table.head[0])
        if twins(header.names) is None and (order_matters or not _has_ends_first(header.names)):
            raise header.error(f"{header} does not say which column is which; name src and dst")
        return header
    for row, below in _possible_headers(table):
        if not below or not is_apart(row, below):
            continue
        header = Header(table, row.line, row.cells)
        names, fits = header.names, len(row.cells) == len(below[0].cells)
        if " ".join(names[:2]) in ("u v", "node1 node2", "node_1 node_2", "node_a node_b"):
            later = table.rows(after=row.line)  # In `u v`, `v w` the first line is a link.
            if (fits or not order_matters) and is_apart(row, later):
                return header
        if "circuits" in names[2:] and not order_matters:
            return header
        if not has_digits(below[0]):
            continue
        if fits and twins(names) is not None:
            return header
        if header.is_plain and _is_header(header, fits, order_matters):
            has_measures = fits and all(map(MEASURES.search, names[2:]))
            if has_measures and _has_ends_first(names) and not order_matters:
                return header
            fix = "name its ends src and dst, or start it with # if it is a title"
            raise header.error(f"{header} does not say which column is which; {fix}")
    return None


def _possible_headers(table: Table) -> Iterator[tuple[Row, list[Row]]]:
    """Each row above the numbers, with the rows below it.

    NumPy writes a header as a comment, so a comment counts if it is as wide as the next line.
    """
    plain, headings = {row.line: row for row in table.head}, table.headings()[-2 * HEAD_ROWS :]
    rows = {row.line: row for row in headings} | plain
    for line, following in pairwise([*sorted(rows), 0]):
        row, below = rows[line], [other for other in table.head if other.line > line]
        if line in plain and (row.is_numeric or (line > 1 and not table.is_file)):
            return
        if line in plain:
            yield row, below
        elif following in plain:
            cells = row.cells[row.cells[0].endswith(":") :]
            first = [column_name(cell) for cell in cells[:1]]
            is_prose = places(first, ["links?|edges?|flows?|demands?|traffic|all|each"])
            if len(cells) == len(below[0].cells) and not is_prose:
                yield Row(line, cells), below


def _is_header(header: Header, fits: bool, order_matters: bool) -> bool:
    """Whether words above the rows of numbers are a header, and not a title."""
    names, cells, text = header.names, header.cells, " ".join(header.cells)
    if not fits:
        is_reversed = places(names, TARGET) < places(names, SOURCE)
        has_measure = not order_matters and bool(MEASURES.match(names[-1]))
        return names_endpoints(cells) and (is_reversed or has_measure)
    if len(cells) < 3 or header.table.separator in ",;" or "_" in text:
        return len(cells) > 2
    if _TITLE_WORDS.search(text) or (cells[0].istitle() and text[1:].islower()):
        return False
    return text.islower() or bool(places(names, SOURCE + TARGET) or MEASURES.match(names[-1]))


def _has_ends_first(names: list[str]) -> bool:
    return not any(_ID.fullmatch(name) or MEASURES.match(name) for name in names[:2])
