"""From `policy.name` and the parameters beside it to a policy."""

import copy
import dataclasses
import inspect
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from optinet.errors import InputError
from optinet.policies import catalogue
from optinet.policies.adaptive import Adaptive
from optinet.policies.base import Policy, as_policy
from optinet.policies.predict import Predict
from optinet.scenario import plugins
from optinet.scenario.keys import Keys
from optinet.validation import blaming

_ROTOR = 'that design is the policy "rotor" on several fabric.planes, with '
_DESIGNS = {
    "rotornet": _ROTOR + "network.relay = true",
    "rotorlb": _ROTOR + "network.relay = true",
    "opera": _ROTOR + 'policy.matchings = "random", network.routing = "shortest" and '
    'network.cutoff = "15 MB"; scenarios/opera.toml is an example',
    "sirius": _ROTOR + 'network.routing = "valiant", policy.frame = 1 and '
    "fabric.reconfiguration_delay = 0",
    "expander": 'that design is the policy "static" on a graph, with network.routing = "shortest"',
    "ideal": "the ideal switch is scenario.ideal(), or a varied policy of a sweep, as in "
    "--vary policy.name=amw,ideal",
    "helios": "that design is a policy such as ffmw, with fabric.packet_switch and network.cutoff",
    "mordia": "that design's scheduler is the policy tms",
}
"""Published networks, whose names are not those of policies."""


def parameters(choice: Any, base: Any = None) -> dict[str, Any]:
    """The parameters that the policy `choice` takes, with their defaults."""
    if inner := _base_of(choice, base):
        own = catalogue.parameters(Adaptive) | {"base": inner}
        if choice != "adaptive":
            del own["base"]
        return parameters(inner) | own
    maker = _find(choice)
    if isinstance(maker, type):
        return catalogue.parameters(maker)
    if dataclasses.is_dataclass(maker):
        return {name: getattr(maker, name) for name in catalogue.parameters(type(maker))}
    if inspect.isfunction(maker):
        return dict(list(catalogue.parameters(maker).items())[1:])  # The first is the report.
    return {}


def build(choice: Any, options: Mapping[str, Any]) -> Policy:
    """A fresh policy, which shares no state with `choice` or `options`."""
    if inner := _base_of(choice, options.get("base")):
        own = {name: options[name] for name in catalogue.parameters(Adaptive) if name in options}
        rest = {name: value for name, value in options.items() if name not in own}
        if "f" in own and "f" in parameters(inner):
            rest["f"] = own["f"]
        own["base"] = build(inner, rest)
        return Adaptive(**own)
    for name, default in parameters(choice).items():
        if default is inspect.Parameter.empty and name not in options:
            raise InputError(f"policy.{name}: {describe(choice)} needs it; give it a value")
    maker = _find(choice)
    if isinstance(maker, type):
        return as_policy(maker(**options))
    if inspect.isfunction(maker):
        return as_policy(partial(maker, **options))
    maker = copy.deepcopy(maker)
    return as_policy(dataclasses.replace(maker, **options) if options else maker)


def chosen(keys: Keys) -> Policy:
    """A fresh copy of the scenario's policy."""
    return predicting(build(keys.policy, keys.options("policy")), keys)


def predicting(policy: Policy, keys: Keys) -> Policy:
    """`policy` with the prediction that `keys` ask for, unless it predicts already."""
    inner = policy
    while isinstance(inner, Adaptive):
        inner = inner.base
    if isinstance(inner, Predict) or not keys.predict:
        return policy
    return Predict(policy, keys.assumed_delay)


def describe(choice: Any) -> str:
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


def _base_of(choice: Any, base: Any) -> Any:
    """What `choice` wraps, if it names an adaptive policy."""
    if not isinstance(choice, str):
        return None
    return (
        (base or "maxweight") if choice == "adaptive" else catalogue.ADAPTIVE_VARIANTS.get(choice)
    )


def _find(choice: Any) -> Any:
    if not isinstance(choice, str):
        return choice
    with blaming("policy.name"):
        plugin = plugins.split(choice)
        if choice.endswith(".py"):
            raise InputError(f'name the class or function in it too, like "{choice}:MyPolicy"')
        if advice := _DESIGNS.get(re.sub(r"[\W_]", "", choice.lower())):
            raise InputError(f"there is no policy {choice!r}; {advice}")
        return plugins.load(*plugin) if plugin else catalogue.find(choice)
