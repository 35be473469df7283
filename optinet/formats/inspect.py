"""What a file is, how it is read, and what it holds."""

from pathlib import Path
from typing import Any

import numpy as np

from optinet.errors import InputError
from optinet.formats import detect, flow_sizes, graphs, matrices, traces
from optinet.formats.columns import Columns
from optinet.formats.detect import KINDS
from optinet.formats.scenario import read_scenario
from optinet.formats.table import Table
from optinet.formats.text import read_bytes
from optinet.formats.traces import chakra
from optinet.formats.traces.trace import TIME_UNIT

__all__ = ["KINDS", "inspect_file"]

_PACKET_BYTES = 1500


def inspect_file(
    path: Path,
    format: str | None = None,
    *,
    file_format: str | None = None,
    matrix_format: str | None = None,
    size_unit: str | None = None,
    time_unit: str | None = None,
    columns: Columns | None = None,
) -> dict[str, Any]:
    """Facts about a file, ready for strict JSON.

    `format` names a kind of file or a trace format. Each of the other arguments does what the
    scenario key of that name does, and so implies a kind.
    """
    formats = (*KINDS, *traces.FORMATS, "chakra")
    format = detect.SETTING.checked(format, formats) if format else None
    if chakra.is_chakra(path, None if format == "trace" else format):
        if file_format or matrix_format or size_unit or time_unit or columns:
            raise InputError("a Chakra trace states its own layout and units; remove the options")
        return chakra.facts(path)
    trace_format = format if format in traces.FORMATS else None
    implied = {
        "trace": trace_format or time_unit,
        "fabric": file_format,
        "matrix": matrix_format,
        "flow-sizes": size_unit,
    }
    kinds = [kind for kind in KINDS if implied.get(kind) or kind == format]
    if len(kinds) > 1:
        both = " and for ".join(KINDS[kind] for kind in kinds[:2])
        raise InputError(f"the options given are for {both}; keep those for one kind of file")

    kind, evidence = (kinds[0], []) if kinds else _detect(path, columns)
    match kind:
        case "scenario" if columns is not None:
            raise InputError("a scenario has no columns; remove --columns")
        case "scenario":
            facts = _scenario_facts(read_scenario(path))
        case "fabric":
            facts = _fabric_facts(graphs.read_graph(path, file_format, columns))
        case "matrix":
            facts = _matrix_facts(matrices.read_matrices(path, matrix_format, columns))
        case "flow-sizes":
            unit: Any = size_unit and flow_sizes.SETTING.checked(size_unit, ("bytes", "packets"))
            facts = _flow_size_facts(flow_sizes.read_flow_sizes(path, unit, None, columns))
        case _:
            unit = time_unit and TIME_UNIT.checked(time_unit, ("ps", "ns", "us", "ms", "s"))
            facts = _trace_facts(traces.parse_trace(Table.read(path), trace_format, unit, columns))
    # One piece of evidence often decides both the kind and the format.
    reasons = {line.partition(", because ")[2] for line in facts["evidence"]}
    evidence = [line for line in evidence if line.partition(", because ")[2] not in reasons]
    return facts | {"evidence": evidence + facts["evidence"]}


def _detect(path: Path, columns: Columns | None) -> tuple[str, list[str]]:
    if columns is not None:
        return detect.kind_of_columns(columns), []
    data = read_bytes(path)
    if data.startswith(matrices.NPY_MAGIC):
        return "matrix", []
    reading = detect.detect_kind(Table.of(path, data))
    return reading.name, [str(reading)]


def _trace_facts(trace: traces.Trace) -> dict[str, Any]:
    total, notes = int(trace.size.sum()), list(trace.notes)
    facts: dict[str, Any] = {"kind": "trace", "format": trace.format, "flows": len(trace.size)}
    if trace.size_unit == "packets":
        facts |= {"packets": total, "bytes": total * _PACKET_BYTES}
        notes.append(f"The file counts packets; bytes assume {_PACKET_BYTES} B a packet.")
    else:
        facts["bytes"] = None if trace.endless else total
    if trace.triggers:
        facts["triggers"] = len(trace.triggers)
    if trace.operations:
        facts["operations"] = len(trace.operations)
    if trace.coflow is not None:
        facts["coflows"] = len(np.unique(trace.coflow))
    facts["endpoints"] = trace.nodes or int(max(trace.src.max(), trace.dst.max())) + 1
    facts["flows_to_self"] = int((trace.src == trace.dst).sum())
    first, last = map(int, np.sort(trace.start)[[0, -1]]) if len(trace.start) else (0, 0)
    if trace.time_doubt:
        facts |= {"first_start_s": None, "last_start_s": None}
        notes.append(f"Warning: {trace.time_doubt}.")
    elif trace.tick is None:
        facts |= {"first_start_slot": first, "last_start_slot": last}
    elif not trace.operations:
        facts |= {
            "first_start_s": float(first * trace.tick),
            "last_start_s": float(last * trace.tick),
        }
    return facts | {"evidence": list(trace.evidence), "notes": notes}


def _flow_size_facts(table: flow_sizes.FlowSizeTable) -> dict[str, Any]:
    return {
        "kind": "flow-sizes",
        "format": "cdf",
        "mean_bytes": float(f"{table.mean_bytes:.14g}"),  # The last digits are rounding noise.
        "smallest_bytes": float(table.sizes[0]),
        "largest_bytes": float(table.sizes[-1]),
        "rows": len(table.sizes),
        "interpolation": table.interpolation,
        "evidence": list(table.evidence),
        "notes": list(table.notes),
    }


def _matrix_facts(file: matrices.Matrices) -> dict[str, Any]:
    count, tors, _ = file.rates.shape
    notes = list(file.notes)
    if count == 1 and np.isin(file.rates, (0, 1)).all():
        notes.append("If these ones and zeros are a fabric's links, give --format fabric.")
    if file.rates.diagonal(axis1=1, axis2=2).any():
        notes.append("The diagonal is not zero; it is left out unless network.self_traffic is set.")
    return {
        "kind": "matrix",
        "format": "npy" if file.format == "npy" else "table",
        "layout": file.format,
        "tors": tors,
        "matrices": count,
        "labelled": file.names is not None,
        "largest_rate": float(file.rates.max()),
        "evidence": list(file.evidence),
        "notes": notes,
    }


def _fabric_facts(file: graphs.GraphFile) -> dict[str, Any]:
    attributes = {key for *_, data in file.graph.edges(data=True) for key in data}
    return {
        "kind": "fabric",
        "format": file.format,
        "nodes": file.graph.number_of_nodes(),
        "links": file.graph.number_of_edges(),
        "directed": file.graph.is_directed(),
        "link_attributes": sorted(attributes),
        "evidence": list(file.evidence),
        "notes": list(file.notes),
    }


def _scenario_facts(scenario: dict[str, Any]) -> dict[str, Any]:
    keys = []
    for name, value in scenario.items():
        keys += [f"{name}.{key}" for key in value] if isinstance(value, dict) else [name]
    notes = ["Only the syntax is checked here; a run checks the keys and values."]
    return {"kind": "scenario", "format": "toml", "keys": keys, "evidence": [], "notes": notes}
