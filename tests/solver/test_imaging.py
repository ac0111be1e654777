"""Complex data, many targets and robust PCA."""

import pickle
from types import SimpleNamespace

import numpy as np
import pylops
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import lars_path

import imaging
import sparsewolfe as sw
from recovery import complex_normal


@pytest.mark.parametrize("kind", imaging.KINDS)
def test_random_problems_against_cvxpy(kind):
    assert [imaging.check(seed, kind).status for seed in range(30)] == ["converged"] * 30


def test_a_unitary_matrix_shrinks_the_moduli(rng):
    A, x = np.fft.fft(np.eye(16), norm="ortho"), complex_normal(rng, 16)
    objective = sw.LeastSquares(A, A @ x)
    found = sw.solve(objective, sw.L1Penalty(1), tol=1e-12)
    assert found.x == pytest.approx(x * np.maximum(1 - 1 / np.abs(x), 0), abs=1e-6)
    assert found.indices.tolist() == np.flatnonzero(np.abs(x) > 1).tolist()
    again = sw.solve(pickle.loads(pickle.dumps(objective)), sw.L1Penalty(1), start=pickle.loads(pickle.dumps(found)))
    assert again.iterations == 0


@pytest.mark.parametrize("is_real", [False, True])
def test_a_pylops_operator_recovers_spikes(rng, is_real):
    """The real one has a real adjoint, so its x is real and may have a sign."""
    fourier = pylops.signalprocessing.FFT2D((16, 16), real=is_real, dtype=float if is_real else complex)
    A = pylops.Restriction(fourier.dimsd, np.arange(0, 14), axis=0, dtype=complex) @ fourier
    truth = (rng.random((16, 16)) < 0.03) * (1 if is_real else complex_normal(rng, (16, 16)))
    found = sw.basis_pursuit(A, A @ truth, factors=np.ones((16, 16)), nonnegative=is_real)
    assert np.isrealobj(found.x) == is_real and found.x == pytest.approx(truth.ravel(), abs=1e-5)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda A, y: sw.solve(sw.LeastSquares(A, y), sw.Simplex()), "x is complex"),
        (lambda A, y: sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(1, upper=2)), "x is complex"),
        (lambda A, y: sw.solve(sw.LeastSquares(A, y), sw.GroupPenalty(1, l1_ratio=0.5)), "x is complex"),
        (lambda A, y: sw.basis_pursuit(A, y, nonnegative=True), "x is complex"),
        (lambda A, y: sw.solve(sw.LeastSquares(A, y), sw.L1Ball(1), max_sparsity=1), "max_sparsity"),
        (lambda A, y: sw.solve(sw.LeastSquares(A, y), sw.L1Ball(1, factors=[1, 1])), "2 entries, but there are 3"),
        (lambda A, y: sw.solve(sw.LeastSquares(A, y, intercept=True), sw.L1Ball(1)), "no intercept"),
        (lambda A, y: sw.solve(sw.LeastSquares(A, y[:2]), sw.L1Ball(1)), "y has 2 rows, but A has 4"),
        (lambda A, y: sw.LeastSquares(A, y * [1, 1, np.nan, 1]), r"y\[2\] is NaN"),
        (lambda A, y: sw.solve(sw.LeastSquares(A.real, y.real), sw.L1Ball(1), start=A[0]), "start is complex"),
        (lambda A, y: sw.Logistic(A, y.real > 0), "A holds complex128"),
        (lambda A, y: sw.robust_pca(A), "M holds complex128"),
        (lambda A, y: sw.basis_pursuit(LinearOperator(A.shape, A.dot, A.T.dot), y), "adjoint of A is wrong"),
    ],
)
def test_what_complex_data_does_not_go_with(rng, use, message):
    with pytest.raises((TypeError, ValueError), match=message):
        use(complex_normal(rng, (4, 3)), complex_normal(rng, 4))


def test_each_target_has_the_code_of_lars_and_of_nnls(rng):
    A, Y = rng.standard_normal((20, 50)), rng.standard_normal((20, 150))
    found, alone = (sw.solve_each(A, Y, sw.L1Penalty(0.4), threads=threads) for threads in (2, 1))
    expected = [lars_path(A, y, alpha_min=0.4 / 20, method="lasso")[2][:, -1] for y in Y.T]
    assert pytest.approx(np.array(expected), abs=1e-8) == found.x.T and np.array_equal(found.x, alone.x)
    positive = sw.solve_each(A[:, :9], sparse.csr_array(Y), sw.L1Penalty(0, nonnegative=True))
    assert pytest.approx(np.array([optimize.nnls(A[:, :9], y)[0] for y in Y.T]), abs=1e-9) == positive.x.T


@pytest.mark.parametrize("store", [np.asarray, aslinearoperator])
def test_complex_targets_are_solved_each_by_itself(rng, store):
    A, Y = complex_normal(rng, (8, 12)), complex_normal(rng, (8, 5))
    expected = [sw.solve(sw.LeastSquares(A, y), sw.L1Ball(1), tol=1e-10).x for y in Y.T]
    assert pytest.approx(np.array(expected), abs=1e-5) == sw.solve_each(store(A), Y, sw.L1Ball(1), tol=1e-10).x.T


@pytest.mark.parametrize("regularizer", [sw.L1Penalty(0.1), sw.L1Penalty(0.1, upper=1)])
@pytest.mark.parametrize(
    ("options", "status"), [({"time_limit": 0}, "time_limit"), ({"callback": lambda _: True}, "interrupted")]
)
def test_targets_that_a_stop_leaves_have_true_gaps(rng, regularizer, options, status):
    A, Y = rng.standard_normal((10, 30)), rng.standard_normal((10, 200))
    with pytest.warns(sw.ConvergenceWarning, match="of 200 targets stopped short"):
        short = sw.solve_each(A, Y, regularizer, threads=1, **options)
    assert short.status == status and not short.converged[-1]
    assert np.all(short.objective - short.gap <= sw.solve_each(A, Y, regularizer).objective)


def test_a_nan_in_one_target_of_many_is_named():
    Y = np.ones((3, 1000))
    Y[2, 777] = np.nan
    with pytest.raises(ValueError, match=r"Y\[2, 777\] is NaN"):
        sw.solve_each(np.eye(3), Y, sw.Simplex())


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
@pytest.mark.parametrize("shape", [(120, 100), (40, 300)])
def test_robust_pca_recovers_what_was_planted(rng, shape, unit):
    planted = rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1]))
    outliers, seen = rng.random(shape) < 0.03, rng.random(shape) < 0.95
    found = sw.robust_pca(unit * np.where(seen, planted + 20 * outliers, np.nan), tol=1e-9)
    assert found.low_rank / unit == pytest.approx(planted, abs=1e-5)
    assert len(found.s) == 2 and np.array_equal(found.support, outliers & seen)


@pytest.mark.parametrize(
    ("M", "options", "message"),
    [
        ([[1, np.inf]], {}, r"M\[0, 1\] is inf"),
        ([[np.nan]], {}, "no entry that is not NaN"),
        ([[1]], {"strength": 0}, "strength is 0"),
        ([[1]], {"strength": 1e15}, "any above 1 leaves no outliers"),
        ([[1]], {"max_sparsity": 1}, "no max_sparsity"),
    ],
)
def test_what_robust_pca_refuses(M, options, message):
    with pytest.raises(ValueError, match=message):
        sw.robust_pca(M, **options)


def test_the_size_of_a_gross_error_does_not_matter(rng):
    planted = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 50))
    for code in (1e12, -9.97e36, 1e200):
        M = planted.copy()
        M[[3, 3, 20], [4, 9, 4]] = code
        found = sw.robust_pca(M)
        assert found.low_rank == pytest.approx(planted, abs=1e-4)
        assert found.objective == pytest.approx(3 * abs(code) * found.strength)
    M[3, :20] = M[:20, 4] = 1e20
    with pytest.warns(sw.ConvergenceWarning):
        sw.robust_pca(M, max_iter=50)


def test_targets_with_large_supports_are_solved_by_themselves(rng):
    A, Y = rng.standard_normal((400, 420)), rng.standard_normal((400, 30))
    found = sw.solve_each(A, Y, sw.L1Penalty(0.3))
    assert found.objective[-1] == pytest.approx(sw.solve(sw.LeastSquares(A, Y[:, -1]), sw.L1Penalty(0.3)).objective)


def test_an_operator_in_single_precision_has_a_gap_with_unpenalised_entries(rng):
    A, y = rng.standard_normal((300, 100), np.float32), rng.standard_normal(300)
    single = LinearOperator(A.shape, lambda x: A @ np.float32(x), lambda r: A.T @ np.float32(r), dtype=np.float32)
    found = sw.solve(sw.LeastSquares(single, y), sw.L1Penalty(0, nonnegative=True), tol=1e-4)
    assert found.objective == pytest.approx(optimize.nnls(A, y)[1] ** 2 / 2, abs=found.gap)


def test_a_matmat_of_the_wrong_shape_is_done_without(rng):
    A, y = rng.standard_normal((20, 30)), rng.standard_normal(20)
    flat = SimpleNamespace(shape=A.shape, matvec=A.dot, rmatvec=A.T.dot, matmat=lambda X: (A @ X).reshape(1, -1))
    found, expected = (sw.solve(sw.LeastSquares(each, y), sw.L1Penalty(1)) for each in (flat, A))
    assert found.objective == pytest.approx(expected.objective)


@pytest.mark.filterwarnings("ignore::sparsewolfe.ConvergenceWarning")
def test_a_certificate_calls_a_function_within_its_limits(rng):
    for _ in range(20):
        A, y, least = rng.standard_normal((9, 6)), rng.standard_normal(9), []

        def function(x, A=A, y=y, least=least):
            least.append(x.min())
            return np.sum((A @ x - y) ** 2) / 2, A.T @ (A @ x - y)

        penalty = sw.L1Penalty(0.1, factors=[[0, 0, 0], [1, 1, 1]], nonnegative=True)
        sw.solve(sw.Custom(function, 6), penalty, start=np.ones(6), max_iter=0)
        assert min(least) >= 0
