"""The plan reports what ran, and every algorithm that it may choose solves the same differential problems."""

import copy
import warnings
from functools import cache
from itertools import count, islice

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import differential
import sparsewolfe as sw
from sparsewolfe._options import Options

# The algorithms that the plan chooses by their cost, each with the fewest problems on which it must run if forced.
OPTIONAL = {
    "gram_matrix": 4,
    "look_ahead": 30,
    "extrapolation": 15,
    "threshold_continuation": 4,
    "continuation": 4,
    "truncated_newton": 4,
    "quasi_newton": 8,
    "working_set": 60,
    "coordinate_descent": 10,
    "group_descent": 10,
    "group_newton": 8,
    "group_conjugate": 8,
    "variational_newton": 2,
    "chord": 10,
    "simplex_pivots": 2,
    "gradient_projection": 20,
    "proximal_gradient": 60,
    "dual_newton": 2,
    "active_set": 30,
}
PLAIN = [(loss, "penalty") for loss in ("squares", "logistic", "huber", "poisson")]


@cache
def problems():
    """A third of the pairs on vectors, and more of the plain penalties, to which most of the algorithms apply. The
    campaign forces a route on every pair."""
    pairs = [pair for pair in differential.PAIRS if pair not in differential.MATRICES + differential.COUNTS]
    drawn = [*islice(enumerate(pairs), 0, None, 3), *enumerate(12 * PLAIN, 230)]
    drawn += enumerate(8 * [("quantile", "penalty")], 300)
    cases = [differential.make(seed, pair) for seed, pair in drawn]
    # Coordinate descent once ran off along the null space of this one.
    cases.append(differential.make(234, ("squares", "penalty")))
    # Several targets on few rows.
    cases += [differential.make(seed, ("targets", "group penalty")) for seed in (74, 117)]
    cases.append(differential.make(118, ("targets", "group ball")))
    pure_ridges = (differential.make(seed, PLAIN[seed % len(PLAIN)]) for seed in count(1000))
    cases += islice((case for case in pure_ridges if case.objective.ridge and not case.regularizer.strength), 6)
    with warnings.catch_warnings(action="ignore"):
        return [(case, differential.ask_peer(case)) for case in cases]


def path_to(regularizer):
    """A short path that ends at the regularizer, since some algorithms apply only to paths."""
    path = [copy.copy(regularizer) for _ in range(3)]
    if hasattr(regularizer, "strength"):
        for each, factor in zip(path, [1.44, 1.2, 1], strict=True):
            object.__setattr__(each, "strength", factor * regularizer.strength)
    return path


@pytest.mark.xdist_group("routes")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("route", OPTIONAL)
def test_a_forced_algorithm_solves_the_differential_problems(route, monkeypatch):
    monkeypatch.setattr(Options, "forced_route", route)
    taken = 0
    for number, (case, reference) in enumerate(problems()):
        path = sw.path(case.objective, path_to(case.regularizer))
        reference = reference or differential.stand_in(case, path[-1])
        assert [each.status for each in path] == ["converged"] * 3, number
        differential.check_certificate(case, path[-1], reference)
        differential.check_point(case, path[-1], reference)
        taken += any(route in each.route for each in path)
    assert taken >= OPTIONAL[route]


def test_an_unknown_algorithm_cannot_be_forced(monkeypatch):
    monkeypatch.setattr(Options, "forced_route", "simplex")
    with pytest.raises(ValueError, match='no optional algorithm named "simplex"'):
        sw.solve(sw.LeastSquares(np.eye(2), [3, 1]), sw.L1Penalty(1))


def test_the_route_names_what_the_problem_called_for(rng):
    A = rng.standard_normal((40, 400))
    y = A[:, :3].sum(axis=1) + 0.1 * rng.standard_normal(40)
    squares, penalty = sw.LeastSquares(A, y), sw.L1Penalty(0.5)
    assert sw.solve(squares, penalty).route[:2] == ("continuation", "working_set")
    assert sw.solve(squares, sw.L1Penalty(1e6)).route == ()
    assert sw.solve(squares, sw.L1Ball(1), method=sw.AwayFW(), tol=1e-2).route == ("away_fw",)
    tall = sw.path(sw.LeastSquares(A.T, A[0] + A[1]), map(sw.L1Penalty, np.geomspace(100, 1, 10)))
    solutions = {
        "gram_matrix": tall[-1],
        "truncated_newton": sw.solve(sw.LeastSquares(aslinearoperator(A), y, ridge=100), sw.L1Penalty(0)),
        "multipliers": sw.solve(sw.Quantile(A, y, 0.5), penalty),
        "scaled_lasso": sw.solve(sw.SquareRoot(A, y), sw.L1Penalty(2)),
        "pareto_curve": sw.basis_pursuit(A, y, noise=1),
        "multiplier_search": sw.solve(squares, sw.GroupBall(1, groups=np.arange(400) // 4)),
        "lp_newton": sw.solve(squares, sw.L1Ball(1, lp_ball=(2, 0.3))),
        "factored": sw.solve(sw.Completion([0, 0, 1], [0, 1, 1], [3, 1, 2], (2, 2)), sw.NuclearPenalty(1)),
    }
    for name, solution in solutions.items():
        assert name in solution.route
