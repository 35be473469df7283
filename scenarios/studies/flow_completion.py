"""What each design, Δr and Δm cost short and long flows, against the ideal switch (N = 32)."""

import pandas as pd

import optinet
from optinet.cli.study import Study

SRPT = {"policy": "srpt", "discipline": "srpt"}
DESIGNS = {
    "amw": {"policy": "amw"},
    "eclipse": {"policy": "eclipse"},
    "ffmw": {"policy": "ffmw"},
    "ffmw, discipline srpt": {"policy": "ffmw", "discipline": "srpt"},
    "srpt, frame": SRPT | {"frame": 600},
    "urgency": {"policy": "urgency", "discipline": "srpt"},
    "srpt, partial": SRPT | {"reconfiguration": "partial"},
    "ffmw, cut-off": {"policy": "ffmw", "packet_switch": 0.1, "cutoff": "100 kB"},
}
CASES = {
    "base": {},
    "Δr 5 µs": {"reconfiguration_delay": "5 us"},
    "Δm 100 µs": {"monitor_delay": "100 us"},
    "Δm 100 µs, predicted": {"monitor_delay": "100 us", "predict": True},
    "data mining": {"flow_sizes": "data-mining", "duration": "1 s", "warmup": "500 ms"},
    "load 0.8": {"load": 0.8, "duration": "6 s", "warmup": "2 s"},
}
IN_EVERY_CASE = ["ffmw", "srpt, frame", "urgency"]
EXCEPTIONS = {
    # A frame keeps its ratio to Δr.
    ("Δr 5 µs", "ffmw"): {"frame": "50 us"},
    ("Δr 5 µs", "srpt, frame"): {"frame": 150},
    # This load is too much for the frame, so its flows would never finish.
    ("load 0.8", "srpt, frame"): {"duration": "1 s", "warmup": "500 ms", "drain": False},
}
SEEDS = {("base", "urgency"): 12, "data mining": 1, "load 0.8": 1}
FIELDS = ["short_median_fct_slots", "short_p99_fct_slots", "long_mean_fct_slots", "mean_fct_slots"]
PICTURED = {
    "amw": "amw, the paper's policy",
    "ffmw": "ffmw, a fixed frame",
    "urgency": "urgency",
    "srpt, partial": "srpt, partial reconfiguration",
}


def main(study):
    base = study.scenario(
        tors=32,
        arrivals="flows",
        load=0.5,
        duration="300 ms",
        warmup="100 ms",
        drain=True,
        max_duration="12 s",
        seed=101,
        quick={"tors": 4, "duration": "2 ms", "warmup": 0},
    )
    tables = []
    for case in list(CASES)[: 1 if study.quick else None]:
        for design, scenario in scenarios(base, case).items():
            seeds = SEEDS.get((case, design), SEEDS.get(case, 3))
            runs = study.sweep(scenario, {}, seeds=1 if study.quick else seeds)
            tables.append(optinet.summarise(runs).assign(case=case, design=design))
    table = pd.concat(tables)
    times = table.filter([f"{field}{part}" for field in FIELDS for part in ("", "_ci95")])
    times = times.mul(table["slot_us"], axis=0).rename(columns=lambda f: f.replace("slots", "us"))
    table = pd.concat(
        [table[["case", "design", "seeds", "verdict", "fct_is_lower_bound"]], times], axis=1
    )
    print(table.round(1).to_string(index=False))
    for design in ["amw", *IN_EVERY_CASE, "srpt, partial"]:
        print(f"Two jobs under {design}: {two_jobs(DESIGNS[design], study.quick)}")
    study.save(table, draw(study, scenarios(base, "base")))


def scenarios(base, case):
    scenario = base.replace(CASES[case])
    names = DESIGNS if case == "base" else IN_EVERY_CASE
    designs = {name: scenario.replace(DESIGNS[name]) for name in names}
    if case in ("base", "data mining"):  # It has no delays, and is slow to simulate for seconds.
        designs["ideal"] = scenario.ideal()
    return {name: each.replace(EXCEPTIONS.get((case, name), {})) for name, each in designs.items()}


def two_jobs(keys, quick):
    """A small collective runs beside a large one, with which it shares no port."""
    work, half = optinet.Workload(), 2 if quick else 16
    work.collective("ring-allreduce", range(half), "1 MB" if quick else "1 GB")
    work.collective("halving-doubling-allreduce", range(half, 2 * half), "1 MB")
    result = optinet.run(optinet.Scenario(keys, workload=work))
    large, small = result.coflows["cct_slots"] * result.slot_us / 1000
    return f"the small one takes {small:.2f} ms, and the large one {large:.1f} ms"


def draw(study, designs):
    results = {label: optinet.run(designs[name]) for name, label in PICTURED.items()}
    ideal = optinet.run(designs["ideal"])
    ax = study.axes(size=(8, 4.8))
    optinet.plots.flows(results, "fct_slots", ideal=ideal, unit="us", ax=ax)
    legend = ax.get_legend()
    labels = [text.get_text().partition(" (all ")[0] for text in legend.texts]
    ax.legend(legend.legend_handles, labels, loc="lower right", fontsize="small")
    finding = "A policy that sees flows finishes the short ones in microseconds"
    setting = f"{designs['ideal'].tors} ToRs, web-search flows, load 0.5, Δr = 20 µs"
    ax.figure.suptitle(f"{finding}\n({setting})", fontsize="medium")
    return ax


if __name__ == "__main__":
    Study.run(__file__, main)
