"""A networkx graph, read as ToRs, switches and one-way links."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.topology.attributes import circuits_of, is_tor
from optinet.topology.base import Link

MAX_TORS = 512
MAX_LINKS = 50_000


@dataclass(frozen=True)
class Wiring:
    """The parts of a graph that decide which circuits fit. Nodes have the user's names."""

    tors: tuple[Hashable, ...]
    switches: tuple[Hashable, ...]
    tors_pass_light: bool
    links: Mapping[Link, int]
    """The circuits of each direction, with parallel links added up. Each has 1 or more."""

    @property
    def most_circuits(self) -> int:
        """The most circuits that the links of one node can carry, to it or from it."""
        ends: Counter[tuple[int, Hashable]] = Counter()
        for link, circuits in self.links.items():
            ends.update(dict.fromkeys(enumerate(link), circuits))
        return max(ends.values(), default=0)

    @classmethod
    def of(cls, graph: nx.Graph[Any], circuits_attribute: str) -> Wiring:
        marks = {node: is_tor(node, data) for node, data in graph.nodes.items()}
        is_marked = any(mark is not None for mark in marks.values())
        tors = tuple(node for node, mark in marks.items() if mark or not is_marked)
        if all(isinstance(tor, Integral) for tor in tors):  # So that ToR 3 is row 3 of the queues.
            tors = tuple(sorted(tors))
        if not 2 <= len(tors) <= MAX_TORS:
            fix = "mark the ToRs with tor=True" if len(tors) < 2 else "use fewer"
            raise InputError(
                f"fabric: a graph needs 2 to {MAX_TORS} ToRs, and this has {len(tors)}; {fix}"
            )
        if graph.number_of_edges() > MAX_LINKS:
            raise InputError(
                f"fabric: {graph.number_of_edges():,} links are past the limit of {MAX_LINKS:,}; "
                "replace parallel links by one link with more circuits, or use a smaller graph"
            )
        links: Counter[Link] = Counter()
        for tail, head, data in graph.edges(data=True):
            circuits = circuits_of(tail, head, data, circuits_attribute)
            if tail != head and circuits:
                links[tail, head] += circuits
                if not graph.is_directed():
                    links[head, tail] += circuits
        switches = graph.nodes - set(tors)
        return cls(tors, tuple(filter(switches.__contains__, graph)), not is_marked, dict(links))

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        """Each link's tail and head by number: first the ToRs, then the switches."""
        number = {node: index for index, node in enumerate(self.tors + self.switches)}
        return [(number[tail], number[head]) for tail, head in self.links]

    @cached_property
    def ends_array(self) -> NDArray[np.int32]:
        """(links, 2): `ends` as an array."""
        return np.array(self.ends, dtype=np.int32).reshape(-1, 2)

    @cached_property
    def room(self) -> NDArray[np.int64]:
        """The circuits of each link, but no more than the N that could ever want it."""
        return np.minimum(np.array([*self.links.values()], dtype=np.int64), len(self.tors))

    @property
    def nodes(self) -> int:
        return len(self.tors) + len(self.switches)

    def passes_light(self, node: int) -> bool:
        return self.tors_pass_light or node >= len(self.tors)


def transceiver_notes(wiring: Wiring, wavelength_continuity: bool) -> list[str]:
    """A note, if a ToR has several uplinks, since it can still send only one circuit."""
    uplinks: Counter[Hashable] = Counter()
    for (tail, _), circuits in wiring.links.items():
        # The circuits of one link may be there for transit, or as a choice of wavelengths.
        uplinks[tail] += 1 if wiring.tors_pass_light or wavelength_continuity else circuits
    several = [tor for tor in wiring.tors if uplinks[tor] > 1]
    if not several:
        return []
    static = ""
    if not wiring.switches:
        static = (
            " To keep every link lit and pass packets on from ToR to ToR, set policy.name = "
            f'"static", network.routing = "shortest" and fabric.planes = {wiring.most_circuits}.'
        )
    return [
        f"{len(several)} of the {len(wiring.tors)} ToRs have several uplinks (ToR {several[0]} has "
        f"{uplinks[several[0]]}), but a ToR has one transceiver, so it sends one circuit and hears "
        "one at a time. To give each ToR k transceivers, set fabric.planes = k, which makes k "
        f"copies of the fabric.{static}"
    ]
