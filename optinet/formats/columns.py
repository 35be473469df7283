"""The names of a table's columns, and the way in which a user gives them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, pairwise, takewhile

from optinet.errors import InputError
from optinet.formats.labels import SOURCE, TARGET, column_name, is_numbered, names_endpoints, places
from optinet.formats.numerals import is_number
from optinet.formats.table import HEAD_ROWS, Row, Table, skipped_titles
from optinet.formats.text import quoted

Columns = str | Sequence[str]
"""The names of a table's fields. `-` leaves one out, and a last `...` leaves out all the rest."""

# For each kind of table: the key that names its columns, and an example.
_WAYS_OUT = {
    "trace": ("traffic.columns", "src dst - bytes time_s"),
    "matrix": ("traffic.matrix_columns", "src dst - demand"),
    "flow-sizes": ("traffic.size_columns", "bytes - cdf"),
    "fabric": ("fabric.columns", "src dst - circuits"),
}
_TWINS = re.compile(
    r"(?P<s>\w*)(?:1 (?P=s)2|0 (?P=s)1|a (?P=s)[bz]|i (?P=s)j|u (?P=s)v|x (?P=s)y)"
    r"|s [td]|o d|row col(?:umn)?|tail head|start end|in out|input output"
)


@dataclass(frozen=True)
class Header:
    """`cells` names the fields of the rows below `line`. `is_given` if the user named them.

    If there is an `end`, the lines from there on are remarks.
    """

    table: Table
    line: int
    cells: list[str]
    is_given: bool = False
    end: int | None = None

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
            if (at := twins(self.names)) is not None:
                return at, at + 1
            if not self.is_given:  # `other_header` has vouched for the first two.
                return 0, 1
        return self.require(SOURCE, "src"), self.require(TARGET, "dst")

    def rows(self, used: Collection[int]) -> Iterator[Row]:
        """The rows below the header. Each has the `used` columns, and no more than are named."""
        fewest, most = max(used) + 1, 10**9 if self.cells[-1] == "..." else len(self.cells)
        if self.is_given and self.table.separator == " ":  # Any of the fields may be the lost one.
            fewest = len(self.cells) - (self.cells[-1] == "...")
        for row in self.table.rows(after=self.line):
            if self.end and row.line >= self.end:
                return
            if not fewest <= len(row.cells) <= most:
                raise self.table.wrong_width(row, quoted(" ".join(self.cells)))
            yield row

    def notes(self, used: Collection[int]) -> list[str]:
        """What is left out, above the rows and beside the `used` columns."""
        notes = skipped_titles(self.table, self.line + self.is_given)
        if self.end:
            notes.append(f"The words from line {self.end} on are left out.")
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
    cut = table.text.rfind("\n", 0, -20_000) + 1
    above = table.text.count("\n", 0, cut)
    tail = [(above + line, text) for line, text in Table(table.path, table.text[cut:]).lines()]
    sample = [*islice(table.lines(), 200), *tail[-200:]]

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
    first, *below = _below_titles(head, [column_name(cell) for cell in cells])
    has_header = is_apart(first, below) and (
        names_endpoints(first.cells) or (bool(below) and all(map(has_digits, below)))
    )
    # The files of HPCC and its kin explain their layout below the last row.
    remarks = [*takewhile(lambda pair: not re.search(r"\d", pair[1]), reversed(tail))]
    start = next(
        ([pair] for pair in reversed(remarks) if pair[1].strip() and pair[0] > first.line), []
    )
    has_remarks = (
        start and all(map(has_digits, below)) and not any(_fitting(table, start, cells, numbers))
    )
    return Header(
        table, first.line - (not has_header), cells, True, start[0][0] if has_remarks else None
    )


def _below_titles(rows: list[Row], names: list[str]) -> list[Row]:
    """Above rows whose ends are all numbers, those with words in both places do not fit."""
    ends = places(names, SOURCE) + places(names, TARGET)

    def numbered(row: Row) -> list[bool]:
        return [is_numbered(cell) for at, cell in enumerate(row.cells) if at in ends]

    rest = [*dropwhile(lambda row: not any(numbered(row)), rows)]
    return rest if rest and all(all(numbered(row)) for row in rest) else rows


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


def twins(names: list[str]) -> int | None:
    """Where two names that say nothing but their order, such as `node1 node2`, begin."""
    pairs = (f"{one[:60]} {other[:60]}" for one, other in pairwise(names[:10]))
    return next((at for at, pair in enumerate(pairs) if _TWINS.fullmatch(pair)), None)


def has_digits(row: Row) -> bool:
    """Whether some cell is a number or an address."""
    return any(is_number(cell) or cell.replace(".", "").isdecimal() for cell in row.cells[:100])


def is_apart(row: Row, below: Iterable[Row]) -> bool:
    """Whether `row` is unlike data: it has no numbers, and its names are no nodes of later rows."""
    words = set(filter(None, row.cells[:2]))
    is_data = has_digits(row) or "{" in "".join(row.cells)
    return not is_data and all(words.isdisjoint(other.cells[:2]) for other in below)
