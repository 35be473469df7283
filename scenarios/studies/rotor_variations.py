"""How far one cell of rotor_map.py carries over to other networks and other traffic."""

import numpy as np
import pandas as pd
from rotor_map import TRAFFIC, Contest

from optinet.cli.study import Study
from optinet.traffic.patterns import hotspot

DARK = CONTROL = 100  # In slots of 0.1 µs.


def moving(period, tors=16):
    """Each ToR's partner changes after each `period`, in a random order."""
    rates, rng = hotspot(tors, self_traffic=False, hot_share=0.5), np.random.default_rng(1)
    orders = [rng.permutation(tors) for _ in range(64)]
    matrices = np.array([rates[order][:, order] for order in orders])
    return TRAFFIC["uniform"] | {"matrix": matrices, "matrix_period": period}


VARIATIONS = {
    "uniform, load 0.3": TRAFFIC["uniform"] | {"load": 0.3},
    "skewed, load 0.3": TRAFFIC["skewed"] | {"load": 0.3},
    "the same, partners change every 100 µs": moving("100 us") | {"load": 0.3},
    "uniform, load 0.3, 64 ToRs": TRAFFIC["uniform"] | {"load": 0.3, "tors": 64},
    "skewed, load 0.8": TRAFFIC["skewed"] | {"load": 0.8},
}


def main(study):
    rows = []
    for name in list(VARIATIONS)[: 1 if study.quick else None]:
        contest = Contest(study, **VARIATIONS[name])
        runs = contest.expander() if study.quick else contest.runs([DARK], [CONTROL])
        rows += [{"variation": name} | row for row in runs]
    table = pd.DataFrame(rows)
    designs = table.groupby(["variation", "design"], sort=False)
    print("The most load carried:", designs["carried"].max().unstack().round(2), sep="\n")
    if not study.quick:
        print("Mean delay in µs:", designs["mean_delay_slots"].min().unstack() / 10, sep="\n")
    study.save(table)


if __name__ == "__main__":
    Study.run(__file__, main)
