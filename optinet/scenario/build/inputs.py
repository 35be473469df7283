"""The matrix, the trace and the workload of a scenario, which may set the number of ToRs."""

from collections.abc import Hashable, Sequence

from optinet.errors import InputError
from optinet.scenario.build import collective, fabric, trace
from optinet.scenario.build.matrix import matrices
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times
from optinet.topology.base import Topology
from optinet.traffic.block import Rates


class Inputs:
    """Reads them, so that the fabric can be built to their size before they are placed on it."""

    def __init__(self, keys: Keys, times: Times, notes: list[str]) -> None:
        self._keys, self._notes = keys, notes
        self.stack: Rates | None = None
        self.names: Sequence[Hashable] | None = None
        if keys.matrix is not None:
            self.stack, self.names = matrices(keys, notes)
        self.trace = None if keys.trace is None else trace.read(keys, notes)
        self.tasks = None if keys.workload is None else collective.own_tasks(keys, times)
        self._stated = keys.tors if "network.tors" in keys.settings else None
        names: Sequence[Hashable] = self.names or ()
        if self.stack is not None:
            self._source, self._tors = "matrix", self.stack.shape[1]
        elif self.trace is not None:
            names = trace.rack_names(self.trace, keys)
            self._source, self._tors = "trace", len(names)
        elif self.tasks is not None:
            self._source, self._tors = "workload", collective.tors_needed(self.tasks, keys)
        else:
            self._source, self._tors = "fabric", self._stated or Keys.tors
        self._tor_names = [*names, *range(len(names), max(self._tors, self._stated or 0))]

    def count_tors(self) -> int:
        return fabric.count_tors(self._keys, self._tor_names)

    def topology(self) -> Topology:
        topology = fabric.build(self._keys, self._tor_names, self._notes)
        size, stated = topology.tors, self._stated
        if stated is not None and stated != size:
            owner = self._source if size == self._tors else "fabric"
            raise InputError(
                f"network.tors: the {owner} has {size} ToRs, not {stated}; remove the key"
            )
        if self._source == "matrix" and self._tors != size:
            fix = "remove network.tors" if stated else "use files of one size"
            raise InputError(
                f"traffic.matrix: it has {self._tors} ToRs and the fabric has {size}; {fix}"
            )
        return topology
