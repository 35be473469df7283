"""The slow packet switch of a hybrid network, as in REACToR.

At a share r of the link rate, it takes a turn in each slot t in which ⌊(t + 1)·r⌋ grows. In a turn
each ToR sends at most one packet and hears at most one. It takes them from the VOQs that have no
lit circuit or, if there is a cut-off, from the queues of the short flows.
"""

from optinet.emulator.queues.bounds import next_arrival
from optinet.emulator.queues.bulk import land_all, serve_all
from optinet.emulator.queues.counts import count_waiting
from optinet.emulator.queues.kernel import admit, has_room, most_changes
from optinet.emulator.queues.packets import deliver, take
from optinet.emulator.queues.state import NEVER, Flows, Options, Packets, State
from optinet.jit import hot_kernel, inlined, prefetch, subroutine
from optinet.traffic.block import Integers

_TURNS_AT_ONCE = 32


@inlined
def next_turn(rate: tuple[int, int], slot: int) -> int:
    """The first slot from `slot` on in which it takes a turn."""
    turns, slots = rate
    return slot + (slots - _turns_before(rate, slot)[1] - 1) // turns


@hot_kernel
def advance(state: State, flows: Flows, options: Options, packets: Packets, until: int) -> int:
    """Like the queue kernel's `advance`, with a pause in the arrivals for each turn.

    The circuits need no such pause, because the packet switch leaves their VOQs alone.
    """
    totals, rate = state.totals[0], options.switch_rate
    turn = next_turn(rate, totals.now)
    while totals.now < until:
        stop = min(turn + _TURNS_AT_ONCE * min(rate[1] // rate[0], until), until)
        changes = most_changes(state, flows, packets, stop)
        changes += (_TURNS_AT_ONCE + 1) * state.ports.shape[1]
        if not has_room(state, changes):
            return int(changes)
        count_waiting(state, stop)
        land_all(state, flows, stop)
        admitted = totals.now
        while turn < stop:
            admit(state, flows, packets, admitted, turn, stop)
            admitted = turn
            sent = take_turn(state, flows, options, turn, stop)
            resumes = turn if sent else min(next_arrival(flows, packets, turn), until)
            turn = next_turn(rate, resumes + 1)
        admit(state, flows, packets, admitted, stop, stop)
        serve_all(state, flows, stop)
        totals.now = stop
    return 0


@subroutine
def take_turn(state: State, flows: Flows, options: Options, slot: int, until: int) -> int:
    """Returns how many packets it sent. It works in passes, so that memory can keep up."""
    totals, chosen, tors = state.totals[0], options.scratch[1], state.ports.shape[1]
    turn = _turns_before(options.switch_rate, slot)[0]
    sent = _match(state, options.first_switched, turn, options.scratch)
    for queue in chosen[:sent]:
        prefetch(state.pool, state.counters[queue].head)
    for queue in chosen[:sent]:
        wire = flows.wires[-1, queue // tors % tors if totals.propagation else 0]
        deliver(state, flows, wire, take(state, flows, queue, slot, 1, until), slot, 1, until)
    totals.switched += sent
    return sent


@inlined
def _match(state: State, first_queue: int, turn: int, scratch: Integers) -> int:
    """A greedy matching, in which the first sender and each one's first choice rotate.

    It lists the VOQs in the second row of `scratch`, and returns how many they are.
    """
    is_heard, chosen, tors, count = scratch[0], scratch[1], state.ports.shape[1], 0
    for dst in range(tors):
        is_heard[dst] = False
    src, first_choice = turn % tors, 2 * turn % tors
    for _ in range(tors):
        dst = first_choice
        for _ in range(tors):
            voq = first_queue + src * tors + dst
            if not is_heard[dst] and state.lengths[voq] and not _is_lit(state, src, voq):
                is_heard[dst], chosen[count] = True, voq
                count += 1
                break
            dst = _after(dst, tors)
        src, first_choice = _after(src, tors), _after(first_choice, tors)
    return count


@inlined
def _after(tor: int, tors: int) -> int:
    return tor + 1 if tor + 1 < tors else 0


@subroutine
def _turns_before(rate: tuple[int, int], slot: int) -> tuple[int, int]:
    """divmod(slot × turns, slots), bit by bit where the product would overflow."""
    turns, slots = rate
    if float(slot) * turns < 2**62:
        return divmod(slot * turns, slots)
    whole, rest = 0, 0
    for bit in range(52, -1, -1):
        carry, rest = divmod(2 * rest + (slot >> bit & 1) * turns, slots)
        whole = 2 * whole + carry
    return whole, rest


@inlined
def _is_lit(state: State, src: int, voq: int) -> bool:
    for port in state.ports[:, src]:  # noqa: SIM110
        if port.voq == voq and port.next_slot != NEVER:
            return True
    return False
