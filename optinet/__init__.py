"""A SimPy emulator of all-optical data-centre networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "3.0.0"

# Names load on first use, so that `optinet --help` need not wait for numba.
_HOMES = {
    "Scenario": "scenario.check",
    "run": "experiment.emulation",
    "Emulation": "experiment.emulation",
    "Result": "results.result",
    "sweep": "sweeps.grid",
    "search": "sweeps.threshold",
    "load_sweep": "results.summary",
    "explore": "plots.explore",
    "summarise": "results.summary",
    "compare": "results.paired",
    "capacity": "experiment.capacity",
    "Workload": "traffic.closed_loop.workload",
    "Policy": "policies",
    "Plan": "policies",
    "Report": "policies",
    "Topology": "topology.base",
    "InfeasibleSchedule": "topology.base",
    "InputError": "errors",
}
_MODULES = ("policies", "fabrics", "plots", "theory")

if TYPE_CHECKING:
    from optinet import fabrics as fabrics
    from optinet import plots as plots
    from optinet import policies as policies
    from optinet import theory as theory
    from optinet.errors import InputError as InputError
    from optinet.experiment.capacity import capacity as capacity
    from optinet.experiment.emulation import Emulation as Emulation
    from optinet.experiment.emulation import run as run
    from optinet.plots.explore import explore as explore
    from optinet.policies import Plan as Plan
    from optinet.policies import Policy as Policy
    from optinet.policies import Report as Report
    from optinet.results.paired import compare as compare
    from optinet.results.result import Result as Result
    from optinet.results.summary import load_sweep as load_sweep
    from optinet.results.summary import summarise as summarise
    from optinet.scenario.check import Scenario as Scenario
    from optinet.sweeps.grid import sweep as sweep
    from optinet.sweeps.threshold import search as search
    from optinet.topology.base import InfeasibleSchedule as InfeasibleSchedule
    from optinet.topology.base import Topology as Topology
    from optinet.traffic.closed_loop.workload import Workload as Workload
else:
    __all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"optinet.{name}")
    if name in _HOMES:
        return getattr(import_module(f"optinet.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'optinet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES, "__version__"]
