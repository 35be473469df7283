"""A run over time in Chrome's trace format, which Perfetto opens."""

import heapq
import json
from collections.abc import Iterable, Iterator
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optinet.errors import InputError
from optinet.results.storage import writing

if TYPE_CHECKING:
    from optinet.results.result import Result

_Event = dict[str, Any]
_Slice = tuple[int, int, str, dict[str, Any]]
"""Its first slot, the slot after its last, its name and its details."""


def write(result: "Result", path: str | PathLike[str]) -> None:
    file = Path(path)
    with writing(file):
        try:
            text = file.open("x", encoding="utf-8")
        except FileExistsError:
            problem = f"{file} exists already and would be overwritten"
            raise InputError(f"{problem}; name a new file") from None
        with text:
            text.write('{"displayTimeUnit": "ns", "traceEvents": [')
            for number, event in enumerate(_events(result)):
                text.write(",\n" * (number > 0) + json.dumps(event, separators=(",", ":")))
            text.write("]}\n")


def _events(result: "Result") -> Iterator[_Event]:
    """The controller and each ToR is a process of the format, and each track is a thread."""
    processes = {"control loop": _control_tracks(result)} | _tor_tracks(result)
    threads, slot_ns = count(len(processes) + 1), 1000 * result.slot_us
    for pid, (process, tracks) in enumerate(processes.items(), 1):
        yield {"ph": "M", "pid": pid, "name": "process_name", "args": {"name": process}}
        yield {"ph": "M", "pid": pid, "name": "process_sort_index", "args": {"sort_index": pid}}
        for track, slices in tracks.items():
            for lane in _lanes(slices):
                place = {"pid": pid, "tid": next(threads)}
                yield {"ph": "M", **place, "name": "thread_name", "args": {"name": track}}
                for start, end, name, details in lane:
                    # The format counts µs, and Perfetto keeps whole ns.
                    first, last = round(start * slot_ns), round(end * slot_ns)
                    times = {"ts": first / 1000, "dur": (last - first) / 1000}
                    yield {"ph": "X", **place, **times, "name": name, "args": details}


def _control_tracks(result: "Result") -> dict[str, list[_Slice]]:
    """Each reconfiguration, from the report that it was based on to the end of its darkness."""
    tracks: dict[str, list[_Slice]] = {}
    for number, row in enumerate(result.log.to_dict("records"), 1):
        plane = f", plane {row['plane']}" if "plane" in row else ""
        slots = [row[column] for column in ("sampled", "received", "slot", "lit")]
        for name, start, end in zip(("report", "order", "dark"), slots, slots[1:], strict=False):
            details = {"reconfiguration": number}
            tracks.setdefault(name + plane, []).append((max(start, 0), end, name, details))
    return tracks


def _tor_tracks(result: "Result") -> dict[str, dict[str, list[_Slice]]]:
    tors: dict[str, dict[str, list[_Slice]]] = {f"ToR {name}": {} for name in result.names}

    def add(row: dict[Any, Any], tor: Any, track: str, slots: int, name: str, **more: Any) -> None:
        start = row["start_slot"]
        tors[f"ToR {tor}"].setdefault(track, []).append((start, start + slots, name, more))

    for row in result.timeline.to_dict("records"):
        if row["activity"] != "idle":
            add(row, row["tor"], "activity", row["slots"], row["activity"])
    for row in result.computations.to_dict("records"):
        track = f"rank {row['rank']}, processor {row['processor']}"
        add(row, row["tor"], track, row["slots"], row["name"] or "computation")
    for row in result.flows.fillna({"fct_slots": 0}).to_dict("records"):
        name = row.get("name") or f"to ToR {row['dst']}"
        details = {column: row[column] for column in ("dst", "bytes", "finished")}
        add(row, row["src"], "messages", int(row["fct_slots"]) + row["finished"], name, **details)
    return {tor: tracks for tor, tracks in tors.items() if tracks}


def _lanes(slices: Iterable[_Slice]) -> list[list[_Slice]]:
    """The slices of one thread may not overlap, so those that do are dealt out to several."""
    lanes: list[list[_Slice]] = []
    busy: list[tuple[int, int]] = []
    free: list[int] = []
    for piece in sorted(slices, key=lambda piece: piece[:2]):
        while busy and busy[0][0] <= piece[0]:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lane = heapq.heappop(free) if free else len(lanes)
        if lane == len(lanes):
            lanes.append([])
        lanes[lane].append(piece)
        heapq.heappush(busy, (piece[1], lane))
    return lanes
