"""Graphviz's DOT, by the grammar at https://graphviz.org/doc/info/lang.html.

The Python libraries either need Graphviz itself, or reject parts of the language and leave its
rules for defaults, subgraphs and repeated edges to the caller.
"""

import re
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

from optinet.errors import InputError
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import MAX_LINKS, Attributes, Link, Parsed, typed
from optinet.formats.table import Table
from optinet.formats.text import quoted

MAX_DEPTH = 100

_SPACE = r"(?:\s|//.*|\#.*|/\*(?s:.*?)\*/)*+"
_STRING = r'"(?:[^"\\]|\\(?s:.))*+"'
_OPENING = re.compile(
    rf"{_SPACE}(?:strict\b{_SPACE})?(?:di)?graph\b{_SPACE}(?:{_STRING}|[\w.-]+)?{_SPACE}\{{", re.I
)
_TOKEN = re.compile(rf"{_SPACE}(?:({_STRING})|(-?[\w.\x80-\U0010ffff]+)|(--|->|.|))")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")


def reading(table: Table) -> Candidate | None:
    if _OPENING.match(table.text[:16384]):
        evidence = "it opens with `graph {` or `digraph {`"
        return Candidate("dot", "Graphviz DOT", Strength.STATED, evidence)
    return None


def parse(table: Table) -> Parsed:
    return _Parser(table).graph()


@dataclass
class _Subgraph:
    """A subgraph that is opened again by its name still has its defaults and its nodes."""

    defaults: dict[str, ChainMap[str, Any]]
    parents: tuple["_Subgraph", ...] = ()
    nodes: dict[str, None] = field(default_factory=dict)
    children: dict[str, "_Subgraph"] = field(default_factory=dict)


class _Parser:
    def __init__(self, table: Table) -> None:
        self._table, self._tokens = table, _tokens(table.text)
        self._kind, self._text, self._at = next(self._tokens)
        self._is_strict = self._take("strict") is not None
        self._is_directed = self._kind == "digraph"
        self._nodes: dict[str, Attributes] = {}
        self._edges: dict[object, Link] = {}
        self._edges_named = 0

    def graph(self) -> Parsed:
        self._expect("digraph" if self._is_directed else "graph")
        self._take("name")
        self._body(_Subgraph({kind: ChainMap() for kind in ("node", "edge", "graph")}))
        if self._kind != "end":
            raise self._error("the end of the file, since it must hold exactly one graph")
        links = []
        for tail, head, data in self._edges.values():
            links.append((tail, head, _set_in(data)))
            if self._is_directed and data.get("dir") in ("both", "none"):
                links.append((head, tail, _set_in(data)))
        nodes = {node: _set_in(data) for node, data in self._nodes.items()}
        return Parsed(nodes, links, self._is_directed)

    def _body(self, graph: _Subgraph) -> None:
        self._expect("{")
        while self._take("}") is None:
            if (kind := self._kind) in graph.defaults:
                self._expect(kind)
                graph.defaults[kind].update(self._attributes())
            elif kind != ";":
                self._statement(graph)
            self._take(";")

    def _statement(self, graph: _Subgraph) -> None:
        name = self._take("name")
        if name is not None and self._take("=") is not None:
            self._expect("name")
            return
        ends = [self._end(graph, name)]
        while self._take("->" if self._is_directed else "--") is not None:
            ends.append(self._end(graph, self._take("name")))
        attributes = self._attributes()
        for node in ends[0] if len(ends) == 1 and name is not None else ():
            self._nodes[node].update(attributes)
        key = attributes.pop("key", None)
        for tails, heads in pairwise(ends):
            self._edges_named += len(tails) * len(heads)
            if self._edges_named > MAX_LINKS:
                raise self._table.past_limit(MAX_LINKS, "links")
            for pair in product(tails, heads):
                # A strict graph has one edge for each pair, and any graph has one for each key.
                mark = None if self._is_strict else object() if key is None else key
                edge = mark, pair if self._is_directed else frozenset(pair)
                link = self._edges.setdefault(edge, (*pair, dict(graph.defaults["edge"])))
                link[2].update(attributes)

    def _end(self, graph: _Subgraph, name: str | None) -> list[str] | dict[str, None]:
        """The nodes of a list that begins with `name`, or else those of a subgraph."""
        if name is None:
            return self._subgraph(graph).nodes
        names = []
        while name is not None:
            names.append(name)
            self._nodes.setdefault(name, dict(graph.defaults["node"]))
            for each in (*graph.parents, graph):
                each.nodes[name] = None
            while self._take(":") is not None:  # A port says only where the edge is drawn.
                self._expect("name")
            name = None if self._take(",") is None else self._expect("name")
        return names

    def _subgraph(self, parent: _Subgraph) -> _Subgraph:
        if self._kind not in ("subgraph", "{"):
            raise self._error("a node or a subgraph")
        if len(parent.parents) >= MAX_DEPTH:
            raise self._table.past_limit(MAX_DEPTH, "levels of subgraphs")
        defaults = {kind: values.new_child() for kind, values in parent.defaults.items()}
        graph = _Subgraph(defaults, (*parent.parents, parent))
        if self._take("subgraph") is not None and (name := self._take("name")) is not None:
            graph = parent.children.setdefault(name, graph)
        self._body(graph)
        return graph

    def _attributes(self) -> Attributes:
        attributes = {}
        while self._take("[") is not None:
            while self._take("]") is None:
                name = self._expect("name")
                attributes[name] = True if self._take("=") is None else typed(self._expect("name"))
                if self._take(",") is None:
                    self._take(";")
        return attributes

    def _take(self, kind: str) -> str | None:
        """The next token's text if it is of this `kind`, and otherwise None."""
        if self._kind != kind:
            return None
        text = self._text
        self._kind, self._text, self._at = next(self._tokens)
        while kind == "name" and self._kind == "+":
            self._kind, more, self._at = next(self._tokens)
            if self._kind != "name":
                raise self._error("text after the +")
            text += more
            self._kind, self._text, self._at = next(self._tokens)
        return text

    def _expect(self, kind: str) -> str:
        if (text := self._take(kind)) is None:
            raise self._error("a name" if kind == "name" else f"`{kind}`")
        return text

    def _error(self, expected: str) -> InputError:
        found = "the file ends" if self._kind == "end" else f"it has {quoted(self._text)}"
        problem = f"this is not valid DOT: it needs {expected}, but {found}"
        line = self._table.text.count("\n", 0, self._at) + 1
        return self._table.error(f"{problem}; correct it, or export it again", line)


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Each token's kind, text and place. The kind of a keyword or a mark is the token itself."""
    at = 0
    while match := _TOKEN.match(text, at):
        (string, word, mark), at = match.groups(), match.end()
        if string:
            yield "name", string[1:-1].replace('\\"', '"').replace("\\\n", ""), at
        elif word:
            yield word.lower() if word.lower() in _KEYWORDS else "name", word, at
        elif mark == "<":  # An HTML label runs to the matching bracket.
            start, depth = at - 1, 1
            while depth and at < len(text):
                depth += (text[at] == "<") - (text[at] == ">")
                at += 1
            yield "name", text[start:at], at
        else:
            yield mark or "end", mark, at


def _set_in(attributes: Attributes) -> Attributes:
    r"""To Graphviz an empty value is no value, and the label `\N` is the node's id."""
    return {name: value for name, value in attributes.items() if value not in ("", "\\N")}
