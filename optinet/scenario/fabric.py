"""The parameters that stand beside `fabric.kind`."""

from collections.abc import Callable
from typing import Any

from optinet.policies.catalogue import parameters

FABRIC_PARAMETERS = (
    "circuits",
    "directed",
    "pod_size",
    "uplinks",
    "middles",
    "rows",
    "tuning_range",
)


def parameters_of(maker: Callable[..., Any]) -> dict[str, Any]:
    """What `maker` takes after the number of ToRs, with the defaults."""
    return dict(list(parameters(maker).items())[1:])


def defaults(kind: Any) -> dict[str, Any]:
    """The parameters of a built-in fabric, with their defaults; of any other, none."""
    if not isinstance(kind, str) or kind == "crossbar":
        return {}
    from optinet.fabrics import BUILDERS

    return parameters_of(BUILDERS[kind]) if kind in BUILDERS else {}
