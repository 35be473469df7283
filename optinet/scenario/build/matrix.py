"""From `traffic.matrix` to the rate matrices to play."""

from pathlib import Path
from typing import Any

import numpy as np

from optinet.errors import InputError
from optinet.formats.matrices import read_matrices
from optinet.scenario.build.placement import Names
from optinet.scenario.keys import Keys
from optinet.traffic.block import Rates
from optinet.units import MAX_TORS
from optinet.validation import blaming


def matrices(keys: Keys, notes: list[str]) -> tuple[Rates, Names | None]:
    """The (K, N, N) matrices to play, and the names of their ToRs if they have any."""
    if keys.matrix_format is not None and not isinstance(keys.matrix, Path):
        raise InputError("traffic.matrix_format: it says how to read a file; remove it")
    names: Names | None
    with blaming("traffic.matrix"):
        if isinstance(keys.matrix, Path):
            contents = read_matrices(keys.matrix, keys.matrix_format)
            notes.extend(contents.notes)
            stack, names = contents.rates.copy(), contents.names
        else:
            stack, names = _from_array(keys.matrix)
    stack = _choose(stack, keys, notes)
    diagonal = np.arange(stack.shape[1])
    if not keys.self_traffic and stack[:, diagonal, diagonal].any():
        share = stack[:, diagonal, diagonal].sum() / stack.sum()
        notes.append(
            f"The matrix's diagonal ({share:.1%} of its traffic) is left out; "
            "network.self_traffic = true keeps it."
        )
        stack[:, diagonal, diagonal] = 0
    if not stack.any():
        raise InputError("traffic.matrix: it has no traffic between ToRs; give a rate above 0")
    return stack, names


def _from_array(matrix: Any) -> tuple[Rates, Names | None]:
    names = None
    if hasattr(matrix, "columns") and set(matrix.columns) == set(matrix.index):
        matrix, names = matrix[matrix.index], tuple(matrix.index)
    try:
        stack = np.array(matrix, dtype=np.float64, ndmin=3)
    except (TypeError, ValueError):
        raise InputError("this is not a table of numbers; give N rows of N rates") from None
    if stack.ndim > 3 or not 2 <= stack.shape[1] == stack.shape[2] <= MAX_TORS:
        raise InputError(
            f"its shape is {np.shape(matrix)}; give N×N or K×N×N rates, with N from 2 to {MAX_TORS}"
        )
    for _, src, dst in np.argwhere(~(np.isfinite(stack) & (stack >= 0)))[:1]:
        raise InputError(f"the rate from {src} to {dst} is negative or not finite; give 0 or more")
    return stack, names


def _choose(stack: Rates, keys: Keys, notes: list[str]) -> Rates:
    if keys.matrix_index == "mean":
        if keys.matrix_period is not None or len(stack) == 1:
            return stack
        notes.append(
            f"The traffic is the mean of {len(stack)} matrices; traffic.matrix_index picks one, "
            "and traffic.matrix_period plays them in turn."
        )
        mean: Rates = stack.mean(axis=0, keepdims=True)
        return mean
    if keys.matrix_period is not None:
        raise InputError(
            "traffic.matrix_index: it picks one matrix, but traffic.matrix_period plays them "
            "all; keep one of the two keys"
        )
    if keys.matrix_index >= len(stack):
        raise InputError(
            f"traffic.matrix_index: there are {len(stack)} matrices; give 0 to {len(stack) - 1}"
        )
    return stack[[keys.matrix_index]]
