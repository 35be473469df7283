"""The arrays that hold all the queues, in the form that compiled code can work on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.traffic.block import Integers

NONE = -1
NEVER = 2**62
"""A slot that no run reaches."""

Records = NDArray[Any]
Positions = NDArray[np.uint32]
Words = NDArray[np.int32]


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


TOTALS = _record(
    now=int,
    limit=int,
    arrived=int,
    departed=int,
    dropped=int,
    queue_slots=float,  # Σ L(t), which may pass 2^63.
    dark_port_slots=int,
    words=int,  # The packets and flows in the queues.
    chunks_used=int,
    free_chunk=int,
    changes=int,  # The rows of `State.journal` in use.
    flows_started=int,
    last_appended=int,  # The row of the last flow that was handed over singly.
    appended_packets=int,  # The packets of such flows that have yet to arrive.
    switched=int,  # The packets that the packet switch has sent.
    longest_delay=int,  # No packet has had a longer one.
    entering=int,  # The rows of `Options.entering` in use.
)
PORT = _record(
    voq=int,
    next_slot=int,  # The first slot that it has not served yet. NEVER while it is dark.
    sent=int,
    round_end=int,  # This field and the next two belong to relaying.
    to_forward=int,
    next_grant=int,
)
COUNTERS = _record(head=int, departed=int, dropped=int, delay_slots=float, last_change=int)
FLOW = _record(
    voq=int,
    start=int,
    packets=int,
    bytes=int,
    coflow=int,
    source=int,
    next=int,  # The row of the flow that arrives after this one, from the same source.
    arrived=int,
    waiting=int,
    relayed=int,  # Those of the waiting packets that are at an intermediate ToR.
    dropped=int,
    position=int,  # How many packets its VOQ had taken in when its last one entered.
    finish=int,
)
CHANGE = _record(voq=int, slot=int, slots=int, step=int)
"""A VOQ's length changed by `step` in each of `slots` slots, from `slot` on."""


class State(NamedTuple):
    """The arrays of all the VOQs. Those that every arrival touches stand alone, to stay cached.

    The VOQ from ToR i to ToR j has the number i·N + j. With relaying, the packets that ToR i
    relays to ToR j wait in a second queue, N² further on, but count toward the VOQ's length.
    """

    lengths: Integers
    tails: Positions
    counters: Records
    ports: Records
    """Shape (planes, N)."""
    pool: Words
    flows: Records
    next_flows: Integers
    """For each source of traffic, the row of its next flow to arrive."""
    journal: Records
    """The recent changes of the lengths, other than the arrivals of single packets."""
    delays: Integers
    """Shape (2, BINS): the `counts` and `ramps` of the histogram."""
    delay_tally: NDArray[np.uint8]
    """Counts not yet carried into `delays`. Single bytes, so that the busy bins stay cached."""
    totals: Records


class Packets(NamedTuple):
    """A block of single packets. Those of slot `start + k` join `voqs[offsets[k]:offsets[k+1]]`."""

    start: int
    offsets: Integers
    voqs: Positions

    @property
    def stop(self) -> int:
        return self.start + len(self.offsets) - 1


class Options(NamedTuple):
    """The features that need the slots one by one. A rate is a numerator and a denominator."""

    switch_rate: tuple[int, int]
    flow_rate: tuple[int, int]
    relay_room: float
    """0 without relaying."""
    entering: Integers
    """The rows of the flows that are still entering their VOQs at `flow_rate`."""
    relayed: Integers
    """For each VOQ, how many of its packets came from another ToR."""
    grants: Integers
    """Shape (planes, N, N): the packets for each destination that each circuit may yet relay."""
    scratch: Integers
