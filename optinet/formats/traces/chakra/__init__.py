"""MLCommons Chakra execution traces, which have a binary file for each rank of a training job."""

import gzip
import json
import re
import zlib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from optinet.formats.text import file_error, quoted, read_text, suffix
from optinet.formats.traces.chakra.job import Job, missing_rank
from optinet.formats.traces.chakra.nodes import MAX_NODES, Node, RankFile
from optinet.formats.traces.trace import Trace

_NAME = re.compile(r"(|.*[._-]|.*rank)([0-9]{1,7})\.et(\.gz)?", re.IGNORECASE)
# The first record holds a version like "0.0.4", or else an attribute that is named "schema".
_HEAD = re.compile(rb"(?s).{1,4}?(\n[\x03-\x08]\d+\.\d|\x12.{1,2}\n\x06schema)")


def is_chakra(path: object, format: str | None) -> bool:
    """By `format`, or else its name or first bytes. A pipe can be read only once, so it is not."""
    if format or not isinstance(path, Path):
        return isinstance(path, Path) and str(format).lower() == "chakra"
    head = b""
    with suppress(OSError, EOFError, ValueError, zlib.error):
        if path.is_file():
            with path.open("rb") as file:
                is_gzipped = file.peek(2).startswith(b"\x1f\x8b")
                head = (gzip.GzipFile(fileobj=file) if is_gzipped else file).read(32)
    return suffix(path) == ".et" or bool(_HEAD.match(head))


def rank_files(path: Path) -> dict[int, Path]:
    """The file of each rank, by their names alone. It is empty if `path` names no rank."""
    found: dict[int, Path] = {}
    if own := _NAME.fullmatch(path.name):
        with suppress(OSError, ValueError):
            # If a rank has a gzipped file and a plain one, that of the same kind as `path` counts.
            for other in sorted(path.parent.iterdir(), key=lambda p: p.suffix == path.suffix):
                if (name := _NAME.fullmatch(other.name)) and name[1] == own[1]:
                    found[int(name[2])] = other
        found[int(own[2])] = path
    return found


def read(path: Path, ranks: int | None = None, groups: Any = None) -> Trace:
    """Read all the ranks' files or, if they are not as many as `ranks`, copy the one at `path`.

    `groups` is a JSON file or a dict that lists the ranks of each group.
    """
    named, paths = RankFile(path), rank_files(path) or {0: path}
    own = next(rank for rank, other in paths.items() if other == path)
    if ranks is None or (len(paths), max(paths)) == (ranks, ranks - 1):
        files = _read_all(named, paths)
        nodes, copied = [file.nodes for file in files], None
        notes = [f"The ranks each have their own Chakra file: {len(files):,}."]
    else:
        _require_room(path, ranks * len(named.nodes))
        peers = [node.peer for node in named.nodes]
        files, traced, copied = [named], max(*paths, *peers) + 1, own
        nodes = [_moved(named.nodes, own, traced, rank, ranks) for rank in range(ranks)]
        notes = [f"The Chakra trace of rank {own} is played on each of {ranks:,} ranks."]
    recorded = {name: members for file in files for name, members in file.groups.items()}
    given = _groups(groups or {}, path)
    job = Job(path, nodes, _groups(recorded, path) | given, copied)
    for remark, names in {
        "does not list have all the ranks that use them": job.used_groups - {"", *recorded, *given},
        "lists and no collective names have no effect": given.keys() - job.used_groups,
    }.items():
        notes += [f"Groups that traffic.groups {remark}: {len(names):,}."] * bool(names)
    none = np.zeros(0, dtype=np.int64)
    notes += _remarks(files)
    return Trace(none, none, none, None, none, len(nodes), tuple(notes), "chakra", job=job)


def facts(path: Path) -> dict[str, Any]:
    """What `inspect` shows. Flows and bytes are those of the default algorithms."""
    found: dict[str, Any] = {"kind": "trace", "format": "chakra"}
    if len(rank_files(path)) > 1:
        trace = read(path)
        assert trace.job is not None
        ranks, notes, sizes = trace.job.nodes, [*trace.notes], _message_sizes(trace.job)
        found |= {"flows": sizes.total(), "bytes": sum(size * n for size, n in sizes.items())}
    else:
        file = RankFile(path)
        ranks, notes = [file.nodes], _remarks([file])
        notes.append("This is one rank alone; set traffic.ranks to play it on that many ranks.")
    nodes = [node for own in ranks for node in own]
    kinds, times = Counter(node.kind for node in nodes), Counter[bool]()
    for node in nodes:
        times[node.is_on_cpu] += node.micros * (node.kind == "compute")
    if untimed := sum(node.num_ops > 0 for node in nodes):
        notes.append(f"Computations that need traffic.compute_rate for their time: {untimed:,}.")
    return found | {
        "endpoints": len(ranks),
        "nodes": len(nodes),
        "computations": kinds["compute"],
        "gpu_time_us": times[False],
        "cpu_time_us": times[True],
        "sends": kinds["send"],
        "receives": kinds["receive"],
        "collectives": dict(Counter(node.operation for node in nodes if node.operation)),
        "collective_bytes": sum(node.size for node in nodes if node.operation),
        "groups": len({node.group for node in nodes if node.group}),
        "evidence": ["Read as a Chakra trace. The counts and times are sums over its ranks."],
        "notes": notes,
    }


def _message_sizes(job: Job) -> Counter[int]:
    sizes = Counter(job.node(send).size for send, _ in job.messages)
    for places in job.collectives:
        count, nodes = len(places), [*map(job.node, places)]
        operation = nodes[0].operation
        for node in nodes[:1] if operation in ("scatter", "gather") else nodes:
            block = node.size if operation.endswith("gather") else -(-node.size // count)
            sizes[block * (operation != "barrier")] += (count - 1) * (
                1 + (operation == "allreduce")
            )
    return sizes


def _read_all(named: RankFile, paths: Mapping[int, Path]) -> list[RankFile]:
    for rank in range(len(paths)):
        if rank not in paths:
            raise missing_rank(named.path, rank)
    files, count = [], 0
    for _, path in sorted(paths.items()):
        files.append(named if path == named.path else RankFile(path))
        _require_room(named.path, count := count + len(files[-1].nodes))
    if len(files) == 1 and any(node.kind == "collective" for node in named.nodes):
        raise missing_rank(named.path, 1, ", so the collectives have no second rank")
    return files


def _require_room(path: Path, nodes: int) -> None:
    if nodes > MAX_NODES:
        problem = f"the ranks together have more than the limit of {MAX_NODES:,} nodes"
        raise file_error(path, f"{problem}; use fewer ranks, or trace fewer steps")


def _moved(nodes: list[Node], own: int, traced: int, rank: int, ranks: int) -> list[Node]:
    """A copy for `rank`. A message keeps its distance round the ring of the `traced` ranks."""

    def moved(node: Node) -> Node:
        way = 1 if node.kind == "send" else -1
        distance = way * (node.peer - own) % traced
        distance -= traced * (2 * distance > traced)
        return node._replace(peer=(rank + way * distance) % ranks)

    return [moved(node) if node.kind in ("send", "receive") else node for node in nodes]


def _groups(groups: Any, trace: Path) -> dict[str, list[int]]:
    path = groups if isinstance(groups, Path) else trace
    fix = 'write the groups like {"1": [0, 1], "2": [2, 3]}'
    text = read_text(path) if isinstance(groups, Path) else None
    try:
        listed = groups if text is None else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise file_error(path, f"this is not JSON; {fix}", getattr(error, "lineno", None)) from None
    if not isinstance(listed, Mapping):
        raise file_error(path, f"traffic.groups does not name any group; {fix}")
    for name, ranks in listed.items():
        is_list = isinstance(ranks, list | tuple | range) and len(ranks) <= MAX_NODES
        is_whole = is_list and all(type(rank) is int and rank >= 0 for rank in ranks)
        if not (is_whole and len({*ranks}) == len(ranks) > 0):
            raise file_error(path, f"group {quoted(name)} is not a list of different ranks; {fix}")
    return {str(name): [*ranks] for name, ranks in listed.items()}


def _remarks(files: list[RankFile]) -> list[str]:
    remarks = sum((file.remarks for file in files), Counter[str]())
    return [f"{remark}: {count:,}." for remark, count in remarks.items()]
