"""Scenario keys and result fields, in the words of an axis or a legend."""

from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any

from optinet.plots.style import literal
from optinet.results.completion import FCT_FIELD, SIZE_GROUPS

_TIMES = MappingProxyType(
    {
        "duration": "duration",
        "warmup": "warm-up",
        "fabric.reconfiguration_delay": "reconfiguration delay Δr",
        "control.monitor_delay": "monitoring delay Δm",
        "control.monitor_period": "monitoring period",
        "control.compute_delay": "computation delay Δc",
        "control.monitor_jitter": "jitter of the monitoring delay",
        "control.compute_jitter": "jitter of the computation delay",
        "fabric.reconfiguration_jitter": "jitter of the reconfiguration delay",
        "traffic.matrix_period": "matrix period",
        "traffic.incast_period": "time between incasts",
        "traffic.compute_time": "computation between steps",
        "policy.frame": "frame",
        "policy.batch": "batch",
        "policy.depth": "pipeline depth",
        "policy.assumed_delay": "assumed delay",
        "slots": "duration",
        "warmup_slots": "warm-up",
        "mean_delay_slots": "mean delay",
        "p99_delay_slots": "99th-percentile delay",
        "mean_cct_slots": "mean coflow completion time",
        "makespan_slots": "time to finish",
        "makespan_bound_slots": "lower bound on the time to finish",
    }
)
_OTHERS = MappingProxyType(
    {
        "network.tors": "ToRs N",
        "network.queue_limit": "queue limit (packets per VOQ)",
        "fabric.kind": "fabric",
        "fabric.planes": "planes (uplinks per ToR)",
        "control.monitor_loss": "share of reports lost",
        "duty_cycle": "duty cycle (share of the time lit)",
        "fabric.circuits": "circuits per link",
        "fabric.packet_switch": "packet switch (share of a port's rate)",
        "network.relay_room": "room for relayed packets c",
        "traffic.size": "size of the collective",
        "traffic.load": "load ρ",
        "traffic.pattern": "traffic pattern",
        "traffic.burst": "mean burst (packets)",
        "policy.name": "policy",
        "policy.alpha": "α",
        "policy.gamma": "γ",
        "policy.delta": "δ",
        "mean_queue": "mean queue (packets per VOQ)",
        "throughput": "throughput (packets per ToR and slot)",
        "arrived": "arrived (packets)",
        "departed": "departed (packets)",
        "dropped": "dropped (packets)",
        "backlog": "backlog at the end (packets)",
    }
)
_SYMBOLS = ("N", "ρ", "α", "γ", "δ", "Δr", "Δm", "Δc")
_SELF_EXPLAINING = (
    "policy.name",
    "fabric.kind",
    "traffic.pattern",
    "traffic.arrivals",
    "traffic.collective",
)
_SWITCHES = MappingProxyType(
    {
        "drain": "drain",
        "policy.predict": "prediction",
        "network.relay": "relaying",
        "control.pipelined": "pipelining",
        "fabric.wavelength_continuity": "wavelength continuity",
    }
)


def axis_label(column: str, unit: str = "") -> str:
    """A time is in slots unless it has another `unit`."""
    unit = unit or ("slots" if column in _TIMES or column.endswith("_fct_slots") else "")
    return f"{_words(column)} ({unit})" if unit else _words(column)


def line_label(settings: Mapping[str, Any]) -> str:
    """Such as "ffmw, frame = 417 slots"."""
    return ", ".join(_setting(column, value) for column, value in settings.items())


def value_label(value: Any) -> str:
    """pandas turns 417 into 417.0 in a column with empty cells, so whole numbers are restored."""
    return f"{value:.10g}" if isinstance(value, float) else literal(value)


def _words(column: str) -> str:
    if time := FCT_FIELD.fullmatch(column):
        statistic, group = time["statistic"].replace("p99", "99th-percentile"), time["group"]
        if group in SIZE_GROUPS:
            return f"{statistic} completion time,\n{SIZE_GROUPS[group]}"
        return ", ".join(filter(None, [f"{statistic} flow completion time", group]))
    return _TIMES.get(column) or _OTHERS.get(column) or literal(_last_part(column))


def _last_part(column: str) -> str:
    return column.rpartition(".")[2].replace("_", " ").strip()


def _setting(column: str, value: Any) -> str:
    if column in _SWITCHES and value in (True, False):
        return f"{'with' if value else 'no'} {_SWITCHES[column]}"
    is_users_own = "." not in column and column not in _TIMES
    if column in _SELF_EXPLAINING or (is_users_own and isinstance(value, str)):
        return value_label(value)
    name = next((word for word in _words(column).split() if word in _SYMBOLS), _last_part(column))
    text = value_label(value)
    if column in _TIMES:
        in_slots = isinstance(value, Real) or text.isdigit()
        text = f"{text} slots" if in_slots and text != "0" else text.replace(" us", " µs")
    return f"{literal(name)} = {text}"
