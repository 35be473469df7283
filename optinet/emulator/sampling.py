"""Which samples the monitor takes, and where they are kept until their reports arrive."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from optinet.emulator.events import Phase
from optinet.policies.base import Queues, WaitingFlows
from optinet.traffic.block import Integers

if TYPE_CHECKING:
    from optinet.emulator.network import Network


class Sampler:
    """The plain rule: take every sample, and keep a copy of it. `shortcuts/` has a quicker one."""

    def __init__(self, network: "Network") -> None:
        self._clock, self._voqs, self._monitor = network.clock, network.voqs, network.monitor
        self._copies: dict[int, tuple[Queues, WaitingFlows]] = {}

    def next_sample(self) -> Generator[simpy.Event, Any, int]:
        """Wait until the next sample is due, and return its slot."""
        slot = self._monitor.next_slot
        yield self._clock.until(slot, Phase.SAMPLE)
        self._voqs.advance(slot)
        flows = self._voqs.waiting_flows(np.full(len(self._voqs.lengths), slot), slot)
        self._copies[slot] = self._voqs.lengths.copy(), flows
        return slot

    def queues(self, slots: int | Integers) -> Queues:
        """The lengths. `slots` is that of the sample, or has one for each row.

        The array is a new one whenever a user's code may see it.
        """
        queues = np.zeros_like(self._voqs.lengths)
        for tor, slot in enumerate(np.broadcast_to(slots, len(queues))):
            if slot >= 0:
                queues[tor] = self._copies[slot][0][tor]
        self._copies = {slot: copy for slot, copy in self._copies.items() if slot >= np.min(slots)}
        return queues

    def last_arrival(self) -> int:
        return self._voqs.last_arrival()

    def flows(self, slots: int | Integers) -> WaitingFlows:
        """The flows that waited then. Those that began in one slot go by their rows' samples."""
        rows = np.broadcast_to(slots, len(self._voqs.lengths))
        samples = ((slot, flows) for slot, (_, flows) in self._copies.items())
        shown = np.concatenate([flows[rows[flows["src"]] == slot] for slot, flows in samples])
        return shown[np.argsort(shown["start"], kind="stable")]

    def invalidate(self, slot: int) -> None:
        """What was assumed about the samples from `slot` on no longer holds.

        0 says that even the reports under way may now be decided differently. NEVER says that
        nothing changes, but that somebody is about to look at the network.
        """
