"""optinet against values from outside it: theory, a separate implementation, other simulators."""

from typing import NamedTuple

import pandas as pd

import optinet
from optinet.cli.study import Study


class Reference(NamedTuple):
    keys: dict
    values: dict
    tolerance: float = 0.03
    is_slow: bool = False


def queue(mean_queue, duty_cycle, tolerance=0.03, is_slow=False, **keys):
    """From a separate implementation of the same model: uniform Bernoulli traffic, Δr = 167."""
    return Reference(keys, {"mean_queue": mean_queue, "duty_cycle": duty_cycle}, tolerance, is_slow)


def delay(mean_delay_slots, load, **policy):
    """From Stanford's SIM and the QPS simulator, plus 1: they count same-slot service as 0."""
    switch = {"tors": 16, "self_traffic": True, "arrivals": "port-bernoulli"}
    slots = 15_000 if load == 0.5 else 400_000
    keys = {**policy, "load": load, **switch, "reconfiguration_delay": 0, "duration": slots}
    return Reference(keys, {"mean_delay_slots": mean_delay_slots}, is_slow=load > 0.5)


def on_planes(mean_queue, planes, pattern, load, is_slow=False):
    """From a separate implementation of the same model: AMW, Δr = 167."""
    keys = {"planes": planes, "pattern": pattern, "load": load, "tors": 16}
    keys |= {"arrivals": "poisson", "monitor_period": 8}
    return Reference(keys, {"mean_queue": mean_queue}, 0.06, is_slow)


def shale(delays, load, propagation_delay=0):
    """From the simulator of Shale's authors, in 1, 2 and 3 dimensions."""
    keys = {"policy": "shale", "load": load, "propagation_delay": propagation_delay, "tors": 64}
    keys |= {"routing": "valiant", "frame": 1, "reconfiguration_delay": 0, "arrivals": "poisson"}
    keys |= {"duration": 20_000, "warmup": 1000}
    return [
        Reference({"dimensions": dimensions} | keys, {"mean_delay_slots": slots}, 0.02, True)
        for dimensions, slots in enumerate(delays, 1)
    ]


def rotor(share, tors, pattern, planes=1, is_slow=False, **keys):
    """From theory: an overloaded rotor delivers this `share` of what its lit circuits can send."""
    frame, dark = 60, 6
    cycle = (tors - 1 + keys.get("self_traffic", False)) * frame // planes
    keys = {"policy": "rotor", "tors": tors, "planes": planes, "pattern": pattern, **keys}
    keys |= {"count": 1} if pattern == "permutations" else {}
    keys |= {"frame": frame, "reconfiguration_delay": dark, "arrivals": "poisson", "load": 1.5}
    keys |= {"warmup": 3 * cycle, "duration": 6 * cycle}
    return Reference(keys, {"throughput": share * planes * (1 - dark / frame)}, is_slow=is_slow)


def rotors(n, planes, is_slow=False):
    relaying = [{"relay": True, "relay_room": room} for room in (1, 2)]
    cases = [
        (1 / (n - 1), "permutations", {}),
        *((n / (2 * (n - 1)), "permutations", keys) for keys in relaying),
        (1 / 2, "permutations", {"relay": True, "self_traffic": True}),  # One frame in N is idle.
        *((1, "uniform", keys) for keys in [{}, *relaying]),
    ]
    return [rotor(share, n, pattern, planes, is_slow, **keys) for share, pattern, keys in cases]


REFERENCES = [
    queue(49.9, 0.30, load=0.3),
    queue(181, 0.60, load=0.6),
    queue(492, 0.80, load=0.8, is_slow=True),
    queue(45.5, 0.307, tors=8, load=0.3),
    queue(158.6, 0.605, tors=8, load=0.6),
    queue(421.5, 0.802, tors=8, load=0.8),
    queue(45.1, 0.30, load=0.3, monitor_period=9),
    queue(66.4, 0.63, load=0.3, monitor_period=9, monitor_delay=167),
    queue(195, 0.87, load=0.3, monitor_period=9, monitor_delay=833, is_slow=True),
    queue(38.4, 0.358, load=0.3, policy="ffmw", frame=260),
    queue(61.6, 0.600, load=0.3, policy="ffmw", frame=417),
    queue(61.6, 0.600, load=0.3, policy="tms", frame=417, is_slow=True),
    queue(263, 0.906, load=0.3, policy="vfmw", is_slow=True),
    queue(212, 0.68, tors=8, load=0.6, policy="atass", duration=200_000, tolerance=0.08),
    queue(239, 0.72, tors=8, load=0.6, policy="ams", duration=200_000, tolerance=0.08),
    *(delay(*row, policy="maxweight") for row in [(1.59, 0.5), (3.15, 0.8), (5.63, 0.9)]),
    *(
        delay(*row, policy="islip", iterations=5)
        for row in [(1.72, 0.5), (4.75, 0.8), (10.75, 0.9)]
    ),
    *(
        delay(*row, policy="islip", iterations=1)
        for row in [(2.30, 0.5), (45.6, 0.8), (116.6, 0.9)]
    ),
    on_planes(44, 1, "uniform", 0.3),
    on_planes(165, 1, "uniform", 0.6),
    on_planes(93.8, 1, "log-diagonal", 0.6, is_slow=True),
    on_planes(40.7, 4, "uniform", 0.3),
    on_planes(142, 4, "uniform", 0.6),
    on_planes(51, 4, "log-diagonal", 0.6, is_slow=True),
    *shale([32.85, 20.48, 14.99], 1 / 128),
    *shale([52.79, 63.25, 66.03], 1 / 128, propagation_delay=10),
    *shale([36.12, 26.84, 25.19], 0.1),
    *rotors(8, planes=1),
    *rotors(16, planes=4),
    *rotors(108, planes=6, is_slow=True),
]


def main(study):
    rows = []
    for reference in REFERENCES[3:5] if study.quick else REFERENCES:
        result = optinet.run(optinet.Scenario(**reference.keys))
        case = ", ".join(f"{key}={value}" for key, value in list(reference.keys.items())[:6])
        for field, expected in reference.values.items():
            error = getattr(result, field) / expected - 1
            agrees = abs(error) <= reference.tolerance
            rows.append((case, field, expected, getattr(result, field), f"{error:+.1%}", agrees))
    table = pd.DataFrame(rows, columns=["case", "field", "reference", "optinet", "error", "agrees"])
    print(table.to_string(index=False))
    study.save(table)
    if not study.quick:
        print_coverage(optinet.Scenario(tors=8, load=0.6))
    if not table["agrees"].all():
        raise SystemExit("Some values disagree.")


def print_coverage(scenario, seeds=100):
    long_run = optinet.run(scenario.replace(duration=30_000_000, seed=0)).mean_queue
    for duration in "auto", 100_000:
        runs = optinet.sweep(scenario.replace(duration=duration), {}, seeds=seeds)
        covered = (abs(runs["mean_queue"] - long_run) <= runs["mean_queue_ci95"]).sum()
        print(f"duration = {duration}: {covered} of {seeds} intervals cover {long_run:.2f}")


if __name__ == "__main__":
    Study.run(__file__, main)
