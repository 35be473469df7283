"""The order of events within a slot, and the SimPy events that keep it."""

from bisect import insort
from collections import deque
from collections.abc import Generator
from enum import IntEnum
from math import ceil
from operator import itemgetter
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

import simpy
from simpy.events import ProcessGenerator

Message = TypeVar("Message")

_APART = 4096  # Room for a plane's or a ToR's number, so that they act in a fixed order too.


class Phase(IntEnum):
    """SimPy priorities. Within one slot, events happen in this order."""

    STOP = -1
    START = 0
    USERS = 1
    """SimPy's ordinary events. What a user's process does in a slot comes before its sample."""
    PLAN_STEP = 1 * _APART
    SAMPLE = 2 * _APART
    REPORT = 3 * _APART
    DECISION = 4 * _APART
    DECIDED = 5 * _APART
    ORDER = 6 * _APART
    LIT = 7 * _APART
    RELAY = 8 * _APART


_SAMPLE = int(Phase.SAMPLE)


class SlotTimeout(simpy.Timeout):
    """A timeout that ends in a given phase of its slot, which SimPy's own cannot be told."""

    def __init__(self, clock: "SlotClock", slot: int, phase: int) -> None:
        self.env, self._ok, self._value = (env := clock.env), True, None
        self.callbacks = [clock.pass_sample] if phase >= _SAMPLE else []
        delay = slot - env.now
        self._delay = delay if delay > 0 else 0
        env.schedule(self, phase, self._delay)  # type: ignore[arg-type]


class SlotClock:
    """A SimPy environment whose clock counts slots."""

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.keeps_zero_waits = False
        """Whether a wait of no slots needs its timeout, since something may happen during it."""
        self.has_failed = False
        """Whether an error has ended the run. The VOQs then stay as they are."""
        self._sampled = vars(env).setdefault("_optinet_sampled", SimpleNamespace(time=-1))
        """It is kept in `env`, since another network's event also shows that a sample is over."""

    @property
    def now(self) -> int:
        return int(self.env.now)

    @property
    def first_open_slot(self) -> int:
        """The first slot whose sample is still to come."""
        now = self.env.now
        return ceil(now) if now > self._sampled.time else int(now) + 1

    def pass_sample(self, _: object = None) -> None:
        """The time for the present slot's sample has come, whether or not one is taken."""
        self._sampled.time = self.env.now

    def until(self, slot: int, phase: int) -> SlotTimeout:
        return SlotTimeout(self, slot, phase)

    def start(self, generator: ProcessGenerator) -> simpy.Process:
        process = simpy.Process(self.env, generator)
        process.callbacks.append(self._note_end)
        return process

    def _note_end(self, process: simpy.Event) -> None:
        self.has_failed |= not process.ok


class Alarm:
    """What a process sleeps on when other processes may have to wake it early."""

    def __init__(self, clock: SlotClock) -> None:
        self._clock, self._event = clock, simpy.Event(clock.env)
        self._time: tuple[int, int] | None = None

    def sleep(self, slot: int | None, phase: int) -> simpy.Event:
        """The event to yield. With no `slot`, only `wake` ends the sleep."""
        if slot is None:
            self._time, self._event = None, simpy.Event(self._clock.env)
        else:
            self._time, self._event = (slot, phase), SlotTimeout(self._clock, slot, phase)
        return self._event

    def wake(self, slot: int, phase: int) -> None:
        """End the sleep in this `phase` of `slot`, unless it ends sooner."""
        if self._time is None or (slot, phase) < self._time:
            self.reset(slot, phase)

    def reset(self, slot: int | None, phase: int) -> None:
        callbacks = self._event.callbacks
        if callbacks and callbacks[-1] != self._clock.pass_sample:  # Then the process is asleep.
            self.sleep(slot, phase).callbacks.append(callbacks.pop())


class DelayLine(Generic[Message]):
    """Messages on their way to a process. Those of one slot arrive in the order of sending."""

    def __init__(self, clock: SlotClock, phase: int) -> None:
        self._alarm, self._phase = Alarm(clock), phase
        self.under_way: deque[tuple[int, Message]] = deque()

    def send(self, message: Message, arrival: int) -> None:
        if self.under_way and arrival < self.under_way[-1][0]:
            insort(self.under_way, (arrival, message), key=itemgetter(0))
        else:
            self.under_way.append((arrival, message))
        self._alarm.wake(arrival, self._phase)

    def receive(self) -> Generator[simpy.Event, Any, Message]:
        """Wait for the next message to arrive."""
        yield self._alarm.sleep(self.under_way[0][0] if self.under_way else None, self._phase)
        return self.under_way.popleft()[1]


class Signal:
    """Something that happens again and again, and that a user's process may wait for."""

    def __init__(self, clock: SlotClock, also: "Signal | None" = None) -> None:
        self._clock, self._also = clock, also
        self._event: simpy.Event | None = None

    @property
    def is_awaited(self) -> bool:
        return self._event is not None or (self._also is not None and self._also.is_awaited)

    def next(self) -> simpy.Event:
        self._clock.keeps_zero_waits = True
        self._event = self._event or simpy.Event(self._clock.env)
        return self._event

    def fire(self, value: Any) -> None:
        if self._event is not None:
            event, self._event = self._event, None
            event.succeed(value)
        if self._also is not None:
            self._also.fire(value)
