"""The arrival generators: one process for each source of traffic."""

from collections.abc import Iterable

from simpy.events import ProcessGenerator

from optinet.emulator.events import Alarm, Phase, SlotClock
from optinet.emulator.queues.state import NEVER
from optinet.emulator.queues.voqs import Voqs
from optinet.traffic.block import Block


class Generator:
    """Hands each block of arrivals to the VOQs in the slot in which the block begins."""

    def __init__(self, clock: SlotClock, voqs: Voqs, source: int, blocks: Iterable[Block]) -> None:
        self._clock, self._voqs, self._source = clock, voqs, source
        self._alarm = Alarm(clock)
        self._blocks = iter(blocks)

    def run(self) -> ProcessGenerator:
        while (block := next(self._blocks, None)) is not None:
            self._voqs.advance(self._clock.now)
            self._voqs.expect(block, self._source)
            yield self._alarm.sleep(block.stop, Phase.START)
        self._voqs.known_until[self._source] = NEVER

    def switch_to(self, blocks: Iterable[Block]) -> None:
        """Take the arrivals from `blocks` instead. They begin in the present slot."""
        self._blocks, self._voqs.known_until[self._source] = iter(blocks), self._clock.now
        self._alarm.wake(self._clock.now, Phase.START)
