"""With Δm = Δc = 0 the scheduler waits for nothing, so it needs no SimPy events.

A policy that has a compiled form is then the *arbiter* of an input-queued switch. The monitor
sleeps through a stretch of slots, and the queue kernel asks the arbiter whenever it passes a
sample. The stretch ends early if a process wants to watch or change anything.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numba
import numpy as np

from optinet.emulator.controller import Scheduler
from optinet.emulator.fabric import Order
from optinet.emulator.network import Network
from optinet.emulator.queues import kernel
from optinet.emulator.shortcuts.amw import Amw
from optinet.emulator.shortcuts.ceiling import ceiling
from optinet.emulator.shortcuts.history import History
from optinet.emulator.shortcuts.stretch import ORDERS, TOO_HEAVY, Stretch, advance_with_arbiter
from optinet.jit import pointer_to, specialised
from optinet.policies.adaptive import amw_hysteresis
from optinet.policies.arbiter import Arbiter
from optinet.policies.base import has_arbiter
from optinet.topology.crossbar import Crossbar

_SAMPLES_FIRST = 32  # A shorter spell does not repay the handing over.
_MOST_QUEUES_READ = 2**22  # In one stretch, since Ctrl-C has to wait for its end.
_MOST_SAMPLES = 2**16  # Each takes a row of the log for each plane.
_MOST_TORS_OF_AMW = 128  # With more, its lookahead is as quick.


class Arbitration:
    """A stretch is as long as the busy spell before it, so little is lost if that spell ends."""

    def __init__(self, network: Network, history: History) -> None:
        voqs, controller = network.voqs, network.controller
        self._clock, self._voqs, self._controller = network.clock, voqs, controller
        self._monitor, self._switching = network.monitor, network.switching
        self._timing, self._history = network.timing, history
        self._schedulers = controller.schedulers
        self._is_crossbar = type(network.links.intact) is Crossbar
        self._turns_for_a_sample = min(4 + 2**17 // voqs.lengths.size, 128)
        """An arbiter takes so many turns in the time that the processes need for one sample.

        So a spell is over if the processes can skip more slots than that.
        """
        self._busy_since = self._busy_until = self._samples = 0
        """The busy spell: its first and its last slot, and the samples that were needed in it."""
        self._slots_for_a_turn = 1
        self._under_way: tuple[Arbiter, Stretch, int] | None = None
        self._last_loop: tuple[Any, Callable[..., int]] | None = None
        """Its kind and its kernel. Only one is kept, since each γ has arrays of its own."""
        self.meet_policy()

    def meet_policy(self) -> None:
        lengths, policy = self._voqs.lengths, self._schedulers[0].policy
        rule, *other_rules = {amw_hysteresis(each.policy) for each in self._schedulers}
        self.is_amw = self._is_crossbar and rule is not None and not other_rules
        """Whether every plane runs the same plain AMW on a crossbar."""
        self._amw = rule if self.is_amw and len(lengths) <= _MOST_TORS_OF_AMW else None
        """Its γ and δ, if it is to run as an arbiter."""
        self.has_arbiter = self._is_crossbar and self._voqs.service.is_plain and has_arbiter(policy)
        self.has_arbiter &= self._amw is not None or (rule is None and len(self._schedulers) == 1)

    def begin(self) -> int | None:
        """Call this after a sample. If a stretch begins, it returns the stretch's last sample."""
        voqs, now, period = self._voqs, self._clock.now, self._monitor.period
        if now > self._busy_until and self._amw is None:
            self._end_spell()
        self._samples, self._busy_until = self._samples + 1, now + self._turns_for_a_sample + period
        if self._samples <= _SAMPLES_FIRST or not self._waits_for_nothing():
            return None
        slots = self._slots_for_a_turn * period * _MOST_QUEUES_READ // voqs.lengths.size
        slots, largest = min(slots, now - self._busy_since, _MOST_SAMPLES * period), 0
        if self._amw is None:  # AMW needs no `largest`, since it is replaced if it is outgrown.
            bound, last = ceiling(voqs, self._history.recent_packets, voqs.lengths, now, slots)
            slots, largest = min(slots, last - now), int(bound.max())
        if not (samples := slots // period):
            return None
        if (arbiter := self._schedulers[0].policy._arbiter(largest, now + period, samples)) is None:
            self._end_spell()
            return None
        self._hand_over(arbiter, samples)
        self._busy_until += samples * period
        return now + samples * period

    def end(self, is_early: bool) -> bool:
        """Put the processes where they would be, had they taken each sample that was due.

        Returns whether the next stretch should follow at once.
        """
        voqs, monitor, clock = self._voqs, self._monitor, self._clock
        if self._under_way is None or voqs.arbitrate is None:
            return False
        open_slot = voqs.now
        if not clock.has_failed:
            voqs.advance(clock.now)
            voqs.arbitrate(clock.now, open_slot := clock.first_open_slot)
        (arbiter, stretch, began), self._under_way, voqs.arbitrate = self._under_way, None, None
        turns, orders = stretch.counts.tolist()
        arbiter.hand_back(turns)
        monitor.next_slot = max(open_slot + -open_slot % stretch.period, monitor.next_slot)
        monitor.newest = monitor.next_slot - stretch.period
        self._switching.log_prompt_orders(stretch.log[:orders], stretch.reconfiguration_delay)
        for scheduler in self._schedulers:
            self._hand_back(scheduler, stretch, open_slot)
        self._slots_for_a_turn = max((open_slot - began) // (stretch.period * (turns + 1)), 1)
        has_paid = turns <= (orders + 1) * self._turns_for_a_sample * len(self._schedulers)
        if (is_early and turns < _SAMPLES_FIRST) or (self._amw and not has_paid):
            self._end_spell()
        elif is_early:  # The next one may be cut as short.
            self._busy_since = began
        return has_paid and not is_early

    @property
    def is_under_way(self) -> bool:
        return self._under_way is not None

    def _end_spell(self) -> None:
        self._busy_since, self._samples, self._slots_for_a_turn = self._clock.now, 0, 1

    def _waits_for_nothing(self) -> bool:
        voqs, monitor, timing, now = self._voqs, self._monitor, self._timing, self._clock.now
        is_delivered = monitor.newest == now > monitor.not_before and monitor.newest_rows is None
        is_watched = voqs.has_awaited_flows or self._switching.listeners
        if not (timing.is_prompt and is_delivered) or is_watched:
            return False
        if self._amw and voqs.has_flow_source:  # Its lookahead counts only single packets.
            return False
        has_just_decided = any(scheduler.counted_to == now for scheduler in self._schedulers)
        return has_just_decided and all(map(self._is_at_rest, self._schedulers))

    def _is_at_rest(self, scheduler: Scheduler) -> bool:
        """Whether nobody waits for this plane, and all its ports light up together."""
        fabric, timing = scheduler.fabric, self._timing
        signals = self._controller.reported, scheduler.ordered, fabric.dark, fabric.lit
        if scheduler.busy_slots != 0 or any(signal.is_awaited for signal in signals):
            return False
        if timing.partial_reconfiguration and (timing.reconfiguration_delay or not fabric.is_lit):
            return False
        return scheduler.orders[-1] is fabric.in_force

    def _hand_over(self, arbiter: Arbiter, samples: int) -> None:
        voqs, switching, planes = self._voqs, self._switching, len(self._schedulers)
        schedules, earlier_orders = self._controller.last_orders.copy(), switching.reconfigurations
        stretch = Stretch(
            queues=voqs.lengths,
            period=self._monitor.period,
            reconfiguration_delay=self._timing.reconfiguration_delay,
            schedules=schedules,
            lit=np.array([scheduler.orders[-1].lit for scheduler in self._schedulers]),
            needs_from=np.full(planes, self._monitor.next_slot),
            proposal=schedules[0].copy(),
            counts=np.zeros(2, dtype=np.int64),
            log=np.empty((samples * planes, 4), dtype=np.int64),
        )
        loop = self._loop(arbiter, stretch)

        def arbitrate(until: int, open_slot: int) -> int:
            nonlocal loop
            arguments = voqs.state, voqs.flow_state, voqs.packets, until, open_slot
            while (changes := loop(*arguments)) == TOO_HEAVY:
                wider = self._schedulers[0].policy._arbiter(int(voqs.lengths.max()), voqs.now, 0)
                loop = self._loop(cast(Arbiter, wider), stretch)
            switching.reconfigurations = earlier_orders + int(stretch.counts[ORDERS])
            return changes

        self._under_way, voqs.arbitrate = (arbiter, stretch, self._clock.now), arbitrate

    def _loop(self, arbiter: Arbiter, stretch: Stretch) -> Callable[..., int]:
        voqs, memory = self._voqs, arbiter.memory
        kind = arbiter.choose, numba.typeof(memory), self._amw, voqs.flow_state is None
        if self._last_loop is None or self._last_loop[0] != kind:
            choose = pointer_to(arbiter.choose, memory, voqs.lengths, stretch.proposal)
            advance = pointer_to(kernel.advance, voqs.state, voqs.flow_state, voqs.packets, 0)
            amw = self._amw and Amw.of(*self._amw, memory, stretch)
            self._last_loop = kind, partial(specialised(advance_with_arbiter), choose, advance, amw)
        return partial(self._last_loop[1], memory, stretch)

    def _hand_back(self, scheduler: Scheduler, stretch: Stretch, open_slot: int) -> None:
        order, log = scheduler.orders[-1], stretch.log[: stretch.counts[ORDERS]]
        if len(rows := log[log[:, 3] == order.plane]):
            slot, old, new, plane = rows[-1].tolist()
            order = Order(stretch.schedules[plane], {}, plane, slot, slot, old, new, slot=slot)
            order.lit = slot + stretch.reconfiguration_delay
            self._controller.note_order(scheduler, order)
        scheduler.fabric.take_over(order, open_slot)
        scheduler.counted_to, scheduler.needs_from = self._monitor.newest, 0
