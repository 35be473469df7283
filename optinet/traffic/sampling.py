"""Walker's alias method: a draw among any number of outcomes for the price of one look-up."""

import numpy as np
from numpy.typing import NDArray

from optinet.jit import hot_kernel, inlined
from optinet.traffic.block import Integers

Outcomes = NDArray[np.uint32]
Floats = NDArray[np.float64]


class AliasTable:
    """Draws outcome k with a probability in proportion to `weights[k]`."""

    def __init__(self, weights: Floats) -> None:
        self._possible = np.flatnonzero(weights).astype(np.uint32)
        self._keep = weights[self._possible] / weights.max(initial=1e-300)
        self._outcomes = np.column_stack([self._possible, self._possible])
        self._is_even = bool(np.all(self._keep == 1))
        if not self._is_even:
            self._keep /= self._keep.mean()
            poor, rich = np.flatnonzero(self._keep < 1), np.flatnonzero(self._keep >= 1)
            _pair_up(self._keep, self._outcomes, poor, rich)

    def draw(self, rng: np.random.Generator, count: int) -> Outcomes:
        drawn, seed = np.empty(count, dtype=np.uint32), np.uint64(rng.bit_generator.random_raw())
        if self._is_even:
            _draw_evenly(seed, self._possible, drawn)
        else:
            _draw(seed, self._keep, self._outcomes, drawn, np.empty(1024))
        return drawn


def poisson_table(mean: float) -> AliasTable:
    """Poisson counts. Those left out at the top have a chance below 10^-30."""
    counts = np.arange(1, mean + 12 * np.sqrt(mean) + 30)
    log_chances = np.append(0, np.cumsum(np.log(max(mean, 1e-300) / counts)))
    return AliasTable(np.exp(log_chances - log_chances.max()))


@hot_kernel
def _pair_up(keep: Floats, outcomes: Outcomes, poor: Integers, rich: Integers) -> None:
    """Top up each cell that holds less than 1 from one that holds more (Vose's order)."""
    donor = 0
    for cell in poor:
        while donor < len(rich):
            giver = rich[donor]
            outcomes[cell, 1] = outcomes[giver, 0]
            keep[giver] -= 1 - keep[cell]
            if keep[giver] >= 1:
                break
            cell = giver
            donor += 1


@hot_kernel
def _draw(seed: np.uint64, keep: Floats, outcomes: Outcomes, drawn: Outcomes, rest: Floats) -> None:
    """In parts as long as `rest`, with the look-up apart, so that the arithmetic is vectorised."""
    scale = len(outcomes) / 2**53
    for first in range(0, len(drawn), len(rest)):
        part = drawn[first : first + len(rest)]
        for index in range(len(part)):
            position = np.int64(_random_bits(seed, first + index) >> np.uint64(11)) * scale
            cell = np.uint32(position)
            part[index], rest[index] = cell, position - cell
        for index in range(len(part)):
            cell = part[index]
            part[index] = outcomes[cell, np.uint32(rest[index] >= keep[cell])]


@hot_kernel
def _draw_evenly(seed: np.uint64, outcomes: Outcomes, drawn: Outcomes) -> None:
    """⌊bits × cells / 2^64⌋, in halves and apart from the look-up, so that it is vectorised."""
    cells, half = np.uint64(np.uint32(len(outcomes))), np.uint64(32)
    for index in range(len(drawn)):
        bits = _random_bits(seed, index)
        carry = np.uint64(np.uint32(bits)) * cells >> half
        drawn[index] = ((bits >> half) * cells + carry) >> half
    for index in range(len(drawn)):
        drawn[index] = outcomes[drawn[index]]


@inlined
def _random_bits(seed: np.uint64, index: int) -> np.uint64:
    """SplitMix64. Made in place, its numbers cost a third of NumPy's."""
    state = seed + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
