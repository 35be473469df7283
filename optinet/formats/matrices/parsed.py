"""What every format of traffic matrix is read into."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from optinet.formats.evidence import Setting
from optinet.formats.text import file_error
from optinet.units import MAX_TORS

SETTING = Setting("traffic.matrix_format", "--matrix-format")


@dataclass(frozen=True)
class Matrices:
    """`rates[k, i, j]` is the traffic from ToR i to ToR j in matrix k, in the file's own unit."""

    format: str
    rates: NDArray[np.float64]
    names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    evidence: tuple[str, ...] = ()


def check_size(path: Path, tors: int) -> None:
    if tors > MAX_TORS:
        raise file_error(path, f"{tors} ToRs are past the limit of {MAX_TORS}; use fewer")
