"""A policy's `decide` in a form that compiled code can call."""

from collections.abc import Callable
from typing import Any, NamedTuple

from optinet.topology.schedule import Schedule, Weights


class Arbiter(NamedTuple):
    """It stands in for a policy on the next reports of a crossbar, and makes the same choices.

    `choose(memory, queues, turn, schedule)` is a kernel that turns `schedule` from the last order
    into the next one. `turn` counts the reports from 0.
    """

    choose: Callable[[Any, Weights, int, Schedule], Any]
    memory: Any
    hand_back: Callable[[int], None] = lambda turns: None
    """It is told how many turns were taken, before the policy decides again."""
