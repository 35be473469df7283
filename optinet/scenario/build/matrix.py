"""From `traffic.matrix` to the rate matrices to play."""

import numpy as np

from optinet.errors import InputError
from optinet.formats.matrices import read_matrices
from optinet.scenario.build import columns
from optinet.scenario.build.placement import Names
from optinet.scenario.keys import Keys
from optinet.traffic.block import Rates
from optinet.validation import blaming


def matrices(keys: Keys, notes: list[str]) -> tuple[Rates, Names | None]:
    """The (K, N, N) matrices to play, and the names of their ToRs if they have any."""
    names = columns.of(keys, "matrix")
    with blaming("traffic.matrix"):
        contents = read_matrices(keys.matrix, keys.matrix_format, names)
    notes.extend(contents.notes)
    stack = _choose(contents.rates.copy(), keys, notes)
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
    return stack, contents.names


def _choose(stack: Rates, keys: Keys, notes: list[str]) -> Rates:
    if keys.matrix_index == "mean":
        if len(stack) == 1 or keys.matrix_period is not None:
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
