"""Runs on a Dask cluster, whose workers see none of this machine's files."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import optinet
from optinet.errors import InputError
from optinet.scenario import plugins
from optinet.scenario.check import Scenario
from optinet.scenario.read import PLUGIN_KEYS
from optinet.sweeps.outcome import RunRecord, explain, failure, outcome_of, pack
from optinet.sweeps.workers import DIED, Finished, Runs

CONNECT_SECONDS = 4
SILENCE_SECONDS = 60
"""A scheduler that does not answer for this long counts as lost."""

_POLL_SECONDS = 0.05
_ASK_SECONDS = 1


class _Lost(Exception):
    """The scheduler has gone, or no longer answers."""


def on_cluster(runs: Runs, address: str, jobs: int | None, say: Callable[[str], None]) -> Finished:
    """At most `jobs` runs are with the scheduler at a time."""
    unfinished = dict(runs)
    cluster = _Cluster(address, say)
    try:
        for name, outcome in cluster.run(runs, jobs or len(runs)):
            if outcome.get("error") != DIED:
                del unfinished[name]
                yield name, outcome
        # Dask blames every run that a dead worker held. Only alone does the culprit show itself.
        for name in list(unfinished):
            ((_, outcome),) = cluster.run({name: runs[name]}, jobs=1)
            del unfinished[name]
            yield name, outcome
    except _Lost:
        lost = f"the Dask scheduler at {address} was lost; run the sweep again to resume"
        yield from ((name, {"error": lost}) for name in unfinished)
    finally:
        cluster.close()


class _Cluster:
    """A Dask client that never waits without a limit for its scheduler."""

    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            fix = 'install it with pip install "optinet-emulator[cluster]"'
            raise InputError(f"scheduler: it needs Dask; {fix}") from None
        self._dask: Any = distributed  # Its functions have no types.
        self._address, self._say = address, say
        self._asked_at, self._had_workers = 0.0, True
        options = {"timeout": CONNECT_SECONDS, "set_as_default": False}
        try:
            # Dask's own timeout does not cover an address that accepts and then says nothing.
            self._client = _within(
                2 * CONNECT_SECONDS, lambda: self._dask.Client(address, **options)
            )
        except Exception:
            raise InputError(
                f"scheduler: no Dask scheduler answers at {address}; start one with "
                "`dask scheduler`, and give its address, like tcp://host:8786"
            ) from None

    def run(self, runs: Runs, jobs: int) -> Finished:
        waiting = deque(enumerate(runs.items()))
        names: dict[Any, Hashable] = {}
        uploads: dict[Path, Any] = {}
        finishing = self._dask.as_completed(loop=self._client.loop)
        while waiting or names:
            if waiting and len(names) < jobs:
                rank, (name, scenario) = waiting.popleft()
                try:
                    future = self._submit(scenario, rank, uploads)
                except (InputError, OSError) as error:
                    yield name, failure(error)
                else:
                    names[future] = name
                    finishing.add(future)
            elif finishing.has_ready():
                future = next(finishing)
                yield names.pop(future), self._outcome(future)
            else:
                time.sleep(_POLL_SECONDS)
                if time.monotonic() - self._asked_at > _ASK_SECONDS:
                    self._ask_scheduler()

    def close(self) -> None:
        with suppress(Exception):
            _within(CONNECT_SECONDS, self._client.close)

    def _submit(self, scenario: Scenario, rank: int, uploads: dict[Path, Any]) -> Any:
        packed = pack(scenario)
        paths = {key: path for key, path in scenario.files().items() if path.is_file()}
        for path in set(paths.values()) - uploads.keys():
            # As a task, because scattered data is lost with the worker that holds it.
            uploads[path] = self._send(bytes, path.read_bytes())
        files = {key: [str(path), uploads[path]] for key, path in paths.items()}
        return self._send(_run_on_copies, packed, files, optinet.__version__, priority=-rank)

    def _send(self, *task: Any, priority: int = 0) -> Any:
        try:
            return self._client.submit(*task, pure=False, priority=priority)
        except Exception:
            self._ask_scheduler()
            raise

    def _outcome(self, future: Any) -> RunRecord:
        try:
            outcome: RunRecord = _within(SILENCE_SECONDS, future.result)
        except self._dask.KilledWorker:
            return {"error": DIED}
        except Exception as error:
            self._ask_scheduler()
            return {"error": f"on the cluster: {explain(error)}"}
        return outcome

    def _ask_scheduler(self) -> None:
        """Raise `_Lost` unless the scheduler answers, and tell the user if it has no workers."""
        if self._client.status != "running":
            raise _Lost
        try:
            has_workers = bool(_within(SILENCE_SECONDS, self._client.nthreads))
        except Exception:
            raise _Lost from None
        if self._had_workers and not has_workers:
            self._say(f"Waiting for a worker: run `dask worker {self._address}`.")
        self._asked_at, self._had_workers = time.monotonic(), has_workers


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """The result of `call`, or a TimeoutError. A call that hangs is left behind in its thread."""
    answer: Future[Any] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return answer.result(seconds)


def _run_on_copies(
    packed: bytes, files: Mapping[str, tuple[str, bytes]], version: str
) -> RunRecord:
    """On a worker. `files` has the original path and the contents of each key's file."""
    if version != optinet.__version__:
        return {"error": f"a worker has optinet {optinet.__version__}; install {version} there"}
    settings, originals = pickle.loads(packed), {}
    with TemporaryDirectory() as folder:
        for key, (original, contents) in files.items():
            copy = Path(folder, key.partition(":")[0], Path(original).name)
            copy.parent.mkdir(exist_ok=True)
            copy.write_bytes(contents)
            if key in settings:  # The other ranks' files of a Chakra trace have no key.
                plugin = plugins.split(settings[key]) if key in PLUGIN_KEYS else None
                settings[key] = f"{copy}:{plugin[1]}" if plugin else copy
            originals[str(copy)] = original
        outcome = outcome_of(settings)
    for text in outcome.keys() & {"notes", "error"}:
        for temporary, original in originals.items():
            outcome[text] = outcome[text].replace(temporary, original)
    return outcome
