"""A sweep: one run for every point of a grid, laid out as a table."""

from collections.abc import Sequence

import pandas as pd

from optinet.progress import Progress
from optinet.scenario.check import Scenario
from optinet.sweeps.axes import Seeds, Vary
from optinet.sweeps.points import Point, expand
from optinet.sweeps.runner import Folder, Runner


def sweep(
    scenario: Scenario,
    vary: Vary | None = None,
    *,
    seeds: Seeds = 1,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run `scenario` at every point of a grid, and return a table with a row for each run.

    Args:
        scenario: The settings that all the runs share.
        vary: For each key, a list of values or a dict from label to value. Every combination is
            run. A list of such mappings joins their grids. Leave it out to vary only the seed.
            The policy "ideal" stands for `scenario.ideal()`.
        seeds: A list of seeds, or how many to use, counting from the scenario's own seed.
        out: A folder in which runs are stored as they finish. Runs found there are reused.
        jobs: How many runs go on at once; by default, one for each core. With 1, the runs are
            made in this process.
        scheduler: The address of a Dask scheduler, whose workers then make the runs.
        progress: Whether to show a progress bar. By default a terminal or a notebook shows one.

    A run that fails does not stop the others. Its reason is in the column `error`.
    """
    with Progress("Checking the points", progress):
        points = expand(scenario, {} if vary is None else vary, seeds, fixed={})
    return run_grid(points, out, jobs, scheduler, progress).table()


def run_grid(
    points: Sequence[Point],
    out: Folder | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool | None,
) -> Runner:
    with Runner(out, jobs, scheduler, progress) as runner:
        runner.run(points)
    return runner
