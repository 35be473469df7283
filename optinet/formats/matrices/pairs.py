"""Demand lists: a source, a destination and a rate on each line, or SNDlib's demands."""

import re
from collections import Counter
from itertools import dropwhile

import numpy as np

from optinet.formats import sndlib
from optinet.formats.columns import Header
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.headers import named_header, other_header
from optinet.formats.labels import (
    TIME_WORDS,
    in_natural_order,
    is_numbered,
    look_alikes,
)
from optinet.formats.matrices.lines import counts_up
from optinet.formats.matrices.parsed import Matrices, check_size
from optinet.formats.numerals import as_float, is_number
from optinet.formats.table import Row, Table

MEANING = "a list of pairs and their rates"
DEMAND_WORDS = re.compile(r"demand|traffic|volume|(?<![a-z])(?:load|flow|bytes|packets)")

NUMERIC = ("demand|rate",)

_ID_NAMES = ("label", "id", "name", "index", "")

_Demand = tuple[str, str, float]


def reading(table: Table) -> Candidate | None:
    found = Candidate("pairs", MEANING)
    if sndlib.is_sndlib(table.text):
        return found.given(Strength.STATED, "it is an SNDlib file, with a section of demands")
    if header := header_of(table):
        return found.given(Strength.STATED, f"line {header.line} names a source and a destination")
    rows = list(dropwhile(_is_title, table.head))
    if len(rows) < 2 or any(len(row.cells) != 3 for row in rows):
        return None
    ends = [(row.cells[0], row.cells[1]) for row in rows]
    if not any(is_numbered(end) for pair in ends for end in pair):
        return found.given(Strength.PATTERN, "each line has two names and a number")
    if len(rows) == 4 and counts_up(rows[0].cells, 3):
        return None  # This is a header of numbers above a 3×3 table.
    ids = {as_float(end) for pair in ends for end in pair}
    if len(rows) <= 3 or any(number % 1 or number < 0 for number in ids):
        return None
    if len(set(ends)) == len(ends) and max(ids) < 2 * len(ids) and len(ids) < 1.5 * len(ends):
        return found.given(Strength.HINT, "its first two columns hold ids, and no pair repeats")
    return found if len(rows) % 3 else None


def header_of(table: Table) -> Header | None:
    """The row that names a source and a destination, unless it labels a square table."""
    header = named_header(table)
    firsts = {row.cells[0] for row in table.head}
    return header if header and not firsts >= set(header.cells[1:]) else None


def parse(table: Table, reading: Candidate, header: Header | None = None) -> Matrices:
    names: list[str] | None = None
    if header is None and sndlib.is_sndlib(table.text):
        network = sndlib.parse(table)
        names, demands, notes = list(network.nodes), network.demands, list[str]()
    else:
        demands, notes = _demands(header or _header(table))
    if not demands:
        fix = "write a source, a destination and a rate on each line"
        raise table.error(f"the file lists no demands; {fix}")

    ends = {end for demand in demands for end in demand[:2]}
    # Where ToRs are counted from 0, one that is never named still has its place.
    is_counted = names is None and "0" in ends and all(map(_is_index, ends))
    check_size(table.path, max(map(int, ends)) + 1 if is_counted else len(names or ends))
    if is_counted:
        names = [str(tor) for tor in range(max(map(int, ends)) + 1)]
    names = names or in_natural_order(ends)
    place = {name: at for at, name in enumerate(names)}
    rates = np.zeros((1, len(names), len(names)))
    for source, target, rate in demands:
        rates[0, place[source], place[target]] += rate

    pairs = Counter(demand[:2] for demand in demands)
    notes.append("Each demand goes one way, and pairs that are not listed have no traffic.")
    if repeats := len(demands) - len(pairs):
        notes.append(f"{repeats:,} demands repeat an earlier pair, and are added to it.")
    labels = None if is_counted else tuple(names)
    return Matrices("pairs", rates, labels, (*notes, *look_alikes(names)), (str(reading),))


def _header(table: Table) -> Header:
    if header := header_of(table) or other_header(table, order_matters=True):
        return header
    first = next(dropwhile(_is_title, table.rows()), Row(table.text.count("\n") + 2, []))
    return Header(table, first.line - 1, ["src", "dst", "demand"], is_given=True)


def _demands(header: Header) -> tuple[list[_Demand], list[str]]:
    table, ends = header.table, header.ends()
    rate, demands = _rate_column(header, ends), list[_Demand]()
    for line, cells in header.rows([*ends, rate]):
        source, target = (_name(table, line, cells[at]) for at in ends)
        demands.append((source, target, float(table.floats(line, [cells[rate]], "the rate")[0])))
    return demands, header.notes([*ends, rate])


def _rate_column(header: Header, ends: tuple[int, int]) -> int:
    # In `src dst rate (Mbps)` the header has more words than the rows have columns.
    width = max((len(row.cells) for row in header.table.head if row.line > header.line), default=99)
    names = header.names if header.is_given else header.names[:width]
    others = {at: name for at, name in enumerate(names) if at not in ends}
    if any(map(TIME_WORDS.search, others.values())):
        problem = "the file has a column of times, so it is a trace and not a matrix"
        raise header.error(f"{problem}; name it as traffic.trace, or leave that column out")
    amounts = [at for at, name in others.items() if name not in _ID_NAMES and "_id" not in name]
    if len(amounts) > 1:
        amounts = [at for at in amounts if DEMAND_WORDS.search(others[at])]
    if len(amounts) != 1:
        problem = f"{header} does not say which column is the rate"
        raise header.error(f'{problem}; give exactly one column the name "demand"')
    return amounts[0]


def _name(table: Table, line: int, cell: str) -> str:
    if not cell:
        raise table.error("one end of the pair is empty; name both", line)
    return str(table.whole(line, cell, "the ToR")) if is_numbered(cell) else cell


def _is_index(name: str) -> bool:
    return name.isascii() and name.isdecimal()


def _is_title(row: Row) -> bool:
    return len(row.cells) < 3 or not is_number(row.cells[-1])
