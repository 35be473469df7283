"""How the ToRs take in packets and send them, and what that means for the rest of the emulator.

Other code asks about these consequences, and not about the features that cause them.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from optinet.emulator.queues.state import FIFO


@dataclass(frozen=True)
class Service:
    """Rates are shares of the link rate."""

    planes: int = 1
    queue_limit: int | None = None
    discipline: int = FIFO
    thresholds: tuple[int, ...] = ()
    """In packets."""
    propagation: int = 0
    packet_switch: Fraction = Fraction(0)
    flow_rate: Fraction = Fraction(0)
    """0 if a flow enters its VOQ whole."""
    relay_room: float = 0.0
    """RotorLB's factor c, or 0 without RotorLB."""
    routing: Any = None
    """"valiant", "shortest", "earliest", or a user's function or table."""
    cutoff: int = 0
    """Flows of fewer bytes take the quick path."""
    packet_bytes: int = 1500

    @cached_property
    def has_transit(self) -> bool:
        """Whether a ToR may hold packets of another. No bound on the queues allows for that."""
        return bool(self.relay_room) or self.routing is not None

    @cached_property
    def is_stepwise(self) -> bool:
        """Whether the slots must be run one by one."""
        return self.has_transit or bool(self.flow_rate)

    @cached_property
    def needs_own_circuit(self) -> bool:
        """Whether a packet leaves its ToR only over a circuit to its destination."""
        return not (self.has_transit or self.packet_switch)

    @cached_property
    def is_plain(self) -> bool:
        """Whether, besides that, flows enter whole. A ToR's circuits then show if it sends."""
        return self.needs_own_circuit and not self.flow_rate

    @property
    def unusual_key(self) -> str:
        """A key that keeps the service from being plain."""
        if self.has_transit:
            return "network.relay" if self.routing is None else "network.routing"
        return "fabric.packet_switch" if self.packet_switch else "network.flow_rate"

    @cached_property
    def can_bypass_fabric(self) -> bool:
        """Whether some packets need no circuit at all."""
        return bool(self.packet_switch)

    @cached_property
    def bypass_rate(self) -> float:
        """The packets a slot that a reported VOQ can lose in that way."""
        return 0.0 if self.cutoff else float(self.packet_switch)

    @cached_property
    def port_rate(self) -> int:
        """The most packets that a ToR can send, or hear, in one slot."""
        return self.planes + self.can_bypass_fabric

    def extras(self, totals: Any) -> dict[str, int]:
        """The counts that a result has only with some features."""
        switched = {"packet_switch_departed": int(totals["switched"])} if self.packet_switch else {}
        return switched | ({"relayed": int(totals["relayed"])} if self.relay_room else {})

    def notes(self, totals: Any) -> list[str]:
        if not self.relay_room or totals["relayed"] or self.cutoff:
            return []
        note, room = "network.relay is on, but no packet was relayed.", self.relay_room
        if room >= 1:
            return [note]
        return [
            f"{note} With network.relay_room = {room:g}, a round of fewer than {1 / room:g} slots "
            "leaves no room for a whole packet. A round lasts Δr, or the lit part of a frame."
        ]
