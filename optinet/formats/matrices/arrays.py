"""Matrices that are numbers already: NumPy's arrays and .npy files, and DataFrames."""

import io
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from optinet.errors import InputError
from optinet.formats.frames import has_labels
from optinet.formats.matrices.lines import as_label, column_order
from optinet.formats.matrices.parsed import Matrices, check_size
from optinet.formats.text import file_error
from optinet.units import MAX_TORS

NPY_MAGIC = b"\x93NUMPY"


def from_array(matrix: Any) -> Matrices:
    names, notes = None, list[str]()
    if hasattr(matrix, "columns") and len(matrix.columns) == len(matrix.index):
        rows, columns = ([as_label(str(name)) for name in axis] for axis in matrix.axes)
        if order := column_order(columns, rows):
            matrix, names = matrix.iloc[:, order], tuple(matrix.index)
        elif not has_labels(matrix.index) or not has_labels(matrix.columns):
            names = tuple(matrix.index if has_labels(matrix.index) else matrix.columns)
        elif set(rows).isdisjoint(columns):
            notes.append("The rows and columns have different labels, so they are taken in order.")
        if len(set(names or rows)) < len(rows) or not (names or notes):
            problem = "the labels of its rows and columns differ or repeat"
            raise InputError(f"{problem}; give each ToR one row and one column with its label")
    try:
        rates = np.array(matrix, dtype=np.float64, ndmin=3)
    except (TypeError, ValueError):
        raise InputError("this is not a table of numbers; give N rows of N rates") from None
    if rates.ndim > 3 or not 2 <= rates.shape[1] == rates.shape[2] <= MAX_TORS:
        raise InputError(
            f"its shape is {np.shape(matrix)}; give N×N or K×N×N rates, with N from 2 to {MAX_TORS}"
        )
    for _, src, dst in np.argwhere(~(np.isfinite(rates) & (rates >= 0)))[:1]:
        raise InputError(f"the rate from {src} to {dst} is negative or not finite; give 0 or more")
    return Matrices("npy", rates, names, tuple(notes))


def parse_npy(path: Path, data: bytes) -> Matrices:
    if not data.startswith(NPY_MAGIC):
        raise file_error(path, "this is not a NumPy array; save it with numpy.save")
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError, TokenError):
        problem = "the array is damaged or holds Python objects; save an array of numbers"
        raise file_error(path, problem) from None
    is_square = array.ndim in (2, 3) and array.size and array.shape[-1] == array.shape[-2] > 1
    if not is_square or array.dtype.kind not in "biuf":
        problem = f"the array has the type {array.dtype} and the shape {array.shape}"
        raise file_error(path, f"{problem}; save real numbers of shape (N, N) or (K, N, N)")
    check_size(path, array.shape[-1])
    for index in np.argwhere(~np.isfinite(array) | (array < 0))[:1].tolist():
        problem = f"entry {index} is {array[tuple(index)]}; give finite rates of 0 or more"
        raise file_error(path, problem)
    rates = array.astype(np.float64).reshape(-1, *array.shape[-2:])
    return Matrices("npy", rates, evidence=("Read as a NumPy array, because it begins as one.",))
