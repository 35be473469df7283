"""From the keys to the settings of the emulator's processes."""

import inspect
from numbers import Real
from typing import Any

from optinet.emulator.timing import Jitter, Timing
from optinet.errors import InputError
from optinet.scenario.check import Scenario
from optinet.scenario.times import Times, is_list
from optinet.units import Clock
from optinet.validation import blaming

MAX_ROWS_UNDER_WAY = 10_000_000
_JITTER_ARGUMENTS = {
    "control.monitor_jitter": ("rng", "tor"),
    "control.compute_jitter": ("rng", "report"),
    "fabric.reconfiguration_jitter": ("rng", "old", "new"),
}


def timing(scenario: Scenario, times: Times, tors: int) -> Timing:
    jitters = {
        key.partition(".")[2]: _jitter(key, getattr(scenario, key.partition(".")[2]), times.clock)
        for key in _JITTER_ARGUMENTS
    }
    with blaming("control.monitor_delay"):
        built = Timing(
            monitor_delays=monitor_delays(scenario.monitor_delay, times.clock, tors),
            monitor_period=times.monitor_period,
            compute_delay=times.compute_delay,
            reconfiguration_delay=times.reconfiguration_delay,
            pipelined=scenario.pipelined,
            partial_reconfiguration=scenario.reconfiguration == "partial",
            monitor_loss=scenario.monitor_loss,
            **jitters,
        )
    with blaming("control.monitor_jitter" if built.monitor_jitter else "control.monitor_delay"):
        check_rows_under_way(built)
    return built


def monitor_delays(given: Any, clock: Clock, tors: int) -> tuple[int, ...]:
    """Δm of each ToR, from one time or from a list of them."""
    if not is_list(given):
        return (clock.slots(given),) * tors
    if len(given) != tors:
        raise InputError(
            f"it lists {len(given)} delays for {tors} ToRs; give one for each, or a single time"
        )
    return tuple(map(clock.slots, given))


def check_rows_under_way(timing: Timing) -> None:
    delays = timing.monitor_delays
    jitter = 0 if callable(timing.monitor_jitter) else timing.monitor_jitter
    rows = (max(delays) + jitter // 2) * len(delays) // timing.monitor_period
    if timing.rows_travel_apart and rows > MAX_ROWS_UNDER_WAY:
        raise InputError(
            f"with their jitter, the delays keep {rows:,} rows of reports under way, which is past "
            f"the limit of {MAX_ROWS_UNDER_WAY:,}; shorten them or lengthen control.monitor_period"
        )


def _jitter(key: str, jitter: Any, clock: Clock) -> Jitter:
    arguments = _JITTER_ARGUMENTS[key]
    if isinstance(jitter, str | Real):
        with blaming(key):
            return clock.slots(jitter)
    try:
        inspect.signature(jitter).bind(*arguments)
    except (TypeError, ValueError):
        raise InputError(
            f"{key}: give a time, or a function of ({', '.join(arguments)}) that returns one"
        ) from None

    def extra_slots(*circumstances: Any) -> int:
        time = jitter(*circumstances)
        with blaming(f"{key}: the function's answer"):
            return clock.slots_rounded_up(time)

    return extra_slots
