"""Runs SimPy's event loop in such a way that Ctrl-C stops it only between two slots."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import simpy

from optinet.emulator.events import Phase, SlotClock


class Stepper:
    def __init__(self, clock: SlotClock) -> None:
        self._clock = clock
        self._interrupts = 0

    @property
    def was_forced(self) -> bool:
        """Whether a second Ctrl-C broke into the middle of an event."""
        return self._interrupts > 1

    @contextmanager
    def deferring_ctrl_c(self) -> Iterator[None]:
        """A first Ctrl-C waits for the slot to end. A second one is raised wherever it lands."""
        self._interrupts = 0
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._note_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._interrupts:
            raise KeyboardInterrupt

    def run_to(self, slot: int, *events: simpy.Event) -> None:
        """Run to the start of `slot`, or until one of the `events` has happened."""
        env = self._clock.env
        if slot <= env.now or any(event.processed for event in events):
            return
        happened: list[simpy.Event] = []
        ends = (self._clock.until(slot, Phase.STOP), *events)
        for end in ends:
            end.callbacks.append(happened.append)
        try:
            while not (happened or self._interrupts):
                env.step()
        finally:
            for end in (end for end in ends if not end.processed):
                end.callbacks.remove(happened.append)
        if not happened:
            while env.peek() == env.now:
                env.step()
            self._clock.pass_sample()
            raise KeyboardInterrupt

    def _note_interrupt(self, *_: object) -> None:
        self._interrupts += 1
        if self.was_forced:
            raise KeyboardInterrupt
