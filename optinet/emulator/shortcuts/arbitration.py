"""With Δm = Δc = Δr = 0 the control loop waits for nothing, so it needs no SimPy events.

The fabric is then an input-queued switch, and the policy is its *arbiter*. If the policy has a
compiled form, the monitor sleeps through a stretch of slots, and the queue kernel asks the arbiter
whenever it passes a sample. The stretch ends early if a process wants to watch or change anything.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from optinet.emulator.fabric import Order
from optinet.emulator.network import Network
from optinet.emulator.queues import kernel
from optinet.emulator.shortcuts.ceiling import ceiling
from optinet.emulator.shortcuts.history import History
from optinet.emulator.shortcuts.stretch import ORDERS, Stretch, advance_with_arbiter
from optinet.jit import pointer_to, specialised
from optinet.policies.arbiter import Arbiter
from optinet.policies.base import Queues, has_arbiter
from optinet.topology.crossbar import Crossbar

_SHORTEST_STRETCH = 32
_MOST_QUEUES_READ = 2**22  # In one stretch, since Ctrl-C has to wait for its end.


class Arbitration:
    def __init__(self, network: Network, history: History) -> None:
        voqs, links, controller = network.voqs, network.links, network.controller
        self._clock, self._voqs, self._controller = network.clock, voqs, controller
        self._monitor, self._switching = network.monitor, network.switching
        self._timing, self._history = network.timing, history
        self._scheduler = controller.schedulers[0]
        self._is_plain_crossbar = type(links.intact) is Crossbar and voqs.service.is_plain
        self._longest_gap = min(4 + 2**17 // voqs.lengths.size, 128)
        """A lookahead that skips more slots at a time is quicker than an arbiter."""
        self._busy_since = 0
        """Since this slot, samples have been needed with no longer gap between them."""
        self._busy_until = 0
        """A sample after this slot begins a new busy spell."""
        self._under_way: tuple[Arbiter, Stretch] | None = None
        self._loops: dict[Any, Callable[..., int]] = {}
        self.meet_policy()

    def meet_policy(self) -> None:
        self.has_arbiter = self._is_plain_crossbar and has_arbiter(self._scheduler.policy)

    def begin(self) -> int | None:
        """Call this after a sample. If a stretch begins, returns the first sample after it."""
        first = self._monitor.next_slot
        if self._clock.now > self._busy_until:
            self._busy_since = first
        self._busy_until = first + self._longest_gap
        # Each stretch is as long as all before it, so little is lost if the network falls quiet.
        slots = first - self._busy_since
        if slots < _SHORTEST_STRETCH or not self._waits_for_nothing():
            return None
        turns, bound = self._turns_within(slots)
        if not turns:
            return None
        if (arbiter := self._scheduler.policy._arbiter(bound, first, turns)) is None:
            self._busy_since = first  # It would be a waste to ask again at once.
            return None
        self._hand_over(arbiter, first, turns)
        end = first + turns * self._monitor.period
        self._busy_until = end + self._longest_gap
        return end

    def end(self, is_early: bool) -> None:
        """Put the processes where they would be, had they taken each sample before this slot."""
        if self._under_way is None:
            return
        if not self._clock.has_failed:
            self._voqs.advance(self._clock.now)
        (arbiter, stretch), self._under_way, self._voqs.arbitrate = self._under_way, None, None
        next_sample, turns, orders = stretch.counts.tolist()
        arbiter.hand_back(turns)
        self._monitor.next_slot = next_sample
        self._monitor.newest = self._scheduler.counted_to = next_sample - stretch.period
        if is_early:
            self._busy_until = -1
        if orders:
            self._switching.log_instant_orders(*stretch.log[:orders].T)
            slot, old, new = stretch.log[orders - 1].tolist()
            order = Order(stretch.schedule, {}, 0, slot, slot, old, new, slot=slot, lit=slot)
            self._controller.note_order(self._scheduler, order)
            self._scheduler.fabric.in_force = order

    @property
    def is_under_way(self) -> bool:
        return self._under_way is not None

    def _waits_for_nothing(self) -> bool:
        monitor, scheduler, now = self._monitor, self._scheduler, self._clock.now
        if not self._timing.is_instant:
            return False
        is_watched = self._voqs.has_awaited_flows or bool(self._switching.listeners)
        has_just_decided = scheduler.counted_to == now and scheduler.busy_slots == 0
        is_in_force = scheduler.orders[-1] is scheduler.fabric.in_force and scheduler.fabric.is_lit
        is_delivered = monitor.newest_rows is None and monitor.not_before < now
        is_plain = not (is_watched or self._clock.keeps_zero_waits)
        return is_plain and has_just_decided and is_in_force and is_delivered

    def _turns_within(self, slots: int) -> tuple[int, Queues]:
        """How many samples a stretch of at most `slots` can take, and a ceiling on their queues."""
        voqs, period = self._voqs, self._monitor.period
        slots = min(slots, period * _MOST_QUEUES_READ // voqs.lengths.size)
        bound, last_covered = ceiling(
            voqs, self._history.recent_packets, voqs.lengths, voqs.now, slots
        )
        return min(last_covered - voqs.now, slots) // period, bound

    def _hand_over(self, arbiter: Arbiter, first: int, turns: int) -> None:
        voqs, switching, schedule = self._voqs, self._switching, self._scheduler.orders[-1].schedule
        counts, log = np.array([first, 0, 0]), np.empty((turns, 3), dtype=np.int64)
        period, earlier_orders = self._monitor.period, switching.reconfigurations
        stretch = Stretch(voqs.lengths, period, schedule.copy(), schedule.copy(), counts, log)
        kind = arbiter.choose, numba.typeof(arbiter.memory), voqs.flow_state is None
        if kind not in self._loops:
            choose = pointer_to(arbiter.choose, arbiter.memory, voqs.lengths, 0, schedule)
            advance = pointer_to(kernel.advance, voqs.state, voqs.flow_state, voqs.packets, 0)
            self._loops[kind] = partial(specialised(advance_with_arbiter), choose, advance)
        loop = self._loops[kind]

        def arbitrate(until: int) -> int:
            changes = loop(
                arbiter.memory, stretch, voqs.state, voqs.flow_state, voqs.packets, until
            )
            switching.reconfigurations = earlier_orders + int(counts[ORDERS])
            return changes

        self._under_way, voqs.arbitrate = (arbiter, stretch), arbitrate
