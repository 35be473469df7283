"""The bins in which the queue kernel counts packet delays."""

import numpy as np
from numpy.typing import NDArray

from optinet.jit import hot_kernel, inlined

EXACT_BITS = 20
"""Every delay below 2^20 slots has a bin of its own."""
OCTAVE_BITS = 12
"""Above that, each doubling has 2^12 bins, so a bin is at most 0.025 % wide."""
BINS = 2**EXACT_BITS + (52 - EXACT_BITS) * 2**OCTAVE_BITS


def lower_edges(bins: NDArray[np.int64]) -> NDArray[np.int64]:
    """The shortest delay that falls into each of `bins`."""
    octave, step = np.divmod(np.maximum(bins - 2**EXACT_BITS, 0), 2**OCTAVE_BITS)
    coarse = (2**OCTAVE_BITS + step) << (octave + EXACT_BITS - OCTAVE_BITS)
    return np.where(bins < 2**EXACT_BITS, bins, coarse)


@hot_kernel
def count_per_bin(
    delays: NDArray[np.int64], tally: NDArray[np.uint8], packets: NDArray[np.int64]
) -> int:
    """Fill `packets` with the counts of the first bins. Returns how many bins are in use.

    A flow's packets leave one a slot, so their delays are consecutive. The second row of `delays`
    notes only where such a run starts (+1) and ends (−1), which is as quick for any size of flow.
    """
    runs, in_use = 0, 0
    for number in range(len(packets)):
        octave = (number - (1 << EXACT_BITS)) >> OCTAVE_BITS
        width = 1 if octave < 0 else 1 << (octave + EXACT_BITS - OCTAVE_BITS)
        packets[number] = delays[0, number] + tally[number] + runs * width
        runs += delays[1, number]
        in_use = number + 1 if packets[number] else in_use
    return in_use


@inlined
def mark_ramp(delays: NDArray[np.int64], delay: int, sign: int) -> None:
    """Count (or uncount) one packet at every delay from `delay` upward."""
    width = 1 << _coarseness(delay)
    delays[0, bin_of(delay)] += sign * (width - delay % width)
    delays[1, bin_of(delay)] += sign


@inlined
def bin_of(delay: int) -> int:
    if delay < 1 << EXACT_BITS:
        return delay
    shift = _coarseness(delay)
    octave = shift + OCTAVE_BITS - EXACT_BITS
    return (1 << EXACT_BITS) + ((octave - 1) << OCTAVE_BITS) + (delay >> shift)


@inlined
def _coarseness(delay: int) -> int:
    """The base-2 logarithm of the width of the bin of `delay`."""
    if delay < 1 << EXACT_BITS:
        return 0
    shift = EXACT_BITS - OCTAVE_BITS
    while delay >> shift >= 2 << OCTAVE_BITS:
        shift += 1
    return shift
