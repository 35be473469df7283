"""The delays of the control loop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Jitter = int | Callable[..., int]
"""The most extra slots that a delay may take, or a function that draws them."""


@dataclass
class Timing:
    """All in slots. The three delays may be changed during a run."""

    monitor_delays: tuple[int, ...]
    """Δm of each ToR."""
    monitor_period: int
    compute_delay: int
    reconfiguration_delay: int
    pipelined: bool
    partial_reconfiguration: bool
    monitor_jitter: Jitter = 0
    monitor_loss: float = 0.0
    compute_jitter: Jitter = 0
    reconfiguration_jitter: Jitter = 0

    @property
    def most_jitter(self) -> int:
        """What the jitters can add to one turn of the loop. A function's share is unknown."""
        jitters = self.monitor_jitter, self.compute_jitter, self.reconfiguration_jitter
        return sum(jitter for jitter in jitters if not callable(jitter))

    @property
    def is_prompt(self) -> bool:
        """Whether an order reaches the fabric in the slot of its sample, and is dark for Δr."""
        delays = self.compute_delay, *self.monitor_delays
        jitters = self.monitor_jitter, self.compute_jitter, self.reconfiguration_jitter
        return not (any(delays) or any(jitters) or self.monitor_loss)

    @property
    def rows_travel_apart(self) -> bool:
        """Whether the ToRs' rows of one sample may reach the controller at different times."""
        return bool(self.monitor_jitter or self.monitor_loss or len({*self.monitor_delays}) > 1)


@dataclass(frozen=True)
class RandomStreams:
    """A stream of random numbers for each source of chance, so that none disturbs another."""

    seed: np.random.SeedSequence
    _SOURCES = (
        "monitor_jitter",
        "monitor_loss",
        "compute_jitter",
        "reconfiguration_jitter",
        "routing",
    )

    def stream(self, source: str, plane: int = 0) -> np.random.Generator:
        key = (*self.seed.spawn_key, self._SOURCES.index(source), plane)
        return np.random.default_rng(np.random.SeedSequence(self.seed.entropy, spawn_key=key))


def extra_slots(jitter: Jitter, rng: np.random.Generator, *circumstances: Any) -> int:
    if callable(jitter):
        return jitter(rng, *circumstances)
    return int(rng.integers(jitter + 1)) if jitter else 0
