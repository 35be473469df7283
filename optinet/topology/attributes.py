"""The two attributes that are read from a graph, in any letter case: `tor` and `circuits`."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import networkx as nx

from optinet.errors import InputError

Attributes = Mapping[Any, Any]

MAX_CIRCUITS = 10**6
_MARKS = {"true": True, "yes": True, "1": True, "1.0": True}
_MARKS |= dict.fromkeys(["false", "no", "0", "0.0", "none", ""], False)


def is_tor(node: Hashable, data: Attributes) -> bool | None:
    """None if the node does not say."""
    if (name := _spelling("tor", data)) is None:
        return None
    if (mark := str(data[name]).lower()) not in _MARKS:
        raise InputError(
            f"fabric: node {node} has {name} = {reprlib.repr(data[name])}; give true or false"
        )
    return _MARKS[mark]


def circuits_of(tail: Hashable, head: Hashable, data: Attributes, attribute: str) -> int:
    if (name := _spelling(attribute, data)) is None:
        return 1
    try:
        number = float(data[name])  # Some file formats hold every attribute as text.
    except (TypeError, ValueError, OverflowError):
        number = -1.0
    if not (number.is_integer() and 0 <= number <= MAX_CIRCUITS):
        raise InputError(
            f"fabric: link {tail} – {head} has {name} = {reprlib.repr(data[name])}; give a whole "
            f"number of circuits from 0 to {MAX_CIRCUITS:,}, not a bit rate"
        )
    return int(number)


def attribute_notes(graph: nx.Graph[Any], circuits: str) -> list[str]:
    """A note for each attribute that seems meant to be read, but is not."""
    nodes, links = graph.nodes.values(), [data for *_, data in graph.edges(data=True)]
    has_circuits = any(_spelling(circuits, data) for data in links)
    if not has_circuits and circuits != "circuits":
        found = sorted({str(name) for data in links for name in data})
        raise InputError(
            f"fabric.circuits_attribute: no link has the attribute {circuits!r}; "
            + (f"choose from {', '.join(found)}" if found else "remove the key")
        )
    notes = [
        f"Some links have `{name}`, which is not read, because a link carries its `{circuits}` or "
        f'else one circuit; to read `{name}` instead, set fabric.circuits_attribute = "{name}".'
        for name in _unread(links, circuits)
        if _resembles(name, circuits) or (name.lower() == "capacity" and not has_circuits)
    ]
    marks = [f"`{name}`" for name in _unread(nodes, "tor") if _resembles(name, "tor")]
    if not any(_spelling("tor", data) for data in nodes):
        texts = {item for data in nodes for item in data.items() if isinstance(item[1], str)}
        marks += sorted(f'`{key}="{text}"`' for key, text in texts if text.lower() == "tor")
    notes += [
        f"Some nodes have {mark}, which is not read. Mark each ToR with `tor=True`; if no node is "
        "marked, every node is a ToR."
        for mark in marks
    ]
    if not has_circuits and any(_spelling(circuits, data) for data in (graph.graph, *nodes)):
        notes.append(f"`{circuits}` is read only on links, so each link carries one circuit.")
    return notes


def _spelling(wanted: str, data: Attributes) -> Any:
    """The name under which `data` has the attribute, or None. The exact spelling comes first."""
    if wanted in data:
        return wanted
    return next((name for name in data if str(name).strip().lower() == wanted.lower()), None)


def _unread(owners: Iterable[Attributes], wanted: str) -> list[str]:
    return sorted({str(name) for data in owners for name in {*data} - {_spelling(wanted, data)}})


def _resembles(name: str, wanted: str) -> bool:
    """As `circuit`, `numCircuits` and `cicruits` resemble `circuits`, and `isToR` does `tor`."""
    whole = re.sub(r"^is[\W_]*", "", name.lower())
    words = [whole, *re.findall("[a-z]+", whole)]
    if len(wanted) < 5:  # Too many other words differ from a short one by a letter.
        return bool({wanted.lower(), f"{wanted.lower()}s"} & {*words})
    return bool(get_close_matches(wanted.lower(), words, cutoff=0.75))
