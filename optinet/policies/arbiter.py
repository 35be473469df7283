"""A policy's `decide` in a form that compiled code can call."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optinet.topology.arrays import Integers
from optinet.topology.schedule import Schedule, Weights


class Arbiter(NamedTuple):
    """It stands in for a policy on the next reports of a crossbar, and makes the same choices.

    `choose(memory, queues, schedule)` is a kernel that writes the next order into `schedule`.
    """

    choose: Callable[[Any, Weights, Schedule], Any]
    memory: Any
    hand_back: Callable[[int], None] = lambda turns: None
    """It is told how many turns were taken, before the policy decides again."""


def counter() -> Integers:
    """Where a `choose` can count its turns."""
    return np.zeros(1, dtype=np.int64)
