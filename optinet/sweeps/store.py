"""A sweep's folder: a JSON file for each finished run, and the tables."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from optinet import __version__
from optinet.errors import InputError
from optinet.results import storage
from optinet.results.summary import summarise
from optinet.scenario.check import Scenario
from optinet.sweeps import migration
from optinet.sweeps.fingerprint import fingerprint
from optinet.sweeps.identity import Namer
from optinet.sweeps.outcome import RunRecord

RUNS = "optinet-runs"
"""The subfolder of the runs. It also marks a folder as a sweep's."""

_TABLES = ("results.csv", "summary.csv")
_VERSION_OF_TABLES = "version.txt"


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).absolute()
        self._runs = self._folder / RUNS
        with storage.writing(self._folder):
            for table in self._tables():
                if not self._runs.is_dir():
                    raise InputError(
                        f"{table} is not from a sweep and would be overwritten; name a new folder"
                    )

    def create(self, say: Callable[[str], None]) -> None:
        """Make the folder ready. Tables that another version of optinet wrote are kept."""
        with storage.writing(self._folder):
            self._runs.mkdir(parents=True, exist_ok=True)
            version = self._version_of_tables()
            if version == __version__:
                return
            if copies := [self._keep_copy(table, version) for table in self._tables()]:
                say(
                    f"optinet {version} wrote this folder. Its runs are reused where optinet "
                    f"{__version__} is known to give the same results, and the others are run "
                    f"again. Nothing is deleted: the old tables are now {' and '.join(copies)}."
                )
        with self._replacing(self._runs / _VERSION_OF_TABLES) as draft:
            draft.write_text(f"{__version__}\n", encoding="utf-8")

    def load(self, name: str) -> RunRecord | None:
        """None if the run is absent or damaged."""
        entry = _read(self._runs / f"{name}.json")
        return self._from_earlier_releases.get(name) if entry is None else entry["result"]

    def save(self, name: str, scenario: Scenario, outcome: RunRecord) -> None:
        entry = {
            "format_version": storage.FORMAT_VERSION,
            "version": __version__,
            "scenario": scenario.to_dict(),
            "result": outcome,
            "checksum": _checksum(name, outcome),
        }
        with self._replacing(self._runs / f"{name}.json") as draft:
            draft.write_text(json.dumps(entry, indent=2) + "\n", encoding="utf-8")

    def write_tables(self, results: pd.DataFrame) -> None:
        for name, frame in zip(_TABLES, (results, summarise(results)), strict=True):
            with self._replacing(self._folder / name) as draft:
                # Or a column of counts with one empty cell would be written as 417.0.
                storage.write_csv(frame.convert_dtypes(), draft)

    @cached_property
    def _from_earlier_releases(self) -> dict[str | None, RunRecord]:
        """The runs of earlier releases that are still right, by the names they would get today."""
        namer, found = Namer(), {}
        for entry in filter(None, map(_read, sorted(self._runs.glob("*.json")))):
            with suppress(
                KeyError, TypeError, ValueError, AttributeError
            ):  # Its scenario is damaged.
                for scenario in migration.scenarios_answered_by(entry):
                    found[namer.name(scenario)] = entry["result"]
        return found

    def _tables(self) -> list[Path]:
        return [self._folder / name for name in _TABLES if (self._folder / name).exists()]

    def _version_of_tables(self) -> str:
        with suppress(FileNotFoundError, UnicodeError):
            version = (self._runs / _VERSION_OF_TABLES).read_text(encoding="utf-8").strip()
            if re.fullmatch(r"[\w.+]{1,40}", version):
                return version
        return migration.FIRST_VERSION  # It left no such file.

    def _keep_copy(self, table: Path, version: str) -> str:
        tags = (f"{version}-{number}" if number > 1 else version for number in count(1))
        names = (table.with_name(f"{table.stem}-{tag}.csv") for tag in tags)
        copy = next(name for name in names if not name.exists())
        with self._replacing(copy) as draft:
            shutil.copyfile(table, draft)
        return copy.name

    @contextmanager
    def _replacing(self, path: Path) -> Iterator[Path]:
        """A file to write, which then takes the place of `path` in one step."""
        draft = self._runs / f"{uuid.uuid4().hex}.tmp"
        with storage.writing(self._folder):
            try:
                yield draft
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


def _read(path: Path) -> dict[str, Any] | None:
    """A stored run, or None if it is absent or damaged."""
    try:
        entry: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        storage.check_format(entry["format_version"], path)
        return entry if entry["checksum"] == _checksum(path.stem, entry["result"]) else None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _checksum(name: str, outcome: RunRecord) -> str | None:
    return fingerprint((name, json.dumps(outcome)))
