"""A fabric, with the use that its links have had and the circuits that are lit."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.axes import Axes

from optinet.errors import InputError, suggest
from optinet.plots import style
from optinet.plots.arguments import Running, plane_of, require_emulation
from optinet.topology.base import Link
from optinet.topology.schedule import IDLE

if TYPE_CHECKING:
    from optinet.plots.drawing import Use

_MOST_CIRCUITS, _SAMPLE = 12, 8


def fabric(
    emulation: Running,
    *,
    senders: Collection[Hashable] | Literal["all"] | None = None,
    plane: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the ToRs, switches and links, and each circuit that is lit now along its route.

    A link's colour is the share of its capacity that it has used so far, and orange or red if that
    is nearly all. `senders` lists the ToRs whose circuits are drawn, or is "all". By default, if
    more than 12 circuits would cover the links, only 8 are drawn. If the fabric has several
    planes, `plane` chooses the one whose circuits are drawn.
    """
    from optinet.plots.drawing import Drawing  # Here, so that other plots start without networkx.

    require_emulation(emulation)
    lit, plane_name = plane_of(emulation, plane)
    names = emulation.topology.names
    circuits = {
        (names[src], names[dst]): lit.routes.get(src, ())
        for src, dst in enumerate(lit.schedule.tolist())
        if dst != IDLE
    }
    if senders is None:
        senders = _some(circuits) if emulation.topology.links else names
    chosen = _checked(senders, names)
    shown = {ends: route for ends, route in circuits.items() if ends[0] in chosen}

    drawing = Drawing(ax, emulation.topology)
    drawing.nodes()
    if use := _use(emulation, drawing.layout.places):
        drawing.links(use, up=emulation.topology.links)
    count = len(shown) if shown == circuits else f"{len(shown)} of {len(circuits)} drawn"
    where = f" on {plane_name}" if plane_name else ""
    drawing.circuits(shown, use, label=f"lit circuits{where}: {count}")
    style.legend(drawing.ax, above=True)
    return drawing.ax


def _some(circuits: Mapping[Link, Collection[Link]]) -> list[Hashable]:
    """The senders of a few circuits, with short and long routes in their true proportions."""
    senders = [sender for sender, _ in sorted(circuits, key=lambda ends: -len(circuits[ends]))]
    if len(senders) <= _MOST_CIRCUITS:
        return senders
    return [senders[index * len(senders) // _SAMPLE] for index in range(_SAMPLE)]


def _checked(senders: Any, names: Collection[Hashable]) -> Collection[Hashable]:
    if isinstance(senders, str) and senders == "all":
        return names
    if isinstance(senders, str) or not isinstance(senders, Collection):
        raise InputError(f"senders: give a list of ToRs, such as [{next(iter(names))!r}], or 'all'")
    for name in senders:
        if name not in names:
            hint = suggest(str(name), [str(tor) for tor in names][:20])
            raise InputError(f"senders: there is no ToR {name!r}; {hint}")
    return senders


def _use(emulation: Running, nodes: Collection[Hashable]) -> Mapping[Link, Use]:
    """Each link's circuits and the share of them used so far. Links that are down are included."""
    if emulation.env.now == 0:
        return {link: (circuits, 0.0) for link, circuits in emulation.topology.links.items()}
    node = {str(name): name for name in nodes}  # A result holds the names as text.
    links = emulation.result().links.groupby(["from", "to"], sort=False)[["circuits", "use"]].mean()
    return {
        (node[tail], node[head]): (int(circuits), share)
        for (tail, head), circuits, share in links.itertuples()
        if tail in node and head in node
    }
