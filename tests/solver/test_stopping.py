"""When a solve stops, and what it reports: the status, ``relative_gap``, ``stopped_by`` and warnings."""

import json
import re
import warnings

import numpy as np
import pytest

import sparsewolfe as sw
from cli import run
from samples.regression import exact, planted_signal, problem


def quietly(*problem, **options):
    with warnings.catch_warnings(action="ignore"):
        return sw.solve(*problem, **options)


def test_each_point_of_a_path_has_its_own_status():
    with pytest.warns(sw.ConvergenceWarning, match="1 of 3 points"):
        solutions = sw.path(sw.LeastSquares(*problem(100, 2000)), map(sw.L1Penalty, [1e4, 0.1, 1e4]), max_iter=1)
    assert [solution.status for solution in solutions] == ["converged", "iteration_limit", "converged"]


@pytest.mark.parametrize(
    "options", [{"max_sparsity": 2}, {"method": sw.SparseFW(sparsity=2)}], ids=["auto", "SparseFW"]
)
def test_too_little_sparsity(options):
    A, y = problem()
    pairs = [(sw.LeastSquares(A, y), each) for each in (sw.L1Ball(4), sw.Simplex(6), sw.L1Penalty(3))]
    for objective, regularizer in [*pairs, (sw.LeastSquares(A, problem(seed=1)[0]), sw.NuclearBall(3))]:
        with pytest.warns(sw.ConvergenceWarning, match="allow more non-zeros"):
            capped = sw.solve(objective, regularizer, **options)
        assert capped.status == "sparsity_limit"
        assert 0 < capped.objective - exact(objective, regularizer).objective <= capped.gap
        assert "method" in options or len(capped.s if hasattr(capped, "s") else capped.indices) <= 2


@pytest.mark.parametrize("method", ["auto", sw.SparseFW()], ids=["auto", "named"])
@pytest.mark.parametrize("strength", [0.5, 30])
def test_the_relative_gap_is_over_the_smaller_of_the_objective_and_its_fall(wide_regression, strength, method):
    A, y = wide_regression
    solution = quietly(sw.LeastSquares(A, y), sw.L1Penalty(strength), method=method, max_iter=2)
    yardstick = min(solution.objective, y @ y / 2 - solution.objective)
    assert solution.relative_gap == pytest.approx(solution.gap / yardstick, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({}, "converged", "tolerance"),
        ({"tol": 0}, "stalled", "rounding"),
        ({"max_iter": 1}, "iteration_limit", "iteration_limit"),
        ({"time_limit": 0}, "time_limit", "time_limit"),
        ({"max_sparsity": 1}, "sparsity_limit", "sparsity_limit"),
        ({"callback": lambda _: True}, "interrupted", "interrupt"),
    ],
)
@pytest.mark.parametrize("kind", ["squares", "logistic", "quantile", "completion", "poisson completion"])
def test_each_cause_is_named(wide_regression, rng, kind, options, status, cause):
    A, y = wide_regression
    rows, cols = np.nonzero(rng.random((15, 12)) < 0.7)
    entries = (A[:15, :3] @ A[:3, :12])[rows, cols]
    problem = {
        "squares": lambda: (sw.LeastSquares(A, y), sw.L1Penalty(0.1)),
        "logistic": lambda: (sw.Logistic(A, y > 0), sw.L1Penalty(0.01)),
        "quantile": lambda: (sw.Quantile(A, y, 0.5), sw.L1Penalty(1)),
        "completion": lambda: (sw.Completion(rows, cols, entries, (15, 12)), sw.NuclearPenalty(0.5)),
        "poisson completion": lambda: (
            sw.Completion(rows, cols, np.round(np.abs(entries)), (15, 12), loss="poisson"),
            sw.NuclearPenalty(0.5),
        ),
    }[kind]()
    solution = quietly(*problem, **options)
    assert (solution.status, solution.stopped_by) == (status, cause)
    assert (solution.relative_gap <= options.get("tol", 1e-6)) == (cause == "tolerance")


def test_converged_at_a_limit_can_be_told_from_a_full_one(wide_regression):
    A, y = wide_regression
    problem = sw.LeastSquares(A, 1e3 * A[:, 0] + y), sw.L1Penalty(1)
    near = sw.solve(*problem).x * (1 + 1e-10)
    solution = sw.solve(*problem, start=near, max_iter=0)
    assert (solution.status, solution.stopped_by) == ("converged", "iteration_limit")
    assert 1e-6 < solution.relative_gap <= 1e-3


@pytest.mark.parametrize("factors", [None, np.arange(150) > 2], ids=["all penalised", "some not"])
def test_an_answer_with_no_penalised_entry_is_a_full_one(wide_regression, factors):
    solution = sw.solve(sw.LeastSquares(*wide_regression, intercept=True), sw.L1Penalty(1e4, factors=factors))
    assert solution.stopped_by == "tolerance" and solution.relative_gap <= 1e-6 and solution.iterations <= 1


def test_the_tolerance_that_a_warning_names_is_met(wide_regression):
    with pytest.warns(sw.ConvergenceWarning, match="rounding errors keep the gap from falling") as caught:
        sw.solve(sw.LeastSquares(*wide_regression), sw.L1Penalty(0.1), tol=1e-17)
    tol = float(re.search(r"a tolerance of (\S+) can be met", str(caught[0].message))[1])
    assert sw.solve(sw.LeastSquares(*wide_regression), sw.L1Penalty(0.1), tol=tol).status == "converged"


def test_a_stall_that_rounding_does_not_explain_is_not_blamed_on_it(wide_regression):
    A, y = wide_regression
    with_kinks = sw.Custom(lambda x: (np.abs(r := A[:, :10] @ x - y).sum(), A[:, :10].T @ np.sign(r)), 10)
    with pytest.warns(sw.ConvergenceWarning, match="use the default method") as caught:
        solution = sw.solve(with_kinks, sw.L1Ball(1), method=sw.SparseFW())
    assert solution.stopped_by == "no_progress" and "rounding" not in str(caught[0].message)


def test_the_command_line_reports_both(tmp_path, wide_regression):
    np.savetxt(tmp_path / "data.txt", np.column_stack(wide_regression[::-1]))
    fit = ["fit", tmp_path / "data.txt", "--target", 1, "--alpha", 0.01, "--json"]
    found = json.loads(run(*fit)[0])
    assert found["stopped_by"] == "tolerance" and found["relative_gap"] <= 1e-6
    out, errors = run(*fit, "--tol", 0, status=3)
    assert json.loads(out)["stopped_by"] == "rounding" and "can be met" in errors


@pytest.mark.parametrize("loss", ["huber", "poisson"])
def test_a_limit_within_the_search_for_offsets_leaves_a_true_value_and_gap(rng, loss):
    """The lines of a band connect only through a long chain, so the search would take very long."""
    rows = np.repeat(np.arange(20_000), 3)
    cols, values = rows + np.tile([0, 1, 2], 20_000), 1.0 + rng.poisson(3, 60_000)
    delta = {"delta": 100} if loss == "huber" else {}
    objective = sw.Completion(rows, cols, values, (20_000, 20_002), offsets="both", loss=loss, **delta)
    solution = quietly(objective, sw.NuclearPenalty(1), time_limit=0)
    z = solution.predict(rows, cols)
    losses = (z - values) ** 2 / 2 if loss == "huber" else np.exp(z) - values * (z + 1 - np.log(values))
    assert solution.stopped_by == "time_limit"
    assert solution.objective == pytest.approx(losses.sum()) and solution.gap == pytest.approx(solution.objective)


def test_the_gap_is_within_the_smaller_yardstick_but_named_methods_keep_the_larger(rng):
    A, x = planted_signal(rng, 60, 20, 5)
    y = A @ x
    objective, penalty, cold = sw.LeastSquares(A, y), sw.L1Penalty(0.01), y @ y / 2
    auto, named = (sw.solve(objective, penalty, method=method, tol=1e-3) for method in (None, sw.SparseFW()))
    assert auto.gap <= 1e-3 * auto.objective
    assert 1e-3 * named.objective < named.gap <= 1e-3 * cold


def test_a_limit_does_not_pass_a_point_that_merely_fits_the_data(rng):
    A, x = planted_signal(rng)
    dense_fit = np.linalg.pinv(A) @ (A @ x)
    with pytest.warns(sw.ConvergenceWarning, match="iteration_limit"):
        sw.solve(sw.LeastSquares(A, A @ x), sw.L1Penalty(1e-6), start=dense_fit, max_iter=0)
