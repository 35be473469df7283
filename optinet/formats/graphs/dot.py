"""Graphviz's DOT, parsed by pydot."""

import re
from collections.abc import Mapping
from itertools import product
from typing import Any

from optinet.formats.evidence import Reading, Strength
from optinet.formats.graphs.parsed import MAX_LINKS, Attributes, Parsed, parser_errors, typed
from optinet.formats.table import Table
from optinet.formats.text import needs_extra

# pydot is slow, and twice as slow again for each level of subgraphs.
MAX_DOT_CHARACTERS = 256 * 2**10

_OPENING = re.compile(
    r'(?:\s|//.*|#.*|/\*(?s:.*?)\*/)*+(?:strict\s+)?(di)?graph\b\s*(?:"[^"]*"|[\w.-]+)?\s*\{', re.I
)
_NAME = re.compile(r'"(?:[^"\\]|\\.)*"|<.*>|[^:]*', re.DOTALL)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"', re.DOTALL)


def reading(table: Table) -> Reading | None:
    if _OPENING.match(table.text[:16384]):
        return Reading(
            "dot", "Graphviz DOT", Strength.STATED, "it opens with `graph {` or `digraph {`"
        )
    return None


def parse(table: Table) -> Parsed:
    if _work(table.text[: MAX_DOT_CHARACTERS + 1]) > MAX_DOT_CHARACTERS:
        raise table.error(
            f"the file is past DOT's limit of {MAX_DOT_CHARACTERS // 2**10} KiB, where text counts "
            "double for each subgraph that it is inside; convert it to GraphML"
        )
    with parser_errors(table, "DOT"):
        with needs_extra(table.path, "DOT"):
            from pydot.dot_parser import graphparser

        # pydot's own entry point prints its errors, and ignores what follows the first graph.
        graphs = graphparser.parse_string(table.text, parse_all=True)
        if len(graphs) != 1:
            raise table.error("a DOT file must hold exactly one graph; keep only the fabric")
        graph = graphs[0].obj_dict
        parsed = Parsed({}, [], graph["type"].lower() == "digraph")
        _walk(table, graph, {"node": {}, "edge": {}}, parsed)
    if graph["strict"]:
        key = tuple if parsed.directed else frozenset
        parsed.links = list({key(link[:2]): link for link in parsed.links}.values())
    for attributes in parsed.nodes.values():
        if attributes.get("label") == "\\N":  # Graphviz's way to say "the node's id".
            del attributes["label"]
    return parsed


def _work(text: str) -> int:
    """The length of `text`, with what lies inside subgraphs counted as pydot's time grows."""
    depth, work = 0, len(text)
    for piece in re.split(r"([{}])", _STRING.sub("", text)):
        depth += (piece == "{") - (piece == "}")
        work += len(piece) * (2 ** min(max(depth - 1, 0), 30) - 1)
    return work


def _walk(
    table: Table, graph: Mapping[str, Any], defaults: dict[str, Attributes], parsed: Parsed
) -> list[str]:
    """Add a graph's statements to `parsed` in order, and return the nodes that they name."""
    defaults, named = dict(defaults), list[str]()

    def nodes_at(end: Any) -> list[str]:
        if isinstance(end, Mapping):
            found = _walk(table, end, defaults, parsed)
        else:
            found = [_name(str(end))]
            parsed.nodes.setdefault(found[0], dict(defaults["node"]))
        named.extend(found)
        return found

    groups = (group for kind in ("nodes", "edges", "subgraphs") for group in graph[kind].values())
    for item in sorted((item for group in groups for item in group), key=lambda i: i["sequence"]):
        attributes = {key: _value(value) for key, value in item["attributes"].items()}
        if item["type"] == "edge":
            attributes = defaults["edge"] | attributes
            for tail, head in product(*map(nodes_at, item["points"])):
                parsed.links.append((tail, head, attributes))
                if parsed.directed and attributes.get("dir") in ("both", "none"):
                    parsed.links.append((head, tail, attributes))
                if len(parsed.links) > MAX_LINKS:
                    raise table.past_limit(MAX_LINKS, "links")
        elif item["type"] != "node":
            nodes_at(item)
        elif (keyword := item["name"].lower()) in defaults:
            defaults[keyword] = defaults[keyword] | attributes
        elif keyword != "graph":
            parsed.nodes[nodes_at(item["name"])[0]].update(attributes)
    return list(dict.fromkeys(named))


def _name(text: str) -> str:
    """A node's id, without its quotes and its port."""
    return _unquoted(next(_NAME.finditer(text))[0])


def _value(text: Any) -> Any:
    return True if text is None else typed(_unquoted(str(text)))


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if _STRING.fullmatch(text) else text
