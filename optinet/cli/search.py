"""`optinet search`."""

import sys
from pathlib import Path
from typing import Any

from optinet.cli.common import INTERRUPTED, keeping_json_clean, print_answer, scenario_from
from optinet.errors import InputError
from optinet.scenario.read import parse_value
from optinet.sweeps.threshold import search


def search_command(
    file: Path | None,
    settings: list[str],
    varied: list[str],
    conditions: list[str],
    as_json: bool,
    **options: Any,
) -> int:
    """Returns the exit code. `options` go to `search`."""
    if len(varied) > 1:
        raise InputError("--vary: a search varies one key; set the others with --set")
    key, low, high = parse_range(varied[0])
    with keeping_json_clean(as_json):
        try:
            scenario = scenario_from(file, settings)
            found = search(scenario, key, low, high, " and ".join(conditions), **options)
        except KeyboardInterrupt:
            resume = (
                "The same command resumes." if options["out"] else "Give --out to keep the runs."
            )
            print(f"The search was interrupted. {resume}", file=sys.stderr)
            return INTERRUPTED
    print_answer(found, as_json)
    return 0


def parse_range(setting: str) -> tuple[str, Any, Any]:
    key, _, text = setting.partition("=")
    ends = text.split("..")
    if not key.strip() or len(ends) != 2 or "..." in text or not all(map(str.strip, ends)):
        raise InputError(f"--vary {setting}: give KEY=LOW..HIGH, like traffic.load=0.1..0.9")
    return key.strip().lower(), parse_value(ends[0]), parse_value(ends[1])
