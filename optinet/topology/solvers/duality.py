"""A quick upper bound on the weight of a matching."""

import numpy as np
from numpy.typing import NDArray

from optinet.jit import kernel
from optinet.topology.schedule import Weights


@kernel
def row_and_column_bound(weights: Weights, allowed: NDArray[np.bool_]) -> float:
    """An upper bound for checked weights: no sender, and no receiver, beats its best pair."""
    tors, word = len(weights), weights.dtype.type
    by_receiver, by_senders = np.zeros(tors, dtype=weights.dtype), 0.0
    for row in range(tors):
        best = word(0)
        for column in range(tors):
            value = weights[row, column] if allowed[row, column] else word(0)
            best, by_receiver[column] = max(best, value), max(by_receiver[column], value)
        by_senders += best
    return min(by_senders, float(by_receiver.sum()))
