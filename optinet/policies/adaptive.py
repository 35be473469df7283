"""Wang and Javidi's (g, f)-adaptive variant of any policy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from optinet.errors import InputError
from optinet.jit import inlined
from optinet.policies.arbiter import Arbiter
from optinet.policies.base import (
    FOREVER,
    Context,
    Outlook,
    Plan,
    Policy,
    Queues,
    Ranked,
    Report,
    as_policy,
    has_arbiter,
)
from optinet.policies.drain import WeightFunction, is_uncontested, slots_above
from optinet.policies.maxweight import MaxWeight
from optinet.policies.randomised import PickAndCompare
from optinet.policies.standing import StandingProposal
from optinet.topology.schedule import Schedule, Weights, as_schedule, same, weight
from optinet.validation import Number

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Hysteresis:
    """The paper's g(x) = (1 − γ)·x^(1 − δ)."""

    gamma: float
    delta: float

    def __call__(self, x: float) -> float:
        return _amw_threshold(self.gamma, self.delta, x)


def safe_weight(g: Callable[[float], float], rival: float) -> float:
    """A weight at which a schedule is kept against every proposal that weighs `rival` or less."""
    if isinstance(g, Hysteresis):
        return _safe_amw_weight(g.gamma, g.delta, rival)
    # All that is known of a user's g is that it increases. The grid is finest at the top.
    grid = [*(rival * (1 - np.geomspace(1, 1e-5, 120))), rival]
    return float(max(high - g(low) for low, high in pairwise(grid)) + rival * _ROUNDING)


def _amw_threshold(gamma: float, delta: float, x: float) -> float:
    return float((1 - gamma) * x ** (1 - delta))


def _safe_amw_weight(gamma: float, delta: float, rival: float) -> float:
    """x − g(x) is convex and 0 at 0, so it peaks at an end. It never rises faster than x does."""
    return float(rival - (1 - gamma) * rival ** (1 - delta) + rival * _ROUNDING)


amw_threshold, safe_amw_weight = inlined(_amw_threshold), inlined(_safe_amw_weight)
"""The same for kernels."""


def amw_hysteresis(policy: Policy) -> tuple[float, float] | None:
    """The policy's γ and δ, if it is the paper's AMW on plain queue lengths."""
    if type(policy) is Adaptive and type(policy.base) is MaxWeight and not (policy._f or policy.g):
        return float(policy.gamma), float(policy.delta)
    return None


@dataclass
class Adaptive(Policy):
    """This policy orders what `base` proposes only if that is much heavier than the last order.

    It switches when W(proposal) − W(current) > g(W(proposal)), where W is the weight of a schedule.
    By default g(x) = (1 − gamma)·x^(1 − delta). W adds up the queue lengths, or `f` of them if you
    give `f`, or the base's own weights if that is a `MaxWeight`. With the default base, this is
    Wang and Javidi's Adaptive MaxWeight (AMW).

    If you give `g`, it takes one number. If you give `f`, it takes an array, and f(0) must be 0.
    Both must be increasing functions.
    """

    base: Any = field(default_factory=MaxWeight)
    gamma: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    delta: Annotated[Number, Field(ge=0, lt=1)] = 0.01
    g: Annotated[Callable[[float], float] | None, "checked"] = None
    f: Annotated[WeightFunction | None, "checked"] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.base = as_policy(self.base)
        if self.base.orders_plans:
            raise _not_a_proposer(self.base)

    def start(self, context: Context) -> None:
        super().start(context)
        self.base.start(context)
        self._g = self.g or Hysteresis(self.gamma, self.delta)
        self._f = self.f or (self.base.weighing if isinstance(self.base, MaxWeight) else None)
        self._standing = StandingProposal(context)
        # Other bases have to see every report, or gain from trying afresh on each.
        self._may_wait = isinstance(self.base, MaxWeight) and self.base.memoryless

    def decide(self, report: Report) -> Schedule | None:
        if self._may_wait and report.topology.uses_search:
            return self._decide_with_standing_proposal(report)
        if report.row_slots is not None and self._is_sure_to_hold(report):
            return None
        proposal = self.base.decide(report)
        if proposal is None:
            return None
        if isinstance(proposal, Plan):
            raise _not_a_proposer(self.base)
        if isinstance(proposal, Ranked):
            raise InputError(
                "policy.base: it ranks coflows, but adaptive judges a schedule only by its queues' "
                "lengths; use the base alone, with a policy.frame to reconfigure less often"
            )
        weights = self._weigh(report.queues)
        proposal = as_schedule(proposal, len(weights))
        proposed = weight(weights, proposal)
        gain = proposed - weight(weights, report.schedule)
        return proposal if gain > self._g(proposed) else None

    def lookahead(self, outlook: Outlook) -> float:
        """Lemma 1: no proposal weighs more than W*, and the circuits drain one packet a slot."""
        if type(self.base).decide is PickAndCompare.decide:
            return self._lookahead_with_lasting_proposal(outlook)
        if not self.base.memoryless:
            return 0
        if is_uncontested(outlook):
            return FOREVER
        rival, lasts = self._standing.rival(outlook.report, self._weigh(outlook.ceiling))
        return min(lasts, slots_above(outlook, safe_weight(self._g, rival), self._f))

    def notes(self) -> list[str]:
        notes: list[str] = self.base.notes() + self._standing.notes()
        if self.g is not None:
            if (self.gamma, self.delta) != (Adaptive.gamma, Adaptive.delta):
                notes.append("policy.gamma and policy.delta have no effect, because g is given.")
            return notes
        if self.delta == 0:
            notes.append(
                "With delta = 0, g is not sublinear, so the paper's proof of stability (Theorem "
                "1) does not cover this run."
            )
        alpha = self.base.alpha if isinstance(self.base, MaxWeight) and not self.f else 1
        if alpha * self.delta >= 1:  # x^(α − 1) / g(x^α) = x^(αδ − 1) must vanish.
            notes.append(
                f"Warning: alpha × delta = {alpha * self.delta:g} is not below 1, so Proposition "
                "1's condition fails and stability is not guaranteed."
            )
        return notes

    def advice(self) -> str:
        if self.g is not None or self.gamma >= 0.9:
            return ""
        larger = 0.5 if self.gamma < 0.5 else 0.9
        return f"The schedule is held too long; try a larger γ, such as policy.gamma = {larger}."

    def _arbiter(self, largest: int, slot: int, turns: int) -> Arbiter | None:
        """AMW's is that of its base, to which the queue kernel adds the hysteresis."""
        is_compiled = amw_hysteresis(self) and has_arbiter(self.base)
        return self.base._arbiter(largest, slot, turns) if is_compiled else None

    def _is_sure_to_hold(self, report: Report) -> bool:
        """Fewer reports are skipped if their rows travel apart, so a bound spares most solves."""
        if not self.base.memoryless or self.g is not None:
            return False
        weights = self._weigh(report.queues)
        rival = report.topology.bound(weights)
        return weight(weights, report.schedule) >= safe_weight(self._g, rival)

    def _decide_with_standing_proposal(self, report: Report) -> Schedule | None:
        weights = self._weigh(report.queues)
        current = weight(weights, report.schedule)
        return self._standing.propose(
            report,
            weights,
            would_switch=lambda proposed: proposed - current > self._g(proposed),
            solve=lambda: self.base.decide(report),
        )

    def _lookahead_with_lasting_proposal(self, outlook: Outlook) -> float:
        proposal, slots = self.base.lasting_proposal(outlook)
        if not slots or same(proposal, outlook.report.schedule):
            return float(slots)
        rival = weight(self._weigh(outlook.ceiling), proposal)
        return min(float(slots), slots_above(outlook, safe_weight(self._g, rival), self._f))

    def _weigh(self, queues: Queues) -> Weights:
        return queues if self._f is None else np.asarray(self._f(queues), dtype=np.float64)


def _not_a_proposer(base: Policy) -> InputError:
    return InputError(
        f"policy.base: {type(base).__name__} plans its own timing; give a base that proposes one "
        "schedule for each report, such as maxweight"
    )
