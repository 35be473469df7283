"""A scenario's times, in slots."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeGuard, TypeVar, cast

import numpy as np

from optinet.errors import InputError
from optinet.scenario.keys import Keys, LoadValue, dotted
from optinet.units import Clock, bits_per_second, whole_bytes
from optinet.validation import blaming, checked

_Slots = TypeVar("_Slots")


@dataclass(frozen=True)
class Failure:
    link: tuple[Hashable, Hashable]
    at: int
    until: int | None


@dataclass
class _Time(Generic[_Slots]):
    """An attribute of `Times` that reads the key of its own name."""

    least: int = 0
    absent: str | None = None

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, times: "Times", owner: type) -> _Slots:
        time = getattr(times._keys, self._name)
        is_absent = time is None or (isinstance(time, str) and time.strip().lower() == self.absent)
        slots = None if is_absent else times._slots(dotted(self._name), time, self.least)
        vars(times)[self._name] = slots
        return cast(_Slots, slots)


class Times:
    """The keys that hold times, in slots. None stands for "auto", or for no value.

    Each is read when it is first asked for, so that only the times that a run uses count as taken.
    """

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        with blaming("network.packet_size"):
            self.packet_bytes = whole_bytes(keys.packet_size)
        with blaming("network.bandwidth"):
            self.clock = Clock(8 * self.packet_bytes / bits_per_second(keys.bandwidth))

    def check(self) -> None:
        """Read them all, to refuse a bad one before any run."""
        for name, member in vars(Times).items():
            if isinstance(member, _Time | cached_property):
                getattr(self, name)
        delays = self._keys.monitor_delay
        for delay in delays if is_list(delays) else [delays]:
            self._slots("control.monitor_delay", delay)
        if self.warmup and self.duration and self.warmup >= self.duration:
            raise InputError(
                f"warmup: {self.warmup} slots leave nothing of a duration of {self.duration}; "
                "shorten it, or lengthen the duration"
            )

    duration = _Time[int | None](least=1, absent="auto")
    max_duration = _Time[int](least=1)
    warmup = _Time[int | None](absent="auto")
    reconfiguration_delay = _Time[int]()
    monitor_period = _Time[int](least=1)
    compute_delay = _Time[int]()
    propagation_delay = _Time[int]()
    matrix_period = _Time[int | None](least=1)
    incast_period = _Time[int](least=1)
    compute_time = _Time[int]()
    start = _Time[int]()
    assumed_delay = _Time[int | None]()

    @cached_property
    def load_steps(self) -> list[tuple[int, float]]:
        key, steps = "traffic.load_steps", self._keys.load_steps
        if not is_list(steps) or not all(is_list(step) and len(step) == 2 for step in steps):
            raise InputError(f'{key}: give a list of [time, load] pairs, like [["5 ms", 0.8]]')
        read = [(self._slots(key, time), checked(key, load, LoadValue)) for time, load in steps]
        if np.any(np.diff([slot for slot, _ in read]) <= 0):
            raise InputError(f"{key}: the times do not increase; put the steps in order")
        return read

    @cached_property
    def failures(self) -> list[Failure]:
        key, entries = "fabric.failures", self._keys.failures
        if not is_list(entries) or not all(map(_is_failure, entries)):
            raise InputError(
                f'{key}: give a list like [{{link = ["a", "b"], at = "1 ms", until = "2 ms"}}], '
                "where until may be left out"
            )
        failures = []
        for entry in entries:
            at, end = self._slots(key, entry["at"]), entry.get("until")
            until = None if end is None else self._slots(key, end)
            if until is not None and until <= at:
                raise InputError(f"{key}: a link returns before it fails; put until after at")
            failures.append(Failure((entry["link"][0], entry["link"][1]), at, until))
        return failures

    def _slots(self, key: str, time: object, least: int = 0) -> int:
        with blaming(key):
            slots = self.clock.slots(time)
        if slots < least:
            raise InputError(f"{key}: {time!r} is too short; give at least {least} slot")
        return slots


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
