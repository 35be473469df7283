"""Upper bounds on the weight of a matching, from the dual of the assignment problem."""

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


@kernel
def dual_bound(weights: Weights, prices: Weights, profit_per_weight: float) -> float:
    """−1 if a weight is negative, huge or not a number. Any prices give a bound, so cap them."""
    in_weights = prices / profit_per_weight
    if prices.itemsize == 4 and isinstance(weights[0, 0], np.int64):
        narrow = _as_int32(weights)
        if narrow.size:
            return _dual_objective(narrow, np.minimum(in_weights, 2**30).astype(np.int32))
    largest = 2**50 if isinstance(weights[0, 0], np.int64) else 1e300
    usual = 0
    for row in range(len(weights)):
        for column in range(len(weights)):
            usual += (weights[row, column] >= 0) & (weights[row, column] <= largest)
    if usual < weights.size:
        return -1.0
    return _dual_objective(weights, np.minimum(in_weights, largest).astype(weights.dtype))


@kernel
def _as_int32(weights: Weights) -> Weights:
    """Empty unless they all fit, and none is negative."""
    narrow, bits = np.empty(weights.shape, dtype=np.int32), 0
    for pair in range(weights.size):
        narrow.flat[pair] = weights.flat[pair]
        bits |= int(weights.flat[pair])
    return narrow if 0 <= bits < 2**30 else narrow[:0]


@kernel
def _dual_objective(weights: Weights, prices: Weights) -> float:
    """Σu + Σv for the least u with u[i] + prices[j] ≥ weights[i, j], and then the least v."""
    tors, word = len(weights), weights.dtype.type
    new_prices, total = np.zeros_like(prices), 0.0
    for row in range(tors):
        surplus = word(weights[row, 0] - prices[0])
        for column in range(tors):
            surplus = max(surplus, word(weights[row, column] - prices[column]))
        for column in range(tors):
            new_prices[column] = max(new_prices[column], word(weights[row, column] - surplus))
        total += surplus
    return float(total + new_prices.sum())
