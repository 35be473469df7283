"""`drain = true`: after a run's end, its measured flows are followed until they finish."""

from collections.abc import Callable, Iterator

from optinet.emulator.network import Network
from optinet.emulator.queues.voqs import delivered
from optinet.experiment import tables
from optinet.experiment.collect import with_later_flows
from optinet.experiment.finite import FiniteTraffic
from optinet.results.result import Result
from optinet.scenario.build.setup import Setup

_SHORTEST_STEP = 256


class Drain:
    """Keeps the result as it was at the end, while the run goes on and its flows finish.

    `collect` gives the result of the network as it stands, with a note on how the run ended.
    """

    def __init__(
        self,
        setup: Setup,
        network: Network,
        finite: FiniteTraffic,
        collect: Callable[[str], Result],
    ) -> None:
        self._setup, self._network, self._finite, self._collect = setup, network, finite, collect
        self._at_end: Result | None = None
        self._ended_in: int | None = None

    def stops(self, ending: str) -> Iterator[int]:
        """The slots to run to, from the run's end on. Running too far changes no flow's time."""
        if not self._setup.drain:
            return
        clock, cap = self._network.clock, self._setup.times.max_duration
        if self._at_end is None or not self.holds_result:
            self._at_end, self._ended_in = self._collect(ending), None
        while clock.now < cap and (least := self._slots_needed(self._at_end)):
            step = max(least, (clock.now - self._at_end.slots) // 4, _SHORTEST_STEP)
            yield min(clock.now + step, cap)
        self._ended_in = clock.now

    @property
    def holds_result(self) -> bool:
        """Whether the flows are being followed, or have been and the user has not run on since."""
        return self._at_end is not None and self._ended_in in (None, self._network.clock.now)

    def result(self, ending: str) -> Result:
        if self._at_end is None or not self.holds_result:
            return self._collect(ending)
        now = self._network.voqs.now
        flows = tables.flows(self._network, self._setup, self._finite, now)
        return with_later_flows(self._at_end, flows, self._setup, now, ending)

    def _slots_needed(self, at_end: Result) -> int:
        """The measured flows cannot all finish in fewer slots. It is 0 once they have."""
        flows = self._network.voqs.table
        flows = flows[(flows["waiting"] > 0) | (flows["arrived"] < flows["packets"])]
        is_measured = (at_end.warmup_slots <= flows["start"]) & (flows["start"] < at_end.slots)
        flows = flows[is_measured & (flows["dropped"] == 0)]
        most_left = int((flows["packets"] - delivered(flows)).max(initial=0))
        return -(-most_left // self._setup.service.port_rate)
