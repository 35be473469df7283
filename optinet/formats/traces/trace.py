"""A trace, and the columns in which every format's reader collects one."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from optinet.formats.evidence import Setting
from optinet.formats.table import MAX_WHOLE, Table
from optinet.formats.traces.dependencies import Operation, Trigger
from optinet.units import SECONDS

if TYPE_CHECKING:
    from optinet.formats.traces.chakra.job import Job

MAX_FLOWS = 5_000_000
TIME_UNIT = Setting("traffic.time_unit", "--time-unit")

_PARTS = 10**18
# A float holds 15 digits, so a longer time is a float printed with its noise.
_NOISY_LENGTH = 17


@dataclass(frozen=True)
class Trace:
    """The flows of a file, in its order. Each array has an entry for each flow.

    `start` counts ticks of `tick` seconds, or slots if `tick` is None. `nodes` is the number of
    endpoints, if the file declares it. If the file names its endpoints, they index `names`.

    A closed-loop file has `triggers` or `operations`, which say when its flows start; a flow
    that waits for other work has a `start` of 0. With triggers, `lines` has the line of each
    flow. `endless` counts the flows that never end, whose `size` is 0. If the file leaves the
    unit of its times open, `time_doubt` says so, and only `inspect` accepts the trace.
    """

    src: NDArray[np.int64]
    dst: NDArray[np.int64]
    start: NDArray[np.int64]
    tick: Fraction | None
    size: NDArray[np.int64]
    nodes: int | None
    notes: tuple[str, ...]
    format: str = ""
    size_unit: Literal["bytes", "packets"] = "bytes"
    coflow: NDArray[np.int64] | None = None
    names: tuple[str, ...] | None = None
    triggers: tuple[Trigger, ...] = ()
    operations: tuple[Operation, ...] = ()
    lines: NDArray[np.int64] | None = None
    endless: int = 0
    time_doubt: str | None = None
    evidence: tuple[str, ...] = ()
    job: "Job | None" = None
    """Of a Chakra trace, all the work. Its flows depend on the algorithms, so it lists none."""

    @property
    def is_closed_loop(self) -> bool:
        return bool(self.triggers or self.operations or self.job)


class Flows:
    """Collects flows whose starts are in `time_unit`: a key of `SECONDS`, or None for slots."""

    def __init__(self, table: Table, time_unit: str | None) -> None:
        self._table = table
        self._unit = SECONDS[time_unit] if time_unit else None
        self._parts_per_ps = int(_PARTS * SECONDS["ps"] / self._unit) if self._unit else 1
        self._was_rounded = False
        self._src, self._dst, self._size = array("q"), array("q"), array("q")
        # A start is kept exactly, as whole units and 10^-18 parts of one, until all are known.
        self._units, self._parts = array("q"), array("q")

    def __len__(self) -> int:
        return len(self._src)

    def start(self, line: int, cell: str) -> tuple[int, int]:
        """`cell` as a start time for `add`."""
        if self._unit is None or cell.isdecimal():
            return self._table.whole(line, cell, "the start"), 0
        numerator, denominator = self._table.exact(line, cell, "the start")
        parts = -(-numerator * _PARTS // denominator)
        if len(cell) >= _NOISY_LENGTH and parts % self._parts_per_ps:
            self._was_rounded = True
            parts += self._parts_per_ps // 2
            parts -= parts % self._parts_per_ps
        return divmod(parts, _PARTS)

    def add(self, src: int, dst: int, start: tuple[int, int], size: int) -> None:
        self._src.append(src)
        self._dst.append(dst)
        self._units.append(start[0])
        self._parts.append(start[1])
        self._size.append(size)

    def trace(
        self, notes: Iterable[str], nodes: int | None = None, may_be_empty: bool = False
    ) -> Trace:
        """The flows so far, with sizes in bytes."""
        if not self and not may_be_empty:
            raise self._table.error("the file holds no flows; add a row for each flow")
        if len(self) > MAX_FLOWS:
            raise self._table.past_limit(MAX_FLOWS, "flows")
        if sum(self._size) > MAX_WHOLE:
            raise self._table.error("the sizes add up to more than 2^62; use a part of the trace")
        start, ticks_per_unit, time_notes = self._ticks()
        return Trace(
            src=np.asarray(self._src),
            dst=np.asarray(self._dst),
            start=start,
            tick=self._unit / ticks_per_unit if self._unit else None,
            size=np.asarray(self._size),
            nodes=nodes,
            notes=(*notes, *time_notes),
        )

    def _ticks(self) -> tuple[NDArray[np.int64], int, list[str]]:
        """The starts in the coarsest power of ten that holds them all, or the finest that fits."""
        units, parts = np.asarray(self._units), np.asarray(self._parts)
        step, latest = int(np.gcd.reduce(parts)), int(units.max(initial=0))
        per_unit = 1
        while step % (_PARTS // per_unit) and (latest + 1) * per_unit * 10 < 2**63:
            per_unit *= 10
        notes = []
        if self._was_rounded:
            notes.append("Times with more digits than a float holds are rounded to picoseconds.")
        if step % (_PARTS // per_unit):
            notes.append("Times with more than 18 digits in all are rounded up to fit.")
        return units * per_unit - (-parts // (_PARTS // per_unit)), per_unit, notes
