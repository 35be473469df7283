"""Sunflow (Huang, Sun and Ng, "Sunflow: Efficient Optical Circuit Scheduling for Coflows")."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Strict

from optinet.errors import InputError
from optinet.policies.base import Context, Decision, Outlook, Queues, Report
from optinet.policies.batches import BatchPolicy, Steps
from optinet.policies.reservations import Reservations
from optinet.policies.srpt import refuse_transit
from optinet.topology.base import Topology
from optinet.topology.schedule import IDLE, no_circuits

MAX_PLAN_ENTRIES = 2**25
"""A plan holds N destinations for each flow that ends, and this many take 256 MB."""


@dataclass
class Sunflow(BatchPolicy):
    """Sunflow gives each reported queue one uninterrupted circuit, once its two ports are free.

    By default the reported backlog is taken as one coflow, and the next report is read when it has
    been sent. With `coflows`, the coflows are ranked as by `Sebf`, and each plans in the gaps that
    the better ones leave. They all plan again when a flow comes or a coflow ends.

    Circuits change one by one, so the fabric must have `reconfiguration = "partial"`.
    """

    coflows: Annotated[bool, Strict()] = False

    def start(self, context: Context) -> None:
        super().start(context)
        context.require_matchings("sunflow")
        if not context.partial_reconfiguration:
            raise InputError(
                "policy.name: sunflow changes one circuit while the others keep sending, but this "
                'fabric goes dark as a whole; set fabric.reconfiguration = "partial"'
            )
        if self.coflows:
            refuse_transit(context, "sunflow with policy.coflows")
        self._reservations = Reservations(context) if self.coflows else None

    @property
    def sees_flows(self) -> bool:  # type: ignore[override]
        return self.coflows

    def decide(self, report: Report) -> Decision:
        return self._reservations.decide(report) if self._reservations else super().decide(report)

    def lookahead(self, outlook: Outlook) -> float:
        if self._reservations:
            return self._reservations.lookahead(outlook)
        return super().lookahead(outlook)

    def steps(self, backlog: Queues, topology: Topology) -> Steps:
        waiting = backlog > 0
        _refuse_too_many(int(waiting.sum()), topology.tors)
        circuits = no_circuits(topology.tors)
        sending_until, receiving_until = np.zeros((2, topology.tors), dtype=np.int64)
        now = 0
        while True:
            circuits[sending_until == now] = IDLE
            ready = waiting & (circuits == IDLE)[:, None] & (receiving_until <= now)
            for src in np.flatnonzero(ready.any(axis=1)):
                if ready[src].any():  # An earlier sender may have taken all its receivers.
                    dst = circuits[src] = ready[src].argmax()
                    end = now + self.context.reconfiguration_delay + backlog[src, dst]
                    sending_until[src] = receiving_until[dst] = end
                    waiting[src, dst] = ready[:, dst] = False
            if np.all(circuits == IDLE):
                return
            next_free = int(sending_until[circuits != IDLE].min())
            yield topology.fit(circuits.copy()), next_free - now
            now = next_free

    def notes(self) -> list[str]:
        if self.coflows:
            return []
        return [
            "sunflow takes the reported backlog as one coflow. For Sunflow's priorities between "
            "coflows, set policy.coflows = true."
        ]


def _refuse_too_many(flows: int, tors: int) -> None:
    if flows * tors > MAX_PLAN_ENTRIES:
        raise InputError(
            f"sunflow plans for at most {MAX_PLAN_ENTRIES // tors:,} non-empty queues on {tors:,} "
            f"ToRs, and {flows:,} were reported; use fewer ToRs, or another policy"
        )
