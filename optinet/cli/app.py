"""The commands and their options. Each imports its work only when it runs, to keep help quick."""

import os
import re
import shlex
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from optinet import __version__
from optinet.errors import InputError


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Catch a KEY=VALUE that follows no option, which would be taken for a file's name."""
        for before, word in pairwise(args if args[:1] != ["inspect"] else []):
            is_value = before.startswith("-") and before != "--json" and "=" not in before
            if re.match(r"[\w.]+=", word) and not is_value and not os.path.lexists(word):
                setting = shlex.quote(word)
                raise InputError(
                    f"{word}: there is no such file; to set a key, write --set {setting}"
                )
        return super().parse_args(ctx, args)


app = typer.Typer(
    cls=_Commands,
    help="Emulate an all-optical data-centre network.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

File = Annotated[
    Path | None,
    typer.Argument(help="A scenario file in TOML. Without one, the paper's set-up is used."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help='Set a key of the scenario, like "traffic.load=0.3". You can give this many times.',
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", help="Make N runs at a time. The default is one for each core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
_OUT_HELP = "Store the runs in this folder, and reuse those that it holds."


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"optinet {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    file: File = None,
    settings: Settings = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the result and plots in a new folder.")
    ] = None,
) -> None:
    """Run one scenario. Ctrl-C stops it and gives the result so far."""
    from optinet.cli.run import run_command

    raise typer.Exit(run_command(file, settings or [], as_json, out))


@app.command()
def sweep(
    out: Annotated[Path, typer.Option(metavar="DIR", help=_OUT_HELP)],
    file: File = None,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help='Run each value of a key, like "traffic.load=0.3,0.6". Several keys make a grid.',
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run each combination with N seeds.")] = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a grid of scenarios, or one scenario with many seeds.

    Each run is stored as it finishes, so after Ctrl-C the same command resumes.
    """
    from optinet.cli.sweep import sweep_command

    raise typer.Exit(sweep_command(file, settings or [], vary or [], out, seeds, jobs, scheduler))


@app.command()
def compare(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a sweep.")],
    baseline: Annotated[
        list[str],
        typer.Option(metavar="KEY=VALUE", help='What marks the baseline, like "policy.name=amw".'),
    ],
    field: Annotated[
        str, typer.Option(metavar="NAME", help="The number to compare.")
    ] = "mean_queue",
) -> None:
    """Compare each design of a sweep with a baseline, seed by seed."""
    from optinet.cli.common import split_setting
    from optinet.results import display, paired, summary

    marks = dict(split_setting("--baseline", setting) for setting in baseline)
    runs = summary.load_sweep(folder)
    labels = {key: summary.label_of(text.strip()) for key, text in marks.items()}
    table = paired.compare(runs, labels, field).drop(columns=list(summary.short_names(runs)))
    print(table.to_string(index=False, na_rep="", float_format=display.number))


@app.command()
def search(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=LOW..HIGH",
            help='The key and the range to search, like "traffic.load=0.1..0.9".',
        ),
    ],
    conditions: Annotated[
        list[str],
        typer.Option(
            "--while",
            metavar="CONDITION",
            help='The condition that must hold, like steady or "mean_queue < 100".',
        ),
    ],
    file: File = None,
    settings: Settings = None,
    as_json: Json = False,
    tolerance: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Stop at this relative precision."),
    ] = 0.01,
    seeds: Annotated[
        int, typer.Option(metavar="N", help="Run each value with at least N seeds.")
    ] = 1,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT_HELP)] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the largest value of a key at which a condition holds."""
    from optinet.cli.search import search_command

    running = {"seeds": seeds, "out": out, "jobs": jobs, "scheduler": scheduler}
    raise typer.Exit(
        search_command(
            file, settings or [], vary, conditions, as_json, tolerance=tolerance, **running
        )
    )


@app.command()
def capacity(file: File = None, settings: Settings = None, as_json: Json = False) -> None:
    """Say how much traffic the fabric can carry, and whether some circuits block others."""
    from optinet.cli import common
    from optinet.experiment.capacity import capacity

    with common.keeping_json_clean(as_json):
        scenario = common.scenario_from(file, settings or [])
        with common.naming_plugin_faults(scenario):
            found = capacity(scenario)
    common.print_answer(found, as_json)


@app.command()
def inspect(
    file: Annotated[
        Path,
        typer.Argument(
            help="A file that holds a trace, flow sizes, a traffic matrix, a graph or a scenario."
        ),
    ],
    as_json: Json = False,
    format: Annotated[
        str | None,
        typer.Option(
            help="Read the file as this kind (trace, flow-sizes, matrix, fabric or scenario), or "
            "as a trace in this format. In a scenario, traffic.format names the format."
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            help="Read the file as a fabric in this format. In a scenario, set fabric.file_format."
        ),
    ] = None,
    matrix_format: Annotated[
        str | None,
        typer.Option(
            help="Read the file as a square, flat or pairs matrix. In a scenario, set "
            "traffic.matrix_format."
        ),
    ] = None,
    size_unit: Annotated[
        str | None,
        typer.Option(
            help="Read the file as flow sizes in this unit: bytes or packets. In a scenario, set "
            "traffic.size_unit."
        ),
    ] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(
            help="Read the file as a trace whose times are in this unit: ps, ns, us, ms or s. In a "
            "scenario, set traffic.time_unit."
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            help='Name the fields of a table, with - for one to leave out, as in "src dst - bytes '
            'time_s". In a scenario, set traffic.columns or fabric.columns.'
        ),
    ] = None,
) -> None:
    """Say what a data file is, what it holds, and which evidence decided how to read it."""
    from optinet.cli.inspect import print_facts
    from optinet.formats.inspect import inspect_file
    from optinet.progress import Progress

    with Progress("Reading the file"):
        facts = inspect_file(
            file,
            format,
            file_format=file_format,
            matrix_format=matrix_format,
            size_unit=size_unit,
            time_unit=time_unit,
            columns=columns,
        )
    print_facts(facts, as_json)


@app.command()
def policies() -> None:
    """List the policies with their parameters."""
    from optinet.cli.policies import print_policies

    print_policies()
