"""How long a run lasts: each rule yields the slots to run to, and returns a note on its end."""

from collections.abc import Generator, Iterator
from functools import partial

import simpy

from optinet.emulator.network import Network
from optinet.experiment.drain import Drain
from optinet.experiment.finite import FiniteTraffic
from optinet.experiment.judge import Judge
from optinet.scenario.build.setup import Setup
from optinet.units import MAX_SLOTS

Stops = Generator[int | simpy.Event, None, str]

_FIRST_LOOK = 1000
_LOOK_AGAIN = 1.25
_CYCLES_UNDER_A_HEAVY_TAIL = 64  # Twice the time that slow growth needs to show.
_STALL_SLOTS = 1_000_000


class Stopper:
    """Follows a run's rule through the user's steps, so that they do not move its end."""

    def __init__(
        self, setup: Setup, network: Network, judge: Judge, finite: FiniteTraffic, drain: Drain
    ) -> None:
        self._new_rule = partial(_stops, setup, network, judge, finite)
        self._env, self._judge, self._drain = network.env, judge, drain
        self._rule: Stops | None = self._new_rule()
        self._stop: int | simpy.Event | None = None
        self._ended_at, self.note = 0, ""

    def stops(self, until: int | None) -> Iterator[int | simpy.Event]:
        """The slots to run to, one after another: up to `until`, or else to the rule's end."""
        has_gone_on = self._env.now > self._ended_at and not self._drain.holds_result
        has_changed = self._judge.changes[-1] == self._env.now
        if until is None and self._rule is None and (has_gone_on or has_changed):
            self._rule = self._new_rule()  # The user has gone past the end, and wants another.
        while self._rule is not None:
            try:
                self._stop = next(self._rule) if self._stop is None else self._stop
            except StopIteration as end:
                self._rule, self._ended_at, self.note = None, int(self._env.now), end.value
                break
            if until is not None and isinstance(self._stop, int) and self._stop > until:
                break
            yield self._stop
            self._stop = None
        yield from self._drain.stops(self.note) if until is None else [until]


def _stops(setup: Setup, network: Network, judge: Judge, finite: FiniteTraffic) -> Stops:
    background = setup.background
    if setup.times.duration is not None:
        yield setup.times.duration
    elif setup.finite:
        return (yield from _until_finished(setup, network, judge, finite))
    elif background and background.is_series:
        end = (setup.warmup or 0) + background.matrix_period * len(background.matrices)
        yield min(end, setup.times.max_duration)
        return _at_the_cap(setup) if end > setup.times.max_duration else ""
    else:
        return (yield from _until_known(setup, judge))
    return ""


def _until_known(setup: Setup, judge: Judge) -> Stops:
    cap, was_known = setup.times.max_duration, False
    slot: float = max(_FIRST_LOOK, 2 * judge.changes[-1], 2 * (setup.warmup or 0))
    while slot < cap:
        yield int(slot)
        if slot < judge.cycle():
            slot *= 2
            continue
        judgement = judge.judge()
        is_known = judgement.is_known_to(setup.scenario.precision)
        if judgement.verdict == "unstable" or (is_known and was_known):
            return ""
        is_heavy = setup.background and setup.background.has_heavy_tail
        if is_heavy and slot > _CYCLES_UNDER_A_HEAVY_TAIL * judge.cycle():
            return (
                "The flow sizes have so heavy a tail that the mean queue is unlikely ever to "
                "settle, so the run stopped; set duration to run for longer."
            )
        # Stopping at the first narrow interval would pick the luckily narrow ones.
        slot, was_known = slot * (2 if is_known else _LOOK_AGAIN), is_known
    yield cap
    judgement = judge.judge()
    if judgement.verdict == "unstable" or judgement.is_known_to(setup.scenario.precision):
        return ""
    return _at_the_cap(setup)


def _at_the_cap(setup: Setup) -> str:
    cap = setup.times.max_duration
    return f"The run stopped at max_duration ({cap:,} slots); raise it to learn more."


def _until_finished(setup: Setup, network: Network, judge: Judge, finite: FiniteTraffic) -> Stops:
    """Ends in the slot after the finite traffic does, or once that can no longer move."""
    cap = setup.times.max_duration if setup.background or setup.incast else MAX_SLOTS
    clock, last_moved = network.clock, 0
    milestone: tuple[int, ...] = ()
    yield 1  # A result needs a slot, even if the work takes no time.
    while finite.next_stop() is not None:
        if clock.now >= cap:
            return _at_the_cap(setup) if cap < MAX_SLOTS else "The run stopped at slot 2^50."
        if (latest := finite.milestone(milestone)) != milestone:
            milestone, last_moved = latest, clock.now
        quiet_from = max(last_moved, finite.busy_until, judge.changes[-1])
        if clock.now > quiet_from and finite.is_cut_off():
            return "The run stopped because failed links leave the waiting packets no path."
        if clock.now > quiet_from + _STALL_SLOTS + 4 * judge.cycle():
            return "The run stopped because the waiting packets were no longer being served."
        # Looks thin out while long flows are under way, but not during a long computation.
        span = max(_FIRST_LOOK, min(clock.now, _STALL_SLOTS), clock.now - finite.busy_until)
        look = min(max(clock.now, quiet_from) + span // 4, cap)
        while clock.now < look and (stop := finite.next_stop()) is not None:
            if isinstance(stop, simpy.Event):
                yield stop | network.env.timeout(look - network.env.now)
            else:
                yield min(stop, look)
    return ""
