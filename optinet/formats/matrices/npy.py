"""NumPy's .npy files."""

import io
from pathlib import Path
from tokenize import TokenError

import numpy as np

from optinet.formats.matrices.parsed import Matrices, check_size
from optinet.formats.text import file_error

NPY_MAGIC = b"\x93NUMPY"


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
