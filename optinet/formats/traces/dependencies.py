"""What a closed-loop file says about the order of its work, as plain data.

In a closed-loop workload a flow starts when other work has finished, not at a fixed time.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

ANY = -1
"""As the peer or tag of a receive, this matches every message."""


@dataclass(frozen=True, slots=True)
class Trigger:
    """One of htsim's triggers. Flows are given by their positions in the trace.

    A flow in `activated_by` activates the trigger when it ends, once for each time it is listed.
    A `oneshot` or a `barrier` releases all the flows in `releases` at its `count`-th activation.
    A `multishot` releases the next one at each activation, and ignores any surplus.
    """

    id: int
    kind: Literal["oneshot", "multishot", "barrier"]
    count: int
    activated_by: tuple[int, ...]
    releases: tuple[int, ...]
    line: int


class Operation(NamedTuple):
    """One statement of a GOAL file. Other operations are given by their positions in the file.

    `amount` is the bytes of a send or a receive, or the time of a calculation in the trace's
    ticks. `peer` is the rank that a send goes to or a receive comes from. The operation starts
    once everything in `requires` has completed and everything in `irequires` has started.
    """

    kind: Literal["send", "recv", "calc"]
    rank: int
    amount: int
    peer: int | None
    tag: int
    cpu: int
    requires: tuple[int, ...]
    irequires: tuple[int, ...]
    line: int
