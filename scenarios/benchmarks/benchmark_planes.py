"""What planes and relaying cost in CPU time and memory."""

import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np
from released import output_of

import optinet
from optinet.cli.study import Study

ROTOR = {"policy": "rotor", "frame": "60 us"}
CASES = {
    "amw, N = 100": {"tors": 100},
    "amw, N = 16": {"tors": 16},
    "rotor, N = 100": {"tors": 100, **ROTOR},
    "rotor with relaying, N = 100": {"tors": 100, "relay": True, **ROTOR},
}
PEAK_MEMORY = """
import re, time, optinet
optinet.run(optinet.Scenario(**{keys!r}))
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time(), int(peak) / 1000)
"""


def main(study):
    if study.quick:
        planes({"rotor": {"tors": 8, **ROTOR}}, slots=2000, rounds=1)
        return
    planes(CASES, slots=50_000, rounds=2)
    shuffle()
    if sys.platform == "linux":
        memory()


def planes(cases, slots, rounds):
    print(f"CPU time of {slots:,} slots at load 0.6; k planes may take 1.5·k × as long as one")
    for name, keys in cases.items():
        scenario = optinet.Scenario(arrivals="poisson", duration=slots, **keys)
        optinet.run(scenario.replace(planes=2, duration=2000))  # Compile the kernels.
        runs = [scenario.replace(planes=k) for k in (1, 2, 4, 8)]
        one, *more = np.min([[seconds(optinet.run, run) for run in runs] for _ in range(rounds)], 0)
        ratios = ", ".join(f"{cost / one:.1f} ×" for cost in more)
        print(f"  {name}: {one:.2f} s; with 2, 4 and 8 planes {ratios}", flush=True)


def shuffle():
    sys.path.append(str(Path(__file__).parents[1] / "studies"))
    opera = import_module("opera")
    print(f"Opera's shuffle, 108 ToRs and 6 planes: {seconds(opera.shuffle):.1f} s")


def memory():
    print("A rotor with relaying on 4 planes, at load 0.3 with a hot spot; the whole process")
    keys = {"planes": 4, "relay": True, "pattern": "hotspot", "load": 0.3, **ROTOR}
    for tors, slots in (16, 200_000), (16, 2_000_000), (128, 100_000), (256, 100_000):
        code = PEAK_MEMORY.format(keys=keys | {"tors": tors, "duration": slots})
        cpu, megabytes = map(float, output_of(code).split())
        print(f"  N = {tors}, {slots:,} slots: {cpu:.1f} s, {megabytes:.0f} MB")


def seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


if __name__ == "__main__":
    Study.run(__file__, main)
