"""What every format of graph is read into, and the checks that several of them share."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from optinet.errors import InputError
from optinet.formats.evidence import Setting
from optinet.formats.numerals import is_plain
from optinet.formats.table import Table
from optinet.formats.text import quoted

MAX_NODES = 1_000_000
MAX_LINKS = 1_000_000
"""For the formats in which a short file can stand for very many links."""
SETTING = Setting("fabric.file_format", "--file-format")

Attributes = dict[str, Any]
Link = tuple[Any, Any, Attributes]


@dataclass
class Parsed:
    """A graph as the file has it. `nodes` maps each id to its attributes."""

    nodes: dict[Any, Attributes]
    links: list[Link]
    directed: bool = False
    notes: list[str] = field(default_factory=list)
    evidence: list[str] = field(default_factory=list)
    attributes: Attributes = field(default_factory=dict)
    lines: Literal["as stated", "one-way", "either"] = "as stated"
    """Unless the format states the direction, a line may be a link or just one direction of it."""

    @classmethod
    def of_networkx(cls, graph: Any) -> "Parsed":
        links = list(graph.edges(data=True))
        return cls(dict(graph.nodes.items()), links, graph.is_directed(), attributes=graph.graph)


@contextmanager
def parser_errors(table: Table, format: str) -> Iterator[None]:
    """Turns any exception that a library raises for a malformed file into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{error} is missing or wrong" if isinstance(error, KeyError) else str(error)
        place = re.search(r"(?:line[ :]|at \()(\d+)", cause)
        problem = f"this is not valid {format} ({cause[:120]}); correct it, or export it again"
        raise table.error(problem, int(place[1]) if place else None) from None


def check_ids(table: Table, ids: list[Any], link_ends: list[Any]) -> None:
    counts = Counter(ids)
    for node, count in counts.items():
        if count > 1:
            raise table.error(f"{count} nodes have the id {quoted(node)}; give each its own")
    for end in link_ends:
        if end not in counts:
            raise table.error(f"a link ends at {end!r:.40}, but no node has that id; add the node")


def count_of_nodes(table: Table, line: int, cell: str) -> int:
    count = table.whole(line, cell, "the count of nodes")
    if count > MAX_NODES:
        raise table.past_limit(MAX_NODES, "nodes", line)
    return count


def named(names: Iterable[str], cells: Iterable[str]) -> Attributes:
    """The `cells` as attributes with these `names`, as far as both go."""
    return dict(zip(names, map(typed, cells), strict=False))


def typed(text: str) -> Any:
    """An attribute's value: a number if it is written as one."""
    if not is_plain(text):
        return text
    return int(float(text)) if float(text).is_integer() else float(text)
