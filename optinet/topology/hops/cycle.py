"""Schedules that the planes of a fabric go through again and again."""

from dataclasses import dataclass
from functools import cached_property
from math import lcm

import numpy as np
from numpy.typing import NDArray

from optinet.topology.schedule import IDLE, Schedule

Pairs = NDArray[np.bool_]
"""Shape (N, N): something that is true or false of each sender and receiver."""

Circuits = NDArray[np.int64]
"""Shape (count, N): several schedules, such as one for each plane."""


def pairs_of(circuits: Circuits) -> Pairs:
    tors = circuits.shape[1]
    pairs = np.zeros((tors, tors + 1), dtype=np.bool_)  # The last column takes IDLE, which is -1.
    pairs[np.arange(tors), circuits] = True
    return pairs[:, :tors].copy()


@dataclass(frozen=True, eq=False)
class Cycle:
    """The `schedules` are dealt out to the planes like cards, round and round until that repeats.

    Each card begins a *step*. A plane holds its schedule for a `frame`, and runs 1/planes of a
    frame behind the plane before it.
    """

    schedules: Circuits
    frame: int
    planes: int

    @property
    def steps(self) -> int:
        """It is 1 if each plane keeps its schedule."""
        return lcm(len(self.schedules), self.planes) if self.planes % len(self.schedules) else 1

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """The slot in which each step begins, and then the length of the cycle."""
        turn, plane = np.divmod(np.arange(self.steps + 1), self.planes)
        starts = turn * self.frame + plane * self.frame // self.planes
        return starts if self.steps > 1 else np.array([0, self.frame])

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs that have a circuit in some step."""
        return pairs_of(self.schedules)

    def turns(self, plane: int) -> list[Schedule]:
        steps = range(plane, lcm(len(self.schedules), self.planes), self.planes)
        return [self.schedules[step % len(self.schedules)] for step in steps]

    def circuits(self, step: int) -> Circuits:
        """What the planes hold during a step, with the newest schedule first."""
        return self.schedules[(step - np.arange(self.planes)) % len(self.schedules)]

    def lit_spans(self, dark: int, is_partial: bool) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The slots in which the lit circuits change, with the length last, and the circuits."""
        length, begins = self.starts[-1], self.starts[:-1]
        starts = np.unique(np.concatenate([begins, (begins + dark) % length]))
        spans = []
        for slot, step in zip(starts, np.searchsorted(begins, starts, "right") - 1, strict=True):
            held, before = self.circuits(step), self.circuits(step - self.planes)
            ages = (slot - begins[(step - np.arange(self.planes)) % self.steps]) % length
            changes = held != before if is_partial else (held != before).any(axis=1, keepdims=True)
            spans.append(np.where((ages < dark)[:, None] & changes, IDLE, held))
        return np.append(starts, length), np.array(spans)
