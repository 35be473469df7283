"""Solves the assignment problem with warm starts, and breaks ties by one fixed rule."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.bitsets import contains, discard, fill
from optinet.compiler import by_reference
from optinet.jit import hot_kernel, inlined, kernel, specialised
from optinet.topology.arrays import Integers
from optinet.topology.schedule import IDLE, INT64, Schedule, Weights, as_matrix, as_weights
from optinet.topology.solvers.duality import row_and_column_bound
from optinet.topology.solvers.tight_pairs import (
    TightPairs,
    find_tight_pairs,
    make_lexicographic,
    reach_free_column,
    take_free_column,
)

_SHORT_QUEUE = 16  # Smaller weights change so much between solves that old prices mislead.
_NARROW_PROFIT = 2**27  # An int32 then holds any sum of prices and profits that is needed.
NARROW_BOUND = 2**30 - 1  # The largest weight that `dual_bound` takes with rows of int32.
_MANY_ROWS = 24  # A pass over all the pairs is quicker than a path for each of so many rows.


@by_reference
class Workspace(NamedTuple):
    """The arrays of the solver. Only the prices carry over from one solve to the next.

    Its numbers are int32 while the weights are small: twice as many then fit into a vector.
    """

    allowed: NDArray[np.bool_]
    profits: Integers
    prices: Integers
    surplus: Integers
    search: Integers
    tight: TightPairs

    @classmethod
    def of(cls, allowed: NDArray[np.bool_], word: type[np.integer[Any]]) -> "Workspace":
        tors = len(allowed)
        profits, search = np.empty((tors, tors), dtype=word), np.empty((4, tors), dtype=word)
        prices, surplus = np.zeros((2, tors), dtype=word)
        return cls(allowed, profits, prices, surplus, search, TightPairs.of(tors))


class Assignment:
    """Solves a series of assignment problems over the `allowed` (sender, receiver) pairs.

    A pair of negative weight is treated as not allowed.

    Among matchings of equal weight it takes those with the most circuits, and of these the first
    in lexicographic order, where an idle ToR counts as sending to the receiver that it leaves
    unused. The answer thus depends on the weights alone: the prices kept from earlier solves only
    make it quicker to find.
    """

    def __init__(self, allowed: NDArray[np.bool_]) -> None:
        self._allowed = np.ascontiguousarray(allowed)
        self.workspace = Workspace.of(self._allowed, np.int32)
        self._profit_per_weight = 1.0
        rows: Weights = np.zeros((3, len(allowed)))
        self._scratch: dict[Any, list[tuple[Weights, float]]] = {
            INT64: [(rows.astype(np.int32), NARROW_BOUND), (rows.astype(np.int64), 2**50)],
            rows.dtype: [(rows, 1e300)],
        }
        """For `bound`, by the type of the weights: rows, and the largest weight that fits them."""

    def solve(self, weights: Weights) -> Schedule:
        """The heaviest schedule. Fractional weights count to 2^-47·N of the largest."""
        weights = as_matrix(weights, len(self._allowed))
        if weights.dtype == INT64:
            self._profit_per_weight = len(weights) + 1.0
        else:
            weights = self._as_integers(weights)
        # The kernel notices unusual weights in a pass that it has to make anyway.
        schedule = np.empty(len(weights), dtype=np.int64)
        solve = _solve_narrow if self.workspace.profits.itemsize == 4 else _solve_wide
        if not solve(self.workspace, np.ascontiguousarray(weights), schedule):
            self._solve_unusual(weights, schedule)
        return schedule

    def bound(self, weights: Weights) -> float:
        """At least the heaviest schedule's weight, and close to it near the last solve. O(N²)."""
        weights = as_matrix(weights, len(self._allowed))
        prices, scale = self.workspace.prices, self._profit_per_weight
        for rows, largest in self._scratch[weights.dtype]:
            if (bound := dual_bound(weights, prices, scale, rows, largest)) >= 0:
                return bound if weights.dtype == INT64 else bound * (1 + 1e-12)  # For rounding.
        return row_and_column_bound(as_weights(weights, len(weights)), self._allowed)

    def workspace_for(self, largest: int) -> Workspace | None:
        """What `solve_into` needs, if it is sure to succeed on whole weights up to `largest`."""
        self._profit_per_weight = len(self._allowed) + 1.0
        # `solve_into` judges the weights by the highest bit that any of them has.
        while 2 * largest > _largest_weight(self.workspace.profits):
            if not self._widen():
                return None
        return self.workspace

    def _widen(self) -> bool:
        """Change to 64-bit words. Returns False if they are in use already."""
        if self.workspace.profits.dtype == np.int64:
            return False
        self.workspace = Workspace.of(self._allowed, np.int64)
        return True

    def _solve_unusual(self, weights: Integers, schedule: Schedule) -> None:
        """Solve for whole weights of which some are negative, or too large for the words in use."""
        allowed, weights = self._allowed & (weights >= 0), np.maximum(weights, 0)
        while not solve_into(self.workspace._replace(allowed=allowed), weights, schedule):
            if not self._widen():
                weights = self._as_integers(weights.astype(np.float64))

    def _as_integers(self, weights: Weights) -> Integers:
        largest = float(weights.max())
        if not largest < math.inf:
            as_weights(weights, len(weights))  # It names the entry at fault.
        room = 2**47 / (len(weights) + 1)
        # A power of two keeps whole numbers, and so their ties, exact.
        scale = 2.0 ** np.floor(np.log2(room / max(largest, 1e-290)) - 1)
        self._profit_per_weight = scale * (len(weights) + 1)
        return _rounded_up(weights, scale)


@kernel
def _rounded_up(weights: Weights, scale: float) -> Integers:
    """Every negative weight becomes −1, however small or large it is."""
    integers = np.empty(weights.shape, dtype=np.int64)
    for row in range(len(weights)):
        for column in range(len(weights)):
            value = weights[row, column]
            integers[row, column] = np.ceil(value * scale) if value >= 0 else -1.0
    return integers


@hot_kernel
def dual_bound(
    weights: Weights, old_prices: Integers, profit_per_weight: float, rows: Weights, largest: float
) -> float:
    """Σu + Σv for the least u with u[i] + prices[j] ≥ weights[i, j], and then the least v.

    Any prices give a bound, so they are capped. It is −1 if a weight is not in [0, `largest`].
    """
    tors, word = len(weights), rows.dtype.type
    prices, new_prices, narrow, total, usual = rows[0], rows[1], rows[2], 0.0, 0
    for column in range(tors):
        prices[column], new_prices[column] = min(old_prices[column] / profit_per_weight, largest), 0
    for row in range(tors):
        for column in range(tors):
            weight = weights[row, column]
            narrow[column] = word(weight)
            usual += (weight >= 0) & (weight <= largest)
        surplus = word(narrow[0] - prices[0])
        for column in range(tors):
            surplus = max(surplus, word(narrow[column] - prices[column]))
        for column in range(tors):
            new_prices[column] = max(new_prices[column], word(narrow[column] - surplus))
        total += surplus
    for column in range(tors):
        total += new_prices[column]
    return total if usual == weights.size else -1.0


@inlined
def _key_layout(profits: Integers) -> tuple[int, int]:
    """A search key packs a distance, a "taken" bit and a column: the column's bits, and a top."""
    column_bits = 1
    while 1 << column_bits < len(profits):
        column_bits += 1
    return column_bits, 1 << (8 * profits.itemsize - 2)


@hot_kernel
def _largest_weight(profits: Integers) -> int:
    """The largest that is sure to fit. No distance reaches four profits."""
    column_bits, top = _key_layout(profits)
    return (top >> column_bits + 3) // (len(profits) + 1) - 1


@inlined
def _fill_profits(weights: Integers, allowed: NDArray[np.bool_], profits: Integers) -> int:
    """One unit of weight outweighs all N circuits' bonus of 1.

    Returns the bitwise OR of the weights, which shows if one is negative or too big.
    """
    tors, word = len(weights), profits.dtype.type
    bits = 0
    for pair in range(weights.size):
        bits |= weights.flat[pair]
        profits.flat[pair] = word(weights.flat[pair] * (tors + 1) + 1) * allowed.flat[pair]
    return bits


@hot_kernel
def solve_into(work: Workspace, weights: Integers, schedule: Schedule) -> bool:
    """Find the heaviest schedule by shortest augmenting paths, starting from the last prices.

    Returns False, with no usable `schedule`, if a weight is negative, or if a weight or a path is
    too big for the words of `work.profits`. Up to `_largest_weight` neither can be. Most paths are
    far shorter than a profit, so narrow words are tried beyond that, as long as the profits fit.
    """
    profits, prices, surplus = work.profits, work.prices, work.surplus
    bits = _fill_profits(weights, work.allowed, profits)
    is_narrow = profits.itemsize == 4
    largest = _NARROW_PROFIT // (len(prices) + 1) if is_narrow else _largest_weight(profits)
    if not 0 <= bits <= largest:
        return False
    if bits < _SHORT_QUEUE:
        for column in range(len(prices)):
            prices[column] = 0
    _reprice(profits, prices, surplus, work.search[0])
    _match_tight_pairs(work, schedule)
    if not _match_the_rest(work, schedule):
        return False
    make_lexicographic(work.tight, schedule)
    cheapest = prices[0]
    for column in range(len(prices)):
        cheapest = min(cheapest, prices[column])
    for row in range(len(schedule)):
        column = schedule[row]
        schedule[row] = column if work.allowed[row, column] else IDLE
        prices[column] -= cheapest
    return True


_solve_narrow, _solve_wide = specialised(solve_into), specialised(solve_into)


@inlined
def _reprice(profits: Integers, prices: Integers, surplus: Integers, lowest: Integers) -> None:
    """Each row's best surplus at the old prices; then lower the prices as far as that permits."""
    tors, word = len(profits), profits.dtype.type
    _, top = _key_layout(profits)
    for column in range(tors):
        lowest[column] = -top
    for row in range(tors):
        best = word(-top)
        for column in range(tors):
            best = max(best, word(profits[row, column] - prices[column]))
        for column in range(tors):
            lowest[column] = max(lowest[column], word(profits[row, column] - best))
        surplus[row] = best
    for column in range(tors):
        prices[column] = lowest[column]


@inlined
def _match_tight_pairs(work: Workspace, matching: Schedule) -> None:
    """Kuhn's Hungarian method, for as long as each change of the prices matches many rows.

    A row whose surplus is at most a circuit's bonus of 1 has no weight to gain. Such rows are left
    out, or they would stand in the way of the others.
    """
    tight, surplus, left = work.tight, work.surplus, len(matching) + _MANY_ROWS
    fill(tight.goals)
    for row in range(len(matching)):
        matching[row] = tight.owner[row] = IDLE
    while True:
        find_tight_pairs(work.profits, surplus, work.prices, tight.columns)
        fill(tight.groups[0])
        left, left_before = 0, left
        for row in range(len(matching)):
            if matching[row] == IDLE and surplus[row] > 1:
                take_free_column(tight, matching, row)
        for row in range(len(matching)):
            if matching[row] == IDLE and surplus[row] > 1:
                left += not reach_free_column(tight, matching, row)
        if min(left, left_before - left) < _MANY_ROWS:
            return
        _raise_prices(work, matching)


@inlined
def _raise_prices(work: Workspace, matching: Schedule) -> None:
    """Make the columns that too many rows want dearer, until one of those rows likes another."""
    profits, prices, surplus, others = work.profits, work.prices, work.surplus, work.tight.groups[0]
    tors, word, (_, top) = len(profits), profits.dtype.type, _key_layout(profits)
    asked, is_crowded, step = work.search[0], work.search[1], word(top)
    for column in range(tors):
        asked[column] = prices[column] if contains(others, column) else top
    for row, held in enumerate(matching):
        is_crowded[row] = surplus[row] > 1 if held == IDLE else not contains(others, held)
        if is_crowded[row]:
            best = word(-top)
            for column in range(tors):
                best = max(best, word(profits[row, column] - asked[column]))
            step = min(step, word(surplus[row] - best))
    for tor in range(tors):
        surplus[tor] -= step * is_crowded[tor]
        prices[tor] += step * (not contains(others, tor))


@inlined
def _match_the_rest(work: Workspace, matching: Schedule) -> bool:
    """Returns False if a path is too long. A free column that was tight stays so meanwhile."""
    tight, duals, has_augmented = work.tight, (work.surplus, work.prices), False
    for is_last_turn in (False, True):
        for row in range(len(matching)):
            is_due = matching[row] == IDLE and (is_last_turn or work.surplus[row] > 1)
            if is_due and not take_free_column(tight, matching, row):
                column = _augment(row, work.profits, *duals, matching, tight.owner, work.search)
                if column == IDLE:
                    return False
                discard(tight.goals, column)
                has_augmented = True
    if has_augmented:
        find_tight_pairs(work.profits, *duals, tight.columns)
    return True


@inlined
def _augment(
    start: int,
    profits: Integers,
    surplus: Integers,
    prices: Integers,
    matching: Integers,
    owner: Integers,
    scratch: Integers,
) -> int:
    """Match row `start` along the cheapest alternating path, and return the column at its end.

    This is Dijkstra's algorithm on the reduced costs. It returns IDLE if they outgrow a key.
    """
    tors, word = len(profits), profits.dtype.type
    column_bits, top = _key_layout(profits)
    distance, reached_from, tag, settled = scratch[0], scratch[1], scratch[2], scratch[3]
    for column in range(tors):
        distance[column], reached_from[column] = top, 0
        # Of equally near columns a free one sorts first, and ends the search.
        tag[column] = column | (owner[column] != IDLE) << column_bits
    row, travelled, count, place = start, 0, 0, word(2 << column_bits)
    too_far = word(top // place - 1)
    while row != IDLE:
        nearest, base = word(top), word(travelled + surplus[row])
        stamp = word(count * place + row)  # It grows, so `max` replaces a slow conditional store.
        for column in range(tors):
            through_row, known = (
                word(base + prices[column] - profits[row, column]),
                distance[column],
            )
            reached_from[column] = max(reached_from[column], word(stamp * (through_row < known)))
            known = distance[column] = min(known, through_row)
            nearest = min(nearest, word(min(known, too_far) * place | tag[column]))
        last = nearest & ((1 << column_bits) - 1)
        travelled, tag[last] = distance[last], top
        if travelled >= too_far:
            return IDLE
        settled[count] = last
        count += 1
        row = owner[last]
    surplus[start] -= travelled
    for step in range(count - 1):
        column = settled[step]
        prices[column] += travelled - distance[column]
        surplus[owner[column]] -= travelled - distance[column]
    column = last
    while row != start:
        row = owner[column] = reached_from[column] & (place - 1)
        matching[row], column = column, matching[row]
    return int(last)
