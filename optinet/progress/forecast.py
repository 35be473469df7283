"""How far a run has come, and a notice if it is going to take long."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property

import simpy

from optinet.progress.line import Progress, Status
from optinet.scenario.build.setup import Setup
from optinet.topology.crossbar import port_rate
from optinet.traffic.sources import TraceTraffic

LONG_SECONDS = 60.0
MEASURE_SECONDS = 3.0
"""The pace is measured for this long before anything is made of it."""

_STUCK_SECONDS = 10
_SHORT_STEP = 1000
_USUAL_CYCLES = 30
"""About how many of the judge's cycles a run with duration = "auto" takes. 20 to 130 occur."""


def setting_up(wanted: bool | None) -> Progress:
    return Progress("Reading files, and setting up the fabric and the traffic", wanted)


def running(
    setup: Setup,
    env: simpy.Environment,
    cycle: Callable[[], float],
    until: int | simpy.Event | None,
    wanted: bool | None,
) -> AbstractContextManager[object]:
    """Shows the progress of a run up to a slot or an event, or else to the scenario's end."""
    if isinstance(until, simpy.Event):  # Nobody knows when it will come.
        return Progress(lambda _: Status(f"Running until the event: {env.now:,.0f} slots"), wanted)
    if until is not None and env.now and until - env.now < _SHORT_STEP:
        return nullcontext()  # A thread would cost more than the step.
    end = setup.times.duration if until is None else until
    forecast = Forecast(setup, cycle, int(env.now), end)

    def status(seconds: float) -> Status:
        if notice := forecast.notice(seconds, slot := int(env.now)):
            progress.say(notice)
        if end and slot <= end:
            return Status("slots", slot, end)
        goal = "the flows have finished" if end else "the answer is known"
        return Status(f"Running until {goal}: {slot:,} slots")

    progress: Progress = Progress(status, wanted)
    return progress


class Forecast:
    def __init__(self, setup: Setup, cycle: Callable[[], float], first: int, end: int | None):
        self._setup, self._cycle, self._end = setup, cycle, end
        self._seconds, self._slots, self._has_warned = [0.0], [first], False

    def notice(self, seconds: float, slot: int) -> str:
        """Take a reading. Returns a warning, at most once, that the run will take long."""
        if self._has_warned:
            return ""
        self._seconds.append(seconds)
        self._slots.append(slot)
        if seconds <= MEASURE_SECONDS or not (outlook := self._outlook(seconds, slot)):
            return ""
        self._has_warned = True
        ways_out = self._setup.topology.advice(), "A shorter duration ends it sooner."
        return " ".join(filter(None, ["note:", outlook, *ways_out, "Ctrl-C stops it."]))

    def _outlook(self, seconds: float, slot: int) -> str:
        # The pace is that of the later half of the time, as a run's start is unlike the rest.
        middle = bisect_left(self._seconds, seconds / 2) - 1
        if not (pace := (slot - self._slots[middle]) / (seconds - self._seconds[middle])):
            stuck_for = seconds - self._seconds[self._slots.index(slot)]
            stuck = f"This run may take very long: it has spent {_span(stuck_for)} on one slot."
            return stuck if stuck_for > _STUCK_SECONDS else ""
        end, how_sure = self._expected_end(slot, pace)
        if seconds + (left := max(end - slot, 0) / pace) < LONG_SECONDS:
            return ""
        speed = f"This run does {float(f'{pace:.2g}'):,.10g} slots a second"
        if not left:
            return f"{speed}. It is taking longer than expected, and its end cannot be foreseen."
        return f"{speed}, so it will take about {_span(left)} more. {how_sure}".strip()

    def _expected_end(self, slot: int, pace: float) -> tuple[int, str]:
        """A slot, and a sentence on how sure that is."""
        setup, cap = self._setup, self._setup.times.max_duration
        if self._end is not None:
            return self._end, ""
        if setup.finite:
            return self._least_slots, "It may take far longer, as it lasts until its work is done."
        if (background := setup.background) and background.is_series:
            return min(background.matrix_period * len(background.matrices), cap), ""
        return min(int(_USUAL_CYCLES * self._cycle()), cap), (
            "That is a rough guess, because the run lasts until the mean queue is known; "
            f"max_duration would stop it in {_span((cap - slot) / pace)}."
        )

    @cached_property
    def _least_slots(self) -> int:
        """Finite traffic lasts until its last flow starts, and its busiest port has sent all."""
        ends = (each.end for each in self._setup.finite.values() if isinstance(each, TraceTraffic))
        return max([int(port_rate(self._setup.finite_packets().astype(float))), *ends])


def _span(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"
