"""Decides whether a line of numbers is one row of a matrix, or a whole matrix written row by row.

Eighteen lines of nine numbers are two 9×9 matrices or eighteen 3×3 ones, so the shape alone
does not decide.
"""

import math

import numpy as np
from numpy.typing import NDArray

from optinet.formats.evidence import Candidate, Strength

Values = NDArray[np.float64]


def meaning(count: int, size: int) -> str:
    return f"{count:,} {'matrix' if count == 1 else 'matrices'} of {size}×{size}"


def square_reading(values: Values, is_parted: bool) -> Candidate | None:
    """`is_parted` says that labels, titles or blank lines set the squares apart."""
    rows, width = values.shape
    if rows % width:
        return None
    squares = values.reshape(-1, width, width)
    reading = Candidate("square", meaning(len(squares), width))
    if is_parted:
        return reading.given(Strength.STATED, "labels, titles or blank lines separate the squares")
    if has_empty_diagonal(values):
        return reading.given(Strength.STATED, "the rows form squares with empty diagonals")
    if np.array_equal(squares, squares.transpose(0, 2, 1)):
        return reading.given(Strength.STATED, "the rows form symmetric squares")
    if rows == width:
        # Four rows of four are far more likely four ToRs than four snapshots of two.
        strength = Strength.STATED if width == 4 else Strength.HINT
        return reading.given(strength, "there are as many rows as columns")
    if width == 4:
        return reading.given(Strength.HINT, "a network of four ToRs is likelier than one of two")
    if _has_equal_rows(values) and np.ptp(values, axis=0).any():
        return reading.given(Strength.HINT, "the rows change only where a new square begins")
    if _repeats_after(values, width) and not _repeats_after(values, 1):
        return reading.given(Strength.HINT, "each square resembles the one above")
    return reading


def flat_reading(values: Values) -> Candidate | None:
    rows, width = values.shape
    size = math.isqrt(width)
    if size * size != width or size < 2:
        return None
    reading = Candidate("flat", f"{meaning(rows, size)}, one to a line")
    if rows == 1:
        return reading.given(Strength.PATTERN, "its one line holds a square number of rates")
    if not values[:, :: size + 1].any():
        return reading.given(Strength.PATTERN, "each line's matrix has an empty diagonal")
    if rows < width and has_empty_diagonal(values):
        return reading  # This is a square table that has lost some rows.
    if _repeats_after(values, 1) and not _has_equal_rows(values):
        return reading.given(Strength.HINT, "each line resembles the one above")
    if rows % width and rows > 2 * width:
        return reading.given(Strength.HINT, "its many lines do not divide into squares")
    return reading


def has_empty_diagonal(values: Values) -> bool:
    """Whether the rows, taken as squares one below another, have zeros on the diagonal."""
    rows = np.arange(len(values))
    return not values[rows, rows % values.shape[1]].any()


def _has_equal_rows(values: Values) -> bool:
    """Whether these are squares that each repeat one row, as a made-up hotspot does."""
    rows, width = values.shape
    return rows % width == 0 and not np.ptp(values.reshape(-1, width, width), axis=1).any()


def _repeats_after(values: Values, lag: int) -> bool:
    """Whether a rate is much nearer to the one `lag` rows below it than to that one's neighbour."""
    if not values.any():
        return False
    # Rates span orders of magnitude, so they are compared by their ratios.
    logs = np.log(values + 1e-3 * np.median(values[values > 0]))
    same = np.abs(logs[lag:] - logs[:-lag]).mean()
    other = np.abs(np.roll(logs[lag:], 1, axis=1) - logs[:-lag]).mean()
    return bool(same < 0.5 * other)
