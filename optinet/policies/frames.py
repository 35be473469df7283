"""Policies that hold each schedule for a time fixed when it is ordered."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from optinet.policies.base import FOREVER, Context, Outlook, Plan, Policy, Report
from optinet.policies.maxweight import MaxWeight
from optinet.units import Time
from optinet.validation import Number

DEFAULT_FRAME = "200 us"
LONGER_FRAME = "A frame carries only loads below 1 − Δr/frame; try a longer policy.frame."


@dataclass
class FixedFrame(Policy):
    """Fixed-frame MaxWeight (FFMW) orders the MaxWeight schedule once in each `frame`.

    The frame includes the reconfiguration delay Δr.
    """

    frame: Time = DEFAULT_FRAME

    orders_plans = True
    has_fixed_frame = True

    def start(self, context: Context) -> None:
        super().start(context)
        self._frame = context.frame_slots("frame", self.frame)
        self._maxweight = MaxWeight()

    def decide(self, report: Report) -> Plan:
        return Plan([(self._maxweight.decide(report), self._frame)])

    def lookahead(self, outlook: Outlook) -> float:
        return self._maxweight.lookahead(outlook)

    def advice(self) -> str:
        return LONGER_FRAME


@dataclass
class VariableFrame(Policy):
    """Variable-frame MaxWeight (VFMW) holds each MaxWeight schedule longer when queues are long.

    With ΣL packets waiting in all, the frame is Δr + max(1, ⌊(ΣL)^exponent⌋) slots.
    """

    exponent: Annotated[Number, Field(gt=0, lt=1)] = 0.5

    orders_plans = True

    def start(self, context: Context) -> None:
        super().start(context)
        self._backlog = 0

    def decide(self, report: Report) -> Plan:
        self._backlog = int(report.queues.sum())
        frame = self.context.reconfiguration_delay + max(1, int(self._backlog**self.exponent))
        return Plan([(report.topology.heaviest(report.queues), frame)])

    def lookahead(self, outlook: Outlook) -> float:
        """The frame follows the backlog, so only an empty network repeats itself."""
        if self._backlog or outlook.ceiling.any():
            return 0
        report = outlook.report
        repeats = np.array_equal(report.topology.heaviest(report.queues), report.schedule)
        return FOREVER if repeats else 0
