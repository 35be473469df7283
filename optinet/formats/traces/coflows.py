"""Turns coflows, each a set of mappers that send to a set of reducers, into flows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optinet.formats.table import MAX_WHOLE, Table
from optinet.formats.text import quoted
from optinet.formats.traces.trace import MAX_FLOWS, Flows, Trace


class Coflow(NamedTuple):
    """One line's cells. A reducer is written `rack:MB`."""

    line: int
    id: str
    start: str
    mappers: list[str]
    reducers: list[str]


def expand(
    table: Table,
    coflows: Callable[[], Iterator[Coflow]],
    *,
    time_unit: str,
    megabyte: int,
    ports: int | None = None,
) -> tuple[Trace, int]:
    """The flows, and the number of coflows. A reducer's bytes are split evenly over the mappers."""
    # A short file can stand for billions of flows, so they are counted before any is made.
    ids, counts, total = [], [], 0
    for coflow in coflows():
        ids.append(table.whole(coflow.line, coflow.id, "the coflow's id"))
        counts.append(len(coflow.mappers) * len(coflow.reducers))
        total += counts[-1]
        if total > MAX_FLOWS:
            raise table.past_limit(MAX_FLOWS, "flows", coflow.line)

    flows = Flows(table, time_unit)
    for line, _, time, mappers, reducers in coflows():
        sources = [table.node(line, cell, ports, "rack") for cell in mappers]
        start = flows.start(line, time)
        for reducer in reducers:
            rack, _, megabytes = reducer.partition(":")
            dst = table.node(line, rack, ports, "rack")
            numerator, denominator = table.exact(line, megabytes, "the size in rack:MB")
            size = (2 * numerator * megabyte + denominator) // (2 * denominator)
            if size > MAX_WHOLE:
                raise table.error(
                    f"{quoted(reducer)} is past the limit of 2^62 bytes; give less", line
                )
            share, remainder = divmod(size, len(sources))
            for at, src in enumerate(sources):
                flows.add(src, dst, start, share + (at < remainder))
    note = (
        f"Starts are in {time_unit}, an MB is {megabyte:,} B, and each reducer's bytes are split "
        "evenly over the mappers."
    )
    return replace(flows.trace([note], ports), coflow=np.repeat(ids, counts)), len(ids)
