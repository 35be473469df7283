"""What the commands share."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from optinet.errors import InputError
from optinet.scenario.check import Scenario
from optinet.scenario.plugins import describe_failure
from optinet.scenario.read import parse_value

INTERRUPTED = 130


def scenario_from(file: Path | None, settings: Iterable[str]) -> Scenario:
    """The scenario of `file`, or the default one, with the `--set` options applied."""
    scenario = Scenario() if file is None else Scenario.from_file(file)
    return scenario.replace(parse_settings(settings))


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in (split_setting("--set", s) for s in settings)}


def split_setting(option: str, setting: str) -> tuple[str, str]:
    key, _, text = setting.partition("=")
    if not key.strip() or not text.strip():
        raise InputError(f"{option} {setting}: give KEY=VALUE, like {option} traffic.load=0.3")
    return key.strip().lower(), text


@contextmanager
def naming_plugin_faults(scenario: Scenario) -> Iterator[None]:
    """Turn an error in the user's own policy or topology into one line that says where it is."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if where := describe_failure(error, list(scenario.files().values())):
            raise InputError(where) from None
        raise


def keeping_json_clean(as_json: bool) -> AbstractContextManager[object]:
    """With `--json`, whatever the user's own code prints goes to standard error."""
    return redirect_stdout(sys.stderr if as_json else sys.stdout)


def print_answer(answer: Any, as_json: bool) -> None:
    print(json.dumps(answer.to_dict(), allow_nan=False) if as_json else answer, flush=True)
