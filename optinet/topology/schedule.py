"""Schedules: which ToR sends to which."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba.core.errors import NumbaError
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.jit import hot_kernel

Schedule = NDArray[np.int64]
"""Shape (N,): `schedule[i]` is the ToR that ToR i has a circuit to, or `IDLE`."""

Weights = NDArray[Any]
"""Shape (N, N): what a circuit from ToR i to ToR j is worth.

A circuit of negative weight, −inf included, is never chosen. NaN and +inf are refused.
"""

IDLE = -1
INT64, FLOAT64 = np.dtype(np.int64), np.dtype(np.float64)

_LARGEST_WHOLE = 2**50
"""Larger whole weights are treated as floats, so that no sum over a schedule can overflow."""


def no_circuits(tors: int) -> Schedule:
    return np.full(tors, IDLE, dtype=np.int64)


def as_schedule(circuits: Any, tors: int) -> Schedule:
    """A schedule from N destinations, a {sender: receiver} mapping, or an N×N 0/1 matrix."""
    if type(circuits) is np.ndarray and circuits.shape == (tors,) and circuits.dtype == INT64:
        return circuits
    if isinstance(circuits, Mapping) and set(circuits) <= set(range(tors)):
        circuits = [circuits.get(src, IDLE) for src in range(tors)]
    array = np.asarray(circuits, dtype=object)
    if array.shape == (tors,) and all(isinstance(dst, int | np.integer) for dst in array):
        for dst in array[abs(array) >= 2**63]:
            raise _no_such_tor(dst, tors)
        return array.astype(np.int64)
    if array.shape == (tors, tors) and np.all((array == 0) | (array == 1)):
        if (busiest := array.sum(axis=1).max()) > 1:
            raise InputError(f"a row has {busiest:.0f} circuits, but a ToR sends to one at most")
        return np.where(array.sum(axis=1) == 1, array.argmax(axis=1), IDLE)
    raise InputError(
        f"this {type(circuits).__name__} is not a schedule; give {tors} whole numbers, each ToR's "
        "destination or -1, or a {sender: receiver} dict of ToR numbers, or None for no change"
    )


def as_matching(circuits: Any, tors: int) -> Schedule:
    """Like `as_schedule`, but it also refuses a destination that is not a ToR."""
    schedule = as_schedule(circuits, tors)
    if (src := _first_out_of_range(schedule)) != IDLE:
        raise _no_such_tor(schedule[src], tors)
    return schedule


def matching_of(pairs: NDArray[np.bool_]) -> Schedule | None:
    """The schedule that connects all the `pairs`, or None if two of them share a port."""
    if pairs.sum(axis=0).max() > 1 or pairs.sum(axis=1).max() > 1:
        return None
    return np.where(pairs.any(axis=1), pairs.argmax(axis=1), IDLE)


def as_matrix(values: Any, tors: int, name: str = "weights") -> NDArray[Any]:
    """Return `values` as an N×N array of int64 or float64, without looking at the numbers."""
    try:
        matrix = np.asarray(values)
    except ValueError:  # The rows differ in length.
        matrix = np.asarray(values, dtype=object)
    if matrix.shape != (tors, tors):
        raise InputError(
            f"the {name} have the shape {matrix.shape}; give a {tors}×{tors} array, with a row "
            "for each sending ToR and a column for each receiving ToR"
        )
    if matrix.dtype in (INT64, FLOAT64):
        return matrix
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the {name} are of the type {matrix.dtype}; give real numbers")
    return matrix.astype(INT64 if np.can_cast(matrix.dtype, INT64) else FLOAT64)


def as_weights(values: Any, tors: int) -> Weights:
    """Like `as_matrix`, but it also refuses NaN and +inf."""
    weights = as_matrix(values, tors)
    largest = weights.max()
    if not largest < np.inf:
        src, dst = np.argwhere(~(weights < np.inf))[0]
        raise InputError(
            f"the weight in row {src} and column {dst} is {weights[src, dst]}; give a finite "
            "number, or a negative one or -inf to leave that circuit out"
        )
    return weights.astype(FLOAT64, copy=False) if largest > _LARGEST_WHOLE else weights


def as_rates(values: Any, tors: int) -> NDArray[np.float64]:
    """Return `values` as an N×N array of rates, which must be finite and not negative."""
    rates = as_matrix(values, tors, "rates").astype(FLOAT64, copy=False)
    for src, dst in np.argwhere(~((rates >= 0) & (rates < np.inf)))[:1]:
        raise InputError(
            f"the rate in row {src} and column {dst} is {rates[src, dst]}; give a finite number "
            "of packets per slot, 0 or more"
        )
    return rates


@hot_kernel
def same(first: Schedule, second: Schedule) -> bool:
    if len(first) != len(second):
        return False
    for src, dst in enumerate(first):  # noqa: SIM110
        if second[src] != dst:
            return False
    return True


@hot_kernel
def overlap(first: Schedule, second: Schedule) -> bool:
    """Whether they have a circuit in common."""
    for src in range(min(len(first), len(second))):  # noqa: SIM110
        if second[src] == first[src] != IDLE:
            return True
    return False


def weight(weights: Weights, schedule: Schedule) -> float:
    """Return the sum of `weights` over the circuits of `schedule`."""
    try:
        if (total := weight_or_nan(weights, schedule)) < math.inf:
            return total
    except (TypeError, NumbaError, NotImplementedError):  # The kernel takes only plain arrays.
        pass
    tors = len(weights) if np.iterable(weights) else 0
    if not tors:
        raise InputError("the weights are not a matrix; give an N×N array, with a row for each ToR")
    return weight_or_nan(as_weights(weights, tors), as_matching(schedule, tors))


def on_circuits(weights: Weights, schedule: Schedule) -> NDArray[Any]:
    """The entries of `weights` that `schedule` serves."""
    sources = np.flatnonzero(schedule != IDLE)
    return weights[sources, schedule[sources]]


def _no_such_tor(dst: int, tors: int) -> InputError:
    return InputError(f"a ToR sends to {dst}; use 0 to {tors - 1}, or -1 for no circuit")


@hot_kernel
def _first_out_of_range(schedule: Schedule) -> int:
    for src, dst in enumerate(schedule):
        if not IDLE <= dst < len(schedule):
            return src
    return IDLE


@hot_kernel
def weight_or_nan(weights: Weights, schedule: Schedule) -> float:
    """NaN if the shapes do not agree, or if a destination is not a ToR."""
    rows, columns = weights.shape
    if rows != columns or schedule.shape != (rows,):
        return np.nan
    total = 0.0
    for src, dst in enumerate(schedule):
        if 0 <= dst < columns:
            total += weights[src, dst]
        elif dst != IDLE:
            return np.nan
    return total
