"""Compiled code checks no bounds, so every public way into it must check its input first."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import optinet
from optinet import InputError, Scenario, fabrics
from optinet.topology.capacity.region import load_of
from optinet.topology.crossbar import Crossbar
from optinet.topology.graph import GraphFabric
from optinet.topology.schedule import weight

N = 6
FABRICS = {
    "crossbar": lambda: Crossbar(N),
    "awgr": lambda: GraphFabric(fabrics.awgr(N, 3)),
    "exact": lambda: GraphFabric(fabrics.ring(N)),
    "greedy": lambda: GraphFabric(fabrics.ring(N), solver="greedy"),
    "fast": lambda: GraphFabric(
        fabrics.ring(N, 2, False), solver="fast", wavelength_continuity=True, self_traffic=True
    ),
}
SEEDS = st.integers(0, 10**6)


@pytest.fixture(scope="module", params=FABRICS)
def fabric(request):
    return FABRICS[request.param]()


def unusual_weights(rng, n):
    whole = rng.integers(-50, 50, size=(n, n))
    yield whole
    yield whole.astype(np.int8)
    yield whole.tolist()
    yield whole > 0
    yield whole * 2**57
    yield whole * 1e-280
    yield whole * 1e305
    yield -abs(whole) - 1
    yield np.where(whole < -20, -np.inf, whole / 7)


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 40))
def test_a_crossbar_weighs_what_scipy_finds_without_the_negative_circuits(seed, tors):
    crossbar = Crossbar(tors, self_traffic=True)
    for given_weights in unusual_weights(np.random.default_rng(seed), tors):
        weights = np.asarray(given_weights, dtype=float) / 2**10  # So that sums stay finite.
        kept = np.maximum(weights, 0)
        best = kept[linear_sum_assignment(kept, maximize=True)].sum()
        assert crossbar.bound(given_weights) / 2**10 >= best * (1 - 1e-9)
        assert weight(weights, crossbar.heaviest(given_weights)) == pytest.approx(best, 1e-9, 0)


@settings(max_examples=10)
@given(seed=SEEDS)
def test_any_real_weights_give_a_feasible_schedule_within_the_bound(fabric, seed):
    for weights in unusual_weights(np.random.default_rng(seed), N):
        bound, schedule = fabric.bound(weights), fabric.heaviest(weights)
        fabric.check(schedule)
        served = np.asarray(weights, dtype=float)[schedule >= 0, schedule[schedule >= 0]]
        assert np.all(served >= 0)
        assert served.sum() <= bound * (1 + 1e-9)
        assert (served.sum() > 0) == np.any(fabric.allowed & (np.asarray(weights) > 0))


@settings(max_examples=30)
@given(schedule=st.lists(st.integers(-3, N + 1), min_size=N - 1, max_size=N + 1).map(np.array))
def test_any_whole_numbers_are_fitted_or_refused(fabric, schedule):
    if len(schedule) == N and np.all((schedule >= -1) & (schedule < N)):
        fitted = fabric.fit(schedule)
        assert np.all((fitted == schedule) | (fitted == -1))
        fabric.check(fitted)
        return
    for call in fabric.fit, fabric.check, fabric.route, lambda s: weight(np.ones((N, N)), s):
        with pytest.raises(InputError):
            call(schedule)


def with_entry(value):
    return np.where(np.eye(N, k=1), value, 1.0)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (with_entry(np.nan), "row 0 and column 1 is nan"),
        (with_entry(np.inf), "row 0 and column 1 is inf"),
        (np.ones((N + 1, N + 1), dtype=int), r"shape \(7, 7\)"),
        (np.ones((N, N - 1), dtype=int), r"shape \(6, 5\)"),
        (np.ones(N), r"shape \(6,\)"),
        ([[1, 2], [3]], "shape"),
        (None, "shape"),
        (np.full((N, N), "a"), "real numbers"),
        (np.full((N, N), 1j), "real numbers"),
    ],
)
def test_weights_and_rates_without_a_meaning_are_refused(fabric, weights, message):
    for call in fabric.heaviest, fabric.bound, fabric.load, lambda rates: load_of(fabric, rates):
        with pytest.raises(InputError, match=message):
            call(weights)
    with pytest.raises(InputError):
        weight(weights, np.roll(np.arange(N), -1))


@pytest.mark.parametrize("schedule", [np.ones(N) / 2, [2**70] * N, "abcdef", np.ones((N, 2), int)])
def test_what_is_not_a_schedule_is_refused(fabric, schedule):
    for call in fabric.fit, fabric.check, fabric.route, lambda s: weight(np.ones((N, N)), s):
        with pytest.raises(InputError):
            call(schedule)


@pytest.mark.parametrize("kind", ["crossbar", "ring"])
def test_a_policy_may_weigh_by_logarithms(kind):
    def logarithmic(report):
        with np.errstate(divide="ignore"):
            return report.topology.heaviest(np.log(report.queues))

    scenario = Scenario(fabric=kind, tors=N, policy=logarithmic, reconfiguration_delay=0, load=0.3)
    result = optinet.run(scenario.replace(duration=300))
    assert result.departed > 0.8 * result.arrived


def test_no_kernel_leaves_its_arrays():
    """Runs this file's properties again as plain Python, which checks every index."""
    line = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", __file__]
    done = subprocess.run(
        [*line, "-k", "test_any or scipy"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-3000:]
