"""Patterns and arrival processes against their definitions."""

import numpy as np
import pytest
from helpers import arrivals_of, run
from scipy import stats

from optinet import Emulation, Scenario
from optinet.scenario.build.setup import Setup
from optinet.traffic.sampling import AliasTable, poisson_table

RATES = np.array([[0, 0.7, 0.1], [0.02, 0, 0.3], [0.25, 0, 0]])
SLOTS = 30_000


def counts_of(slots=SLOTS, **keys):
    """Shape (slots, N, N): the packets that arrive."""
    keys = {"matrix": RATES, "load": "unscaled"} | keys
    counts = np.zeros((slots, 3, 3))
    for slot, pairs in arrivals_of(Scenario(**keys), slots).items():
        for pair in pairs:
            counts[slot, *pair[:2]] += 1
    return counts


def rates_of(**keys):
    traffic = Setup(Scenario(**keys)).background
    return traffic.matrices[0] * traffic.load_in(0)


@pytest.mark.parametrize(
    ("keys", "first_row"),
    [
        ({"pattern": "uniform"}, [0, 1, 1, 1]),
        ({"pattern": "uniform", "self_traffic": True}, [1, 1, 1, 1]),
        ({"pattern": "log-diagonal"}, [0, 4, 2, 1]),
        ({"pattern": "diagonal"}, [0, 2, 1, 0]),
        ({"pattern": "diagonal", "self_traffic": True}, [2, 1, 0, 0]),
        ({"pattern": "hotspot", "hot_share": 0.8}, [0, 8, 1, 1]),
    ],
)
def test_patterns(keys, first_row):
    expected = [np.roll(first_row, src) * 0.5 / sum(first_row) for src in range(4)]
    assert rates_of(tors=4, load=0.5, **keys) == pytest.approx(np.array(expected))


def test_permutations_load_every_port_alike():
    rates = rates_of(tors=9, load=0.5, pattern="permutations", count=3)
    assert [*rates.sum(axis=0), *rates.sum(axis=1)] == pytest.approx([0.5] * 18)
    assert not rates.diagonal().any()
    assert (rates > 0).sum(axis=1).max() <= 3


def test_a_matrix_is_scaled_by_its_busiest_row_or_column():
    assert rates_of(matrix=RATES.T * 1e6, load=0.4) == pytest.approx(RATES.T / 2)


@pytest.mark.parametrize(
    ("arrivals", "variance"),
    [
        ("bernoulli", RATES * (1 - RATES)),
        ("port-bernoulli", RATES * (1 - RATES)),
        ("poisson", RATES),
    ],
)
def test_memoryless_processes(arrivals, variance):
    counts = counts_of(arrivals=arrivals)
    assert np.all(np.abs(counts.mean(axis=0) - RATES) <= 4 * np.sqrt(variance / SLOTS))
    assert counts.var(axis=0) == pytest.approx(variance, rel=0.05, abs=0.004)
    assert abs(np.corrcoef(counts[1:, 1, 2], counts[:-1, 1, 2])[0, 1]) < 0.025
    together = np.mean(counts[:, 0, 1] * counts[:, 0, 2])
    assert together == pytest.approx(0 if arrivals == "port-bernoulli" else 0.07, abs=0.008)


def test_on_off_bursts_have_the_given_mean_length():
    counts = counts_of(100_000, arrivals="on-off", burst=8)
    assert counts.mean(axis=0) == pytest.approx(RATES, abs=0.02)
    is_on = counts[:, 1, 0] > 0  # At this low rate, bursts seldom touch.
    assert is_on.sum() / np.sum(is_on[1:] > is_on[:-1]) == pytest.approx(8, rel=0.2)


def test_flows_bring_the_stated_load():
    sizes = stats.expon(scale=20_000)
    result = run(tors=4, load=0.4, arrivals="flows", flow_sizes=sizes, duration=200_000)
    assert result.arrived / 4 / result.slots == pytest.approx(0.4, rel=0.03)
    assert stats.kstest(result.flows["bytes"], sizes.cdf).pvalue > 0.001


@pytest.mark.parametrize(("name", "mean"), [("web-search", 1.71e6), ("data-mining", 12.7e6)])
def test_named_flow_sizes(name, mean):
    result = run(tors=2, load=0.1, arrivals="flows", flow_sizes=name, duration=int(mean * 300))
    assert result.flows["bytes"].mean() == pytest.approx(mean, rel=0.12)


@pytest.mark.parametrize("arrivals", ["bernoulli", "port-bernoulli", "poisson", "on-off", "flows"])
def test_the_seed_alone_fixes_the_arrivals(arrivals):
    def offered(**keys):
        result = run(tors=4, arrivals=arrivals, **{"duration": 4096} | keys)
        return result.series["offered"] @ result.series["slots"]

    assert offered() == offered(policy="atass", monitor_delay=30, warmup=7) != offered(seed=2)


def test_load_steps_and_series_of_matrices_change_on_their_slots():
    one, other = np.roll(np.eye(3), 1, axis=1), np.roll(np.eye(3), 2, axis=1)
    counts = counts_of(50, matrix=[one, other], matrix_period=10, load=1, load_steps=[(35, 0)])
    assert np.array_equal(
        counts, ([one] * 10 + [other] * 10 + [one] * 10 + [other] * 5) + [0 * one] * 15
    )


PROCESSES = ["bernoulli", "port-bernoulli", "poisson", "on-off", "flows"]
SMALL_FLOWS = {"distribution": "uniform", "loc": 1000, "scale": 5000}


def with_arrivals(arrivals, **keys):
    sizes = {"flow_sizes": SMALL_FLOWS} if arrivals == "flows" else {}
    return {"arrivals": arrivals, **sizes, **keys}


@pytest.mark.parametrize("arrivals", PROCESSES)
@pytest.mark.parametrize("series", [{}, {"matrix": [RATES, RATES.T], "matrix_period": 70}])
def test_a_load_step_changes_no_earlier_arrival(arrivals, series):
    keys = with_arrivals(arrivals, **series)
    plain = counts_of(400, **keys)
    assert np.array_equal(counts_of(400, **keys, load_steps=[(400, 0.2)]), plain)
    assert np.array_equal(counts_of(400, **keys, load_steps=[(999, 0.2)]), plain)
    one = counts_of(400, **keys, load_steps=[(100, 0.5)])
    two = counts_of(400, **keys, load_steps=[(100, 0.5), (300, 0)])
    assert np.array_equal(one[:100], plain[:100])
    assert np.array_equal(two[:300], one[:300])
    assert not two[300:].any()
    assert one[300:].any()


@pytest.mark.parametrize("arrivals", PROCESSES)
def test_the_next_matrix_changes_no_earlier_arrival_and_brings_its_own_rates(arrivals):
    keys = with_arrivals(arrivals, matrix=[RATES, RATES.T])
    counts = counts_of(20_000, **keys, matrix_period=200)
    assert np.array_equal(counts[:200], counts_of(200, **keys, matrix_period=900))
    means = counts.reshape(-1, 2, 200, 3, 3).mean(axis=(0, 2))
    assert means == pytest.approx(np.array([RATES, RATES.T]), abs=0.07)


@pytest.mark.parametrize("arrivals", PROCESSES)
def test_a_step_changes_no_arrival_between_an_assigned_load_and_itself(arrivals):
    def queues(**steps):
        emulation = Emulation(Scenario(**with_arrivals(arrivals, tors=3, **steps)))
        emulation.run(until=50)
        emulation.load = 0.9
        emulation.run(until=300)
        return emulation.queues.tolist()

    assert queues(load_steps=[(300, 0.1)]) == queues()


@pytest.mark.parametrize("mean", [0.01, 60, 5000])
def test_poisson_counts(mean):
    counts = poisson_table(mean).draw(np.random.default_rng(1), 10**6)
    for share in 0.001, 0.5, 0.999:
        edge = stats.poisson.ppf(share, mean)
        assert np.mean(counts <= edge) == pytest.approx(stats.poisson.cdf(edge, mean), abs=0.002)


@pytest.mark.parametrize("weights", [np.ones(50), np.random.default_rng(1).pareto(1, 50)])
def test_the_alias_table_draws_by_weight(weights):
    weights = weights * (np.arange(50) % 7 > 0)
    drawn = np.bincount(AliasTable(weights).draw(np.random.default_rng(2), 10**6), minlength=50)
    assert not drawn[weights == 0].any()
    expected = weights[weights > 0] / weights.sum() * 10**6
    assert stats.chisquare(drawn[weights > 0], expected).pvalue > 0.001
