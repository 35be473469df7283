"""Linear and 0/1 programs, solved by HiGHS."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

from optinet.topology.arrays import Floats

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "mip_rel_gap": 0.0,
    # These programs are small, and the search for a start would cost several times the rest.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_PRIMAL = 4
_MAX_PROFIT = 2**20


class Optimum(NamedTuple):
    value: float
    x: Floats
    prices: Floats
    """Of the rows, in a linear program."""


def maximise(profits: Floats, matrix: csc_array, most: Floats, *, binary: bool = False) -> Optimum:
    """The greatest `profits @ x` with `matrix @ x <= most` and x ≥ 0.

    Every call starts afresh, so that no earlier one can decide a tie.
    """
    rows, columns = matrix.shape
    # HiGHS's tolerances are absolute, and it loses its way among larger profits.
    unit = 2.0 ** np.ceil(np.log2(max(profits.max() / _MAX_PROFIT, 1)))
    highs = _new_solver()
    highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        profits / unit,
        np.zeros(columns),
        np.full(columns, 1.0 if binary else np.inf),
        np.full(rows, -np.inf),
        most,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.full(columns, binary, dtype=np.int32),
    )
    value, x, prices = _run(highs)
    return Optimum(value * unit, x, prices * unit)


class Cover:
    """The least Σx with `columns @ x >= demand` and x ≥ 0, as the columns grow in number."""

    def __init__(self, demand: Floats) -> None:
        self._highs = _new_solver()
        self._highs.setOptionValue("simplex_strategy", _PRIMAL)  # A new column keeps x feasible.
        none = np.empty(0, dtype=np.int32)
        unlimited = np.full(len(demand), np.inf)
        self._highs.addRows(len(demand), demand, unlimited, 0, none, none, np.empty(0))

    def add(self, column: Floats) -> None:
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(1.0, 0.0, np.inf, len(rows), rows, column[rows])

    def solve(self) -> Optimum:
        return _run(self._highs)


def _new_solver() -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    return highs


def _run(highs: highspy.Highs) -> Optimum:
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(status)!r}")
    solution = highs.getSolution()
    prices = np.maximum(solution.row_dual, 0)
    return Optimum(highs.getObjectiveValue(), np.array(solution.col_value), prices)
