"""The units of a time axis, and the stretch of a run that a plot shows."""

from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal

from matplotlib.axes import Axes

from optinet.errors import InputError
from optinet.results.result import Result, clock_of
from optinet.units import Time
from optinet.validation import blaming, checked

Unit = Literal["slots", "ns", "us", "µs", "ms", "s"] | None
"""The unit of a time axis. None chooses one that suits the values."""

_MICROSECONDS = MappingProxyType({"ns": 1e-3, "µs": 1.0, "ms": 1e3, "s": 1e6})


@dataclass(frozen=True)
class TimeUnit:
    name: str

    @classmethod
    def choose(
        cls, unit: Unit, longest_us: float, ax: Axes | None, axis: Literal["x", "y"] = "x"
    ) -> "TimeUnit":
        """The `unit` asked for, or that of an earlier plot on `ax`, or one with short numbers."""
        if given := checked("unit", unit, Unit):
            return cls(given.replace("us", "µs"))
        label = "" if ax is None else ax.get_xlabel() if axis == "x" else ax.get_ylabel()
        for name in ("slots", *_MICROSECONDS):
            if f"({name})" in label:
                return cls(name)
        return cls("s" if longest_us >= 5e6 else "ms" if longest_us >= 5e3 else "µs")

    def per_slot(self, slot_us: Any) -> Any:
        """The length of one slot in this unit."""
        return 1 if self.name == "slots" else slot_us / _MICROSECONDS[self.name]


def window(result: Result, start: Time | None, stop: Time | None) -> tuple[int | None, int | None]:
    """`start` and `stop` in slots, where they are given. A `stop` past the end is the end."""
    clock = clock_of(result.slot_us)
    with blaming("start"):
        first = None if start is None else clock.slots(start)
    with blaming("stop"):
        last = None if stop is None else min(clock.slots(stop), result.slots)
    end = result.slots if last is None else last
    if (first or 0) >= end:
        raise InputError(
            f"start: slot {first or 0} is not before slot {end}, where the plot ends; start earlier"
        )
    return first, last
