"""Applies the steady-state tests to a running network, with what is known about its load."""

from dataclasses import dataclass

import numpy as np

from optinet.emulator.network import Network
from optinet.policies.base import Policy
from optinet.policies.cycles import Static
from optinet.results import steady_state
from optinet.results.steady_state import Estimate, RunningTotals, Verdict
from optinet.scenario.build.setup import Setup
from optinet.topology.crossbar import Crossbar
from optinet.traffic.sources import RandomTraffic

_SHORTEST_CYCLE = 256
_DOMINANT_FLOW = 0.01  # Its share of the run's length.


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: str
    warmup: int
    backlog: Estimate | None

    def is_known_to(self, precision: float) -> bool:
        if self.verdict != "steady" or self.backlog is None:
            return False
        return self.backlog.half_width <= precision * self.backlog.mean


class Judge:
    """Says, of the run so far, where the warm-up ends and whether the queues are steady."""

    def __init__(self, setup: Setup, network: Network) -> None:
        self._setup, self._network = setup, network

    @property
    def changes(self) -> list[int]:
        """The slots in which the load or the fabric is set to change."""
        failures = [slot for cut in self._setup.times.failures for slot in (cut.at, cut.until or 0)]
        steps = self._traffic.loads if self._traffic else ()
        return sorted({0, *failures, *(slot for slot, _ in steps)})

    @property
    def _traffic(self) -> RandomTraffic | None:
        return self._setup.background

    @property
    def _policy(self) -> Policy:
        return self._network.controller.schedulers[0].policy

    def cycle(self) -> float:
        """About the slots that a scheduler needs to visit every VOQ, at the least duty cycle."""
        timing, controller = self._setup.timing, self._network.controller
        loop = self._network.monitor.delay + timing.compute_delay + timing.monitor_period
        loop += timing.most_jitter + self._setup.service.propagation
        visit = max(timing.reconfiguration_delay + loop, controller.shortest_step)
        visits = 1 if isinstance(self._policy, Static) else self._setup.topology.tors
        slots: float = visits * visit + controller.first_plan_slots
        load, shortest = self._load, _SHORTEST_CYCLE
        if self._traffic is not None:
            slots += 4 * self._traffic.burst_slots
        if incast := self._setup.incast:
            slots += 4 * incast.burst_slots
            load += incast.port_rate / self._setup.service.planes
            shortest = max(shortest, incast.period)
        return max(slots / (1 - load if load < 1 - 1e-9 else 1), shortest)

    def judge(self) -> Judgement:
        readings = np.array(self._network.recorder.readings(), dtype=np.float64)
        slots, queue_slots, arrived, _, dropped, dark_port_slots, _ = readings.T
        dark = dark_port_slots / self._setup.topology.tors
        totals = RunningTotals(slots, queue_slots, arrived, dropped, dark, self.cycle())
        change = max(slot for slot in self.changes if slot < totals.end)
        warmup, recent = self._warmup(totals, change), totals.since(change)
        enough = totals.end - warmup >= steady_state.BATCHES
        backlog = Estimate.after(totals, warmup) if enough else None
        if not self._setup.open_loop:
            reason = (
                "Work whose messages wait for one another has no steady state. Look at its "
                "makespan, which is the time that it took to finish."
            )
            return Judgement("transient", reason, warmup, backlog)
        if reason := self._why_unstable(recent, warmup):
            return Judgement("unstable", reason, warmup, backlog)
        if warmup < change:
            reason = f"The numbers mix the times before and after the change in slot {change:,}."
            return Judgement("transient", reason, warmup, backlog)
        if steady_state.is_steady(recent, warmup - change):
            return Judgement("steady", "", warmup, backlog)
        return Judgement("transient", self._why_transient(recent, backlog), warmup, backlog)

    @property
    def _load(self) -> float:
        """In the last slot that has run; of a trace, 0."""
        slot = max(int(self._network.voqs.totals["now"]) - 1, 0)
        return self._traffic.load_in(slot) if self._traffic else 0

    def _warmup(self, totals: RunningTotals, change: int) -> int:
        if self._setup.warmup is not None:
            return self._setup.warmup if self._setup.warmup < totals.end else 0
        # A whole period of incast must be left, or the averages could miss every event.
        latest = totals.end
        if incast := self._setup.incast:
            latest = max(totals.end // incast.period - 1, 0) * incast.period
        candidates = (slot for slot in self._network.recorder.checkpoints if slot <= latest)
        return steady_state.detect_warmup(totals, candidates, change)

    def _why_unstable(self, totals: RunningTotals, warmup: int) -> str:
        falls_behind = steady_state.is_growing(totals) or steady_state.loses_heavily(totals)
        if falls_behind and self._least_load() >= 1 - 1e-9:
            return (
                f"A load of {self._load:g} is not within this fabric's capacity; lower it below 1."
            )
        if falls_behind and self._is_too_dark(totals):
            return f"The fabric is lit too seldom for this load. {self._advice()}".strip()
        if totals.end < steady_state.CYCLES_TO_JUDGE * totals.cycle:
            return ""
        still_drops = totals.late_rate(totals.dropped) > 0
        overflows = steady_state.loses_heavily(totals) or (
            still_drops and self._has_full_voq(warmup)
        )
        if overflows and not self._one_flow_overflowed():
            return f"Queues sit at their limit, and packets are dropped. {self._advice()}".strip()
        is_over = not (self._traffic or self._setup.incast or self._network.voqs.backlog)
        if is_over or not steady_state.grows_without_bound(totals):
            return ""
        if steady_state.one_flow_explains(totals, self._largest_flow()):
            return ""
        return f"The queues keep growing at an even pace. {self._advice()}".strip()

    def _largest_flow(self) -> int:
        """The most packets that any one flow has put into a VOQ."""
        flows = self._network.voqs.table
        return int((flows["arrived"] - flows["dropped"]).max(initial=0))

    def _one_flow_overflowed(self) -> bool:
        """Whether most of the dropped packets belong to a single flow that did not fit."""
        voqs = self._network.voqs
        return bool(2 * voqs.table["dropped"].max(initial=0) > voqs.totals["dropped"])

    def _advice(self) -> str:
        if down := sorted(f"{tail} → {head}" for tail, head in self._network.links.now.failed):
            return (
                f"The load is a share of what the intact fabric can carry, but {down[0]} is down."
            )
        if self._setup.timing.monitor_loss == 1:
            return "No report reaches the controller; lower control.monitor_loss."
        return self._policy.advice() if 0 < self._load < 1 else ""

    def _least_load(self) -> float:
        """A load that the traffic is sure to put on the circuits for ever."""
        traffic, demand = self._traffic, self._setup.demand
        if traffic is None or demand is None or traffic.is_series:
            return 0
        if (
            self._setup.service.can_bypass_fabric
        ):  # It adds capacity, by an amount that we only bound.
            return 0
        if self._setup.service.has_transit and not isinstance(self._setup.topology, Crossbar):
            return 0  # A second hop may get round what blocks the first.
        return self._load * demand.load.low / demand.load.high

    def _is_too_dark(self, totals: RunningTotals) -> bool:
        """No policy is stable with a duty cycle under the load, and a frame's cannot rise."""
        if not self._policy.has_fixed_frame or self._setup.timing.partial_reconfiguration:
            return False
        if totals.end < totals.cycle:
            return False
        one_plan = self._network.controller.first_plan_slots / (totals.end / 2)
        return 1 - totals.late_rate(totals.dark) + one_plan < self._least_load()

    def _has_full_voq(self, warmup: int) -> bool:
        """Whether any one VOQ has lost a tenth of its packets, though the total may not show it."""
        voqs, start = self._network.voqs, self._network.recorder.checkpoints[warmup].sums
        dropped = voqs.per_voq("dropped") - start.dropped
        kept = voqs.per_voq("departed") - start.departed + voqs.all_lengths().ravel()
        return bool(np.any((dropped > 100) & (9 * dropped > kept)))

    def _why_transient(self, totals: RunningTotals, backlog: Estimate | None) -> str:
        if self._traffic is None and self._setup.incast is None:
            return (
                "A trace this short or uneven has no steady state; the numbers describe it alone."
            )
        if self._traffic and self._traffic.is_series:
            return (
                "The traffic changes, and the queues with it; the numbers describe this run alone."
            )
        if self._setup.finite and self._setup.times.duration is None:
            return (
                "The run ends with its trace or collective, before a steady state shows; the "
                "numbers describe this run alone."
            )
        largest = self._largest_flow()
        if largest > _DOMINANT_FLOW * totals.end:
            return (
                f"A few large flows dominate this run: the largest alone needs {largest:,} slots "
                "to send. Queues grow while such a flow lasts even in a stable network, so the "
                "run cannot tell; run for longer, or compare several seeds."
            )
        if backlog is not None and backlog.drift > 0:
            return "The queues are still climbing, so the long-run mean is higher; run for longer."
        return "The run is too short to show a steady state; run for longer."
