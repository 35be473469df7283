"""Two-hop relaying: RotorNet's RotorLB, among ToRs. docs/guides/hops.md states the rule.

A lit circuit works in rounds. At the start of a round its sender offers its own backlog to the
receiver, which grants what it has room for. Those packets then fill the circuit's spare slots.
"""

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.queues.packets import deliver, hold, in_transit, pass_on, take, take_held
from optinet.emulator.queues.state import NEVER, NONE, Flows, Options, State
from optinet.jit import hot_kernel, inlined, subroutine
from optinet.traffic.block import Integers


@hot_kernel
def begin_round(state: State, options: Options, plane: int, slots: int, is_spare: Integers) -> None:
    """Each lit circuit of `plane` takes on the relayed packets that wait for it, up to `slots`.

    `is_spare` is set for the ToRs that then have slots to spare, and packets to offer for them.
    """
    for src, port in enumerate(state.ports[plane]):
        is_spare[src] = False
        if port.voq != NONE and port.next_slot != NEVER:
            port.round_end, port.to_forward = state.totals[0].now + slots, 0
            port.next_grant = len(is_spare)
            unclaimed = options.held[port.voq]
            for other in state.ports[:, src]:
                unclaimed -= other.to_forward * (other.voq == port.voq)
            port.to_forward = min(slots, unclaimed)
            if port.to_forward + _own(state, options, port.voq) < slots:
                is_spare[src] = _has_backlog_beside(state, options, src, port.voq)


@hot_kernel
def settle(
    state: State, options: Options, allowed: NDArray[np.bool_], plane: int, src: int
) -> None:
    """Share a circuit's spare slots among the destinations that its receiver has room for."""
    port, tors, now = state.ports[plane, src], len(allowed), state.totals[0].now
    if port.round_end <= now:  # A link has just failed.
        return
    via, slots = port.voq % tors, port.round_end - now
    offers, rooms = options.grants[plane, src], options.scratch[0]
    for dst in range(tors):
        offers[dst] = _own(state, options, src * tors + dst)
        rooms[dst] = state.lengths[via * tors + dst]
    for other in state.ports[:, src]:
        if other.round_end > now:
            offers[other.voq % tors] -= other.round_end - now - other.to_forward
    for other in state.ports[:, via]:
        if other.round_end > now:
            rooms[other.voq % tors] -= other.round_end - now
    for dst in range(tors):
        rooms[dst] = int(options.relay_room * slots) - max(rooms[dst], 0)
    _subtract_open_grants(state, options, src, via, offers, rooms)
    for dst in range(tors):
        can_go = dst != src and dst != via and via != src and allowed[via, dst]
        offers[dst] = max(min(offers[dst], rooms[dst]), 0) * can_go
    _share_fairly(offers, slots - port.to_forward - _own(state, options, port.voq), via)
    port.next_grant = 1


@subroutine
def serve_slot(state: State, flows: Flows, options: Options, stop: int) -> bool:
    """Each lit circuit that is still free sends a relayed packet, or its own, or a granted one.

    Returns whether any did. Without relaying there are only packets of the second kind. The
    circuits then rest until slot `stop`.
    """
    now, (planes, tors), any_sent = state.totals[0].now, state.ports.shape, False
    for plane in range(planes):
        for src in range(tors):
            port = state.ports[plane, src]
            if port.voq == NONE or port.next_slot == NEVER:
                continue
            is_free, port.next_slot = port.next_slot <= now and options.first_routed != 0, stop
            if not is_free:
                continue
            if port.to_forward:
                port.to_forward -= 1
                packet = take_held(state, flows, options, port.voq)
            elif _own(state, options, port.voq):
                packet = take(state, flows, port.voq, now, 1, now + 1)
            else:
                if port.next_grant < tors and _relay_one(state, flows, options, plane, src):
                    port.sent += 1
                    any_sent = True
                continue
            deliver(state, flows, flows.wires[plane, src], packet, now, 1, now + 1)
            port.sent += 1
            any_sent = True
    return any_sent


@inlined
def _relay_one(state: State, flows: Flows, options: Options, plane: int, src: int) -> bool:
    """Send a granted packet to the circuit's receiver. False if the sender has none left."""
    port, tors, totals = state.ports[plane, src], state.ports.shape[1], state.totals[0]
    via, grants = port.voq - src * tors, options.grants[plane, src]
    while port.next_grant < tors:
        dst = (via + port.next_grant) % tors
        if grants[dst] and _own(state, options, src * tors + dst):
            grants[dst] -= 1
            totals.relayed += 1
            packet = take(state, flows, src * tors + dst, totals.now, 1, totals.now + 1)
            if totals.propagation:
                pass_on(state, flows, flows.wires[plane, src], packet, via)
            else:  # It needs no wire, since no circuit takes it on before the next round.
                hold(state, options, via * tors + dst, in_transit(flows, packet))
            return True
        grants[dst] = 0
        port.next_grant += 1
    return False


@inlined
def _own(state: State, options: Options, voq: int) -> int:
    return int(state.lengths[voq] - options.held[voq])


@inlined
def _has_backlog_beside(state: State, options: Options, src: int, served: int) -> bool:
    """Whether a ToR has packets of its own in any VOQ but the `served` one."""
    tors, packets = state.ports.shape[1], 0
    lengths, relayed = state.lengths[src * tors :], options.held[src * tors :]
    for dst in range(tors):
        packets += lengths[dst] - relayed[dst]
    return packets > _own(state, options, served)


@inlined
def _subtract_open_grants(
    state: State, options: Options, src: int, via: int, offers: Integers, rooms: Integers
) -> None:
    """Other planes may already have granted some of the sender's packets, or of the room."""
    tors = len(offers)
    for plane, ports in enumerate(state.ports):
        for sender, port in enumerate(ports):
            if port.next_grant < tors and (sender == src or port.voq == sender * tors + via):
                for dst, granted in enumerate(options.grants[plane, sender]):
                    offers[dst] -= granted * (sender == src)
                    rooms[dst] -= granted * (port.voq == sender * tors + via)


@inlined
def _share_fairly(wishes: Integers, total: int, first: int) -> None:
    """Cut `wishes` down to `total`, max-min fairly. Odd packets go to those after `first`."""
    level = 0
    while True:
        wanting, given = 0, 0
        for wish in wishes:
            wanting, given = wanting + (wish > level), given + min(wish, level)
        if not wanting or total - given < wanting:
            break
        level += (total - given) // wanting
    for offset in range(len(wishes)):
        index = (first + offset) % len(wishes)
        if wishes[index] > level:
            wishes[index] = level + (given < total)
            given += 1
