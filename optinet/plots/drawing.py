"""The parts of a fabric's picture. A link is a band, and each circuit keeps to a lane within it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from optinet.plots import style
from optinet.plots.coordinates import Point
from optinet.plots.layout import arrange
from optinet.plots.node_names import write_names
from optinet.topology.base import Link, Topology

Use = tuple[int, float]
"""How many circuits a link can carry, and the share of that capacity which it has used."""

_USE_COLOURS = LinearSegmentedColormap.from_list(
    "use", [(0, "#DDE3E6"), (0.2, "#9FCDC2"), (0.6, "#2E8B7A"), (0.8, "#E69F00"), (1, "#B2001E")]
)
"""Orange and red are kept for links that are nearly full."""
_CIRCUIT_COLOUR = "#003F88"
_WIDEST = 4  # Links that carry more circuits than this are drawn no wider.
_NEARLY_FULL = 0.7
_MOST_INK = 0.22  # The share of the picture that the bands may cover, if they were side by side.


class Drawing:
    """Draws one fabric on `ax`. Sizes follow the spacing of the nodes, so they suit any N."""

    def __init__(self, ax: Axes | None, topology: Topology) -> None:
        self.layout = layout = arrange(topology)
        size = np.ptp(layout.points, axis=0)
        is_wide = size[0] > 2.5 * size[1]
        self.ax = ax = style.styled(ax, size=(12, 4.5) if is_wide else (7.5, 6))
        self._tors = topology.names
        self._radius = layout.spacing * (0.13 if layout.shape == "grid" else 0.27)
        self._band_width = 0.9 * self._radius
        margin = 0.06 * size.max() + (0.5 if layout.shape == "grid" else 0)
        ax.update_datalim([layout.points.min(axis=0) - margin, layout.points.max(axis=0) + margin])
        for centre, radius in layout.groups:
            ax.update_datalim([centre - radius, centre + radius])
        ax.margins(0)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
        room = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        self._points_per_unit = float(np.min(room / (size + 2 * margin)))

    def nodes(self) -> None:
        places, tors = self.layout.places, set(self._tors)
        switches = [xy for node, xy in places.items() if node not in tors]
        ends = [*(places[tor] for tor in self._tors), *self.layout.receivers.values()]
        turns = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        circle = np.column_stack([np.cos(turns), np.sin(turns)])
        square = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
        for name, shapes, marker, face in (
            ("ToR", [xy + self._radius * circle for xy in ends], "o", "white"),
            ("switch", [xy + self._half_side(xy) * square for xy in switches], "s", style.SHADE),
        ):
            if shapes:
                self._fill(shapes, name, facecolor=face, edgecolor=style.INK, lw=0.5, zorder=2)
                style.explain(self.ax, name, marker=marker, mfc=face, markeredgewidth=0.5)
        discs = [centre + radius * circle for centre, radius in self.layout.groups]
        self._fill(discs, "groups", facecolor="#F4F1EA", linewidth=0, zorder=0)
        radii = {node: self._half_side(xy) for node, xy in places.items() if node not in tors}
        radii |= dict.fromkeys(self._tors, self._radius)
        write_names(self.ax, self.layout, self._tors, radii, self._points_per_unit)

    def links(self, use: Mapping[Link, Use], up: Collection[Link]) -> None:
        """The busiest are drawn last, so that nothing covers them."""
        ink = sum(
            np.linalg.norm(end - start) * np.ptp(self._edges(link, use))
            for link in use
            for start, end in self.layout.stretches(*link)
        )
        room = _MOST_INK * np.ptp(self.layout.points, axis=0).max() ** 2
        thinnest = min(0.25 / self._points_per_unit, self._band_width)
        self._band_width = max(self._band_width * float(room / max(ink, room)), thinnest)
        working = sorted((link for link in use if link in up), key=lambda link: use[link][1])
        bands = [(band, use[link][1]) for link in working for band in self._bands(link, use)]
        highest = max(share for _, share in use.values())
        shapes = self._fill(
            [band for band, _ in bands],
            "links",
            array=[share for _, share in bands],
            cmap=_USE_COLOURS,
            norm=Normalize(0, 1),
            linewidth=0,
        )
        bar = self.ax.inset_axes((1.01, 0.15, 0.025, 0.7))
        label = "share of the link's capacity used so far"
        self.ax.figure.colorbar(shapes, cax=bar, label=label, format=PercentFormatter(1, 0))
        if highest:
            tail, head = max(use, key=lambda link: use[link][1])
            name = style.literal(f"busiest: {tail} → {head}")
            style.explain(self.ax, name, color=_USE_COLOURS(highest), linestyle="-", linewidth=4)
            bar.plot(-0.3, highest, ">", color=style.INK, ms=4, clip_on=False, scalex=False)
        down = [line for link in use if link not in up for line in self.layout.stretches(*link)]
        if down:
            look: dict[str, Any] = {"color": style.INK, "linestyle": ":", "linewidth": 1}
            self.ax.add_collection(LineCollection(down, label="link down", gid="down", **look))

    def circuits(
        self, routes: Mapping[Link, Sequence[Link]], use: Mapping[Link, Use], label: str
    ) -> None:
        """`routes` has the links of each circuit, by its sender and receiver."""
        crossings = Counter(link for route in routes.values() for link in route)
        taken: dict[Link, set[int]] = defaultdict(set)
        lines, tips = [], []
        for (sender, receiver), route in routes.items():
            if route and all(link in use for link in route):
                line = self._along(route, use, crossings, taken)
            else:
                line = self._curve(sender, receiver)
            lines.append(line)
            tips.append(self._arrowhead(line))
        look: dict[str, Any] = {"color": _CIRCUIT_COLOUR, "zorder": 3}
        width = 1.1 if len(routes) <= 32 else 0.7
        edged = [withStroke(linewidth=width + 1, foreground="white")] if use else []
        paths = LineCollection(lines, linewidth=width, path_effects=edged, gid="circuits", **look)
        self.ax.add_collection(paths)
        starts = np.reshape([line[0] for line in lines], (-1, 2))
        self.ax.plot(*starts.T, "o", markersize=2.5 * width, **look)
        self._fill(tips, "arrowheads", linewidth=0, **look)
        style.explain(self.ax, label, color=_CIRCUIT_COLOUR, linestyle="-", marker=">", ms=4)

    def _half_side(self, switch: Point) -> float:
        """A switch with room around it is drawn larger, since more links meet there."""
        largest = max(self._radius, 4 / self._points_per_unit)
        return float(np.clip(0.27 * self.layout.room(switch), self._radius, largest))

    def _fill(self, shapes: Sequence[NDArray[Any]], name: str, **look: Any) -> PolyCollection:
        collection = PolyCollection(shapes, gid=name, **look)
        self.ax.add_collection(collection, autolim=False)
        return collection

    def _edges(self, link: Link, use: Mapping[Link, Use]) -> tuple[float, float]:
        """How far to the right of the straight line a band begins and ends."""
        circuits, share = use[link]
        # A link that is nearly full must stay in sight among thin ones.
        lane = min(self._band_width * (2.5 if share > _NEARLY_FULL else 1), 0.9 * self._radius)
        width = lane * min(circuits, _WIDEST) ** 0.75
        if link[::-1] in use:  # The two directions keep to the right, as on a road.
            return 0.06 * self._band_width, 0.06 * self._band_width + width
        return -0.75 * width, 0.75 * width

    def _bands(self, link: Link, use: Mapping[Link, Use]) -> list[NDArray[np.float64]]:
        near, far = self._edges(link, use)
        bands = []
        for start, end in self.layout.stretches(*link):
            right = _axes(start, end)[1]
            bands.append(
                np.array([start, end, end, start]) + np.outer([near, near, far, far], right)
            )
        return bands

    def _along(
        self,
        route: Sequence[Link],
        use: Mapping[Link, Use],
        crossings: Mapping[Link, int],
        taken: dict[Link, set[int]],
    ) -> NDArray[np.float64]:
        """The line of one circuit. It keeps its lane from link to link where that lane is free."""
        points: list[Any] = []
        lane = 0
        for link in route:
            lanes = max(crossings[link], min(use[link][0], _WIDEST))
            if lane >= lanes or lane in taken[link]:
                lane = next(free for free in count() if free not in taken[link])
            taken[link].add(lane)
            near, far = self._edges(link, use)
            for index, (start, end) in enumerate(self.layout.stretches(*link)):
                forward, right = _axes(start, end)
                aside = right * (near + (far - near) * (lane + 0.5) / lanes)
                points += [np.full(2, np.nan)] * index  # The gap where a link wraps round.
                points += [
                    start + aside + self._radius * forward,
                    end + aside - self._radius * forward,
                ]
        return np.array(points)

    def _curve(self, sender: Hashable, receiver: Hashable) -> NDArray[np.float64]:
        """A circuit that crosses no named link bends toward the middle, or loops to its sender."""
        start, end = self.layout.places[sender], self.layout.places[receiver]
        share = np.linspace(0, 1, 200)[:, None]
        if sender == receiver:
            turns = 2 * np.pi * share
            line = start + 1.2 * self._radius * np.hstack([np.sin(turns), np.cos(turns) - 1])
        else:
            pull = (start + end) / 4 + 0.15 * _axes(start, end)[1] * np.linalg.norm(end - start)
            line = (1 - share) ** 2 * start + 2 * share * (1 - share) * pull + share**2 * end
        clear = [np.linalg.norm(line - node, axis=1) >= self._radius for node in (start, end)]
        return np.asarray(line[clear[0] & clear[1]])

    def _arrowhead(self, line: NDArray[np.float64]) -> NDArray[np.float64]:
        length = max(1.1 * self._radius, 5.5 / self._points_per_unit)
        forward, right = _axes(line[-2], line[-1])
        base = line[-1] - length * forward
        return np.array([line[-1], base + 0.4 * length * right, base - 0.4 * length * right])


def _axes(start: Point, end: Point) -> tuple[Point, Point]:
    """The unit vectors that point forward and to the right."""
    forward = (end - start) / (np.linalg.norm(end - start) or 1)
    return forward, np.array([forward[1], -forward[0]])
