"""A center, and linear constraints."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import constrained
import sparsewolfe as sw


@pytest.mark.parametrize("pair", constrained.PAIRS, ids=" ".join)
def test_the_answer_is_that_of_cvxpy(pair):
    for seed in range(constrained.PAIRS.index(pair), 4 * len(constrained.PAIRS), len(constrained.PAIRS)):
        solution = constrained.check(seed)
        assert solution is None or solution.status == "converged", seed


@pytest.mark.parametrize("options", [{"max_iter": 0}, {"max_iter": 1}, {"time_limit": 0}], ids=str)
def test_a_solve_that_is_cut_short_keeps_a_true_bound(options):
    statuses = [getattr(constrained.check(seed, **options), "status", None) for seed in range(0, 112, 3)]
    assert set(statuses) - {"converged", None}


@pytest.fixture
def market(rng):
    names = list("ABCDEFGH")
    returns = pd.DataFrame(rng.standard_normal((40, 8)), columns=names)
    sectors = pd.DataFrame(np.repeat(np.eye(2), 4, axis=1), ["banks", "mines"], names)
    return returns.cov(), sectors


def test_a_holding_above_its_cap_is_sold_and_the_others_stay_exactly():
    held = np.array([0.5, 0.3, 0.1, 0.1])
    solution = sw.solve(sw.Quadratic(np.diag([1, 1, 1, 0.1])), sw.L1Penalty(10, center=held, upper=0.4, total=1))
    assert solution.x[:3].tolist() == [0.4, 0.3, 0.1] and solution.x[3] == pytest.approx(0.2)
    assert solution.objective == pytest.approx(0.132 + 10 * 0.2)
    assert solution.violation is None and solution.multipliers is None


def test_a_multiplier_is_the_rate_at_which_the_optimum_falls(market):
    Q, sectors = market

    def under(cap):
        return sw.solve(
            sw.Quadratic(Q), sw.Simplex(), constraints=LinearConstraint(3 * sectors, ub=[cap, 9]), tol=1e-11
        )

    solution = pickle.loads(pickle.dumps(under(0.6)))
    rate = (under(0.6 - 1e-4).objective - under(0.6 + 1e-4).objective) / 2e-4
    assert rate > 0 and solution.multipliers == pytest.approx([rate, 0], rel=1e-5)


def test_a_solution_starts_the_next_solve_with_its_multipliers(market):
    Q, sectors = market
    problem, rows = (sw.Quadratic(Q), sw.Simplex()), LinearConstraint(sectors, ub=[0.2, 1])
    first = sw.solve(*problem, constraints=rows, tol=1e-10)
    assert first.iterations > 1
    assert sw.solve(*problem, constraints=rows, start=first).iterations == 0


def test_frames_are_matched_by_name_and_name_the_conflict(market):
    Q, sectors = market
    held, backward = pd.Series(np.arange(8) / 28, Q.index), slice(None, None, -1)
    caps = pd.Series({"mines": 0.45, "banks": 1})

    def solve(order, caps):
        rows = (sectors.iloc[:, order], 0, caps)
        return sw.solve(sw.Quadratic(Q), sw.L1Penalty(0.05, center=held[order], lower=0, total=1), constraints=rows)

    assert solve(backward, caps).x.tolist() == solve(slice(None), caps).x.tolist()
    assert solve(backward, caps).x[4:].sum() == pytest.approx(0.45)
    with pytest.raises(ValueError, match=r"cannot be met.* '(banks|mines)' by 0\.1, '(banks|mines)' by 0\.1$"):
        solve(backward, 0.4)


def test_a_path_is_its_solves(market):
    Q, sectors = market
    rules = [sw.L1Penalty(cost, center=np.arange(8) / 28, total=1) for cost in (1, 0.1, 0.01)]
    rows = LinearConstraint(sectors, 0.45)
    for rule, solution in zip(rules, sw.path(sw.Quadratic(Q), rules, constraints=rows), strict=True):
        assert solution.x == pytest.approx(sw.solve(sw.Quadratic(Q), rule, constraints=rows).x, abs=1e-5)


SQUARES, ROW = sw.LeastSquares(np.eye(2), [1, 2]), LinearConstraint([1, 1], 0, 1)


@pytest.mark.parametrize(
    ("objective", "rule", "rows", "message"),
    [
        (SQUARES, sw.L1Penalty(1, center=[1]), None, "center has 1 entries"),
        (SQUARES, sw.L1Penalty(1, center=[1, np.nan]), None, r"center\[1\] is NaN"),
        (SQUARES, sw.L1Penalty(1, center=[1, 1], upper=0.2, total=1), None, "upper limits sum to 0.4"),
        (SQUARES, sw.L1Ball(1, center=[1, 1], upper=0.2), None, "1.6 from the center"),
        (SQUARES, sw.L1Ball(1, center=[1, 1], lp_ball=(2, 1)), None, "lp_ball"),
        (SQUARES, sw.Simplex(), LinearConstraint([1, 1, 1]), "3 columns"),
        (SQUARES, sw.Simplex(), LinearConstraint([1, np.inf]), "finite"),
        (SQUARES, sw.Simplex(), [ROW, LinearConstraint([1, 0], 2, 1)], r"row 0 of constraints\[1\] must be at least 2"),
        (SQUARES, sw.Simplex(), LinearConstraint([1, 0], np.nan), "at least NaN"),
        (SQUARES, sw.Simplex(), LinearConstraint([0, 0], 1), "misses row 0 by 1"),
        (SQUARES, sw.Simplex(), LinearConstraint([1, 1], keep_feasible=True), "keep_feasible"),
        (SQUARES, sw.Simplex(), {"type": "eq"}, "needs A, lb and ub"),
        (SQUARES, sw.NuclearPenalty(1), ROW, "regularizer on vectors"),
        (sw.Quantile(np.eye(2), [1, 2], 0.5), sw.L1Penalty(1), ROW, "not smooth"),
        (sw.LeastSquares(np.eye(2), np.eye(2)), sw.L1Penalty(1), ROW, "several targets"),
        (sw.Custom(lambda x: (x @ x, 2 * x), 2), sw.L1Penalty(1, center=[1, 1]), None, "Custom"),
    ],
)
def test_what_cannot_be_is_refused_with_the_reason(objective, rule, rows, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sw.solve(objective, rule, constraints=rows)


def test_three_constraints_in_a_tuple_are_not_one():
    rows = (([1, 0], 0, 0.3), ([0, 1], 0, 0.4), ROW)
    assert sw.solve(SQUARES, sw.L1Penalty(0), constraints=rows).x == pytest.approx([0.3, 0.4])


@pytest.mark.parametrize("total", [1e10, 1e13])
def test_a_row_that_is_met_to_its_rounding_is_met(total):
    for step in range(1, 20):
        returns = [0.01, 0.02, 0.02 + 0.003 * step]
        top = sw.solve(sw.Quadratic(np.eye(3)), sw.Simplex(total), constraints=(returns, returns[2] * total, np.inf))
        assert top.x[2] == pytest.approx(total)


@pytest.mark.parametrize("strength", [0, 0.1])
def test_an_optimum_at_zero_converges(strength):
    solution = sw.solve(sw.Quadratic(np.eye(3), np.ones(3)), sw.L1Penalty(strength), constraints=(np.eye(3), 0, np.inf))
    assert solution.status == "converged" and np.abs(solution.x).max() < 1e-12
