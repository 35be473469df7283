"""One run of a sweep, reduced to the cells of its row."""

import pickle
import traceback
from collections.abc import Mapping
from typing import Any

import cloudpickle

from optinet.errors import InputError
from optinet.experiment.emulation import run
from optinet.results.result import FIELDS
from optinet.scenario.check import Scenario

RunRecord = dict[str, Any]
"""The result's fields and its `notes`, or else only an `error`."""


def outcome_of(settings: Mapping[str, Any]) -> RunRecord:
    try:
        result = run(Scenario(settings), progress=False)
    except (Exception, SystemExit) as error:
        return failure(error)
    fields = {name: getattr(result, name) for name in FIELDS}
    return {**fields, **result.extras, "notes": " ".join(result.notes)}


def pack(scenario: Scenario) -> bytes:
    """The settings for a worker, with any code from a script or notebook that they hold."""
    try:
        packed: bytes = cloudpickle.dumps(dict(scenario.settings))
    except Exception as error:
        raise InputError(
            f"the scenario cannot be sent to a worker ({error}); run it with jobs=1"
        ) from None
    return packed


def outcome_of_packed(packed: bytes) -> RunRecord:
    return outcome_of(pickle.loads(packed))


def failure(error: BaseException) -> RunRecord:
    return {"error": explain(error)}


def explain(error: BaseException) -> str:
    """`error` in one line, and where it arose unless it is about the input."""
    text = str(error)
    if not isinstance(error, InputError):
        text = f"{type(error).__name__}: {text}"
        while error.__cause__ and error.__cause__.__traceback__:  # SimPy raises a copy.
            error = error.__cause__
        for frame in traceback.extract_tb(error.__traceback__)[-1:]:
            text += f" (in {frame.name}: {frame.filename}, line {frame.lineno})"
    return " ".join(text.split())
