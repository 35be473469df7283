"""Which column of a table is which: by the user's `columns`, or else by the file's header."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

from optinet.errors import InputError
from optinet.formats.labels import SOURCE, TARGET, column_name, names_endpoints, places
from optinet.formats.numerals import is_number
from optinet.formats.table import HEAD_ROWS, Row, Table, skipped_titles
from optinet.formats.text import quoted

Columns = str | Sequence[str]
"""The names of a table's fields. `-` leaves one out, and a last `...` leaves out all the rest."""

MEASURES = re.compile(
    "weight|cost|cap|bandwidth|bw|rate|speed|delay|latency|len|dist|km|metric|demand|traffic|volume"
)

# For each kind of table: the key that names its columns, and an example.
_WAYS_OUT = {
    "trace": ("traffic.columns", "src dst - bytes time_s"),
    "matrix": ("traffic.matrix_columns", "src dst - demand"),
    "flow-sizes": ("traffic.size_columns", "bytes - cdf"),
    "fabric": ("fabric.columns", "src dst - circuits"),
}
# Two names for the ends of a pair that say nothing but their order, such as `node1 node2`.
_TWINS = re.compile(
    r"(?P<s>\w*)(?:1 (?P=s)2|0 (?P=s)1|a (?P=s)[bz]|i (?P=s)j|u (?P=s)v|x (?P=s)y)"
    r"|s [td]|o d|row col(?:umn)?|tail head|start end|in out|input output"
)
_TITLE_WORDS = re.compile(r"(?i)\b(?:matrix|list|topology|graph|fabric|network|the|of|for|my)\b|=")
_ID = re.compile(r"(?:\w+_)?(?:id|index|label|name)|")


@dataclass(frozen=True)
class Header:
    """`cells` names the fields of the rows below `line`. `is_given` if the user named them."""

    table: Table
    line: int
    cells: list[str]
    is_given: bool = False

    @cached_property
    def names(self) -> list[str]:
        return [column_name(cell) for cell in self.cells]

    @property
    def is_plain(self) -> bool:
        """Whether it is a row of the table, and not a comment."""
        return any(row.line == self.line for row in self.table.head)

    def find(self, patterns: Sequence[str]) -> int | None:
        """The column with the surest of these spellings, if there is one."""
        found = places(self.names, patterns)
        if len(found) > 1:
            both = " and ".join(quoted(self.cells[at]) for at in found[:2])
            raise self.error(f"the columns {both} give the same quantity; keep one")
        return found[0] if found else None

    def require(self, patterns: Sequence[str], wanted: str) -> int:
        if (at := self.find(patterns)) is None:
            raise self.error(f"{self} lacks a column; it needs one named {wanted}")
        return at

    def ends(self) -> tuple[int, int]:
        """The columns of the sources and the destinations."""
        if not names_endpoints(self.cells):
            if (at := _twins(self.names)) is not None:
                return at, at + 1
            if not self.is_given:  # `other_header` has vouched for the first two.
                return 0, 1
        return self.require(SOURCE, "src"), self.require(TARGET, "dst")

    def rows(self, used: Collection[int]) -> Iterator[Row]:
        """The rows below the header. Each has the `used` columns, and no more than are named."""
        fewest, most = max(used) + 1, 10**9 if self.cells[-1] == "..." else len(self.cells)
        for row in self.table.rows(after=self.line):
            if not fewest <= len(row.cells) <= most:
                raise self.table.wrong_width(row, quoted(" ".join(self.cells)))
            yield row

    def notes(self, used: Collection[int]) -> list[str]:
        """What is left out, above the rows and beside the `used` columns."""
        notes = skipped_titles(self.table, self.line + self.is_given)
        unused = [quoted(self.cells[at]) for at, n in enumerate(self.names) if n and at not in used]
        return notes + [f"These columns are left out: {', '.join(unused)}."] * bool(unused)

    def error(self, problem: str) -> InputError:
        return self.table.error(problem, None if self.is_given else self.line)

    def __str__(self) -> str:
        return (
            f"the {'list of columns' if self.is_given else 'header'} {quoted(' '.join(self.cells))}"
        )


def field_names(columns: Columns) -> list[str]:
    cells = [*map(str, columns)] if isinstance(columns, list | tuple) else []
    cells = re.findall(r"[^\s,;|]+", columns) if isinstance(columns, str) else cells
    names = [name for cell in cells if (name := column_name(cell))]
    if not names or len(set(names)) < len(names) or "..." in cells[:-1]:
        fix = 'name each field once, with - for one to leave out, as in "src dst - bytes time_s"'
        raise InputError(f"{quoted(columns)} is not a list of columns; {fix}")
    return cells


def given_header(table: Table, columns: Columns, kind: str, numeric: Sequence[str] = ()) -> Header:
    """The user's `columns`, on `table` split by the separator under which they fit best.

    The rows begin with the first line that fits. `numeric` has the spellings of the columns that
    must hold numbers.
    """
    cells = field_names(columns)
    numbers = [at for each in numeric for at in places([*map(column_name, cells)], [each])]
    sample = [*islice(table.lines(), 200), *Table(table.path, table.text[-20_000:], " ").lines()]

    def merit(table: Table) -> tuple[int, int, int]:
        """Of two splits that fit, the right one gives more numbers, and names that recur."""
        rows = list(_fitting(table, sample, cells, numbers))
        found = [cell for row in rows for cell in row.cells[: len(cells)]]
        return len(rows), sum(map(is_number, found)), -len(set(found))

    table = max(map(table.split_by, dict.fromkeys([table.separator, *"\t,; |"])), key=merit)
    head = list(islice(_fitting(table, table.lines(), cells, numbers), HEAD_ROWS))
    if not head:
        with showing_rows(table, kind):
            problem = f"no line fits the columns {quoted(' '.join(cells))}"
            raise table.error(f"{problem}; give each field of a line a name or a -")
    if table.has_header:
        return Header(table, 1, cells, is_given=True)
    first, *below = head
    has_header = _is_apart(first, below) and (
        names_endpoints(first.cells) or (bool(below) and all(map(_has_digits, below)))
    )
    return Header(table, first.line - (not has_header), cells, is_given=True)


def _fitting(
    table: Table, lines: Iterable[tuple[int, str]], names: list[str], numbers: list[int]
) -> Iterator[Row]:
    """The `lines` that have a field for each of the `names`, and `numbers` in those places."""
    width = len(names) - (names[-1] == "...")
    for line, text in lines:
        try:
            cells = table.split(line, text)
        except InputError:  # Under a wrong separator, a quote may be left open.
            continue
        # Only with a separator can a row leave its last cells empty.
        is_padded = table.separator != " " and text.count(table.separator) >= width - 1
        is_wide = len(cells) >= (min(width, 2) if is_padded else width)
        has_numbers = all(is_number("".join(cells[at : at + 1]).rstrip("% ")) for at in numbers)
        # A row with one bad cell is data all the same, and must be refused rather than skipped.
        is_damaged = len(cells) >= max(width - 1, 3) and Row(line, cells).is_numeric
        if is_wide and (len(cells) <= width or width < len(names)) and (has_numbers or is_damaged):
            yield Row(line, cells)


def named_header(table: Table) -> Header | None:
    """The row that names a source and a destination, if there is one."""
    for row, below in _possible_headers(table):
        if names_endpoints(row.cells) and (table.has_header or _is_apart(row, below)):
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
        if _twins(header.names) is None and (order_matters or not _has_ends_first(header.names)):
            raise header.error(f"{header} does not say which column is which; name src and dst")
        return header
    for row, below in _possible_headers(table):
        if not below or not _is_apart(row, below):
            continue
        header = Header(table, row.line, row.cells)
        names, fits = header.names, len(row.cells) == len(below[0].cells)
        if names[:2] in (
            ["u", "v"],
            ["node1", "node2"],
            ["node_1", "node_2"],
            ["node_a", "node_b"],
        ):
            later = table.rows(after=row.line)  # In `u v`, `v w` the first line is a link.
            if (fits or not order_matters) and _is_apart(row, later):
                return header
        if "circuits" in names[2:] and not order_matters:
            return header
        if not _has_digits(below[0]):
            continue
        if fits and _twins(names) is not None:
            return header
        if header.is_plain and _is_header(header, fits, order_matters):
            has_measures = fits and all(map(MEASURES.search, names[2:]))
            if has_measures and _has_ends_first(names) and not order_matters:
                return header
            fix = "name its ends src and dst, or start it with # if it is a title"
            raise header.error(f"{header} does not say which column is which; {fix}")
    return None


@contextmanager
def showing_rows(table: Table, kind: str | None, is_table: bool = True) -> Iterator[None]:
    """Adds to any refusal the first rows as they were split, and the way to name their columns."""
    try:
        yield
    except InputError as error:
        if not is_table:
            raise
        shown = []
        with suppress(InputError):
            for _, cells in islice(table.rows(), 3):
                more = ", …" * (len(cells) > 8)
                shown.append(f"[{', '.join(map(quoted, cells[:8]))}{more}]")
        key, example = _WAYS_OUT[kind or "trace"]
        way = f"set {key} (or give inspect the option --columns)" if kind else "give --columns"
        raise InputError(
            f"{error}. The first rows, as they were split, are {' '.join(shown) or 'empty'}. "
            f'To say what each field is, {way}, as in "{example}".'
        ) from None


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


def _twins(names: list[str]) -> int | None:
    pairs = (f"{one[:60]} {other[:60]}" for one, other in pairwise(names[:10]))
    return next((at for at, pair in enumerate(pairs) if _TWINS.fullmatch(pair)), None)


def _has_digits(row: Row) -> bool:
    """Whether some cell is a number or an address."""
    return any(is_number(cell) or cell.replace(".", "").isdecimal() for cell in row.cells[:100])


def _is_apart(row: Row, below: Iterable[Row]) -> bool:
    """Whether `row` is unlike data: it has no numbers, and its names are no nodes of later rows."""
    words = set(filter(None, row.cells[:2]))
    is_data = _has_digits(row) or "{" in "".join(row.cells)
    return not is_data and all(words.isdisjoint(other.cells[:2]) for other in below)
