"""MaxWeight with a bonus for short flows, which grows as they wait and fades as the fabric fills.

The constants were chosen on web-search flows. docs/findings/flows.md tests them on other cases.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optinet.jit import kernel
from optinet.policies.base import FOREVER, Context, Outlook, Plan, Report, WaitingFlows
from optinet.policies.srpt import FlowPolicy
from optinet.topology.schedule import weight


@dataclass
class Urgency(FlowPolicy):
    """Urgency adds to MaxWeight a bonus for short flows that have waited. It has nothing to tune.

    It keeps the circuits for another Δr, or orders a brief step, or orders a long one, whichever
    earns the most per slot. As more flows wait, the bonus fades and the long step grows, so that a
    crowded fabric is seldom dark. Use it with the discipline srpt, and with prediction if Δm > 0.
    """

    orders_plans = True

    def start(self, context: Context) -> None:
        super().start(context)
        self._last_slots = 0

    @property
    def _brief(self) -> int:
        """The lit slots of a brief step. A change of circuits is taken to cost as many."""
        return max(self.context.reconfiguration_delay, self.context.monitor_period)

    def decide(self, report: Report) -> Plan:
        flows, brief = _reachable(report), self._brief
        choice, self._last_slots = None, brief
        if not _have_circuits(flows, report).all():
            steps = self._steps(flows, report)
            best = weight(steps[brief], report.schedule) / brief
            for lit, earnings in steps.items():
                schedule = report.topology.heaviest(earnings)
                if (rate := weight(earnings, schedule) / (lit + brief)) > best:
                    best, choice = rate, schedule
                    self._last_slots = self.context.reconfiguration_delay + lit
        return Plan([(choice, self._last_slots)])

    def lookahead(self, outlook: Outlook) -> float:
        """The circuits stand if no flow lacks one, and for a while if all the flows are long."""
        report, brief = outlook.report, self._brief
        if self._last_slots != brief:
            return 0
        flows = _reachable(report)
        if _have_circuits(flows, report).all():
            return FOREVER
        if flows["left"].min() < 4 * brief * _crowding(flows, report):  # Twice a long step.
            return 0
        lit, earnings = max(self._steps(flows, report).items())
        rival = report.topology.bound(earnings) / (lit + brief)
        lead = weight(earnings, report.schedule) / lit / rival
        if lead <= 1:
            return 0
        # While no size or age changes by more than a share x, the lead keeps (1 − x)⁵ of itself.
        share = min(1 - lead**-0.2, 0.5)
        shrinking = flows[_have_circuits(flows, report)] if outlook.is_simple else flows
        shortest = int(shrinking["left"].min())
        youngest = report.now - int(flows["start"].max())
        return max(int(share * min(shortest / self.context._port_rate, youngest)) - brief, 0)

    def notes(self) -> list[str]:
        notes = []
        if self.context.discipline == "fifo":
            notes.append(
                "A short flow may still wait behind a long one in its VOQ; set network.discipline "
                '= "srpt" to let it pass.'
            )
        if not self.context.reconfiguration_delay:
            notes.append(
                "The policy urgency counts a flow as short if it takes about Δr or less to send. "
                "With Δr = 0, the policy srpt finishes short flows sooner."
            )
        return notes

    def _steps(self, flows: WaitingFlows, report: Report) -> dict[int, NDArray[np.float64]]:
        """For the lit slots of each kind of step, what a circuit would earn at each VOQ."""
        brief, crowding = self._brief, _crowding(flows, report)
        queues, worth, typical = _queues(flows, report.topology.tors)
        long = max(int(min(2 * crowding * brief, typical)), brief)
        return {
            lit: _earnings(flows, queues, worth, report.now, lit, brief, crowding)
            for lit in (brief, long)
        }


def _reachable(report: Report) -> WaitingFlows:
    flows, allowed = report.flows, report.topology.allowed
    is_reachable = allowed[flows["src"], flows["dst"]]
    return flows if is_reachable.all() else flows[is_reachable]


def _have_circuits(flows: WaitingFlows, report: Report) -> NDArray[np.bool_]:
    return np.asarray(report.schedule[flows["src"]] == flows["dst"])


def _crowding(flows: WaitingFlows, report: Report) -> float:
    """A link that is shared fairly holds ρ/(1 − ρ) flows of any sizes, so this is 1/√(1 − ρ)."""
    return math.sqrt(1 + len(flows) / report.topology.tors)


@kernel
def _queues(
    flows: WaitingFlows, tors: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """The lengths, the worth of a packet in each VOQ, and the mean of each sender's longest."""
    queues, longest = np.zeros((tors, tors)), np.zeros(tors)
    for flow in flows:
        queues[flow.src, flow.dst] += flow.left
        longest[flow.src] = max(longest[flow.src], queues[flow.src, flow.dst])
    longest = longest[longest > 0]
    # The fourth root keeps MaxWeight from starving the flows of middle size.
    return queues, np.sqrt(np.sqrt(queues)) / np.sqrt(np.sqrt(longest)).mean(), longest.mean()


@kernel
def _earnings(
    flows: WaitingFlows,
    queues: NDArray[np.float64],
    worth: NDArray[np.float64],
    now: int,
    lit: int,
    brief: int,
    crowding: float,
) -> NDArray[np.float64]:
    """The worth of the packets that a circuit would send, plus its most urgent flow's bonus."""
    bonus = np.zeros_like(queues)
    for flow in flows:
        shortness = 5 / (crowding * (1 + flow.left / brief))
        urgency = math.sqrt(float(now - flow.start) * brief) * shortness**3
        earned = urgency * min(lit / flow.left, 1.0)
        bonus[flow.src, flow.dst] = max(bonus[flow.src, flow.dst], earned)
    return worth * np.minimum(queues, lit) + bonus
