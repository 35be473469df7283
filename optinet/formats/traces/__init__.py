"""Traces of flows, in the project's CSV and in the formats of other simulators."""

from dataclasses import replace
from typing import Any

from optinet.formats.columns import Columns, given_header, showing_rows
from optinet.formats.evidence import Candidate, Setting, Strength, choose, named_by_user
from optinet.formats.frames import as_table
from optinet.formats.table import Table
from optinet.formats.traces import cm, coflow_benchmark, goal, hpcc, htsim, own_csv, sunflow
from optinet.formats.traces.trace import MAX_FLOWS, Trace

__all__ = ["FORMATS", "MAX_FLOWS", "Trace", "parse_trace", "read_trace", "trace_readings"]

SETTING = Setting("traffic.format", "--format")
# Each module has `reading(table)` and `parse(table, time_unit)`.
FORMATS = {
    "csv": own_csv,
    "cm": cm,
    "goal": goal,
    "coflow": coflow_benchmark,
    "sunflow": sunflow,
    "hpcc": hpcc,
    "htsim": htsim,
}


def read_trace(
    source: Any,
    format: str | None = None,
    time_unit: str | None = None,
    columns: Columns | None = None,
) -> Trace:
    """Read a trace that is to be played, from a path or a DataFrame, in the order of its rows.

    `format` is one of `FORMATS`, or None to detect it. `time_unit` is the unit of the file's
    times, such as "us", or None for the format's own.
    """
    table = as_table(source)
    trace = parse_trace(table, format, time_unit, columns)
    if trace.endless:
        raise table.error(
            f"{trace.endless:,} flows have size 0, which in htsim means that they never end, and "
            "optinet has no such flows; give each a large size in bytes, and set duration to stop "
            "the run before they end"
        )
    if trace.time_doubt:
        with showing_rows(table, "trace", trace.format == "csv"):
            raise table.error(trace.time_doubt)
    return trace


def parse_trace(
    table: Table,
    format: str | None = None,
    time_unit: str | None = None,
    columns: Columns | None = None,
) -> Trace:
    # Counting lines refuses an oversized file at once. The slack is for headers and comments.
    if table.text.count("\n") > MAX_FLOWS + 1000:
        raise table.past_limit(MAX_FLOWS, "flows")
    format = SETTING.checked(format, (*FORMATS, "chakra")) if format else None
    if format == "chakra":
        raise table.error("a Chakra trace is a binary file for each rank; give the path of one")
    trace: Trace
    if columns is not None:
        SETTING.allows_columns(format, "csv")
        reading = named_by_user("csv", "a table of flows")
        header = given_header(table, columns, "trace", own_csv.NUMERIC)
        with showing_rows(header.table, "trace"):
            trace = own_csv.parse_columns(header, time_unit)
    else:
        with showing_rows(table, "trace"):
            reading = SETTING.chose(format, f"the format {format}") if format else _detect(table)
        with showing_rows(table, "trace", reading.name in ("csv", "hpcc", "htsim")):
            trace = FORMATS[reading.name].parse(table, time_unit)
    notes = (*table.notes, *trace.notes)
    return replace(trace, format=reading.name, notes=notes, evidence=(str(reading),))


def trace_readings(table: Table) -> list[Candidate]:
    return [reading for module in FORMATS.values() if (reading := module.reading(table))]


def _detect(table: Table) -> Candidate:
    # Data from Python has no format of its own, so only its header can say what it holds.
    readings = [each for each in trace_readings(table) if table.is_file or each.name == "csv"]
    if supported := [reading for reading in readings if reading.strength > Strength.FITS]:
        return choose(table.path, supported, SETTING)
    fix = "add a header that names the columns, like slot,src,dst,packets or time_us,src,dst,bytes"
    if readings:
        raise table.error(
            f"nothing says which column is which, or in what units; {fix}, or, if this is "
            f"{readings[0].meaning}, {SETTING.advice(readings[0].name)}",
            table.numeric_head[0].line,
        )
    raise table.error(
        f"optinet does not recognise this trace's format; {fix}, or {SETTING.advice(*FORMATS)}",
        table.head[0].line if table.head else None,
    )
