from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from optinet.topology.schedule import weight
from optinet.topology.solvers.assignment import Assignment


def brute_force(weights, allowed):
    rows = np.arange(len(weights))

    def merit(columns):
        return (weights * allowed)[rows, columns].sum(), allowed[rows, columns].sum()

    best = np.array(max(permutations(rows), key=merit))
    return np.where(allowed[rows, best], best, -1)


@given(st.integers(0, 10**6), st.integers(2, 5), st.sampled_from([2, 4, 1000]), st.booleans())
def test_warm_solves_equal_brute_force_ties_included(seed, tors, spread, fractional):
    rng = np.random.default_rng(seed)
    allowed = rng.random((tors, tors)) < 0.8
    solver = Assignment(allowed)
    for _ in range(4):
        weights = rng.integers(spread, size=(tors, tors))
        weights = weights / 8 if fractional else weights
        assert solver.solve(weights).tolist() == brute_force(weights, allowed).tolist()


def test_weights_may_outgrow_the_narrow_words_and_shrink_again():
    rng, warm = np.random.default_rng(1), Assignment(np.ones((20, 20), dtype=bool))
    for spread in [*np.geomspace(10, 10**11, 200), 5]:
        weights = rng.integers(2, size=(20, 20)) * int(spread) + rng.integers(3, size=(20, 20))
        best = weights[linear_sum_assignment(weights, maximize=True)].sum()
        assert warm.bound(weights) >= best == weight(weights, warm.solve(weights))


@pytest.mark.parametrize("spread", [2, 30, 14_000, 10**9, 10**15])
@pytest.mark.parametrize("density", [0.02, 1])
def test_large_solves_weigh_what_scipy_finds_and_ignore_their_history(spread, density):
    rng = np.random.default_rng(1)
    allowed = ~np.eye(70, dtype=bool)
    warm = Assignment(allowed)
    for _ in range(10):
        weights = rng.integers(spread, size=(70, 70)) * allowed * (rng.random((70, 70)) < density)
        best = weights[linear_sum_assignment(weights, maximize=True)].sum()
        assert warm.bound(weights) >= best * (1 - 1e-12)
        schedule = warm.solve(weights)
        assert weight(weights, schedule) == pytest.approx(best, rel=1e-11)
        assert schedule.tolist() == Assignment(allowed).solve(weights).tolist()
        assert warm.bound(weights) == pytest.approx(best, rel=1e-9, abs=70)


@pytest.mark.parametrize("mean", [0.003, 0.2, 25])
def test_hundreds_of_tors_with_many_ties_get_the_first_of_the_heaviest(mean):
    rng, tors = np.random.default_rng(1), 400
    warm = Assignment(np.ones((tors, tors), dtype=bool))
    for _ in range(3):
        weights = rng.poisson(mean, (tors, tors))
        schedule = warm.solve(weights)
        assert sorted(schedule) == list(range(tors))
        for row in range(0, tors, 40):
            # With the earlier rows fixed, a bonus makes SciPy give this row its lowest column.
            columns = np.sort(schedule[row:])
            rest = weights[row:, columns] * tors
            rest[0] -= np.arange(len(columns))
            rows, chosen = linear_sum_assignment(rest, maximize=True)
            assert columns[chosen[0]] == schedule[row]
            assert (
                weights[rows + row, columns[chosen]].sum()
                == weights[rows + row, schedule[row:]].sum()
            )


@pytest.mark.parametrize(("spread", "word"), [(9, np.int32), (1400, np.int64)])
def test_long_queues_need_wide_words_only_if_they_differ_much(spread, word):
    rng, warm = np.random.default_rng(1), Assignment(np.ones((60, 60), dtype=bool))
    for _ in range(5):
        weights = 2 * 10**6 - np.outer(*rng.integers(spread, size=(2, 60)))
        best = weights[linear_sum_assignment(weights, maximize=True)].sum()
        assert weight(weights, warm.solve(weights)) == best
    assert warm.workspace.profits.dtype == word
