"""Gives the ToRs their routing tables, and keeps those in step with the circuits."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.queues.state import NEVER, Routing
from optinet.errors import InputError
from optinet.policies.base import Policy
from optinet.policies.cycles import Cyclic, Shale
from optinet.policies.matchings import digit_shifts
from optinet.policies.predict import Predict
from optinet.topology.hops import earliest, own_table, shortest
from optinet.topology.hops.cycle import Pairs, pairs_of
from optinet.topology.schedule import IDLE

if TYPE_CHECKING:
    from optinet.emulator.network import Network

_CACHED_ENTRIES = 2**25
_NO_TABLES = np.zeros((0, 0, 0), dtype=np.int16)
_ALWAYS = np.array([0, NEVER])


class Router:
    """It also refuses a policy under which some of the `wanted` pairs could never be served."""

    def __init__(self, network: "Network", wanted: Pairs) -> None:
        self._network, self._service, self._wanted = network, network.voqs.service, wanted
        self._rule = self._service.routing if isinstance(self._service.routing, str) else "own"
        self._shortest = lru_cache(_CACHED_ENTRIES // wanted.size + 1)(self._shortest_paths)
        self.meet(network.controller.schedulers[0].policy)
        if self._service.routing is not None:
            network.switching.listeners.append(self._update)
            self._update()

    def meet(self, policy: Policy) -> None:
        """The first plane is about to get this `policy`, which has started."""
        self.reachable, self._own_tables = self.check(policy)
        self._cyclic, self._made_for = _cyclic(policy), object()
        self._own_starts = self._cyclic.cycle.starts if self._cyclic else _ALWAYS
        has_direct = self._cyclic.cycle.pairs if self._cyclic else True
        self._network.voqs.has_direct = self._network.links.intact.allowed & has_direct

    def check(self, policy: Policy) -> tuple[Pairs, NDArray[np.int16]]:
        """The pairs between which packets arrive under `policy`, and a user's routing as tables."""
        service, topology, cyclic = self._service, self._network.links.intact, _cyclic(policy)
        if cyclic is None and service.routing is not None:
            self._refuse_without_cycle()
            return shortest.connected(topology.allowed), _NO_TABLES
        if cyclic is None or service.bypass_rate:
            return topology.allowed, _NO_TABLES
        self._refuse_stranding(cyclic)
        reachable, tables = cyclic.cycle.pairs, _NO_TABLES
        fix = f'set it to "{"valiant" if isinstance(cyclic, Shale) else "shortest"}"'
        if service.routing is not None:
            reachable, tables = self._reach_of_routing(cyclic)
            fix = "change the routing, or the circuits of the policy"
        if service.routing is not None and service.cutoff and not service.can_bypass_fabric:
            reachable = reachable & cyclic.cycle.pairs
            fix += "; with network.cutoff, the long flows need circuits of their own"
        for src, dst in np.argwhere(self._wanted & ~reachable)[:1]:
            if not (cyclic.cycle.pairs[src].any() and cyclic.cycle.pairs[:, dst].any()):
                fix = "one of the two has no circuit at all, so give it one or lower network.tors"
            raise InputError(
                f"network.routing: ToR {topology.names[src]} sends to ToR {topology.names[dst]}, "
                f"but the policy's circuits may never take its packets there; {fix}"
            )
        return reachable, tables

    def _update(self) -> None:
        """The circuits have changed."""
        network, cyclic, timing = self._network, self._cyclic, self._network.timing
        made_for = cyclic and cyclic.cycle, network.links.now.failed, timing.reconfiguration_delay
        if is_new := made_for != self._made_for:
            self._made_for, self._routing = made_for, self._new_routing()
        if self._rule == "shortest":
            lit = b"".join(plane.lit_circuits().tobytes() for plane in network.planes)
            tables, is_lit = self._shortest(lit, self._next_to_change())
            routing = self._routing._replace(tables=tables, is_awaited=is_lit)
        else:
            origin = (cyclic.began if cyclic else 0) + timing.compute_delay
            routing = self._routing._replace(origin=origin)
        must_reroute = self._rule == "shortest" or (is_new and self._rule == "earliest")
        network.voqs.set_routing(routing, must_reroute)

    def _new_routing(self) -> Routing:
        cyclic, timing = self._cyclic, self._network.timing
        topology = self._network.links.now.topology
        if cyclic is None:
            return Routing(_NO_TABLES, _ALWAYS, 0, topology.allowed, topology.allowed, (0, 0))
        has_direct = cyclic.cycle.pairs & cyclic.usable(topology)
        tables, starts = self._own_tables, _ALWAYS
        if self._rule == "own":
            starts = self._own_starts
        elif self._rule == "earliest":
            dark = timing.reconfiguration_delay, timing.partial_reconfiguration
            starts, spans = cyclic.cycle.lit_spans(*dark)
            spans = np.where(has_direct[np.arange(topology.tors), spans], spans, IDLE)
            tables, starts = earliest.tables(starts, spans, self._service.propagation)
        return Routing(tables, starts, 0, has_direct, has_direct, _digits(cyclic))

    def _reach_of_routing(self, cyclic: Cyclic) -> tuple[Pairs, NDArray[np.int16]]:
        cycle, network = cyclic.cycle, self._network
        if self._rule == "own":
            tables = own_table.tabulate(self._service.routing, cycle)
            names = network.links.intact.names
            hop_slots = network.timing.reconfiguration_delay + self._service.propagation + 1
            return own_table.check(tables, cycle, hop_slots, self._wanted, names), tables
        if self._rule == "valiant":
            if np.any(pairs_of(digit_shifts(*_digits(cyclic))) & ~cycle.pairs):
                raise InputError(
                    'network.routing: "valiant" needs all the circuits of the policy shale or '
                    "rotor; choose one of those, on a fabric with a path for each circuit"
                )
            return np.ones_like(cycle.pairs), _NO_TABLES
        reachable = shortest.connected(cycle.pairs)
        if self._rule == "shortest" and np.any(reachable & ~cycle.pairs):
            dark = network.timing.reconfiguration_delay, network.timing.partial_reconfiguration
            spans = map(pairs_of, cycle.lit_spans(*dark)[1])
            reachable = np.logical_or.reduce([shortest.connected(pairs) for pairs in spans])
        return reachable, _NO_TABLES

    def _refuse_stranding(self, cyclic: Cyclic) -> None:
        voqs, service = self._network.voqs, self._service
        reroutes = self._rule in ("shortest", "earliest") and not service.relay_room
        if not service.has_transit or reroutes or not voqs.backlog:
            return
        if np.any(voqs.has_direct & ~cyclic.cycle.pairs):
            raise InputError(
                "packets in transit may wait for circuits that this policy never lights; change "
                "it while the network is empty, or choose one that keeps those circuits"
            )

    def _refuse_without_cycle(self) -> None:
        if self._rule != "shortest":
            what = "a routing of your own" if self._rule == "own" else f'"{self._rule}"'
            raise InputError(
                f"network.routing: {what} must know the circuits to come; choose the policy "
                f"{'shale' if self._rule == 'valiant' else 'rotor, shale or static'}"
            )
        if self._service.cutoff and not self._service.can_bypass_fabric:
            raise InputError(
                "network.cutoff: reports leave the short flows out, so this policy would order no "
                "circuits for them; choose the policy rotor, or add a fabric.packet_switch"
            )

    def _next_to_change(self) -> tuple[int, ...]:
        """The planes that paths keep off. There are none while a plane is dark."""
        orders, now = [plane.in_force for plane in self._network.planes], self._network.clock.now
        ends = [order.slot + order.held_slots if order.held_slots else NEVER for order in orders]
        is_fixed, first = self._cyclic is not None and self._cyclic.cycle.steps == 1, min(ends)
        if is_fixed or first == max(ends) or any((order.lit or 0) > now for order in orders):
            return ()
        return tuple(plane for plane, end in enumerate(ends) if end == first)

    def _shortest_paths(
        self, circuits: bytes, avoided: tuple[int, ...]
    ) -> tuple[NDArray[np.int16], Pairs]:
        """The one table, and the pairs that have one of the lit `circuits`."""
        lit = np.frombuffer(circuits, np.int64).reshape(len(self._network.planes), -1)
        lasting = lit.copy()
        lasting[list(avoided)] = IDLE
        return shortest.table(lasting, lit)[None], pairs_of(lit)


def _digits(cyclic: Cyclic) -> tuple[int, int]:
    """A rotor is Shale in one dimension."""
    if isinstance(cyclic, Shale):
        return cyclic.base, cyclic.dimensions
    return len(cyclic.cycle.pairs), 1


def _cyclic(policy: Policy) -> Cyclic | None:
    inner = policy.policy if isinstance(policy, Predict) else policy
    return inner if isinstance(inner, Cyclic) and inner.follows_cycle else None
