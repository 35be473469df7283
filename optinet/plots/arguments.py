"""The arguments that the plots take, and their checks."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.plots.style import literal
from optinet.results.result import Result
from optinet.topology.base import Routes, Topology
from optinet.topology.schedule import Schedule
from optinet.units import Time

Results = Result | Mapping[Any, Result]
"""One result, or several to compare under their labels."""


@runtime_checkable
class Running(Protocol):
    """What the plots need of an `optinet.Emulation`."""

    @property
    def env(self) -> Any: ...
    @property
    def slot_us(self) -> float: ...
    @property
    def topology(self) -> Topology: ...
    @property
    def queues(self) -> NDArray[np.int64]: ...
    @property
    def planes(self) -> Sequence["LitPlane"]: ...
    def slots(self, time: Time) -> int: ...
    def run(self, until: Time) -> None: ...
    def result(self) -> Result: ...


class LitPlane(Protocol):
    """The circuits that are lit on one plane of a fabric."""

    @property
    def schedule(self) -> Schedule: ...
    @property
    def routes(self) -> Routes: ...


def plane_of(emulation: Running, plane: int) -> tuple[LitPlane, str]:
    """One plane of the fabric, and its name for a legend, which is empty if it is the only one."""
    name = plane_name(plane, len(emulation.planes))
    return emulation.planes[plane], name


def log_of(result: Result) -> pd.DataFrame:
    """The log of reconfigurations, with a `plane` column even if there was only one plane."""
    return result.log if "plane" in result.log else result.log.assign(plane=0)


def plane_name(plane: int, planes: int) -> str:
    if isinstance(plane, bool) or not isinstance(plane, Integral) or not 0 <= plane < planes:
        fix = "the fabric has only plane 0" if planes == 1 else f"give 0 to {planes - 1}"
        raise InputError(f"plane: there is no plane {plane!r}; {fix}")
    return f"plane {plane}" if planes > 1 else ""


def labelled(results: Results) -> dict[str, Result]:
    """Each result under its legend label, which is empty for a lone one."""
    if not isinstance(results, Mapping):
        results = {"": results}
    if not results:
        raise InputError("result: the dict is empty; give at least one {label: result}")
    for result in results.values():
        require_result(result)
    return {literal(label): result for label, result in results.items()}


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise InputError(
            f"result: this {type(result).__name__} is not a result; give what optinet.run or "
            "Emulation.result returns"
        )


def require_emulation(emulation: object) -> None:
    if not isinstance(emulation, Running):
        raise InputError(
            f"emulation: this {type(emulation).__name__} is not an emulation; give "
            "optinet.Emulation(scenario)"
        )
