"""Adjacency matrices: a square table that is not zero where a link joins two nodes."""

import re

import numpy as np

from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import MAX_LINKS, Link, Parsed
from optinet.formats.matrices import tables
from optinet.formats.table import Table

_NAMES = re.compile("adjacen|connectivity|(?<![a-z])adj(?![a-z])")


def is_named_so(table: Table) -> bool:
    """Whether the file's title or name calls it an adjacency matrix."""
    return _NAMES.search(f"{table.title} {table.path.name.lower()}") is not None


def reading(table: Table) -> Candidate | None:
    is_bits = all(len(c) == len(table.head) and {"0", "1"} >= set(c) for _, c in table.head)
    if is_bits and table.head and not table.is_file:
        return Candidate(
            "adjacency", "an adjacency matrix", Strength.PATTERN, "it is a square of 0 and 1"
        )
    square = tables.reading(table)
    if square is None or square.strength == Strength.FITS:
        return None
    # Two or three bare columns are a list of links, unless they form one square as a graph does.
    rows = table.numeric_head
    width = len(rows[-1].cells) if rows else 0
    is_square = square.strength == Strength.PATTERN and len(rows) == width
    if width in (2, 3) and square.strength < Strength.STATED and not is_square:
        return None
    return Candidate(
        "adjacency", "an adjacency matrix", min(square.strength, Strength.PATTERN), square.evidence
    )


def parse(table: Table) -> Parsed:
    matrices = tables.parse(table, "square")
    if len(matrices.rates) > 1:
        raise table.error(f"the file holds {len(matrices.rates)} matrices; keep only the fabric's")
    matrix = matrices.rates[0]
    if np.count_nonzero(matrix) > 2 * MAX_LINKS:
        raise table.past_limit(MAX_LINKS, "links")
    if np.array_equal(matrix, matrix.T):
        matrix, is_directed, reason = np.triu(matrix), False, "the matrix is symmetric"
    elif not np.tril(matrix, -1).any() or not np.triu(matrix, 1).any():
        is_directed, reason = False, "only one triangle of the matrix is filled"
    else:
        is_directed, reason = True, "the matrix is not symmetric"

    names = matrices.names or range(len(matrix))
    is_weighted = not np.isin(matrix, (0, 1)).all()
    links: list[Link] = [
        (names[tail], names[head], {"weight": float(matrix[tail, head])} if is_weighted else {})
        for tail, head in np.argwhere(matrix).tolist()
        if tail != head
    ]
    note = (
        "The entries are read as weights, and each link has one circuit; if they count circuits, "
        'set fabric.circuits_attribute = "weight".'
    )
    notes = [note] if is_weighted else []
    evidence = [f"Read as {'one' if is_directed else 'two'}-way links, because {reason}."]
    return Parsed({name: {} for name in names}, links, is_directed, notes, evidence)
