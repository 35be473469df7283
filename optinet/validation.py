"""Checks one value against a type, and says in one line what is wrong with it."""

import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from optinet.errors import InputError

Switch = Annotated[bool, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**6)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Share = Annotated[Number, Field(ge=0, le=1)]


def checked(key: str, value: Any, annotation: Any) -> Any:
    """`value` as an instance of `annotation`, or an `InputError` that names `key`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():  # As in 1e5. Any float type takes an int.
        value = int(value)
    try:
        adapter = _adapter(annotation)
    except TypeError:  # A user's annotation need not be hashable.
        adapter = _adapter.__wrapped__(annotation)
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        demands = (_demand(problem["msg"]) for problem in error.errors())
        demand = ", or ".join(dict.fromkeys(demands))
        raise InputError(f"{key}: {reprlib.repr(value)} is not allowed; give {demand}") from None


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Put `key` in front of any `InputError` from the block that does not start with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(key):
            raise
        raise InputError(f"{key}: {error}") from None


@lru_cache(maxsize=256)
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True))


def _demand(message: str) -> str:
    demand = message.removeprefix("Input should be ").replace("valid integer", "whole number")
    demand = demand.replace("a valid boolean", "true or false").replace("a valid", "a")
    demand = demand.replace("callable", "a function, from Python")
    return f"a value {demand}" if demand.startswith(("less", "greater")) else demand
