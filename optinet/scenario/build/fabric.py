"""From the `[fabric]` keys to a topology."""

import copy
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

from optinet.errors import InputError, suggest
from optinet.formats.frames import is_data
from optinet.scenario import plugins
from optinet.scenario.build import columns
from optinet.scenario.fabric import parameters_of
from optinet.scenario.keys import Keys
from optinet.topology.base import Topology
from optinet.topology.crossbar import Crossbar
from optinet.validation import blaming

# Graph fabrics are imported where they are needed, so that a crossbar run starts without networkx.


def build(keys: Keys, names: Sequence[Hashable], notes: list[str]) -> Topology:
    """The fabric. A graph or a topology of the user's brings its own ToRs; others get `names`."""
    fabric = _graph_or_topology(keys, names, notes)
    if isinstance(fabric, Topology):
        return fabric
    from optinet.topology.graph import GraphFabric

    return GraphFabric(
        fabric,
        self_traffic=keys.self_traffic,
        circuits_attribute=keys.circuits_attribute,
        wavelength_continuity=keys.wavelength_continuity,
        solver=keys.solver,
        max_paths=keys.max_paths,
    )


def count_tors(keys: Keys, names: Sequence[Hashable]) -> int:
    """The size of the fabric that `build` gives, without the work of finding its paths."""
    if keys.file is None and isinstance(keys.fabric, str) and not plugins.split(keys.fabric):
        return len(names)
    fabric = _graph_or_topology(keys, names, [])
    if isinstance(fabric, Topology):
        return fabric.tors
    from optinet.topology.wiring import Wiring

    return len(Wiring.of(fabric, keys.circuits_attribute).tors)


def _graph_or_topology(keys: Keys, names: Sequence[Hashable], notes: list[str]) -> Any:
    fabric, options = keys.fabric, keys.options("fabric")
    kind = fabric if isinstance(fabric, str) else "a graph or topology"
    if keys.file is not None and kind != "graph":
        raise InputError('fabric.file: it is read only with fabric.kind = "graph"; keep one')
    if kind == "graph" and keys.settings.get("fabric.kind") == "crossbar":
        notes.append('fabric.kind = "crossbar" has no effect, because fabric.file names a graph.')
    if not keys.has_links and keys.file_format is not None:
        raise InputError(
            "fabric.file_format: it says how to read fabric.file, which is not set; name a file, "
            "or remove this key"
        )
    if kind == "crossbar" and not keys.failures:
        _refuse_unknown(options, {}, kind)
        return Crossbar(names, keys.self_traffic)
    if plugin := plugins.split(kind):
        with blaming("fabric.kind"):
            maker = plugins.load(*plugin)
        fabric = _call(
            maker if callable(maker) else lambda _: maker, options, len(names), plugin[1]
        )
    elif isinstance(fabric, str) and kind != "graph":
        fabric = _built_in(kind, options, names)
    else:
        _refuse_unknown(options, {}, kind)
        if kind == "graph" or is_data(fabric):
            fabric = _read_graph(keys, notes)
    if isinstance(fabric, Topology):
        return copy.deepcopy(fabric)
    import networkx as nx

    if not isinstance(fabric, nx.Graph):
        raise InputError(
            f"fabric.kind: this {type(fabric).__name__} is not a fabric; give a name, a networkx "
            "graph, a table of links or an optinet.Topology"
        )
    return fabric


def _read_graph(keys: Keys, notes: list[str]) -> Any:
    from optinet.formats.graphs import read_graph

    key, source = ("fabric.kind", keys.fabric) if keys.file is None else ("fabric.file", keys.file)
    if not (isinstance(source, Path) or is_data(source)):
        raise InputError(
            "fabric.file: a graph fabric needs it; name a file, such as GraphML or an edge list"
        )
    with blaming(key):
        fields = columns.of(keys, "fabric")
        contents = read_graph(source, keys.file_format, fields, keys.circuits_attribute)
    notes.extend(contents.notes)
    return contents.graph


def _built_in(kind: str, options: Mapping[str, Any], names: Sequence[Hashable]) -> Any:
    import networkx as nx

    from optinet.fabrics import BUILDERS

    if kind not in BUILDERS:
        hint = suggest(kind, [*BUILDERS, "graph"])
        hint = "name a graph's file with fabric.file" if "." in kind else hint
        raise InputError(f"fabric.kind: there is no fabric {kind!r}; {hint}")
    graph = _call(BUILDERS[kind], options, len(names), kind)
    # A matrix may well call its ToRs "pod0", "pod1", …, which must not merge with the switches.
    clashes = {name: f"{name} (switch)" for name in names if isinstance(name, str)}
    return nx.relabel_nodes(graph, clashes | dict(enumerate(names)))


def _call(maker: Callable[..., Any], options: Mapping[str, Any], tors: int, kind: str) -> Any:
    """`maker(tors, **options)`."""
    takes = parameters_of(maker)
    _refuse_unknown(options, takes, kind)
    for name, default in takes.items():
        if default is inspect.Parameter.empty and name not in options:
            raise InputError(f"fabric.{name}: {kind} needs it; give it a value")
    return maker(tors, **options)


def _refuse_unknown(options: Mapping[str, Any], takes: Mapping[str, Any], kind: str) -> None:
    for name in options.keys() - takes.keys():
        fix = f"it takes {', '.join(takes)}" if takes else "remove it, or set another fabric.kind"
        raise InputError(f"fabric.{name}: {kind} has no such parameter; {fix}")
