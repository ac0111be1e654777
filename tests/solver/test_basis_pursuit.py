"""The least norm that fits the data, and the handling that it shares with non-smooth losses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.sparse.linalg import aslinearoperator

import recovery
import sparsewolfe as sw
from cli import refusal, result, run
from samples.regression import least_l1, sparse_signal


@pytest.mark.parametrize("kind", recovery.KINDS)
def test_random_problems_against_cvxpy(kind):
    solutions = [recovery.check(seed, kind) for seed in range(40)]
    assert {solution and solution.status for solution in solutions} == {"converged", None}
    for seed in range(10):
        recovery.check(seed, kind, max_iter=seed % 3)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_a_sparse_signal_is_recovered_exactly(form):
    A, truth, _ = sparse_signal()
    solution = sw.basis_pursuit(form(A), A @ truth)
    assert solution.indices.tolist() == list(range(6)) and np.allclose(solution.x, truth, atol=1e-10)


def test_as_many_non_zeros_as_rows():
    A, _, rng = sparse_signal()
    solution = sw.basis_pursuit(A, y := rng.standard_normal(60), tol=1e-9)
    assert len(solution.indices) == 60 and solution.objective == pytest.approx(least_l1(A, y), rel=1e-8)


def test_an_operator_with_many_non_zeros_needs_few_products():
    from scipy import fft
    from scipy.sparse.linalg import LinearOperator

    rng, truth, calls = np.random.default_rng(0), np.zeros(2**15), []
    rows = rng.choice(len(truth), 2**13, replace=False)
    truth[rng.choice(len(truth), 800, replace=False)] = rng.standard_normal(800)

    def measure(x):
        calls.append(1)
        return fft.dct(x, norm="ortho")[rows]

    A = LinearOperator(
        (len(rows), len(truth)), measure, lambda r: fft.idct(np.bincount(rows, r, len(truth)), norm="ortho")
    )
    assert np.allclose(sw.basis_pursuit(A, A @ truth).x, truth, atol=1e-5) and len(calls) < 400


def test_what_cannot_be_fitted_is_refused_with_the_least_residual():
    with pytest.raises(ValueError, match=r"within the noise 1: the least residual is 1\.41421"):
        sw.basis_pursuit([[1], [1]], [0, 2], noise=1)
    with pytest.raises(ValueError, match=r"least residual is 3$"):
        sw.basis_pursuit([[1]], [-3], nonnegative=True)
    with pytest.raises(ValueError, match="noise is -1"):
        sw.basis_pursuit([[1]], [1], noise=-1)
    with pytest.raises(ValueError, match="no offsets"):
        sw.min_nuclear_norm(sw.Completion([0], [0], [1], (1, 1), offsets="rows"))


def test_zero_is_the_answer_to_no_data_or_much_noise():
    A, truth, _ = sparse_signal()
    for solution in (
        sw.basis_pursuit(A, np.zeros(60)),
        sw.basis_pursuit(A, A @ truth, noise=1e3),
        sw.solve(sw.Quantile(A, np.zeros(60), 0.3), sw.L1Penalty(0.1)),
        sw.solve(sw.SquareRoot(A, np.zeros(60), intercept=True), sw.L1Penalty(0.1)),
    ):
        assert not solution.x.any() and solution.gap == solution.objective == 0


@pytest.mark.parametrize("name", ["pursuit", "nuclear", "quantile", "sqrt"])
def test_limits_and_callbacks_are_as_everywhere(name):
    A, truth, rng = sparse_signal()
    y = A @ truth + rng.standard_normal(60)
    solve = {
        "pursuit": lambda **options: sw.basis_pursuit(A, y, **options),
        "nuclear": lambda **options: sw.min_nuclear_norm(sw.QuadraticMeasurements(A[:, :20], A[:, 0] ** 2), **options),
        "quantile": lambda **options: sw.solve(sw.Quantile(A, y, 0.5), sw.L1Penalty(1), **options),
        "sqrt": lambda **options: sw.solve(sw.SquareRoot(A, y), sw.L1Penalty(1), **options),
    }[name]
    seen = []
    whole = solve(callback=lambda now: seen.append(now.iteration))
    assert seen == list(range(1, whole.iterations + 1))
    for options, status in [
        ({"max_iter": 1}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda now: True}, "interrupted"),
        ({"max_sparsity": 0}, "sparsity_limit"),
    ]:
        with pytest.warns(sw.ConvergenceWarning):
            short = solve(**options)
        assert short.status == status and short.objective - short.gap <= whole.objective * (1 + 1e-5)


def test_bad_input():
    with pytest.raises(ValueError, match="level is 1; it must be between 0 and 1"):
        sw.solve(sw.Quantile([[1]], [1], 1), sw.L1Penalty(1))
    with pytest.raises(ValueError, match="only the method auto"):
        sw.solve(sw.SquareRoot([[1]], [1]), sw.L1Ball(1), method=sw.SparseFW())
    with pytest.raises(ValueError, match="not smooth"):
        sw.solve(sw.Completion([0], [0], [1], (1, 1), loss="quantile"), sw.NuclearBall(1))


def test_the_commands(tmp_path):
    A, truth, rng = sparse_signal()
    table = pd.DataFrame(A).add_prefix("x").assign(y=5 + A @ truth)
    table.to_csv(path := tmp_path / "data.csv", index=False)
    exact = result("fit", path, "--target", "y", "--noise", 0)
    assert (
        exact["coefficients"] == pytest.approx(dict(zip(table, truth[:6], strict=False))) and exact["residual"] < 1e-9
    )
    assert result("fit", path, "--target", "y", "--noise", 2)["residual"] == pytest.approx(2, rel=1e-5)
    root = result("fit", path, "--target", "y", "--loss", "sqrt")
    assert root["alpha"] == pytest.approx(1.1 * stats.norm.isf(0.05 / 300) / np.sqrt(60)) and "folds" not in root
    assert result("fit", path, "--target", "y", "--loss", "sqrt", "--folds", 3)["folds"] == 3

    table.iloc[:, -8:].to_csv(path, index=False)
    assert "least residual is" in refusal("fit", path, "--target", "y", "--noise", 0)
    assert "belongs to --loss quantile" in refusal("fit", path, "--target", "y", "--quantile", 0.9)
    found = result(
        "fit", path, "--target", "y", "--loss", "quantile", "--quantile", 0.9, "--out", tmp_path / "model.json"
    )
    assert found["quantile"] == 0.9 and set(found["metrics"]) == {"pinball", "baseline"}
    assert 0.8 <= np.mean(table["y"] <= sw.load_model(tmp_path / "model.json").predict(table) + 1e-6) < 1

    matrix = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 40))
    pd.DataFrame(np.where(rng.random(matrix.shape) < 0.7, matrix, np.nan)).add_prefix("c").to_csv(path, index=False)
    run("complete", path, "--noise", 0, "--filled", tmp_path / "filled.csv")
    assert np.allclose(pd.read_csv(tmp_path / "filled.csv"), matrix, atol=1e-3)
