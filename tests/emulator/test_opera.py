"""Opera, against the results of its authors' simulator."""

import numpy as np
import opera
import opera_hosts
import pandas as pd
import pytest


def flows_between_racks(sizes, gap_ns):
    rng = np.random.default_rng(1)
    src = rng.integers(648, size=len(sizes))
    dst = (src + rng.integers(6, 642, size=len(sizes))) % 648
    times = 600_000 + gap_ns * np.arange(len(sizes))  # By then every plane is lit.
    return pd.DataFrame({"src": src, "dst": dst, "bytes": sizes, "time_ns": times})


def test_short_flows_take_as_long_and_as_many_hops_as_in_opera_sim():
    sizes = [100_001, 400_000, 1_850_000, 10_000_000]
    flows = flows_between_racks([180] * 400 + sizes * 3, gap_ns=5000)
    times = opera.completion_us(flows, "Opera", racks=108, seconds=0.012)
    medians = times.groupby(flows["bytes"]).median()
    assert [*medians[sizes]] == pytest.approx([*opera.PUBLISHED["Opera"][sizes]], rel=0.1)
    assert times[:400].mean() / 2.4 == pytest.approx(3.08, rel=0.05)  # A hop takes two slots.


def test_a_hosts_limit_costs_a_cycle_once_a_flow_has_more_than_78_packets():
    flows = flows_between_racks([100_001, 400_000] * 5, gap_ns=30_000_000)
    free, limited = (
        opera_hosts.completion_us(flows, 108, 0.3, limit, overbooks=False) for limit in (80, 13)
    )
    cycles = (limited - free).groupby(flows["bytes"]).median() / (108 * opera_hosts.SLICE_US)
    assert [*cycles] == pytest.approx([0, 1], abs=0.05)
