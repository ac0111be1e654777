"""``relative_gap`` and ``stopped_by``, and the remedies that a warning gives."""

import json
import re
import warnings

import numpy as np
import pytest
from scipy import sparse

import sparsewolfe as sw
from cli import run


@pytest.fixture
def sample(rng):
    A = rng.standard_normal((60, 150))
    return A, A[:, :8] @ rng.standard_normal(8) + 0.3 * rng.standard_normal(60)


def quietly(*problem, **options):
    with warnings.catch_warnings(action="ignore"):
        return sw.solve(*problem, **options)


@pytest.mark.parametrize("method", ["auto", sw.SparseFW()], ids=["auto", "named"])
@pytest.mark.parametrize("strength", [0.5, 100])
def test_the_relative_gap_is_over_the_smaller_of_the_objective_and_its_fall(sample, strength, method):
    A, y = sample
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
def test_each_cause_is_named(sample, rng, kind, options, status, cause):
    A, y = sample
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


def test_converged_at_a_limit_can_be_told_from_a_full_one(sample):
    A, y = sample
    problem = sw.LeastSquares(A, 1e3 * A[:, 0] + y), sw.L1Penalty(1)
    near = sw.solve(*problem).x * (1 + 1e-10)
    solution = sw.solve(*problem, start=near, max_iter=0)
    assert (solution.status, solution.stopped_by) == ("converged", "iteration_limit")
    assert 1e-6 < solution.relative_gap <= 1e-3


@pytest.mark.parametrize("factors", [None, np.arange(150) > 2], ids=["all penalised", "some not"])
def test_an_answer_with_no_penalised_entry_is_a_full_one(sample, factors):
    solution = sw.solve(sw.LeastSquares(*sample, intercept=True), sw.L1Penalty(1e4, factors=factors))
    assert solution.stopped_by == "tolerance" and solution.relative_gap <= 1e-6 and solution.iterations <= 1


def test_the_tolerance_that_a_warning_names_is_met(sample):
    with pytest.warns(sw.ConvergenceWarning, match="rounding errors keep the gap from falling") as caught:
        sw.solve(sw.LeastSquares(*sample), sw.L1Penalty(0.1), tol=1e-17)
    tol = float(re.search(r"a tolerance of (\S+) can be met", str(caught[0].message))[1])
    assert sw.solve(sw.LeastSquares(*sample), sw.L1Penalty(0.1), tol=tol).status == "converged"


def test_a_stall_that_rounding_does_not_explain_is_not_blamed_on_it(sample):
    A, y = sample
    with_kinks = sw.Custom(lambda x: (np.abs(r := A[:, :10] @ x - y).sum(), A[:, :10].T @ np.sign(r)), 10)
    with pytest.warns(sw.ConvergenceWarning, match="use the default method") as caught:
        solution = sw.solve(with_kinks, sw.L1Ball(1), method=sw.SparseFW())
    assert solution.stopped_by == "no_progress" and "rounding" not in str(caught[0].message)


def test_the_command_line_reports_both(tmp_path, sample):
    np.savetxt(tmp_path / "data.txt", np.column_stack(sample[::-1]))
    fit = ["fit", tmp_path / "data.txt", "--target", 1, "--alpha", 0.01, "--json"]
    found = json.loads(run(*fit)[0])
    assert found["stopped_by"] == "tolerance" and found["relative_gap"] <= 1e-6
    out, errors = run(*fit, "--tol", 0, status=3)
    assert json.loads(out)["stopped_by"] == "rounding" and "can be met" in errors


@pytest.mark.parametrize("loss", ["squares", "poisson"])
def test_a_limit_within_the_search_for_offsets_leaves_a_true_value_and_gap(rng, loss):
    """The lines of a band connect only through a long chain, so the search would take very long."""
    rows = np.repeat(np.arange(20_000), 3)
    cols, values = rows + np.tile([0, 1, 2], 20_000), 1.0 + rng.poisson(3, 60_000)
    objective = sw.Completion(rows, cols, values, (20_000, 20_002), offsets="both", loss=loss)
    solution = quietly(objective, sw.NuclearPenalty(1), time_limit=0)
    z = solution.predict(rows, cols)
    losses = (z - values) ** 2 / 2 if loss == "squares" else np.exp(z) - values * (z + 1 - np.log(values))
    assert solution.stopped_by == "time_limit"
    assert solution.objective == pytest.approx(losses.sum()) and solution.gap == pytest.approx(solution.objective)


def test_a_group_too_large_for_its_own_matrix(rng):
    A = sparse.random(400, 7000, 0.01, format="csc", random_state=rng)
    y = rng.standard_normal(400)
    strength = 0.3 * np.linalg.norm(A.T @ y)
    x = sw.solve(sw.LeastSquares(A, y), sw.GroupPenalty(strength, np.zeros(7000, int), factors=[1])).x
    assert A.T @ (y - A @ x) == pytest.approx(strength * x / np.linalg.norm(x), abs=1e-4)


def test_one_simplex_for_several_targets_is_pointed_out(sample):
    A, y = sample
    with pytest.warns(UserWarning, match="the whole matrix x sums to its total"):
        assert sw.solve(sw.LeastSquares(A, np.c_[y, -y]), sw.Simplex()).x.sum() == pytest.approx(1)
