"""`optinet run`."""

import sys
from pathlib import Path

from optinet.cli.common import (
    INTERRUPTED,
    keeping_json_clean,
    naming_plugin_faults,
    print_answer,
    scenario_from,
)
from optinet.experiment.emulation import Emulation
from optinet.progress import Progress
from optinet.results import storage
from optinet.results.result import Result


def run_command(file: Path | None, settings: list[str], as_json: bool, out: Path | None) -> int:
    """Returns the exit code."""
    if out is not None:
        storage.check_free(out)
    exit_code = 0
    with keeping_json_clean(as_json):
        scenario = scenario_from(file, settings)
        with naming_plugin_faults(scenario):
            emulation = Emulation(scenario, progress=True)
            try:
                emulation.run()
            except KeyboardInterrupt:
                exit_code = INTERRUPTED
                if emulation.env.now == 0:
                    return exit_code
            result = emulation.result()
    try:
        print_answer(result, as_json)
    finally:  # Even if the output went to a pipe that has closed.
        if out is not None:
            _save(result, out)
    return exit_code


def _save(result: Result, out: Path) -> None:
    from optinet.plots.files import save_main

    with storage.whole_folder(out) as draft, Progress("Saving the result and its pictures"):
        result.save(draft)
        if len(result.time_split) or len(result.computations):
            result.save_timeline(draft / "perfetto.json")
        try:
            save_main(result, draft)
        except storage.Unwritable:
            raise
        except (Exception, KeyboardInterrupt) as error:  # The numbers are worth keeping anyway.
            print(f"Not all the pictures were drawn: {error!r}", file=sys.stderr)
    print(f"Saved in {out}", file=sys.stderr)
