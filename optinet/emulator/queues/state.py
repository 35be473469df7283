"""The arrays that hold all the queues, in the form that compiled code can work on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.bitsets import BitSet
from optinet.compiler import by_reference
from optinet.traffic.block import Integers

NONE = -1
NEVER = 2**62
"""A slot that no run reaches."""

FIFO, SRPT, PIAS, IN_TURN = range(4)
"""The disciplines, which are the orders in which a queue serves its flows."""

Records = NDArray[Any]
Positions = NDArray[np.uint32]
Words = NDArray[np.int32]


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype((np.record, list(fields.items())), align=True)


TOTALS = _record(
    now=int,
    limit=int,
    arrived=int,
    departed=int,
    dropped=int,
    queue_slots=float,  # Σ L(t), which may pass 2^63.
    dark_port_slots=int,
    propagation=int,
    flying=int,  # The packets that are between two ToRs.
    words=int,  # The single packets and the flows in the queues.
    chunks_used=int,
    free_chunk=int,
    list_chunks=int,  # No more chunks than this can be added to the lists in one call.
    changes=int,  # The rows of `State.journal` in use.
    logs_packets=bool,  # Whether single packets must leave one by one, so that each is noted.
    flows_started=int,
    first_listed=int,  # The flows that a report may show are linked by their field `later`.
    last_listed=int,
    last_appended=int,  # The row of the last flow that was handed over singly.
    appended_packets=int,  # The packets of such flows that have yet to arrive.
    longest_delay=int,  # No packet has had a longer one.
    entering=int,  # The rows of `Options.entering` in use.
    switched=int,  # The packets that the packet switch has sent.
    relayed=int,  # The packets that RotorLB has sent to an intermediate ToR.
    held=int,  # The packets that wait at an intermediate ToR.
    must_reroute=bool,
    stuck_until=int,  # With the circuits as they are, no waiting packet moves before this slot.
    random=int,
)
PORT = _record(
    voq=int,
    next_slot=int,  # The first slot that it has not served yet. NEVER while it is dark.
    sent=int,
    round_end=int,  # This field and the next two belong to RotorLB.
    to_forward=int,
    next_grant=int,
)
COUNTERS = _record(head=int, departed=int, dropped=int, delay_slots=float, last_change=int)
LIST = _record(head=np.int32, tail=np.int32)
QUEUE = _record(
    top=int,  # The row of the flow that is first in turn.
    sent=int,
    extra_hops=int,  # Of its departed packets, the hops after their first.
)
FLOW = _record(
    start=int,
    packets=int,
    dropped=int,
    finish=int,
    voq=int,
    bytes=int,
    coflow=int,
    coflow_id=int,  # The same, but different for the coflows of different sources.
    source=int,
    arrived=int,
    waiting=int,  # The packets that have arrived and not yet departed.
    queued=int,  # Those of them that are at their first ToR.
    relayed=int,  # Those of them that are at an intermediate ToR, or on their way to one.
    position=int,  # How many packets its queue had taken in when its last one entered.
    last_sent=int,
    sent_since=int,  # Scratch space for looking back.
    level=int,  # The least (rank, level, since, turn) of a queue is served first.
    since=int,
    rank=np.int32,
    turn=np.int32,
    queue=np.int32,
    next=np.int32,  # The flow that arrives after this one, from the same source.
    later=np.int32,
    left=np.int32,  # Its children in the heap of its queue.
    right=np.int32,
    head=np.int32,  # If it enters at a limited rate, the list of its packets' arrival slots.
    tail=np.int32,
)
CHANGE = _record(voq=int, slot=int, slots=int, step=int, flow=int)
"""A queue's length changed by `step` in each of `slots` slots, from `slot` on.

`flow` is the row of the flow whose packets came or went, or else one of the values below.
"""
OTHER, SINGLES, SINGLE_OF_SLOT_0 = -1, -2, -3
"""A single packet that had arrived in slot t is SINGLE_OF_SLOT_0 − t."""


@by_reference
class State(NamedTuple):
    """What every run needs. The arrays that each arrival touches stand alone, to stay cached.

    The queue from ToR i to ToR j has the number i·N + j. With a cut-off, a second N × N block of
    queues holds the short flows, and reports leave it out.
    """

    lengths: Integers
    """The packets in transit count toward the queue for their next ToR."""
    tails: Positions
    counters: Records
    ports: Records
    """Shape (planes, N)."""
    pool: Words
    journal: Records
    """The recent changes of the lengths, other than the arrivals of single packets."""
    delays: Integers
    """Shape (2, BINS): the `counts` and `ramps` of the histogram."""
    delay_tally: NDArray[np.uint8]
    """Counts not yet carried into `delays`. Single bytes, so that the busy bins stay cached."""
    totals: Records


@by_reference
class Flows(NamedTuple):
    """What it takes to follow flows and packets one by one.

    While there are only single packets, which take one hop in no time, the kernels get None in its
    place. numba then leaves out the code that uses it, and so compiles them much sooner.
    """

    table: Records
    next_rows: Integers
    """For each source of traffic, the row of its next flow to arrive."""
    queues: Records
    backlogged: BitSet
    """For each ToR's queues of one kind, a set that has all those with packets of its own."""
    wires: Records
    """For each port of each plane, and then of the packet switch, the packets on their way."""
    discipline: int
    thresholds: Integers
    ranking: Integers
    """Shape (2, count): the ranked coflows in the order of their ids, and their ranks below 0."""
    rate: tuple[int, int]
    """A flow's packets enter so many in so many slots. It is 0 if they enter all at once."""


@by_reference
class Packets(NamedTuple):
    """A block of single packets. Those of slot `start + k` join `voqs[offsets[k]:offsets[k+1]]`."""

    start: int
    offsets: Integers
    voqs: Positions

    @property
    def stop(self) -> int:
        return self.start + len(self.offsets) - 1


@by_reference
class Options(NamedTuple):
    """What the ways of serving need that act in single slots."""

    switch_rate: tuple[int, int]
    first_switched: int
    """The first of the N × N queues that the packet switch serves."""
    first_routed: int
    """The same for a routing over several hops, or NONE."""
    relay_room: float
    """0 without RotorLB."""
    entering: Integers
    """The rows of the flows that are still entering their queues."""
    transit: Records
    """For each queue, the list of packets that other ToRs have handed over."""
    held: Integers
    """The lengths of those lists."""
    grants: Integers
    """Shape (planes, N, N): the packets for each destination that each circuit may yet relay."""
    scratch: Integers


@by_reference
class Routing(NamedTuple):
    """Where each ToR sends a packet that may take several hops."""

    tables: NDArray[np.int16]
    """Shape (count, N, N): the next ToR, by ToR and destination. There are none under Valiant."""
    starts: Integers
    """The slot of the cycle in which each table comes into force, and then the cycle's length."""
    origin: int
    """A slot in which the cycle begins."""
    is_awaited: NDArray[np.bool_]
    """The circuits that are worth waiting for. Packets that wait for others are rerouted."""
    has_direct: NDArray[np.bool_]
    """The pairs that will get a circuit of their own, sooner or later."""
    digits: tuple[int, int]
    """Under Valiant's rule, the base and the number of the digits of a ToR's number."""
