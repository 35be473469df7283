"""Short summaries, for a terminal or a notebook."""

import html
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from optinet.results.completion import FCT_FIELD, SIZE_GROUPS, is_lower_bound

Rows = Sequence[tuple[str, str]]
_FLOW_LABELS = {
    "mean_fct_slots": "mean completion",
    "p99_fct_slots": "p99 completion",
    "short_median_fct_slots": "  under 100 kB, median",
    "short_p99_fct_slots": "  under 100 kB, p99",
    "long_mean_fct_slots": "  over 10 MB, mean",
}


def result_rows(record: Mapping[str, Any]) -> Rows:
    """The main numbers of a result, with each time both in slots and in µs."""

    def time(slots: float | None) -> str:
        if slots is None:
            return "none"
        return f"{number(slots)} slots = {number(slots * record['slot_us'])} µs"

    interval = record["mean_queue_ci95"]
    # Queues that grow without bound have no mean to put an interval around.
    has_interval = interval is not None and record["verdict"] != "unstable"
    spread = f" ± {number(float(f'{interval:.2g}'))}" if has_interval else ""
    packets = (f"{record[name]:,} {name}" for name in ("arrived", "departed", "dropped"))
    rows = [
        ("verdict", record["verdict"]),
        ("mean queue", f"{number(record['mean_queue'])}{spread} packets per VOQ"),
        ("mean delay", time(record["mean_delay_slots"])),
        ("p99 delay", time(record["p99_delay_slots"])),
        ("throughput", f"{record['throughput']:.4g} packets per ToR and slot"),
        ("duty cycle", f"{record['duty_cycle']:.3f}"),
        ("reconfigurations", f"{record['reconfigurations']:,}"),
        ("packets", f"{', '.join(packets)}, {record['backlog']:,} waiting"),
        ("duration", time(record["slots"])),
        ("warm-up", time(record["warmup_slots"])),
    ]
    if "flows" in record:
        rows += _flow_rows(record, time)
    if "makespan_slots" in record:
        makespan = record["makespan_slots"]
        rows += [
            ("makespan", "none: the work did not finish" if makespan is None else time(makespan)),
            ("its lower bound", time(record["makespan_bound_slots"])),
        ]
    return rows


def _flow_rows(record: Mapping[str, Any], time: Callable[[float | None], str]) -> Rows:
    """The completion times of all flows, of short and long ones, of each source, and of coflows."""
    lost = f", {record['flows_lost']:,} of them lost" if record.get("flows_lost") else ""
    rows = [
        ("flows", f"{record['flows']:,}, of which {record['flows_unfinished']:,} unfinished{lost}")
    ]
    labels = dict(_FLOW_LABELS)
    for field in filter(None, map(FCT_FIELD.fullmatch, record)):
        if field["group"] not in (None, *SIZE_GROUPS) and field["statistic"] != "median":
            labels[field[0]] = f"  {field['group']}, {field['statistic']}"
    labels |= {"mean_slowdown": "mean slowdown", "mean_cct_slots": "mean coflow completion"}
    for name, label in labels.items():
        if (value := record.get(name)) is not None or name == "mean_fct_slots":
            text = time(value) if name.endswith("_slots") else number(record[name])
            rows.append((label, f"at least {text}" if is_lower_bound(record, name) else text))
    return rows


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def as_text(rows: Rows, notes: Iterable[str] = ()) -> str:
    width = max(len(label) for label, _ in rows)
    lines = [f"{label:<{width}}  {text}" for label, text in rows]
    remarks = [textwrap.fill(f"note: {note}", 100, subsequent_indent=" " * 6) for note in notes]
    return "\n".join(lines + remarks)


def as_html(rows: Rows, notes: Iterable[str] = ()) -> str:
    left = 'style="text-align: left"'
    cells = "".join(
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
        for label, text in rows
    )
    remarks = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{cells}</table>{remarks}</div>'
