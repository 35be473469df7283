"""Edge lists: `a b`, `a b 2` or `a b {'circuits': 2}`, with or without a header."""

import ast
import re
from collections import Counter, defaultdict
from itertools import dropwhile
from typing import Any

from optinet.formats.evidence import Reading, Strength
from optinet.formats.graphs.parsed import SETTING, Link, Parsed
from optinet.formats.labels import column_name, endpoint_columns, look_alikes, names_endpoints
from optinet.formats.numerals import is_number
from optinet.formats.table import Row, Table, skipped_titles
from optinet.formats.text import quoted

# More than this on one link is more likely a rate or a weight than a count of circuits.
MANY_CIRCUITS = 128

_OTHER_HEADERS = (["u", "v"], ["node1", "node2"], ["node_1", "node_2"], ["node_a", "node_b"])
# networkx writes the nodes of a grid as tuples, whose commas and spaces must not split a line.
_TUPLE = re.compile(r'"[^"\n]*"|\{.*|#.*|(?<![^\s,;])(\((?:[^()\n]|\([^()\n]*\))*\))')
_HIDE, _SHOW = str.maketrans(", ", "\ue000\ue001"), str.maketrans("\ue000\ue001", ", ")
_COUNT = r"\b{}s?(?:_num)?\s*[:=]\s*(\d{{1,9}})\b"


def reading(table: Table) -> Reading:
    found = Reading("edge-list", "a list of links")
    if header := _header(table.head):
        return found.given(Strength.STATED, f"line {header.line} names the ends of a link")
    if any(row.cells[-1].endswith("}") for row in table.head):
        return found.given(Strength.STATED, "its lines end in attributes, as networkx writes them")
    return found


def parse(table: Table, is_stated: bool) -> Parsed:
    """The lines as links. Numbered nodes come in order, and others as they appear.

    `is_stated` says that the user named the format, and so vouches for the columns.
    """
    if "(" in table.text:
        hidden = _TUPLE.sub(lambda m: m[0].translate(_HIDE) if m[1] else m[0], table.text)
        table = Table(table.path, hidden)
    rows = list(table.rows())
    header = _header(rows)
    if header:
        links = [_link_by_header(table, header, row) for row in rows if row.line > header.line]
        notes = [f"Line {header.line} is read as the header.", *skipped_titles(table, header.line)]
    else:
        rows = _below_titles(rows)
        if table.separator == " " and not is_stated and '"' not in table.text:
            _check_names_have_no_spaces(table, rows)
        links = [_link(table, row) for row in rows]
        notes = skipped_titles(table, rows[0].line) if rows else []
        notes += _name_third_column(rows, links, is_stated)
    links = [(u.translate(_SHOW), v.translate(_SHOW), data) for u, v, data in links]
    degrees = Counter(end for link in links for end in link[:2])
    if not header and len(links) > 1 and degrees[links[0][0]] == degrees[links[0][1]] == 1:
        notes.append(
            f"Warning: line {rows[0].line} is read as a link whose ends have no other links; "
            "if it is a title or a header, start it with #."
        )
    nodes = list(degrees)
    if all(node.isdecimal() for node in nodes):
        nodes.sort(key=lambda node: (len(node), node))
    if 0 < (bare := sum("circuits" not in link[2] for link in links)) < len(links):
        notes.append(f"No circuits are given for {bare} of the {len(links)} links.")
    for word, found in (("node", len(nodes)), ("edge", len(links))):
        stated = re.search(_COUNT.format(word), table.title)
        if stated and int(stated[1]) not in (found, found / 2 if word == "edge" else found):
            notes.append(f"Warning: the file declares {stated[1]} {word}s but lists {found:,}.")
    return Parsed({node: {} for node in nodes}, links, notes=notes + look_alikes(nodes))


def _name_third_column(rows: list[Row], links: list[Link], is_stated: bool) -> list[str]:
    """A bare number counts circuits, unless the numbers look like lengths, costs or rates."""
    bare = [link[2] for row, link in zip(rows, links, strict=True) if _has_bare_number(row)]
    values = [attributes["circuits"] for attributes in bare]
    has_fractions = 2 * sum(value % 1 > 0 for value in values) > len(values)
    is_large = len(set(values)) > 2 and max(values) > MANY_CIRCUITS
    if (has_fractions or is_large) and not is_stated:
        for attributes in bare:
            attributes["weight"] = attributes.pop("circuits")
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


def _header(rows: list[Row]) -> Row | None:
    for row in rows[:20]:
        names = [column_name(cell) for cell in row.cells]
        if names_endpoints(row.cells) or names[:2] in _OTHER_HEADERS or "circuits" in names:
            # In `u v`, `v w` the first line is a link like any other.
            later = {cell for other in rows if other.line > row.line for cell in other.cells[:2]}
            if later.isdisjoint(row.cells[:2]) and "{" not in "".join(row.cells):
                return row
    return None


def _below_titles(rows: list[Row]) -> list[Row]:
    """Above nodes that are all numbers, words are a title."""
    rest = list(dropwhile(lambda row: not any(map(is_number, row.cells[:2])), rows))
    is_numbered = all(is_number(cell) for row in rest for cell in row.cells[:2])
    # In `a b 2` the words are nodes after all.
    has_link_above = any(is_number(row.cells[-1]) for row in rows[: len(rows) - len(rest)])
    return rest if rest and is_numbered and not has_link_above else rows


def _link_by_header(table: Table, header: Row, row: Row) -> Link:
    names = [column_name(cell) for cell in header.cells]
    ends = (0, 1)
    if names_endpoints(header.cells):
        ends = endpoint_columns(header.cells)
    elif "circuits" in names[:2]:
        raise table.error("a link needs two ends; write source,target,circuits", header.line)
    if not max(ends) < len(row.cells) <= len(names):
        raise table.wrong_width(row, quoted(",".join(header.cells)))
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
