"""Which of the runs that an earlier release stored would give the same results today.

Only what is known to be unchanged is reused: single packets, under a policy and on a fabric that
are chosen by name. A run with flows has more fields today. A user's file or object is only
described in the stored scenario, and may be read differently now.
"""

from collections.abc import Mapping
from typing import Any

from optinet.errors import InputError
from optinet.scenario.check import Scenario
from optinet.scenario.taken import NO_EFFECT

FIRST_VERSION = "1.0.0"

_POLICIES_OF_1 = (
    *("adaptive", "amw", "atass", "aham", "ams"),
    *("maxweight", "pipelined", "tassiulas", "hamiltonian", "maxsize"),
    *("ffmw", "vfmw", "islip", "marginal", "qbmw", "rotor"),
)
_UNCHANGED_POLICIES = {
    FIRST_VERSION: _POLICIES_OF_1,
    "2.0.0": (*_POLICIES_OF_1, "tms", "fbs", "abs", "solstice", "eclipse", "sunflow"),
}
_FABRICS = ("crossbar", "ring", "pods", "clos", "omega", "torus", "awgr")
_ARRIVALS = ("bernoulli", "port-bernoulli", "poisson", "on-off")
_ARRIVALS_WITH_STEPS = ("bernoulli", "poisson")
"""With the others, a load step used to change the arrivals before it."""
_AUTO_IS_EXACT_UP_TO = 16


def scenarios_answered_by(entry: Mapping[str, Any]) -> list[Scenario]:
    """Today's scenarios whose result is the one in this stored run."""
    stored, result = entry["scenario"], entry["result"]
    policy, fabric, traffic = stored["policy"], stored["fabric"], stored["traffic"]
    policies = _UNCHANGED_POLICIES.get(entry["version"], ())
    steps = traffic.get("load_steps", ())
    is_unchanged = (
        policy["name"] in policies
        and policy.get("base", "maxweight") in policies
        and fabric["kind"] in _FABRICS
        and "file" not in fabric
        and traffic.get("arrivals") in (_ARRIVALS_WITH_STEPS if steps else _ARRIVALS)
        and "matrix" not in traffic
        and "flows" not in result
        and NO_EFFECT not in result["notes"]
        and not result["dropped"]  # Drops have a note today.
        and all(load for _, load in steps)  # The warm-up may differ.
    )
    if not is_unchanged:
        return []
    try:
        scenario = Scenario(stored)
    except InputError:  # A parameter was a function, of which only the name is stored.
        return []
    was_the_default = entry["version"] == FIRST_VERSION and fabric.get("solver") == "exact"
    if was_the_default and scenario.tors <= _AUTO_IS_EXACT_UP_TO:
        return [scenario, scenario.replace(solver=None)]
    return [scenario]
