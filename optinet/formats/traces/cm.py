"""htsim's connection matrices: `Nodes`, `Connections`, then `src->dst start TIME size BYTES`."""

from array import array
from dataclasses import replace
from difflib import get_close_matches
from fractions import Fraction
from functools import lru_cache

import numpy as np

from optinet.errors import suggest
from optinet.formats.counts import check_count, miscount
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.table import Table, skipped_titles
from optinet.formats.text import quoted, suffix
from optinet.formats.traces.trace import TIME_UNIT, Flows, Trace
from optinet.formats.traces.triggers import TRIGGER_KEYS, Triggers
from optinet.units import SECONDS

_COUNTS = ("nodes", "connections", "triggers", "failures")
_NEEDED = ("start", "size", *TRIGGER_KEYS)
_KEYS = (*_NEEDED, "id", "prio", "msg", "addon")
_LAYOUT = "`src->dst start TIME size BYTES`"


def reading(table: Table) -> Candidate | None:
    for line, cells in table.head:
        words = _words(cells)
        if _is_flow(words) and (suffix(table.path) == ".cm" or not set(_KEYS).isdisjoint(words)):
            evidence = f"line {line} is a flow, written src->dst"
            return Candidate("cm", "htsim's connection matrix", Strength.STATED, evidence)
    return None


def parse(table: Table, time_unit: str | None) -> Trace:
    # The starts are collected as if in seconds, and get their unit once all are known.
    flows, triggers, lines = Flows(table, "s"), Triggers(table), array("q")
    counts: dict[str, int] = {}
    keys: set[str] = set()
    failures, first_line, has_messages = 0, 0, False
    for line, cells in table.rows():
        words = _words(cells)
        if _is_flow(words):
            nodes = counts.get("nodes")
            src, dst = (table.node(line, end, nodes, "endpoint") for end in words[:3:2])
            values = _values(table, line, words[3:])
            triggers.add_flow(line, len(flows), values)
            start = flows.start(line, values.get("start", "0"))
            flows.add(src, dst, start, table.whole(line, values["size"], "the size"))
            lines.append(line)
            has_messages |= bool(values.get("msg"))
            keys.update(values)
        elif words[0] in _COUNTS and len(words) == 2:
            counts[words[0]] = table.whole(line, words[1], f"the count of {words[0]}")
        elif words[0] == "trigger":
            triggers.declare(line, words[1:])
        elif words[0] == "failure":
            failures += 1
        elif first_line:
            raise table.error(f"{quoted(' '.join(cells))} is not a flow; write {_LAYOUT}", line)
        else:
            continue
        first_line = first_line or line

    notes = [
        "In htsim's connection matrix, sizes are bytes and ids are hosts.",
        *miscount(counts.get("connections"), len(flows), "connections"),
        *skipped_titles(table, first_line),
    ]
    if unknown := sorted(keys.difference(_KEYS)):
        notes.append(f"Warning: these keys are left out: {', '.join(map(quoted, unknown[:10]))}.")
    if failures:
        notes.append(f"Warning: {failures} link failures in htsim's fat tree are left out.")
    trace = flows.trace(notes, counts.get("nodes"))
    if triggers or counts.get("triggers"):
        triggers.check_declared()
        # A lost line would change when every later flow starts, so a warning is not enough.
        for things, found in (("connections", len(flows)), ("triggers", len(triggers))):
            check_count(table, first_line, counts.get(things, found), found, things)
        trace = replace(trace, triggers=triggers.checked(lines), lines=np.asarray(lines))
    if endless := int((trace.size == 0).sum()):
        note = f"Warning: {endless:,} flows have size 0, which in htsim means that they never end."
        trace = replace(trace, endless=endless, notes=(*trace.notes, note))
    return _in_unit(trace, time_unit, has_messages)


def _words(cells: list[str]) -> list[str]:
    return " ".join(cells).lower().replace("->", " -> ").split()


def _is_flow(words: list[str]) -> bool:
    return len(words) > 2 and words[1] == "->" and words[0].lstrip("-").isdecimal()


def _values(table: Table, line: int, words: list[str]) -> dict[str, str]:
    """Each key with the number after it. A bare key, such as `addon`, has an empty value."""
    values: dict[str, str] = {}
    key = ""
    for word in words:
        if key in _NEEDED or (key and not word[0].isalpha()):
            values[key], key = word, ""
        elif word in values or not word[0].isalpha():
            raise table.error(f"{quoted(word)} is out of place; write {_LAYOUT}", line)
        elif word not in _KEYS and _is_misspelt(word):
            raise table.error(f"{quoted(word)} is not a flow's key; {suggest(word, _NEEDED)}", line)
        else:
            values[word], key = "", word
    starts = ("start" in values) + ("trigger" in values)
    if starts != 1 or "size" not in values:
        fix = f"write {_LAYOUT}, or `trigger ID` in place of the start"
        raise table.error(f"a flow needs one start and one size; {fix}", line)
    return values


@lru_cache(maxsize=64)
def _is_misspelt(key: str) -> bool:
    return bool(get_close_matches(key, _NEEDED, cutoff=0.75))


def _in_unit(trace: Trace, time_unit: str | None, has_messages: bool) -> Trace:
    """csg-htsim reads a start as picoseconds, and uet-htsim as microseconds."""
    per_tick = trace.tick or Fraction(1)
    latest = int(trace.start.max()) * per_tick
    shown = f"{float(latest):,.15g}"
    if time_unit or not latest:
        return replace(trace, tick=per_tick * SECONDS[time_unit or "ps"])
    if has_messages:
        unit, reason = "us", "only uet-htsim knows the key `msg`"
    elif latest >= 10**6:
        # Packet simulators run for milliseconds, so nobody starts a flow after a whole second.
        unit, reason = "ps", f"in microseconds the last one, {shown}, would be a second or more"
    elif per_tick < 1:
        unit, reason = "us", "they have fractions, and htsim's clock counts whole picoseconds"
    else:
        doubt = (
            f"the last start, {shown}, means picoseconds in csg-htsim but microseconds in "
            f"uet-htsim, and the file does not say which; {TIME_UNIT.advice('ps', 'us')}"
        )
        return replace(trace, time_doubt=doubt)
    names = {"ps": "picoseconds, as in csg-htsim", "us": "microseconds, as in uet-htsim"}
    note = f"Starts are read as {names[unit]}, because {reason}. traffic.time_unit overrides this."
    return replace(trace, tick=per_tick * SECONDS[unit], notes=(*trace.notes, note))
