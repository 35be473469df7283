"""The policies by name, and their parameters."""

import inspect
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from optinet.errors import InputError, suggest
from optinet.policies.adaptive import Adaptive
from optinet.policies.ahead import Ahead
from optinet.policies.base import Policy
from optinet.policies.batches import AdaptiveBatch, FixedBatch
from optinet.policies.biased import QueueBiased
from optinet.policies.coflows import Sebf, Sincronia
from optinet.policies.cycles import Rotor, Shale, Static
from optinet.policies.eclipse import Eclipse
from optinet.policies.frames import FixedFrame, VariableFrame
from optinet.policies.islip import ISlip
from optinet.policies.marginal import Marginal
from optinet.policies.maxsize import MaxSize
from optinet.policies.maxweight import MaxWeight, Pipelined
from optinet.policies.randomised import Hamiltonian, Tassiulas
from optinet.policies.solstice import Solstice
from optinet.policies.srpt import Srpt
from optinet.policies.sunflow import Sunflow
from optinet.policies.tms import TrafficMatrixScheduling
from optinet.policies.urgency import Urgency

POLICIES: Mapping[str, Callable[..., Policy]] = MappingProxyType(
    {
        "maxweight": MaxWeight,
        "pipelined": Pipelined,
        "tassiulas": Tassiulas,
        "hamiltonian": Hamiltonian,
        "maxsize": MaxSize,
        "adaptive": Adaptive,
        "ffmw": FixedFrame,
        "vfmw": VariableFrame,
        "tms": TrafficMatrixScheduling,
        "fbs": FixedBatch,
        "abs": AdaptiveBatch,
        "islip": ISlip,
        "marginal": Marginal,
        "solstice": Solstice,
        "eclipse": Eclipse,
        "sunflow": Sunflow,
        "qbmw": QueueBiased,
        "rotor": Rotor,
        "shale": Shale,
        "static": Static,
        "srpt": Srpt,
        "urgency": Urgency,
        "sebf": Sebf,
        "sincronia": Sincronia,
        "ahead": Ahead,
    }
)

ADAPTIVE_VARIANTS = MappingProxyType(
    {"amw": "maxweight", "atass": "tassiulas", "aham": "hamiltonian", "ams": "maxsize"}
)
"""Short names for `adaptive` over a base."""

NAMES = (*ADAPTIVE_VARIANTS, *POLICIES)


def find(name: str) -> Callable[..., Policy]:
    if name not in POLICIES:
        raise InputError(f"there is no policy {name!r}; {suggest(name, NAMES)}")
    return POLICIES[name]


def parameters(factory: Callable[..., Any]) -> dict[str, Any]:
    """The keyword parameters of `factory` with their defaults, `Parameter.empty` if required."""
    return {
        name: parameter.default
        for name, parameter in inspect.signature(factory).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def summary(name: str) -> str:
    """What the policy does, in one line."""
    if name in ADAPTIVE_VARIANTS:
        return f"This is the policy adaptive, with {ADAPTIVE_VARIANTS[name]} as its base."
    return (POLICIES[name].__doc__ or "").splitlines()[0]
