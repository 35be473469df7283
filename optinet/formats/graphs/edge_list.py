"""Edge lists: `a b`, `a b 2` or `a b {'circuits': 2}`, with or without a header."""

import ast
import re
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import dropwhile
from typing import Any

from optinet.errors import InputError
from optinet.formats.columns import Header
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import SETTING, Link, Parsed
from optinet.formats.headers import MEASURES, named_header, other_header
from optinet.formats.labels import TIME_WORDS, column_name, is_numbered
from optinet.formats.numerals import is_number
from optinet.formats.table import Row, Table, skipped_titles
from optinet.formats.text import quoted

# More than this on one link is more likely a rate or a weight than a count of circuits.
MANY_CIRCUITS = 128

# networkx writes the nodes of a grid as tuples, whose commas and spaces must not split a line.
_TUPLE = re.compile(r'"[^"\n]*"|\{.*|#.*|(?<![^\s,;])(\((?:[^()\n]|\([^()\n]*\))*\))')
_HIDE, _SHOW = str.maketrans(", ", "\ue000\ue001"), str.maketrans("\ue000\ue001", ", ")
# NumPy writes the node 1 as 1.000e+00.
_FLOAT = re.compile(r"\d{1,9}\.\d+(?:e\+0\d)?")
_COUNT = r"\b{}s?(?:_num)?\s*[:=]\s*(\d{{1,9}})\b"


def reading(table: Table) -> Candidate:
    found = Candidate("edge-list", "a list of links")
    header = named_header(table) or _two_node_header(table)
    if header and (header.is_plain or not any(map(TIME_WORDS.search, header.names))):
        return found.given(Strength.STATED, f"line {header.line} names the ends of a link")
    if any(row.cells[-1].endswith("}") for row in table.head):
        return found.given(Strength.STATED, "its lines end in attributes, as networkx writes them")
    return found


def _two_node_header(table: Table) -> Header | None:
    """A header such as `u v` or `node1 node2`. The `a b c` above a square table says nothing."""
    with suppress(InputError):
        header = other_header(table, order_matters=False)
        if header and ("circuits" in header.names or re.match("u$|node", header.names[0])):
            return header
    return None


def with_whole_tuples(table: Table) -> Table:
    if "(" not in table.text or not table.is_file:
        return table
    return Table(
        table.path, _TUPLE.sub(lambda m: m[0].translate(_HIDE) if m[1] else m[0], table.text)
    )


def parse(table: Table, header: Header | None, circuits: str, is_stated: bool) -> Parsed:
    """The lines as links. Numbered nodes come in order, and others as they appear.

    `header` is the user's own, if any, and `circuits` is the attribute that counts circuits.
    `is_stated` says that the user named the format, and so vouches for the columns.
    """
    table = header.table if header else with_whole_tuples(table)
    if header := header or _header(table, circuits):
        rows = list(header.rows(ends := header.ends()))
        links = [_link_by_header(header, ends, row) for row in rows]
        notes = header.notes(range(len(header.cells))) + _note_no_circuits(header, ends, circuits)
    else:
        rows = _below_titles(list(table.rows()))
        if table.separator == " " and not is_stated and '"' not in table.text:
            _check_names_have_no_spaces(table, rows)
        links = [_link(table, row) for row in rows]
        if not is_stated:
            _check_are_links(table, rows)
        notes = skipped_titles(table, rows[0].line) if rows else []
        notes += _name_third_column(rows, links, circuits, is_stated)
    links = [(u.translate(_SHOW), v.translate(_SHOW), data) for u, v, data in links]
    if all(_FLOAT.fullmatch(end) and float(end) % 1 == 0 for link in links for end in link[:2]):
        links = [(f"{float(u):.0f}", f"{float(v):.0f}", data) for u, v, data in links]
    degrees = Counter(end for link in links for end in link[:2])
    if len(links) > 1 and (not header or header.is_given):
        is_apart = degrees[links[0][0]] == degrees[links[0][1]] == 1
        if is_apart or (header and links[0][1] == str(len(links) - 1)):
            notes.append(
                f"Warning: line {rows[0].line} is read as a link, but may be a title, a header or "
                "a line of counts; if so, start it with #."
            )
    nodes = list(degrees)
    if all(node.isdecimal() for node in nodes):
        nodes.sort(key=lambda node: (len(node), node))
    if 0 < (bare := sum(circuits not in link[2] for link in links)) < len(links):
        notes.append(f"No circuits are given for {bare} of the {len(links)} links.")
    for word, found in (("node", len(nodes)), ("edge", len(links))):
        stated = re.search(_COUNT.format(word), table.title)
        if stated and int(stated[1]) not in (found, found / 2 if word == "edge" else found):
            notes.append(f"Warning: the file declares {stated[1]} {word}s but lists {found:,}.")
    return Parsed({node: {} for node in nodes}, links, notes=notes, lines="either")


def _name_third_column(
    rows: list[Row], links: list[Link], circuits: str, is_stated: bool
) -> list[str]:
    """A bare number counts circuits, unless the numbers look like lengths, costs or rates."""
    bare = [link[2] for row, link in zip(rows, links, strict=True) if _has_bare_number(row)]
    values = [attributes["circuits"] for attributes in bare]
    has_fractions = 2 * sum(value % 1 > 0 for value in values) > len(values)
    is_large = len(set(values)) > 2 and max(values) > MANY_CIRCUITS
    is_weight = (has_fractions or is_large) and not is_stated and circuits == "circuits"
    for attributes in bare:
        attributes["weight" if is_weight else circuits] = attributes.pop("circuits")
    if is_weight:
        reason = "fractions" if has_fractions else "large and varied numbers"
        return [
            f"The third column has {reason}, so it is read as a weight, and each link has one "
            'circuit; if it counts circuits, set fabric.circuits_attribute = "weight".'
        ]
    note = (
        "The third column is read as the link's circuits; if it is a weight, add the header "
        "`source target weight`."
    )
    return [note] if bare else []


def _has_bare_number(row: Row) -> bool:
    return len(row.cells) == 3 and is_number(row.cells[2])


def _check_names_have_no_spaces(table: Table, rows: list[Row]) -> None:
    """In `west rack 1` the number may be part of a name. It then counts up, as circuits do not."""
    numbers: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if len(row.cells) == 3 and row.cells[2].isdecimal() and not is_number(row.cells[1]):
            numbers[row.cells[1]].append(row)
    bare = {cell for row in rows for cell in row.cells[: 1 if len(row.cells) == 3 else 2]}
    for word, lines in numbers.items():
        values = {row.cells[2].lstrip("0") for row in lines}
        positive, tails = values - {""}, {row.cells[0] for row in lines}
        is_repeated = len({tuple(row.cells) for row in lines}) > len(tails)
        counts_up = len(values) > 2 and positive == set(map(str, range(1, len(positive) + 1)))
        if word not in bare and (is_repeated or counts_up):
            line, (first, _, number) = lines[0]
            raise table.error(
                f"this could join {quoted(first)} to {quoted(f'{word} {number}')}, or to "
                f"{quoted(word)} with {number} circuits; put names in quotes or separate columns "
                "with commas or tabs, or, if the number counts circuits, "
                + SETTING.advice("edge-list"),
                line,
            )


def _check_are_links(table: Table, rows: list[Row]) -> None:
    """Refuse `k = 4` and `0 -> 1`, and settings such as `Tiers 2`, which join into no network."""
    import networkx as nx

    for line, cells in rows:
        if marks := [cell for cell in cells[:2] if not cell.strip("=:->")]:
            raise table.error(f"{quoted(marks[0])} is not a node; write a link as `a b`", line)
    settings = [re.fullmatch(r"\D{2,}", cells[0]) and is_numbered(cells[1]) for _, cells in rows]
    are_settings = 2 * sum(map(bool, settings)) >= len(rows) > 0
    if are_settings and not nx.is_connected(nx.from_edgelist((c[0], c[1]) for _, c in rows)):
        problem = "these lines look like settings with their values, and not like links"
        raise table.error(f"{problem}; list the fabric's links, one on each line", rows[0].line)


def _header(table: Table, circuits: str) -> Header | None:
    header = named_header(table) or other_header(table, order_matters=False)
    if header is None or header.is_plain:
        return header
    # A comment such as `# u v data` or `# from to count` describes the usual layout.
    is_usual = header.ends() == (0, 1) and len(header.cells) == 3
    is_named = MEASURES.search(header.names[-1]) or header.names[-1] == column_name(circuits)
    has_dicts = any(row.cells[-1].endswith("}") for row in table.head)
    return None if has_dicts or (is_usual and not is_named) else header


def _note_no_circuits(header: Header, ends: tuple[int, int], circuits: str) -> list[str]:
    others = [name for at, name in enumerate(header.names) if name and at not in ends]
    if not others or column_name(circuits) in others:
        return []
    return [
        f"No column is named circuits, so each link has one circuit; if {quoted(others[0])} or "
        "another column counts them, name it in fabric.circuits_attribute."
    ]


def _below_titles(rows: list[Row]) -> list[Row]:
    """Above nodes that are all numbers, words are a title."""
    rest = list(dropwhile(lambda row: not any(map(is_numbered, row.cells[:2])), rows))
    are_numbers = all(is_numbered(cell) for row in rest for cell in row.cells[:2])
    # In `a b 2` the words are nodes after all.
    has_link_above = any(is_number(row.cells[-1]) for row in rows[: len(rows) - len(rest)])
    return rest if rest and are_numbers and not has_link_above else rows


def _link_by_header(header: Header, ends: tuple[int, int], row: Row) -> Link:
    table, names = header.table, header.names
    attributes: dict[str, Any] = {}
    for at, (name, cell) in enumerate(zip(names, row.cells, strict=False)):
        if at not in ends and name and cell:
            is_amount = name == "circuits" or (is_number(cell) and not cell.startswith("-"))
            attributes[name] = _amount(table, row.line, cell, name) if is_amount else cell
    return _checked(table, row.line, (row.cells[ends[0]], row.cells[ends[1]], attributes))


def _link(table: Table, row: Row) -> Link:
    line, cells = row
    attributes = {}
    if len(cells) > 2 and cells[2].startswith("{"):
        attributes = _literal_attributes(table, line, table.separator.join(cells[2:]))
    elif len(cells) == 3:
        attributes = {"circuits": _amount(table, line, cells[2], "circuits")}
    elif len(cells) != 2:
        layout = "a link's `from to` or `from to circuits` (quote names that have spaces)"
        raise table.wrong_width(row, layout)
    return _checked(table, line, (cells[0], cells[1], attributes))


def _checked(table: Table, line: int, link: Link) -> Link:
    if not link[0] or not link[1]:
        raise table.error("one end of the link is empty; name both", line)
    return link


def _amount(table: Table, line: int, cell: str, name: str) -> float:
    numerator, denominator = table.exact(line, cell, name)
    return numerator if denominator == 1 else numerator / denominator


def _literal_attributes(table: Table, line: int, text: str) -> dict[str, Any]:
    try:
        return {str(key): value for key, value in ast.literal_eval(text).items()}
    except (ValueError, SyntaxError, TypeError, AttributeError, MemoryError, RecursionError):
        problem = f"{quoted(text)} is not a dict of plain values; write it like {{'circuits': 2}}"
        raise table.error(problem, line) from None
