"""Times, rates and sizes as people write them, in exact arithmetic."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import cast

from optinet.errors import InputError

Time = int | str
"""A whole number of slots, or a string with a unit such as "20 us"."""

MAX_SLOTS = 2**50
MAX_TORS = 2000

SECONDS = {
    "ps": Fraction(1, 10**12),
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 10**3),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
}
_DECIMAL = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
BYTES = {f"{prefix}B": size for prefix, size in _DECIMAL.items()} | {
    "bytes": 1,
    "KiB": 2**10,
    "MiB": 2**20,
    "GiB": 2**30,
}
BITS_PER_SECOND = {
    spelling: size
    for prefix, size in _DECIMAL.items()
    for spelling in (f"{prefix}bps", f"{prefix}b/s", f"{prefix}bit/s")
} | {"gbps": 10**9}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*(.*)")


def bits_per_second(value: object) -> Fraction:
    """Read a bandwidth such as "100 Gbps"."""
    return _positive(value, BITS_PER_SECOND, 'a bandwidth; write it like "100 Gbps"')


def whole_bytes(value: object) -> int:
    """Read a size such as "1500 B" or "9 kB". A bare number counts bytes."""
    size = _positive(value, BYTES | {"": 1}, 'a size; write it like "1500 B" or "9 kB"')
    if size.denominator != 1:
        raise InputError(f"{value!r} is not a whole number of bytes; round it")
    return int(size)


def whole_packets(size: str, packet_bytes: int) -> int:
    """How many packets fit in a size such as "1 MB". It needs its unit, or it could be a count."""
    room = _positive(size, BYTES, 'a size; give a number of packets, or a size like "1 MB"')
    if room < packet_bytes:
        raise InputError(f"{size!r} holds no packet of {packet_bytes:,} B; give a larger size")
    return room // packet_bytes


@dataclass(frozen=True)
class Clock:
    """Converts between times and slots. One slot sends one packet."""

    slot_seconds: Fraction

    @property
    def slot_us(self) -> float:
        return float(self.slot_seconds * 10**6)

    def slots(self, time: object) -> int:
        """`time` in slots, rounded up if it has a unit."""
        is_plain = type(time) is int and time >= 0  # As in a loop that steps a run.
        slots = cast(int, time) if is_plain else math.ceil(self.exact_slots(time))
        if slots > MAX_SLOTS:
            raise InputError(f"{time!r} is past the limit of 2^50 slots; give a shorter time")
        return slots

    def slots_rounded_up(self, time: object) -> int:
        """Like `slots`, but it takes a fraction of slots too, as a random draw gives."""
        if isinstance(time, Real) and not isinstance(time, bool) and 0 <= float(time) < MAX_SLOTS:
            return math.ceil(float(time))
        return self.slots(time)

    def exact_slots(self, time: object) -> Fraction:
        expected = 'a time; give whole slots, or a number with ns, us, ms or s, like "20 us"'
        number, unit = _split(time, expected)
        if number < 0:
            raise InputError(f"{time!r} is negative; give a time of 0 or more")
        if unit.lower() in ("", "slot", "slots") and number.denominator == 1:
            return number
        if unit in SECONDS:
            return number * SECONDS[unit] / self.slot_seconds
        raise InputError(f"{time!r} is not {expected}")


def _positive(value: object, units: Mapping[str, int], expected: str) -> Fraction:
    number, unit = _split(value, expected)
    if unit not in units:
        raise InputError(f"{value!r} is not {expected}")
    if not 0 < number * units[unit] <= 10**18:
        raise InputError(f"{value!r} is out of range; give a value above 0 and below 10^18")
    return number * units[unit]


def _split(value: object, expected: str) -> tuple[Fraction, str]:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    match = _QUANTITY.fullmatch(str(value)) if is_number or isinstance(value, str) else None
    if match is None:
        raise InputError(f"{value!r} is not {expected}")
    # Keyboards produce both the micro sign and the Greek mu.
    return Fraction(match[1]), match[2].strip().replace("µ", "u").replace("μ", "u")
