"""When is it worth looking at the queues? Adaptive scheduling against four blind designs.

Every design has the same ports, propagation delay and traffic. The table has a row for each run.
"""

import math
from itertools import product

import networkx as nx
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from optinet.cli.study import Study

PORTS = 4
PROPAGATION = 5  # All times are in slots of 0.1 µs, which is 1,250 B at 100 Gbps.
DARK = {"4 ns": 0, "1 µs": 10, "10 µs": 100, "100 µs": 1000}
CONTROL = {"1 µs": 10, "10 µs": 100, "100 µs": 1000}
LOADS = [0.1, 0.5]
TRAFFIC = {
    "uniform": {"arrivals": "poisson"},
    "skewed": {"arrivals": "poisson", "pattern": "hotspot", "hot_share": 0.5},
    "flows": {"arrivals": "flows", "discipline": "srpt", "drain": True}
    | {"warmup": 10_000, "duration": 50_000, "max_duration": 80_000},
}
PANELS = {
    "uniform packets: mean delay": ("uniform", "mean_delay_slots"),
    "skewed packets: mean delay": ("skewed", "mean_delay_slots"),
    "short flows: median time": ("flows", "short_median_fct_slots"),
    "all flows: mean time": ("flows", "mean_fct_slots"),
}
MEASURES = {measure for _, measure in PANELS.values()}
COLOURS = {
    "adaptive": "#6FB1DB",
    "expander": "#9CCF8F",
    "Opera": "#F2D264",
    "rotor": "#F3A672",
    "Shale": "#D7A5D0",
}
TIE, TIE_COLOUR = 1.1, "#EEEEEE"

SHORTEST_WITH_FLOWS = 20  # Of a frame. Reports may come twice as often.
LONGEST_WITH_PACKETS = 100  # Of Δr and the control delay. Past that, the packets are made larger.
FRAMES = [1.25, 1.5, 2, 2.5, 3, 4, 6, 10, 20]  # In Δr.
FRAMES_WITH_FLOWS = [1.5, 3, 10]


def main(study):
    cases = list(product(LOADS, TRAFFIC))
    darks, controls = ([100], [100]) if study.quick else (DARK.values(), CONTROL.values())
    rows = []
    for load, traffic in cases[-1:] if study.quick else cases:
        runs = Contest(study, load=load, **TRAFFIC[traffic]).runs(darks, controls)
        rows += [{"load": load, "traffic": traffic} | row for row in runs]
    table = pd.DataFrame(rows)
    study.save(table, draw(study, table))


class Contest:
    """The designs on one kind of traffic. Each method yields a row for each setting it tries."""

    def __init__(self, study, tors=16, **keys):
        self.study, self.tors, self.load = study, tors, keys["load"]
        self.has_flows = keys["arrivals"] == "flows"
        self.keys = {"tors": tors, "planes": PORTS, "packet_size": 1250}
        self.keys |= {"propagation_delay": PROPAGATION} | keys

    def runs(self, darks, controls):
        """A row that lacks "dark" or "control" holds for all their values."""
        yield from self.expander()
        for dark in darks:
            yield from ({"dark": dark} | row for row in [*self.opera(dark), *self.rotors(dark)])
            for control in controls:
                cell = {"dark": dark, "control": control}
                yield from (cell | row for row in self.adaptive(dark, control))

    def expander(self):
        links = [*nx.random_regular_graph(PORTS, self.tors, seed=1).edges]
        keys = {"policy": "static", "routing": "shortest"}
        yield self.run("expander", keys, 10_000, graph=links, reconfiguration_delay=0)

    def opera(self, dark):
        fixed = {"policy": "rotor", "matchings": "random", "routing": "shortest"}
        # The last plane begins almost a frame late, and that must fall in the warm-up.
        frames = [min(factor * max(dark, 50), 10_000) for factor in (4, 20)]
        choices = product(frames, ["1 MB", "15 MB"]) if self.has_flows else [(frames[0], "1 MB")]
        for frame, cutoff in choices:
            keys = {"frame": frame, "cutoff": cutoff}
            yield self.run("Opera", keys, max(6000, 5 * frame), reconfiguration_delay=dark, **fixed)

    def rotors(self, dark):
        """Longer and longer frames, until one is no better than those before it."""
        routings = [("rotor", "rotorlb")] + [("rotor", "direct")] * (not self.has_flows)
        routings += [("rotor", "valiant")] * (dark == 0 and self.load < 1 / 2)
        routings += [("Shale", "valiant")] * (self.load < 1 / 4)  # It takes up to four hops.
        scale = self.scale(dark)
        for design, routing in routings:
            best = dict.fromkeys(MEASURES, math.inf)
            for frame in self.frames(dark // scale):
                keys = {"policy": design.lower(), "routing": routing, "frame": frame}
                slots = max(16 * frame * self.tors // PORTS, 2000)
                row = self.run(design, keys, slots, scale, reconfiguration_delay=dark // scale)
                yield row
                gains = {key: row[key] for key in best if row.get(key, math.inf) < best[key]}
                if not gains and min(best.values()) < math.inf:
                    break
                best |= gains

    def frames(self, dark):
        factors, least = (FRAMES_WITH_FLOWS, SHORTEST_WITH_FLOWS) if self.has_flows else (FRAMES, 1)
        frames = {max(int(factor * dark), least) for factor in factors}
        return sorted(frame for frame in frames if 1 - dark / frame > self.load)

    def adaptive(self, dark, control):
        scale = self.scale(max(dark, control))
        dark, control = dark // scale, control // scale
        longer = max(dark, control)
        period = min(max(longer, SHORTEST_WITH_FLOWS) // 2, 100) if self.has_flows else longer // 5
        fixed = {"reconfiguration_delay": dark, "monitor_delay": control, "monitor_period": period}
        fixed |= {"reconfiguration": "partial", "predict": True}
        srpt = {"policy": "srpt", "frame": max(3 * dark, SHORTEST_WITH_FLOWS)}
        variants = [{"policy": "marginal"}]
        if self.has_flows:
            variants += [srpt, {"policy": "srpt"}, {"policy": "urgency"}]
        else:
            variants += [{"policy": "amw"}, {"policy": "amw", "routing": "shortest"}]
        for keys in variants:
            yield self.run("adaptive", keys, max(120 * longer, 2000), scale, **fixed)
        if self.has_flows:  # One port goes to the packet switch. The load is a share of the rest.
            fixed |= {"planes": PORTS - 1, "load": self.load * PORTS / (PORTS - 1)}
            yield self.run("hybrid", srpt, 0, packet_switch=1, cutoff="1 MB", **fixed)

    def scale(self, slots):
        return 1 if self.has_flows else max(slots // LONGEST_WITH_PACKETS, 1)

    def run(self, design, setting, slots, scale=1, **fixed):
        """A run with single packets lasts for `slots`, each of which stands for `scale` slots."""
        keys = self.keys | setting | fixed
        if not self.has_flows:
            keys |= {"duration": slots, "warmup": slots // 2}
            keys["propagation_delay"] //= scale
        quick = {"tors": self.tors, "duration": 1000, "warmup": 0, "max_duration": 1000}
        run = self.study.sweep(self.study.scenario(quick, **keys), {}).iloc[0]
        row = {"design": design, "setting": str(setting), "verdict": run["verdict"]}
        if self.has_flows:
            names = "short_median_fct_slots", "short_p99_fct_slots", "mean_fct_slots"
            return row | run.reindex([*names, "flows", "flows_unfinished"]).to_dict()
        row["carried"] = run["throughput"] / PORTS
        if row["carried"] < 0.97 * self.load or run["verdict"] == "unstable":
            return row  # Its delay would grow with the length of the run.
        return row | (run[["mean_delay_slots", "p99_delay_slots"]] * scale).to_dict()


def best_of_each_design(runs, measure, dark, control):
    here = (runs["dark"].fillna(dark) == dark) & (runs["control"].fillna(control) == control)
    return runs[here].groupby("design")[measure].min().dropna()


def draw(study, table):
    axes = study.axes(len(LOADS), len(PANELS), (3, 2.7), sharex=True, sharey=True)
    for row, load in zip(axes, LOADS, strict=True):
        for ax, (title, (traffic, measure)) in zip(row, PANELS.items(), strict=True):
            runs = table[(table["load"] == load) & (table["traffic"] == traffic)]
            if len(runs):
                draw_map(ax, runs, measure)
            ax.set_title(f"{title}\nat load {load}", size=10, weight="bold")
        row[0].set_ylabel("control delay Δm + Δc")
    ax.figure.supxlabel("reconfiguration delay Δr", size=10)
    ax.set_xticks(range(len(DARK)), DARK)
    ax.set_yticks(range(len(CONTROL)), CONTROL)
    colours = COLOURS | {"a tie between the sides": TIE_COLOUR}
    ax.figure.legend(
        handles=[Patch(color=colour, label=label) for label, colour in colours.items()],
        title="The best all-optical design, and how many times better it is than the best of the "
        "other side, adaptive or blind.\nA star means that the hybrid, with one port on a packet "
        "switch, is better still.",
        loc="outside upper center",
        ncols=len(colours),
        frameon=False,
    )
    return ax


def draw_map(ax, runs, measure):
    image = [[to_rgb("white")] * len(DARK) for _ in CONTROL]
    for (x, dark), (y, control) in product(*map(enumerate, (DARK.values(), CONTROL.values()))):
        times = best_of_each_design(runs, measure, dark, control)
        optical = times.drop("hybrid", errors="ignore")
        if optical.empty:
            continue
        sides = optical.get("adaptive", math.inf), optical.drop("adaptive", errors="ignore").min()
        lead, winner = max(sides) / min(sides), optical.idxmin()
        image[y][x] = to_rgb(TIE_COLOUR if lead < TIE else COLOURS[winner])
        text = f"{lead:.{lead < 9.95:d}f}" if lead < math.inf and len(optical) > 1 else "alone"
        text += "*" * bool(times.get("hybrid", math.inf) * TIE < optical.min())
        ax.text(x, y, text if lead < TIE else f"{winner}\n{text}", ha="center", va="center", size=8)
    ax.pcolormesh(range(len(DARK)), range(len(CONTROL)), image, edgecolors="white")


if __name__ == "__main__":
    Study.run(__file__, main)
