"""What a run measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import optinet
from optinet.errors import InputError, suggest
from optinet.results import display, perfetto, storage
from optinet.results.steady_state import Verdict
from optinet.units import Clock

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FIELDS = (
    "mean_queue",
    "mean_queue_ci95",
    "duty_cycle",
    "throughput",
    "mean_delay_slots",
    "p99_delay_slots",
    "arrived",
    "departed",
    "dropped",
    "backlog",
    "reconfigurations",
    "verdict",
    "slots",
    "warmup_slots",
    "slot_us",
)

ACTIVITIES = ("sending", "dark", "waiting", "computing", "idle")
_OPTIONAL_COLUMNS = {
    "time_split": ["tor", *ACTIVITIES],
    "timeline": ["tor", "start_slot", "slots", "activity"],
    "computations": ["tor", "rank", "processor", "start_slot", "slots", "name"],
}

Table = Mapping[str, NDArray[Any]]


def clock_of(slot_us: float) -> Clock:
    """The clock of a run, from its `slot_us`. The float is turned back into its exact fraction."""
    return Clock(Fraction(slot_us).limit_denominator(10**9) / 10**6)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The numbers that one run measured, and its tables as pandas DataFrames.

    The manual's page on the model defines each of them exactly. A mean over nothing, such as the
    delay when no packet departed, is None.
    """

    mean_queue: float
    """The length of a VOQ in packets, averaged over all VOQs and the slots after the warm-up."""
    mean_queue_ci95: float | None
    """Half the width of its 95 % confidence interval. Trust it only if the run is steady."""
    duty_cycle: float
    """The share of the slots after the warm-up in which the fabric was not dark."""
    throughput: float
    """The packets that departed per ToR and slot, after the warm-up."""
    mean_delay_slots: float | None
    """The mean delay of the packets that departed after the warm-up."""
    p99_delay_slots: int | None
    """The least delay that 99 % of those packets did not exceed."""
    arrived: int
    """The packets that arrived in the whole run. It is `departed` + `dropped` + `backlog`."""
    departed: int
    """The packets that reached their destination."""
    dropped: int
    """The packets that found their VOQ full."""
    backlog: int
    """The packets that still waited at the end."""
    reconfigurations: int
    """How often the circuits were changed in the whole run."""
    verdict: Verdict
    """"steady", "transient" (too short to tell) or "unstable" (the queues keep growing)."""
    slots: int
    """The length of the run."""
    warmup_slots: int
    """The length of the start of the run, which the averages leave out."""
    slot_us: float
    """The length of a slot in microseconds."""
    extras: Mapping[str, float | None]
    """Numbers that only some runs have, such as completion times and the makespan."""
    notes: tuple[str, ...]
    """Sentences that give the assumptions, the approximations and the reason for the verdict."""
    names: tuple[int | str, ...]
    """The names of the ToRs, in the order of their numbers."""
    scenario: Mapping[str, Any]
    """The scenario with every default filled in."""
    version: str
    """The version of optinet that made the run."""
    _tables: Mapping[str, Table] = field(default_factory=dict)

    @property
    def makespan_slots(self) -> int | None:
        """The slot in which a trace, collective or workload finished, or None if none did."""
        makespan = self.extras.get("makespan_slots")
        return None if makespan is None else int(makespan)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the tables, in a form that is ready for JSON."""
        return {name: getattr(self, name) for name in FIELDS} | {
            **self.extras,
            "notes": list(self.notes),
            "names": list(self.names),
            "seed": self.scenario["seed"],
            "scenario": self.scenario,
            "version": self.version,
            "format_version": storage.FORMAT_VERSION,
        }

    @cached_property
    def series(self) -> "pd.DataFrame":
        """A row for each of up to 512 stretches of the run, the warm-up included."""
        return self._frame("series")

    @cached_property
    def log(self) -> "pd.DataFrame":
        """A row for each reconfiguration, with the slots of its sample, decision and darkness."""
        return self._frame("log")

    @cached_property
    def delays(self) -> "pd.DataFrame":
        """A row for each delay, with the number of packets that had it, after the warm-up."""
        return self._frame("delays")

    @cached_property
    def voqs(self) -> "pd.DataFrame":
        """A row for each VOQ, with its length, throughput, delay and drops after the warm-up."""
        return self._frame("voqs")

    @cached_property
    def links(self) -> "pd.DataFrame":
        """A row for each direction of each link of a graph fabric, over the whole run."""
        return self._frame("links")

    @cached_property
    def flows(self) -> "pd.DataFrame":
        """A row for each flow.

        If it has not `finished`, its `fct_slots` is its time so far, or NaN if it is `lost`.
        """
        return self._frame("flows")

    @cached_property
    def flows_by_size(self) -> "pd.DataFrame":
        """A row for each range of flow sizes, with their completion times and slowdowns.

        Only the flows that start after the warm-up count.
        """
        from optinet.results.flows import by_size_class

        return by_size_class(self.flows[self.flows["start_slot"] >= self.warmup_slots])

    @cached_property
    def flows_by_source(self) -> "pd.DataFrame":
        """The same as `flows_by_size`, with a row for each source of traffic, such as "incast"."""
        from optinet.results.flows import by_source

        return by_source(self.flows[self.flows["start_slot"] >= self.warmup_slots])

    @cached_property
    def time_split(self) -> "pd.DataFrame":
        """The slots that each ToR spent sending, dark, waiting, computing and idle.

        It has rows only for a collective, or other work whose messages wait for one another.
        """
        return self._frame("time_split")

    @cached_property
    def timeline(self) -> "pd.DataFrame":
        """A row for each stretch of time in which one ToR had one of those activities."""
        return self._frame("timeline")

    @cached_property
    def computations(self) -> "pd.DataFrame":
        """A row for each computation of a workload, with its rank, its time and its name."""
        return self._frame("computations")

    @cached_property
    def coflows(self) -> "pd.DataFrame":
        """A row for each coflow, with its completion time."""
        from optinet.results.flows import coflows

        return coflows(self.flows)

    def matrix(self, column: str = "mean_queue") -> "pd.DataFrame":
        """Lay out a `column` of `voqs` as a table of senders (rows) and receivers (columns)."""
        import pandas as pd

        voqs = self._tables["voqs"]
        if column not in voqs:
            raise InputError(f"there is no VOQ column {column!r}; {suggest(column, [*voqs][2:])}")
        square = np.full((len(self.names), len(self.names)), np.nan)
        square[voqs["src"], voqs["dst"]] = voqs[column]
        return pd.DataFrame(
            square, pd.Index(self.names, name="src"), pd.Index(self.names, name="dst")
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean queue over time. `optinet.plots` has the other pictures."""
        return optinet.plots.queue(self, ax=ax)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write JSON and CSV files into `folder`, which must be new or empty."""
        frames = {name: getattr(self, name) for name in self._tables}
        if len(self.flows):
            summaries = ("flows_by_size", "flows_by_source", "coflows")
            frames |= {name: getattr(self, name) for name in summaries}
        storage.write(folder, self.to_dict(), frames)

    def save_timeline(self, path: str | PathLike[str]) -> None:
        """Write the run over time as a new JSON file, which https://ui.perfetto.dev opens.

        It has the reports, orders and darkness, and each ToR's flows, computations and activities.
        """
        perfetto.write(self, path)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Result":
        """Read back what `save` wrote."""
        record, tables = storage.read(folder, required=FIELDS)
        del record["seed"], record["format_version"]
        known = {name: record.pop(name) for name in (*FIELDS, "scenario", "version")}
        notes, names = tuple(record.pop("notes")), tuple(record.pop("names"))
        return cls(**known, notes=notes, names=names, extras=record, _tables=tables)

    def __repr__(self) -> str:
        return display.as_text(display.result_rows(self.to_dict()), self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(display.result_rows(self.to_dict()), self.notes)

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd  # Here, so that a run that needs no table starts quicker.

        if name not in self._tables:
            return pd.DataFrame(columns=_OPTIONAL_COLUMNS[name])
        table, names = dict(self._tables[name]), pd.Index(self.names)
        for column in storage.TOR_COLUMNS:
            if column in table:
                table[column] = names[table[column]].to_numpy()
        return pd.DataFrame(table)
