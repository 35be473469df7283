"""A scenario's times, in slots."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np

from optinet.errors import InputError
from optinet.scenario.keys import Keys, LoadValue
from optinet.units import Clock, bits_per_second, whole_bytes
from optinet.validation import blaming, checked


@dataclass(frozen=True)
class Failure:
    link: tuple[Hashable, Hashable]
    at: int
    until: int | None


class Times:
    """Reads and checks every key that holds a time. None stands for "auto", or for no value."""

    def __init__(self, keys: Keys) -> None:
        with blaming("network.packet_size"):
            self.packet_bytes = whole_bytes(keys.packet_size)
        with blaming("network.bandwidth"):
            self.clock = Clock(8 * self.packet_bytes / bits_per_second(keys.bandwidth))
        self.duration = self._unless("auto", "duration", keys.duration, least=1)
        self.max_duration = self._slots("max_duration", keys.max_duration, least=1)
        self.warmup = self._unless("auto", "warmup", keys.warmup)
        self.reconfiguration_delay = self._slots(
            "fabric.reconfiguration_delay", keys.reconfiguration_delay
        )
        delays = keys.monitor_delay if is_list(keys.monitor_delay) else [keys.monitor_delay]
        for delay in delays:
            self._slots("control.monitor_delay", delay)
        self.monitor_period = self._slots("control.monitor_period", keys.monitor_period, least=1)
        self.compute_delay = self._slots("control.compute_delay", keys.compute_delay)
        self.matrix_period = self._unless(
            None, "traffic.matrix_period", keys.matrix_period, least=1
        )
        self.incast_period = self._slots("traffic.incast_period", keys.incast_period, least=1)
        self.compute_time = self._slots("traffic.compute_time", keys.compute_time)
        self.start = self._slots("traffic.start", keys.start)
        self.load_steps = self._load_steps(keys.load_steps)
        self.failures = self._failures(keys.failures)
        self._unless(None, "policy.assumed_delay", keys.assumed_delay)
        if self.warmup and self.duration and self.warmup >= self.duration:
            raise InputError(
                f"warmup: {self.warmup} slots leave nothing of a duration of {self.duration}; "
                "shorten it, or lengthen the duration"
            )

    def _slots(self, key: str, time: object, least: int = 0) -> int:
        with blaming(key):
            slots = self.clock.slots(time)
        if slots < least:
            raise InputError(f"{key}: {time!r} is too short; give at least {least} slot")
        return slots

    def _unless(self, absent: str | None, key: str, time: object, least: int = 0) -> int | None:
        if time is absent or (isinstance(time, str) and time.strip().lower() == absent):
            return None
        return self._slots(key, time, least)

    def _load_steps(self, steps: Any) -> list[tuple[int, float]]:
        key = "traffic.load_steps"
        if not is_list(steps) or not all(is_list(step) and len(step) == 2 for step in steps):
            raise InputError(f'{key}: give a list of [time, load] pairs, like [["5 ms", 0.8]]')
        read = [(self._slots(key, time), checked(key, load, LoadValue)) for time, load in steps]
        if np.any(np.diff([slot for slot, _ in read]) <= 0):
            raise InputError(f"{key}: the times do not increase; put the steps in order")
        return read

    def _failures(self, entries: Any) -> list[Failure]:
        key = "fabric.failures"
        if not is_list(entries) or not all(map(_is_failure, entries)):
            raise InputError(
                f'{key}: give a list like [{{link = ["a", "b"], at = "1 ms", until = "2 ms"}}], '
                "where until may be left out"
            )
        failures = []
        for entry in entries:
            at, until = self._slots(key, entry["at"]), self._unless(None, key, entry.get("until"))
            if until is not None and until <= at:
                raise InputError(f"{key}: a link returns before it fails; put until after at")
            failures.append(Failure((entry["link"][0], entry["link"][1]), at, until))
        return failures


def is_list(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _is_failure(entry: object) -> bool:
    return (
        isinstance(entry, Mapping)
        and {"link", "at"} <= entry.keys() <= {"link", "at", "until"}
        and is_list(entry["link"])
        and len(entry["link"]) == 2
        and all(isinstance(end, Hashable) for end in entry["link"])
    )
