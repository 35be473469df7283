"""`optinet sweep`."""

import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from optinet.cli.common import INTERRUPTED, parse_settings, scenario_from, split_setting
from optinet.errors import InputError
from optinet.results import display
from optinet.results.completion import is_lower_bound
from optinet.results.summary import failed, key_columns, summarise
from optinet.scenario.read import parse_value
from optinet.scenario.taken import NO_EFFECT
from optinet.sweeps.axes import refuse_repeats
from optinet.sweeps.grid import run_grid
from optinet.sweeps.points import expand

SOME_FAILED = 1

_MAX_SHOWN = 40
_IF_MEASURED = ("short_p99_fct_slots", "long_mean_fct_slots", "mean_cct_slots")
_SHOWN_FIELDS = (
    "mean_queue",
    "mean_queue_ci95",
    "mean_delay_slots",
    "duty_cycle",
    "p99_fct_slots",
    *_IF_MEASURED,
    "makespan_slots",
)
_NO_EFFECT_NOTE = rf"({NO_EFFECT} .*?\.)(?: |$)"
# A quote inside a word, as in bob's.csv, opens no string.
_TOKEN = re.compile(r"""(?<!\w)(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)


def sweep_command(
    file: Path | None,
    settings: list[str],
    varied: list[str],
    out: Path,
    seeds: int,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Returns the exit code."""
    axes = [split_setting("--vary", setting) for setting in varied]
    refuse_repeats(key for key, _ in axes)
    vary = {key: parse_values(key, text) for key, text in axes}
    points = expand(scenario_from(file, []), vary, seeds, parse_settings(settings))
    try:
        sweep = run_grid(points, out, jobs, scheduler, progress=None)
    except KeyboardInterrupt:
        print(
            f"Interrupted. The finished runs are in {out}, and the same command resumes.",
            file=sys.stderr,
        )
        return INTERRUPTED
    results = sweep.table()
    failures = int(failed(results).sum())
    print(_short_table(summarise(results)))
    for note in dict.fromkeys(results["notes"].str.extract(_NO_EFFECT_NOTE)[0].dropna()):
        print(f"note: {note}")
    new = len(results) - sweep.reused - failures
    print(f"Runs: {new} new, {sweep.reused} reused, {failures} failed. See {out / 'results.csv'}")
    return SOME_FAILED if failures else 0


def parse_values(key: str, text: str) -> list[Any]:
    """The values in `text`, between the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{", "(")) - (token in ("]", "}", ")"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if depth or not all(item.strip() for item in items):
        cause = "a bracket has no partner" if depth else "a value is empty"
        raise InputError(f"--vary {key}={text}: {cause}; give values like 0.3,0.6 or [1,2],[3,4]")
    if any(re.fullmatch(r"0\d\d", item.strip()) for item in items):
        raise InputError(
            f"--vary {key}={text}: commas separate the values; write 10000, not 10,000"
        )
    *first, last = values = [parse_value(item) for item in items]
    has_unit = isinstance(last, str) and re.fullmatch(r"[\d.]+ *[^\W\d]+", last)
    if has_unit and any(first) and all(isinstance(value, int | float) for value in first):
        print(f"note: in {key}={text}, the unit belongs to the last value alone.", file=sys.stderr)
    return values


def _short_table(summary: pd.DataFrame) -> str:
    shown = summary.head(_MAX_SHOWN)
    fields = [
        name
        for name in _SHOWN_FIELDS
        if name in shown and (name not in _IF_MEASURED or shown[name].count())
    ]
    cells = shown[[*key_columns(shown), "seeds", *fields, "verdict"]].map(
        lambda value: "" if pd.isna(value) else str(value).removesuffix(".0")
    )
    cells[fields] = shown[fields].map(display.number, na_action="ignore")
    lines, rows = [], shown.to_dict("records")
    for field in fields:
        if any(bound := [is_lower_bound(row, field) for row in rows]):
            cells.loc[bound, field] = "≥" + cells.loc[bound, field]
            lines = [
                "note: ≥ marks a lower bound, because some flows had not finished. With "
                "drain=true they are followed until they do."
            ]
    if hidden := len(summary) - len(shown):
        lines.append(f"… and {hidden:,} more in summary.csv")
    return "\n".join([cells.to_string(index=False, na_rep=""), *lines])
