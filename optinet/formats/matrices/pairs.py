"""Demand lists: a source, a destination and a rate on each line, or SNDlib's demands."""

import re
from collections import Counter
from itertools import dropwhile

import numpy as np

from optinet.formats import sndlib
from optinet.formats.evidence import Reading, Strength
from optinet.formats.labels import (
    TIME_WORDS,
    column_name,
    endpoint_columns,
    in_natural_order,
    look_alikes,
    names_endpoints,
)
from optinet.formats.matrices.lines import counts_up
from optinet.formats.matrices.parsed import Matrices, check_size
from optinet.formats.numerals import as_float, is_number
from optinet.formats.table import Row, Table, skipped_titles

MEANING = "a list of pairs and their rates"
DEMAND_WORDS = re.compile(r"demand|traffic|volume|(?<![a-z])(?:load|flow|bytes|packets)")

_ID_NAMES = ("label", "id", "name", "index", "")

_Demand = tuple[str, str, float]


def reading(table: Table) -> Reading | None:
    found = Reading("pairs", MEANING)
    if sndlib.is_sndlib(table.text):
        return found.given(Strength.STATED, "it is an SNDlib file, with a section of demands")
    if header := header_of(table):
        return found.given(Strength.STATED, f"line {header.line} names a source and a destination")
    rows = list(dropwhile(_is_title, table.head))
    if len(rows) < 2 or any(len(row.cells) != 3 for row in rows):
        return None
    ends = [(row.cells[0], row.cells[1]) for row in rows]
    if not any(is_number(end) for pair in ends for end in pair):
        return found.given(Strength.PATTERN, "each line has two names and a number")
    if len(rows) == 4 and counts_up(rows[0].cells, 3):
        return None  # This is a header of numbers above a 3×3 table.
    ids = {as_float(end) for pair in ends for end in pair}
    if len(rows) <= 3 or any(number % 1 or number < 0 for number in ids):
        return None
    if len(set(ends)) == len(ends) and max(ids) < 2 * len(ids) and len(ids) < 1.5 * len(ends):
        return found.given(Strength.HINT, "its first two columns hold ids, and no pair repeats")
    return found if len(rows) % 3 else None


def header_of(table: Table) -> Row | None:
    """The row that names a source and a destination, unless it labels a square table."""
    plain = {row.line: row for row in table.head}
    for at, row in enumerate(headings := table.headings()):
        if names_endpoints(row.cells):
            row = plain.get(row.line, row)
            below = [other for other in table.head if other.line > row.line]
            fits = below and len(below[0].cells) == len(row.cells)
            is_label = {other.cells[0] for other in below} >= set(row.cells[1:])
            if fits and not is_label and (row.line in plain or at == len(headings) - 1):
                return row
    return None


def parse(table: Table, reading: Reading) -> Matrices:
    names: list[str] | None = None
    if sndlib.is_sndlib(table.text):
        network = sndlib.parse(table)
        names, demands, notes = list(network.nodes), network.demands, list[str]()
    else:
        demands, notes = _demands(table)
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


def _demands(table: Table) -> tuple[list[_Demand], list[str]]:
    header = header_of(table)
    rows = table.rows(after=header.line) if header else dropwhile(_is_title, table.rows())
    columns = _columns(table, header) if header else (0, 1, 2)
    width = len(header.cells) if header else 3
    demands: list[_Demand] = []
    first_line = header.line if header else 0
    for row in rows:
        first_line = first_line or row.line
        if not max(columns) < len(row.cells) <= width:
            raise table.wrong_width(row, f"{width} values, with a source, a destination and a rate")
        source, target, rate = (row.cells[at] for at in columns)
        ends = [_name(table, row.line, cell) for cell in (source, target)]
        demands.append((ends[0], ends[1], float(table.floats(row.line, [rate], "the rate")[0])))
    return demands, skipped_titles(table, first_line)


def _columns(table: Table, header: Row) -> tuple[int, int, int]:
    ends = endpoint_columns(header.cells)
    others = {at: column_name(cell) for at, cell in enumerate(header.cells) if at not in ends}
    if any(map(TIME_WORDS.search, others.values())):
        problem = "the file has a column of times, so it is a trace and not a matrix"
        raise table.error(
            f"{problem}; name it as traffic.trace, or remove that column", header.line
        )
    amounts = [at for at, name in others.items() if name not in _ID_NAMES and "_id" not in name]
    if len(amounts) > 1:
        amounts = [at for at in amounts if DEMAND_WORDS.search(others[at])]
    if len(amounts) != 1:
        problem = "the header does not say which column is the rate"
        raise table.error(f'{problem}; give exactly one column the name "demand"', header.line)
    return *ends, amounts[0]


def _name(table: Table, line: int, cell: str) -> str:
    if not cell:
        raise table.error("one end of the pair is empty; name both", line)
    return str(table.whole(line, cell, "the ToR")) if is_number(cell) else cell


def _is_index(name: str) -> bool:
    return name.isascii() and name.isdecimal()


def _is_title(row: Row) -> bool:
    return len(row.cells) < 3 or not is_number(row.cells[-1])
