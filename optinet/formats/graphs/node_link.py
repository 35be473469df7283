"""Node-link JSON, as networkx and D3 write it."""

import json
import re
from typing import Any

from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Parsed, check_ids, parser_errors
from optinet.formats.table import Table


def reading(table: Table) -> Candidate | None:
    if re.match(r"(?:\s*//.*\n)*+\s*\{", table.text[:4096]):
        return Candidate("node-link", "node-link JSON", Strength.STATED, "it is a JSON object")
    return None


def parse(table: Table) -> Parsed:
    with parser_errors(table, "node-link"):
        data = json.loads(re.sub(r"(?m)^[ \t]*//.*", "", table.text))
        data = {key.lower(): value for key, value in data.items()}
        if "nodes" not in data or ("links" in data) == ("edges" in data):
            raise table.error(
                'node-link JSON needs "nodes", and either "links" or "edges"; give both'
            )
        if data.get("directed", False) not in (True, False):
            raise table.error('"directed" is neither true nor false; write one, with no quotes')
        # Where nodes have no id, links refer to them by position.
        nodes = [node if isinstance(node, dict) else {"id": node} for node in data["nodes"]]
        ids = [_hashable(node.pop("id", at)) for at, node in enumerate(nodes)]
        links = [
            (_hashable(link.pop("source")), _hashable(link.pop("target")), link)
            for link in data["links" if "links" in data else "edges"]
        ]
        for *_, attributes in links:
            attributes.pop("key", None)  # networkx's own numbering of parallel links
        check_ids(table, ids, [end for link in links for end in link[:2]])
        if None in ids:
            raise table.error("a node's id is null; give it a name or a number")
        return Parsed(
            dict(zip(ids, nodes, strict=True)),
            links,
            bool(data.get("directed")),
            attributes=dict(data.get("graph") or {}),
        )


def _hashable(node: Any) -> Any:
    """JSON turns a tuple, such as a torus's (x, y), into a list."""
    return tuple(map(_hashable, node)) if isinstance(node, list) else node
