"""Quadratics that are singular, rounded, asymmetric or indefinite."""

import numpy as np
import pytest
from scipy import sparse

import sparsewolfe as sw
from samples.regression import exact, problem, stored


@stored
def test_singular_asymmetric_and_indefinite_matrices(store):
    A, y = problem(5, 12)
    singular = sw.Quadratic(store(A.T @ A), -A.T @ y)
    assert np.allclose(exact(singular, sw.L1Penalty(0.1)).x, exact(sw.LeastSquares(A, y), sw.L1Penalty(0.1)).x)
    assert exact(sw.Quadratic(store(np.zeros((3, 3))), [2, -1, 0]), sw.Simplex(bound=0.6)).x == pytest.approx(
        [0, 0.6, 0.4]
    )
    for Q, b in [(A.T @ A, np.ones(12)), (np.diag([1.0, 0.0]), [0, 1]), (np.ones((2, 2)), [1, -1])]:
        with pytest.raises(ValueError, match="unbounded"):
            sw.solve(sw.Quadratic(store(Q), b), sw.L1Penalty(0.01))
    with pytest.raises(ValueError, match=r"not symmetric: Q\[., .\] is"):
        sw.solve(sw.Quadratic(store([[1, 0.5], [0.4, 1]])), sw.Simplex())
    with pytest.raises(ValueError, match="not convex"):
        sw.solve(sw.Quadratic(store([[1, 2], [2, 0.5]])), sw.Simplex())


def test_a_small_indefinite_block_in_a_large_sparse_matrix():
    def matrix(link):
        return sparse.block_diag([[[1, link], [link, 0.5]], sparse.diags(np.linspace(1, 1e4, 5000))])

    assert sw.solve(sw.Quadratic(matrix(0.7)), sw.Simplex()).status == "converged"
    with pytest.raises(ValueError, match="not convex"):
        sw.solve(sw.Quadratic(matrix(2)), sw.Simplex(), max_iter=0)


@pytest.mark.parametrize("stored", [np.float32, 3, 6, "%.4g"])
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_a_singular_covariance_that_was_rounded(rng, stored, store):
    exact = np.cov(rng.standard_normal((60, 20)) + rng.standard_normal(20))
    if isinstance(stored, str):
        Q = np.char.mod(stored, exact).astype(float)
    else:
        Q = exact.round(stored) if isinstance(stored, int) else exact.astype(stored)
    with pytest.warns(UserWarning, match="was added to its diagonal") as caught:
        solution = sw.solve(sw.Quadratic(store(Q)), sw.Simplex())
    shift, least = solution.diagonal_shift, np.linalg.eigvalsh(Q.astype(float))[0]
    assert -least <= shift <= -2.1 * least and f"{shift:.2e}" in str(caught[0].message)
    twin = sw.solve(sw.Quadratic(Q + shift * np.eye(60)), sw.Simplex())
    assert solution.objective == pytest.approx(twin.objective, rel=1e-6)


@pytest.mark.parametrize("Q", [[[1, 2], [2, 1]], [[1, 0.9, 0.1], [0.9, 1, 0.9], [0.1, 0.9, 1]], [[1, 0], [0, -1e-4]]])
def test_a_truly_indefinite_matrix_is_refused_with_its_eigenvalues(Q):
    with pytest.raises(ValueError, match=r"not convex.*assume_psd") as caught:
        sw.solve(sw.Quadratic(Q), sw.Simplex())
    words = str(caught.value).replace(",", "").split()
    found = [float(words[words.index(before) + 1]) for before in ("eigenvalue", "of")]
    assert found == pytest.approx(np.linalg.eigvalsh(Q)[[0, -1]], rel=1e-3)


def test_an_unfinished_check_of_convexity_proves_nothing():
    with pytest.warns(sw.ConvergenceWarning, match="time_limit"):
        solution = sw.solve(sw.Quadratic([[1, 2], [2, 1]]), sw.Simplex(), time_limit=0)
    assert solution.gap == np.inf and solution.x.sum() == 1
