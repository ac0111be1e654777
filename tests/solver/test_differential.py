"""Small problems of every objective and regularizer against CVXPY."""

import numpy as np
import pytest

import sparsewolfe as sw
from differential import PAIRS, ROUGH, SMOOTH, check, make

# The fraction of its first error that Algorithm 1 may still have after 1,500 steps. Bad scaling has no such bound.
MOST_LEFT = 0.15


def seeds(pair, count):
    """The step is fixed, so that a pair keeps its problems when others are added."""
    return [PAIRS.index(pair) + 41 * k for k in range(count)]


@pytest.mark.parametrize("pair", SMOOTH, ids="-".join)
def test_auto_converges_and_never_rises(pair):
    for seed in seeds(pair, 8):
        solution, _ = check(seed, pair)
        values = solution.history.objective
        assert solution.status == "converged", seed
        assert np.all(np.diff(values) <= 1e-10 * np.abs(values).max(initial=1)), seed


@pytest.mark.parametrize("pair", SMOOTH, ids="-".join)
def test_the_gap_is_true_far_from_the_optimum(pair):
    for seed in seeds(pair, 3):
        shape = make(seed, pair).variable.shape
        check(
            seed,
            pair,
            max_iter=seed % 3,
            start=np.random.default_rng(seed).standard_normal(shape),
            method=sw.SparseFW(),
        )


@pytest.mark.parametrize("pair", SMOOTH, ids="-".join)
def test_algorithm_one_descends_to_the_optimum(pair):
    """It is a first-order method, so it may be slow. But it never rises and never stalls."""
    for seed in seeds(pair, 4):
        solution, reference = check(seed, pair, method=sw.SparseFW(), max_iter=1500, tol=1e-4)
        values = solution.history.objective
        assert np.all(np.diff(values) <= 1e-9 * np.abs(values).max(initial=1)), seed
        if solution.status != "converged":
            assert solution.stopped_by == "iteration_limit", seed
            left = (solution.objective - reference.value) / (values[0] - reference.value)
            assert left <= MOST_LEFT or not make(seed, pair).well_scaled, seed


@pytest.mark.parametrize("pair", ROUGH, ids="-".join)
def test_losses_that_are_not_smooth_converge_and_have_a_true_gap_on_the_way(pair):
    for seed in seeds(pair, 8):
        assert check(seed, pair)[0].status == "converged", seed
        check(seed, pair, max_iter=seed % 3)


@pytest.mark.parametrize(
    ("seed", "pair"),
    [
        (3902, ("logistic", "simplex")),
        (49953, ("quadratic", "penalty")),
        (59754, ("quadratic", "simplex")),
        (77051, ("huber", "simplex")),
        (80659, ("huber", "simplex")),
        (85002, ("logistic", "lp")),
        (88617, ("quadratic", "ball")),
        (90202, ("squares", "simplex")),
        (99276, ("quadratic", "penalty")),
        (31149, ("cox", "limited penalty")),
        (15114, ("quadratic", "limited ball")),
        (257, ("huber entries", "nuclear penalty")),
        (17800, ("huber entries", "nuclear penalty")),
        (107141, ("multinomial", "sparse group")),
        (100305, ("poisson entries", "trace exact")),
        (3086, ("tweedie", "simplex")),
        (19124, ("poisson", "group ball")),
        (106410, ("multinomial", "limited ball")),
        (15366, ("tweedie", "penalty")),
        (33233, ("poisson", "limited penalty")),
        (127594, ("cox", "group penalty")),
        (6123, ("poisson", "sparse group")),
        (19539, ("gamma", "limited penalty")),
        (117950, ("quadratic", "limited ball")),
        (41410, ("quadratic", "limited ball")),
        (149634, ("quadratic", "limited ball")),
        (144686, ("cox", "limited ball")),
        (33631, ("quantile", "group penalty")),
        (134916, ("quantile", "limited penalty")),
        (38084, ("quantile", "limited penalty")),
        (7607, ("tweedie", "limited penalty")),
        (18138, ("targets", "group ball")),
        (39455, ("custom", "sparse group")),
        (41972, ("multinomial", "group ball")),
        (107285, ("tweedie", "sparse group")),
        (111366, ("custom", "group penalty")),
        (134674, ("huber", "group ball")),
        (50004, ("quantile", "penalty")),
        (118511, ("multinomial", "sparse group")),
        (132739, ("tweedie", "sparse group")),
        (141145, ("quantile", "group ball")),
        (145969, ("logistic", "lp")),
        (1888, ("huber", "limited ball")),
        (10972, ("quadratic", "limited ball")),
        (1566, ("multinomial", "group ball")),
        (14130, ("multinomial", "penalty")),
        (59598, ("cox", "group penalty")),
        (39456, ("custom", "group ball")),
        (77521, ("poisson entries", "trace exact")),
        (60568, ("huber entries", "trace exact")),
        (78869, ("quadratic", "penalty")),
        (79050, ("quadratic", "box")),
        (19116, ("custom", "group penalty")),
        (65166, ("quantile", "simplex")),
        (68454, ("poisson", "ball")),
        (78798, ("negative_binomial", "limited ball")),
        (3042, ("offsets", "nuclear ball")),
        (69491, ("poisson entries", "trace exact")),
    ],
)
def test_rare_problems(seed, pair):
    """Saturated classes, flat rays of a singular quadratic, an exact fit in a curved set, columns on the simplex
    whose scales differ by 1e8, a total at a degenerate vertex, limits far outside a ball, penalties that are
    tiny beside a loss that cannot fall, flat directions under a sparse-group penalty, vertices at which a loss
    explodes, a ball with no penalised group, an overlong step toward an asymptote, a value whose terms cancel, more
    dependent free entries than rows, a radius that only just allows a total, and offsets that return from a distant
    trial point."""
    assert check(seed, pair)[0].status == "converged"
