"""An answer that says `converged` can be used: inputs on which a gap that is merely small would hide a wrong answer."""

import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator

import planted
import sparsewolfe as sw
from datasets import regression

VECTOR_SETS = [sw.L1Penalty(5), sw.L1Penalty(0), sw.L1Ball(2.5), sw.L1Ball(1e3), sw.Simplex()]


def signal(rng, rows=80, columns=300, nonzeros=10):
    x = np.zeros(columns)
    x[rng.choice(columns, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(0.2, 2, nonzeros)
    return rng.standard_normal((rows, columns)), x


def logistic_lower_bound(A, y, strength, solution):
    """The dual objective at the scaled gradient, in NumPy."""
    p = special.expit(-y * (A @ solution.x + solution.intercept))
    p *= min(1, strength / np.abs(A.T @ (y * p)).max())
    return np.sum(special.entr(p) + special.entr(1 - p))


@pytest.mark.parametrize("intercept", [False, True])
def test_a_weak_logistic_penalty_on_long_sparse_columns(rng, intercept):
    """The block's Hessian is then kept by its entries and corrected, and must stay convex as the block grows."""
    terms = (4000 * rng.random(300_000) ** 3).astype(int)
    A = sparse.csc_array((rng.exponential(size=len(terms)), (rng.integers(4000, size=len(terms)), terms)))
    y = np.sign(A[:, :400] @ rng.standard_normal(400) + 1e-9)
    strength = 5e-4 * np.abs(A.T @ y).max() / 2
    solution = sw.solve(sw.Logistic(A, y, intercept=intercept), sw.L1Penalty(strength))
    assert solution.objective - logistic_lower_bound(A, y, strength, solution) <= 1e-6 * solution.objective


@pytest.mark.parametrize("intercept", [False, True])
def test_a_weak_logistic_penalty_on_real_text(data, intercept):
    A, y = regression("news20", "logistic")
    strength = 1e-3 * np.abs(A.T @ y).max() / 2
    solution = sw.solve(sw.Logistic(A, y, intercept=intercept), sw.L1Penalty(strength))
    assert solution.objective - logistic_lower_bound(A, y, strength, solution) <= 1e-6 * solution.objective


def test_the_intercept_is_found_between_classes_that_are_thousands_apart():
    objective = sw.Logistic(np.array([[4000.0, 1], [-90000, 2]]), [1, -1], weights=[1, 3], intercept=True, ridge=1)
    solution = sw.solve(objective, sw.Simplex(bound=0.8))
    assert solution.status == "converged" and solution.x == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_planted_optima(seed):
    assert planted.check(seed, nonzeros=200).status == "converged"


@pytest.mark.parametrize("regularizer", VECTOR_SETS, ids=repr)
@pytest.mark.parametrize("fill", [999999999, -1e20, 9.97e36])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_fill_value_in_a_huber_target_acts_as_a_mild_outlier(rng, regularizer, fill, intercept):
    A = rng.standard_normal((200, 5))
    y = 10 * intercept + A @ [2, -1, 0, 0, 0.5] + 0.3 * rng.standard_normal(200)
    mild, wild = (
        sw.solve(sw.Huber(A, np.r_[value, y[1:]], 1, intercept=intercept), regularizer)
        for value in (100 * np.sign(fill), fill)
    )
    assert np.allclose([*wild.x, wild.intercept], [*mild.x, mild.intercept], atol=2e-3)
    assert wild.objective == pytest.approx(mild.objective + abs(fill) - 100, rel=1e-12)
    assert wild.gap < 1e-3


def test_a_far_huber_target_that_a_column_explains_is_fitted(rng):
    A = np.column_stack([np.arange(50) == 0, rng.standard_normal(50)])
    solution = sw.solve(sw.Huber(A, A @ [1e6, 2], 1), sw.L1Penalty(0.01))
    assert solution.x == pytest.approx([1e6, 2], abs=0.02)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("share", [1e-5, 1e-8, None])
def test_a_noiseless_signal_is_recovered(rng, store, share):
    A, x = signal(rng)
    regularizer = sw.L1Penalty(share * np.abs(A.T @ A @ x).max()) if share else sw.L1Ball(np.abs(x).sum())
    solution = sw.solve(sw.LeastSquares(store(A), A @ x), regularizer)
    assert np.abs(solution.x - x).max() <= 100 * (share or 1e-10)
    assert share or np.array_equal(solution.indices, np.flatnonzero(x))


@pytest.mark.parametrize("kind", ["huber", "quadratic", "custom"])
def test_other_objectives_recover_it_too(rng, kind):
    A, x = signal(rng)
    objective = {
        "huber": sw.Huber(A, A @ x, 0.5),
        "quadratic": sw.Quadratic(A.T @ A, -A.T @ A @ x),
        "custom": sw.Custom(lambda z: (np.sum((A @ (z - x)) ** 2) / 2, A.T @ (A @ (z - x))), len(x)),
    }[kind]
    assert np.abs(sw.solve(objective, sw.L1Penalty(1e-3)).x - x).max() < 1e-3


@pytest.mark.parametrize("kind", ["completion", "measurements", "responses"])
@pytest.mark.parametrize("strength", [1e-3, 1e-6, None])
def test_a_noiseless_matrix_is_recovered(rng, kind, strength):
    left, A = rng.standard_normal((40, 2)), rng.standard_normal((400, 40))
    truth = left @ (left if kind == "measurements" else rng.standard_normal((40, 2))).T
    rows, cols = np.nonzero(rng.random(truth.shape) < 0.6)
    objective = {
        "completion": sw.Completion(rows, cols, truth[rows, cols], truth.shape),
        "measurements": sw.QuadraticMeasurements(A, np.sum(A @ truth * A, axis=1)),
        "responses": sw.LeastSquares(A, A @ truth),
    }[kind]
    ball = sw.TraceBall if kind == "measurements" else sw.NuclearBall
    solution = sw.solve(objective, sw.NuclearPenalty(strength) if strength else ball(np.linalg.norm(truth, "nuc")))
    assert np.abs(solution.to_dense() - truth).max() < 1e-3
    # Under a penalty the optimum itself may have further terms, as small as the strength.
    assert np.sum(solution.s > 10 * (strength or 0)) == 2


def test_the_gap_is_within_the_smaller_yardstick_but_named_methods_keep_the_larger(rng):
    A, x = signal(rng, 60, 20, 5)
    y = A @ x
    objective, penalty, cold = sw.LeastSquares(A, y), sw.L1Penalty(0.01), y @ y / 2
    auto, named = (sw.solve(objective, penalty, method=method, tol=1e-3) for method in (None, sw.SparseFW()))
    assert auto.gap <= 1e-3 * auto.objective
    assert 1e-3 * named.objective < named.gap <= 1e-3 * cold


def test_a_limit_does_not_pass_a_point_that_merely_fits_the_data(rng):
    A, x = signal(rng)
    dense_fit = np.linalg.pinv(A) @ (A @ x)
    with pytest.warns(sw.ConvergenceWarning, match="iteration_limit"):
        sw.solve(sw.LeastSquares(A, A @ x), sw.L1Penalty(1e-6), start=dense_fit, max_iter=0)


@pytest.mark.parametrize("size", [30, 3000])
@pytest.mark.parametrize("ball", [False, True])
def test_an_unpenalised_column_of_ones_is_an_intercept(rng, size, ball):
    A, x = signal(rng, 200, size, 8)
    y, factors = 1e9 + A @ x + rng.standard_normal(200), np.r_[0, np.ones(size)]
    kind, amount = (sw.L1Ball, 6) if ball else (sw.L1Penalty, 30)
    proper = sw.solve(sw.LeastSquares(A, y, intercept=True), kind(amount))
    by_column = sw.solve(sw.LeastSquares(np.c_[np.ones(200), A], y), kind(amount, factors=factors))
    assert np.abs(by_column.x - [proper.intercept, *proper.x]).max() < 1e-3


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


def barrier(x):
    """Least at x[0] = 0.48 on every set below but the simplex."""
    first, gradient = x.flat[0], 2 * x
    if first >= 0.5:
        return np.inf, np.full(x.shape, np.nan)
    gradient.flat[0] = 1 / (0.5 - first) - 50
    return -np.log(0.5 - first) - 50 * first + np.sum(x * x) - first**2, gradient


@pytest.mark.parametrize("method", [None, sw.SparseFW()], ids=repr)
@pytest.mark.parametrize(
    "regularizer", [sw.L1Ball(1), sw.L1Penalty(0.01), sw.NuclearBall(1), sw.TraceBall(1)], ids=repr
)
def test_a_function_may_be_infinite_at_a_trial_point(regularizer, method):
    on_vectors = isinstance(regularizer, (sw.L1Ball, sw.L1Penalty))
    solution = sw.solve(sw.Custom(barrier, 3 if on_vectors else (3, 3)), regularizer, method=method)
    assert (solution.x if on_vectors else solution.to_dense()).flat[0] == pytest.approx(0.48, abs=1e-3)


def test_a_function_may_be_infinite_at_every_vertex():
    counts = np.array([1.0, 2, 5])
    likelihood = sw.Custom(lambda x: (-counts @ np.log(x), -counts / x) if x.min() > 0 else (np.inf, x), 3)
    assert sw.solve(likelihood, sw.Simplex()).x == pytest.approx(counts / 8, abs=1e-3)
    with pytest.raises(ValueError, match="value is inf at zero"):
        sw.solve(likelihood, sw.L1Ball(1))


@pytest.mark.parametrize("junk", [1e200, -1.7e308])
@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("kind", ["squares", "logistic", "huber", "responses"])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_row_of_weight_zero_is_never_read(rng, junk, store, kind, intercept):
    A = rng.standard_normal((30, 4)) / 50 + [0, 0, 0, intercept * 5]
    y = {"logistic": np.sign(A[:, 0]), "responses": 50 * A[:, :2]}.get(kind, 50 * A[:, 0])
    make = {"logistic": sw.Logistic, "huber": lambda *data, **more: sw.Huber(*data, 0.1, **more)}.get(
        kind, sw.LeastSquares
    )
    penalty = (sw.NuclearPenalty if kind == "responses" else sw.L1Penalty)(0.01)
    clean = sw.solve(make(A[1:], y[1:], intercept=intercept), penalty)
    A[0], y[0] = junk, junk
    found = sw.solve(make(store(A), y, weights=np.arange(30) > 0, intercept=intercept), penalty)
    assert found.objective == pytest.approx(clean.objective, rel=1e-6)


def test_an_entry_of_weight_zero_is_never_read():
    rows, cols, weights = [0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 0]
    found, clean = (
        sw.solve(sw.Completion(rows, cols, [4, 2, 2, junk], (2, 2), weights=weights), sw.NuclearPenalty(0.1))
        for junk in (-1.7e308, 0)
    )
    assert np.array_equal(found.to_dense(), clean.to_dense())
