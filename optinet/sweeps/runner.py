"""Gives the outcome of each point of a sweep or search: from the folder, or else by running it."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from typing import Self

import pandas as pd

from optinet.errors import InputError
from optinet.progress import Progress, Status
from optinet.results.result import FIELDS
from optinet.scenario.check import Scenario
from optinet.scenario.keys import Keys
from optinet.sweeps import cluster, workers
from optinet.sweeps.identity import Namer
from optinet.sweeps.outcome import RunRecord, outcome_of
from optinet.sweeps.points import Point, refuse_if_all_bad, with_short_names
from optinet.sweeps.store import Store
from optinet.validation import Count, checked

Folder = str | os.PathLike[str]

_UNFINISHED = "the sweep was interrupted; run it again to resume"
_REPEATS_SHOWN = 3
_PATIENCE_SECONDS = 120


class Runner:
    """Use it in a `with` block, at whose end the workers stop and the tables are written.

    Its line of progress is a bar of the runs, unless `describe` gives a text for it.
    """

    def __init__(
        self,
        out: Folder | None,
        jobs: int | None,
        scheduler: str | None,
        progress: bool | None,
        describe: Callable[[], str] | None = None,
    ) -> None:
        self._jobs = None if jobs is None else checked("jobs", jobs, Count)
        if scheduler is None and (self._jobs or 1) > 1 and workers.is_daemon():
            raise InputError(
                "jobs: this is a daemon process, such as a worker of a multiprocessing.Pool, and "
                "it may not start workers of its own; give jobs=1"
            )
        self._store = None if out is None else Store(out)
        self._scheduler, self._pool, self._namer = scheduler, workers.Pool(self._jobs), Namer()
        self._describe, self._has_warned = describe, False
        self._progress = Progress(self._status, progress, keep=True)
        self._errors: Counter[str] = Counter()
        self._unstored = 0
        self.points: list[Point] = []
        self.outcomes: dict[int, RunRecord] = {}
        """What is known so far, by position in `points`."""
        self.reused = 0

    def __enter__(self) -> Self:
        self._progress.__enter__()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._progress.__exit__()
        self._pool.close()
        # A sweep that could not start must not replace the tables of the one before it.
        has_news = len(self.outcomes) > self.reused or kind in (None, KeyboardInterrupt)
        if self._store and self.points and has_news:
            self._store.write_tables(self.table())
        if self._unstored:
            self._progress.say(
                f"{self._unstored} of the runs cannot be reused by a later sweep. A file or "
                "object that they use changed during this sweep, or optinet has no way to tell "
                "whether it changes."
            )

    def run(self, points: Sequence[Point], report_failures: bool = True) -> list[RunRecord]:
        """The outcome of each point. Points with one and the same scenario share a run."""
        first = len(self.points)
        pending: dict[Hashable, Scenario] = {}
        rows: dict[Hashable, list[int]] = defaultdict(list)
        stored: dict[int, RunRecord] = {}
        for row, point in enumerate(points, first):
            if point.scenario is not None:
                name = self._namer.name(point.scenario)
                if name and self._store and (outcome := self._store.load(name)):
                    stored[row] = outcome
                else:
                    pending[name or row] = point.scenario
                    rows[name or row].append(row)
        if not first:
            self._begin(points, is_sound=bool(stored))
        self.points += points
        self.outcomes |= stored
        self.reused += len(stored)
        for row, point in enumerate(points, first):
            if point.error:
                self._record(row, {"error": point.error}, report_failures)
        if pending:
            with closing(self._start(pending)) as finished:
                for key, outcome in finished:
                    self._keep(key, pending[key], outcome)
                    for row in rows[key]:
                        self._record(row, outcome, report_failures)
        return [self.outcomes[row] for row in range(first, len(self.points))]

    def table(self) -> pd.DataFrame:
        """A row for each point so far."""
        points = self.points
        outcomes = [self.outcomes.get(row, {"error": _UNFINISHED}) for row in range(len(points))]
        varied = [*dict.fromkeys(key for point in points for key in point.labels if key != "seed")]
        measured = dict.fromkeys([*FIELDS, *(name for outcome in outcomes for name in outcome)])
        fields = [name for name in measured if name not in ("notes", "error")]
        rows = [
            {**point.labels, "notes": "", "error": "", **outcome}
            for point, outcome in zip(points, outcomes, strict=True)
        ]
        frame = pd.DataFrame(rows, columns=[*varied, "seed", *fields, "notes", "error"])
        empty = [name for name in fields if name != "verdict" and frame[name].isna().all()]
        return with_short_names(frame.astype(dict.fromkeys(empty, float)), points)

    def _status(self, seconds: float) -> Status:
        none_has_finished = len(self.outcomes) == self.reused
        if seconds > _PATIENCE_SECONDS and none_has_finished and not self._has_warned:
            self._has_warned = True
            self._progress.say(
                "note: No run has finished yet. To learn how long one takes, and how to make it "
                "faster, start it on its own: a single run gives an estimate within seconds."
            )
        if self._describe:
            return Status(self._describe())
        if not self.points:
            return Status("Reading files, and checking the first run")
        return Status("runs", len(self.outcomes), len(self.points))

    def _begin(self, points: Sequence[Point], is_sound: bool) -> None:
        if not is_sound:
            refuse_if_all_bad(points)
        if self._store:
            self._store.create(self._progress.say)

    def _start(self, pending: workers.Runs) -> workers.Finished:
        # The longest first, so that no worker is left alone with a long run at the end.
        runs = dict(sorted(pending.items(), key=lambda run: _cost(run[1]), reverse=True))
        if self._scheduler is not None:
            return cluster.on_cluster(runs, self._scheduler, self._jobs, self._progress.say)
        if self._jobs == 1 or workers.is_daemon():
            return workers.in_this_process(runs)
        if self._progress.is_on:
            # Compile here, where it shows and happens once, and not in every worker.
            outcome_of({"tors": 3, "duration": 300, "reconfiguration_delay": 5})
        return self._pool.run(runs)

    def _keep(self, name: Hashable, scenario: Scenario, outcome: RunRecord) -> None:
        if self._store and "error" not in outcome:
            # Named again, because a file or an object may have changed while the sweep ran.
            if isinstance(name, str) and self._namer.name(scenario) == name:
                self._store.save(name, scenario, outcome)
            else:
                self._unstored += 1

    def _record(self, row: int, outcome: RunRecord, report_failure: bool) -> None:
        self.outcomes[row] = outcome
        if report_failure and (error := outcome.get("error")):
            self._errors[error] += 1
            if self._errors[error] <= _REPEATS_SHOWN:
                self._progress.say(f"Failed at {self.points[row]}: {error}")
            elif self._errors[error] == _REPEATS_SHOWN + 1:
                self._progress.say("More runs failed for that reason; see the column `error`.")


def _cost(scenario: Scenario) -> tuple[int, float]:
    """Larger and busier networks cost more for each slot, and take more slots to settle."""
    tors = scenario.settings.get("network.tors", Keys.tors)  # `scenario.tors` would read files.
    return tors, 1 if isinstance(scenario.load, str) else scenario.load
