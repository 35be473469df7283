"""One rank's Chakra file, as nodes in an order that their dependencies allow."""

import heapq
import json
import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.formats.table import MAX_WHOLE
from optinet.formats.text import file_error, quoted, read_bytes
from optinet.formats.traces.chakra import wire

MAX_NODES = 1_000_000
MAX_DEPENDENCIES = 10_000_000
OPERATIONS = (
    *("allreduce", "reduce", "allgather", "gather", "scatter", "broadcast", "alltoall"),
    *("reducescatter", "reducescatter", "barrier"),
)
"""By `comm_type`."""

_REACH = 8192
_METADATA, _COMPUTE, _SEND, _RECEIVE, _COLLECTIVE = 1, 4, 5, 6, 7
_ID, _NAME, _TYPE, _CONTROL, _DATA, _DURATION, _INPUTS, _ATTRIBUTE = 1, 2, 3, 4, 5, 7, 8, 10


class Node(NamedTuple):
    """`after` has the positions of the nodes that it waits for. A `join` takes no time."""

    id: int
    name: str
    kind: Literal["compute", "send", "receive", "collective", "join"] = "join"
    after: tuple[int, ...] = ()
    micros: int = 0
    num_ops: int = 0
    is_on_cpu: bool = False
    size: int = 0
    peer: int = 0
    tag: int = 0
    operation: str = ""
    group: str = ""

    def __str__(self) -> str:
        return f"node {self.id} ({quoted(self.name)})" if self.name else f"node {self.id}"


class RankFile:
    """`remarks` counts, under a sentence for each, what is left out or played in another way."""

    def __init__(self, path: Path) -> None:
        self.path, self.remarks = path, Counter[str]()
        self.groups: dict[str, Any] = {}
        """Those that PyTorch has recorded in the file."""
        self.nodes: list[Node] = []
        self._attribute = lru_cache(maxsize=4096)(wire.attribute)
        self._data: list[list[int]] = []
        self._control: list[list[int]] = []
        self._read(read_bytes(path))
        self._sort(self._dependencies())
        del self._attribute, self._data, self._control

    def _read(self, data: bytes) -> None:
        records, dependencies = wire.messages(data), 0
        try:
            head = dict(wire.fields(next(records, b"")))
            is_headless = any(isinstance(head.get(field), int) for field in (_ID, _TYPE))
            for record in () if is_headless else records:
                self._add(record)
                dependencies += len(self._data[-1]) + len(self._control[-1])
                if len(self.nodes) > MAX_NODES or dependencies > MAX_DEPENDENCIES:
                    break
            else:
                dependencies = 0
        except ValueError as error:
            problem = f"after {len(self.nodes):,} nodes, this Chakra trace cannot be read: {error}"
            raise file_error(self.path, f"{problem}; copy or convert it again") from None
        if dependencies or len(self.nodes) > MAX_NODES:
            limits = f"{MAX_NODES:,} nodes and {MAX_DEPENDENCIES:,} dependencies"
            raise file_error(self.path, f"it is past the limit of {limits}; trace fewer steps")
        if is_headless:
            raise file_error(
                self.path,
                "it does not begin with metadata, so it may have Chakra's first schema, whose "
                "fields mean other things; make it again with Chakra 0.0.4 or later",
            )
        if not self.nodes:
            raise file_error(self.path, "this Chakra trace has no nodes; copy or convert it again")

    def _add(self, record: bytes) -> None:
        single: dict[int, Any] = {}
        attributes: dict[str, Any] = {}
        waits: dict[int, list[int]] = {_DATA: [], _CONTROL: []}
        for number, value in wire.fields(record):
            if number in waits:
                waits[number] += wire.numbers(value)
            elif isinstance(value, int) != (number in (_ID, _TYPE, _DURATION)):
                if number in (_ID, _NAME, _TYPE, _DURATION, _INPUTS, _ATTRIBUTE):
                    raise ValueError(f"field {number} of a node has the wrong type")
            elif number == _ATTRIBUTE:
                name, attributes[name] = self._attribute(value)
            else:
                single[number] = value
        # Tables and plots show a name on one line.
        name = "".join(filter(str.isprintable, wire.text(single.get(_NAME, b"")[:200])))
        node = Node(single.get(_ID, 0), name, micros=single.get(_DURATION, 0))
        if single.get(_TYPE) == _METADATA:
            self._note_groups(single.get(_INPUTS, b""))
        else:
            node = self._interpret(node, single.get(_TYPE, 0), attributes)
        self.nodes.append(node)
        self._data.append(waits[_DATA])
        self._control.append(waits[_CONTROL])

    def _interpret(self, node: Node, node_type: int, attributes: dict[str, Any]) -> Node:
        def whole(name: str, least: int = 0, most: float = MAX_WHOLE) -> int:
            value = attributes.get(name, 0)
            if not (isinstance(value, int | float) and least <= value <= most and value % 1 == 0):
                raise ValueError(f"{node} has {quoted(value)} as its {name}")
            return int(value)

        is_on_cpu = bool(attributes.get("is_cpu_op"))
        if node_type not in (_COMPUTE, _SEND, _RECEIVE, _COLLECTIVE):
            self.remarks["Memory accesses and nodes of unknown types take no time"] += 1
            return node
        if node_type != _COMPUTE and is_on_cpu and "comm_size" not in attributes:
            self.remarks["Calls to communicate that have no size only keep the CPU busy"] += 1
            node_type = _COMPUTE
        if node_type == _COMPUTE:
            num_ops = 0 if node.micros else whole("num_ops", most=1e30)
            return node._replace(kind="compute", num_ops=num_ops, is_on_cpu=is_on_cpu)
        node = node._replace(size=whole("comm_size"))
        if node_type == _COLLECTIVE:
            if isinstance(dims := attributes.get("involved_dim"), list) and not all(dims):
                self.remarks["Collectives whose involved_dim is ignored span their group"] += 1
            operation = OPERATIONS[whole("comm_type", most=len(OPERATIONS) - 1)]
            if not node.size and operation != "barrier":
                self.remarks["Collectives that have no size send empty messages"] += 1
            group = str(attributes.get("pg_name", ""))
            return node._replace(kind="collective", operation=operation, group=group)
        peer = "comm_dst" if node_type == _SEND else "comm_src"
        if peer not in attributes:
            raise ValueError(f"{node} has no {peer} to name the other rank")
        node = node._replace(peer=whole(peer), tag=whole("comm_tag", -(2**63), math.inf))
        return node._replace(kind="send" if node_type == _SEND else "receive")

    def _note_groups(self, inputs: bytes) -> None:
        """PyTorch writes a list of its groups as JSON, inside the text of a Python list."""
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            for group in json.loads(wire.text(dict(wire.fields(inputs))[1])[2:-2]):
                if group["ranks"] and group["pg_name"] != "0":  # Otherwise it has every rank.
                    self.groups[str(group["pg_name"])] = group["ranks"]

    def _dependencies(self) -> list[set[int]]:
        position = {node.id: at for at, node in enumerate(self.nodes)}
        if len(position) < len(self.nodes):
            twice = next(node for at, node in enumerate(self.nodes) if position[node.id] != at)
            raise file_error(self.path, f"two nodes have the id {twice.id}; give each its own")
        data, control = (
            [{position[other] for other in others if other in position} for others in waits]
            for waits in (self._data, self._control)
        )
        self.remarks["Dependencies on nodes that are not in the file are left out"] += sum(
            other not in position for others in self._data + self._control for other in others
        )
        # PyTorch's converter gives a node's caller as its control dependency. That may be the node
        # itself, or one that waits for it. Only a cycle of data dependencies is a real fault.
        both = [first | second for first, second in zip(data, control, strict=True)]
        part = strong_parts(len(both), _edges(both)).tolist()
        kept = [{b for b in others if part[a] != part[b]} for a, others in enumerate(control)]
        left_out = sum(map(len, control)) - sum(map(len, kept))
        self.remarks["Control dependencies that lie on a cycle are left out"] += left_out
        return [first | second for first, second in zip(data, kept, strict=True)]

    def _order(self, waits: Sequence[set[int]]) -> list[int]:
        """As in ASTRA-sim, the lowest id goes first among the nodes that are ready."""
        missing, followers, order = [*map(len, waits)], defaultdict(list), []
        for later, earlier in _edges(waits):
            followers[earlier].append(later)
        ready = sorted((node.id, at) for at, node in enumerate(self.nodes) if not missing[at])
        while ready:
            order.append(heapq.heappop(ready)[1])
            for later in followers[order[-1]]:
                missing[later] -= 1
                if not missing[later]:
                    heapq.heappush(ready, (self.nodes[later].id, later))
        if len(order) < len(waits):
            cycle = [str(self.nodes[at]) for at in on_cycle(len(waits), _edges(waits))]
            raise file_error(self.path, cycle_problem(cycle))
        return order

    def _sort(self, waits: Sequence[set[int]]) -> None:
        """A real trace lists fifty times the dependencies that it needs, so implied ones go.

        Bit d of a node's `ancestors` is set if it waits, in any way, for the node d places earlier.
        """
        order, nodes = self._order(waits), self.nodes
        place = {at: index for index, at in enumerate(order)}
        self.nodes, ancestors, window = [], deque[int](maxlen=_REACH), 2**_REACH - 1
        for index, at in enumerate(order):
            needed, implied = [], 0
            for distance in sorted(index - place[other] for other in waits[at]):
                if not implied >> distance & 1:
                    needed.append(index - distance)
                    implied |= (ancestors[-distance] | 1) << distance if distance < _REACH else 0
            ancestors.append(implied & window)
            self.nodes.append(nodes[at]._replace(after=tuple(needed)))


def strong_parts(count: int, edges: Sequence[tuple[int, int]]) -> NDArray[np.int32]:
    """A label for each of `count` nodes, which two share if each waits for the other."""
    from scipy.sparse import coo_array, csgraph

    pairs = np.array(edges, dtype=np.int64).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return csgraph.connected_components(graph, connection="strong")[1]


def on_cycle(count: int, edges: Sequence[tuple[int, int]]) -> list[int]:
    """Some nodes that all wait for one another, if there are any."""
    part = strong_parts(count, edges).tolist()
    label = next((part[a] for a, b in edges if part[a] == part[b]), None)
    return [at for at, own in enumerate(part) if own == label]


def cycle_problem(cycle: Sequence[str]) -> str:
    more = f" and {len(cycle) - 4:,} more" if len(cycle) > 4 else ""
    shown = ", ".join(cycle[:4]) + more
    return f"these nodes wait for one another in a cycle: {shown}; remove one of their dependencies"


def _edges(waits: Sequence[set[int]]) -> list[tuple[int, int]]:
    return [(later, earlier) for later, others in enumerate(waits) for earlier in others]
