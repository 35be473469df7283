"""The recorder: running totals in bounded memory, from which any statistic is a difference."""

from dataclasses import dataclass
from typing import NamedTuple

from simpy.events import ProcessGenerator

from optinet.emulator.events import Phase, SlotClock
from optinet.emulator.fabric import Switching
from optinet.emulator.queues.state import NEVER
from optinet.emulator.queues.voqs import Voqs
from optinet.emulator.queues.waiting import QueueSums
from optinet.traffic.block import Integers

MAX_READINGS = 512
_FIRST_CHECKPOINT = 4
_CHECKPOINT_REACH = 32


class Reading(NamedTuple):
    """Totals over the slots before `slot`."""

    slot: int
    queue_slots: float
    arrived: int
    departed: int
    dropped: int
    dark_port_slots: float
    """The mean over the planes."""
    reconfigurations: int


@dataclass(frozen=True)
class Checkpoint:
    """A reading, with the totals of each VOQ and of each bin of delays."""

    reading: Reading
    sums: QueueSums
    delay_counts: Integers
    extra_hops: int


class Recorder:
    """Takes evenly spaced readings, and drops every other one whenever they grow too many.

    Where the warm-up ends is known only afterwards, so checkpoints are kept at all the slots where
    it may: 2^k and 3·2^k, back to 1/32 of the run. A given `warmup` needs only its own.
    """

    def __init__(
        self, clock: SlotClock, voqs: Voqs, switching: Switching, warmup: int | None
    ) -> None:
        self._clock, self._voqs, self._switching = clock, voqs, switching
        self._warmup = warmup
        self._totals = voqs.state.totals[
            ["now", "queue_slots", "arrived", "departed", "dropped", "dark_port_slots"]
        ]
        self._spacing = 1
        self._readings = [self._read()]
        self.checkpoints = {0: self.checkpoint()}

    def run(self) -> ProcessGenerator:
        next_checkpoint = self._next_checkpoint()
        while True:
            next_reading = self._spacing * len(self._readings)
            slot = min(next_reading, next_checkpoint)
            yield self._clock.until(slot, Phase.START)
            self._voqs.advance(slot)
            if slot == next_checkpoint:
                self.checkpoints = {
                    start: checkpoint
                    for start, checkpoint in self.checkpoints.items()
                    if start == 0 or start * _CHECKPOINT_REACH > slot
                } | {slot: self.checkpoint()}
                next_checkpoint = self._next_checkpoint()
            if slot == next_reading:
                self._readings.append(self._read())
                if len(self._readings) > MAX_READINGS:
                    self._readings, self._spacing = self._readings[::2], 2 * self._spacing

    def readings(self) -> list[Reading]:
        """From slot 0 to where the VOQs are now. Only the last interval may be shorter."""
        latest = self._read()
        return [reading for reading in self._readings if reading.slot < latest.slot] + [latest]

    def checkpoint(self) -> Checkpoint:
        voqs = self._voqs
        return Checkpoint(self._read(), voqs.sums(), voqs.delay_counts(), voqs.extra_hops())

    def _next_checkpoint(self) -> int:
        last = max(self.checkpoints)
        if self._warmup is not None:
            return self._warmup if self._warmup > last else NEVER
        return max(_FIRST_CHECKPOINT, last * 4 // 3 if last % 3 == 0 else last * 3 // 2)

    def _read(self) -> Reading:
        now, queue_slots, arrived, departed, dropped, dark = self._totals.item(0)
        reconfigurations = self._switching.reconfigurations
        dark /= self._voqs.service.planes
        return Reading(now, queue_slots, arrived, departed, dropped, dark, reconfigurations)
