"""Linear operators: their products, their precision, and the check of their adjoint."""

import numpy as np
import pytest
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsewolfe as sw
from samples.regression import assert_same, quietly, sparse_regression


@pytest.mark.parametrize("kind", ["duck", "subclass", "functions", "scaled"])
def test_an_operators_matmat_is_used(regression, kind):
    (X, y), blocks = regression, []

    def matmat(block):
        blocks.append(block.shape)
        return X @ block

    class Duck:
        shape = X.shape

    class Subclass(LinearOperator):
        _matvec, _rmatvec, _matmat = map(staticmethod, (X.dot, X.T.dot, matmat))

    duck, functions = Duck(), LinearOperator(X.shape, X.dot, X.T.dot, matmat, float, X.T.dot)
    duck.matvec, duck.rmatvec, duck.matmat = X.dot, X.T.dot, matmat
    operator = {"duck": duck, "subclass": Subclass(float, X.shape), "functions": functions, "scaled": 1 * functions}[
        kind
    ]
    found, expected = (sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(1)).x for A in (operator, X))
    assert blocks and np.allclose(found, expected)


def test_operators():
    A, y = sparse_regression()
    assert_same(A, aslinearoperator(A), y)
    assert_same(A, LinearOperator(A.shape, lambda x: A @ x, lambda r: A.T @ r), y)
    Q = LinearOperator((900, 900), lambda x: A.T @ (A @ x))
    for regularizer in (sw.L1Penalty(10), sw.Simplex()):
        here, there = (
            sw.solve(each, regularizer, tol=1e-10) for each in (sw.LeastSquares(A, y), sw.Quadratic(Q, -A.T @ y))
        )
        assert np.allclose(here.x, there.x, atol=1e-6)


def test_a_faulty_operator_is_named():
    with pytest.raises(ValueError, match=r"\(A\^T r\)\[0\] is NaN"):
        sw.solve(sw.LeastSquares(aslinearoperator(np.full((2, 2), np.nan)), [1, 2]), sw.L1Ball(1))
    with pytest.raises(ValueError, match="not convex"):
        sw.solve(sw.Quadratic(aslinearoperator(sparse.diags(np.linspace(-1, 5, 3000)))), sw.Simplex())


@pytest.mark.parametrize("wrong", [lambda r: r / 30, lambda r: 1.01 * r, lambda r: r[::-1], np.zeros_like])
@pytest.mark.parametrize(
    "use",
    [
        lambda A, y: sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(1)),
        lambda A, y: sw.solve(sw.Logistic(A, y > 0, intercept=True), sw.L1Ball(1)),
        lambda A, y: sw.solve(sw.LeastSquares(A, np.c_[y, -y]), sw.NuclearPenalty(1)),
        lambda A, y: sw.solve(sw.QuadraticMeasurements(A, y**2), sw.TraceBall(1)),
        sw.basis_pursuit,
    ],
)
def test_a_wrong_adjoint_is_named(rng, wrong, use):
    M = rng.standard_normal((12, 30))
    with pytest.raises(ValueError, match="the adjoint of A is wrong"):
        use(LinearOperator(M.shape, lambda x: M @ x, lambda r: M.T @ wrong(r), dtype=float), M[:, 0])


def test_an_operator_in_single_precision_passes_the_dot_test(rng):
    M = rng.standard_normal((60, 200)).astype(np.float32)
    A = LinearOperator(M.shape, lambda x: M @ x.astype(M.dtype), lambda r: M.T @ r.astype(M.dtype), dtype=float)
    assert sw.solve(sw.LeastSquares(A, 3 * M[:, 7]), sw.L1Penalty(5), tol=1e-4).indices.tolist() == [7]


@pytest.mark.parametrize("tiny", [1e-3, 1e-6, 1e-9])
def test_an_operator_with_tiny_factors(rng, tiny):
    size = 1 << 13
    kept = np.sort(rng.choice(size, size // 2, replace=False))

    def spread(residual):
        whole = np.zeros(size)
        whole[kept] = residual
        return fft.idct(whole, norm="ortho")

    A = LinearOperator((len(kept), size), lambda x: fft.dct(x, norm="ortho")[kept], spread, dtype=float)
    truth = rng.standard_normal(size) * (rng.random(size) < 0.1)
    truth[:64], factors = 10, np.where(np.arange(size) < 64, tiny, 1)
    y = A @ truth
    x = sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(0.01, factors=factors)).x
    scores = A.T @ (y - A @ x) / 0.01
    assert np.abs(scores - factors * np.sign(x))[x != 0].max() < 1e-3 and np.abs(scores).max() < 1 + 1e-3


def test_an_operator_with_one_huge_column_does_not_loosen_the_tolerance(rng):
    """The gradient at zero likes that column best. Beside its vertex, any point would look converged."""
    M = rng.standard_normal((30, 8))
    y = M[:, 1:].mean(axis=1) + 0.1 * rng.standard_normal(30)
    M[:, 0] = 1e6 * (y + rng.standard_normal(30))
    A = LinearOperator(M.shape, lambda x: M @ x, lambda r: M.T @ r, dtype=float)
    best = sw.solve(sw.LeastSquares(M, y), sw.Simplex()).objective
    for objective in sw.LeastSquares(A, y), sw.Custom(lambda x: (((r := M @ x - y) @ r) / 2, M.T @ r), 8):
        found = quietly(objective, sw.Simplex(), start=np.r_[0, 0.7, np.full(6, 0.05)], tol=1e-3)
        assert found.status != "converged" or found.objective <= 1.05 * best


def test_a_long_column_hides_no_wrong_adjoint(rng):
    A = rng.standard_normal((100, 10)) * np.r_[[1] * 9, 1e5]
    operator = LinearOperator(A.shape, A.dot, (A * (np.arange(10) > 0)).T.dot, dtype=float)
    with pytest.raises(ValueError, match="adjoint of A is wrong"):
        sw.solve(sw.LeastSquares(operator, A[:, 0]), sw.L1Penalty(5))


def test_an_operator_that_centres_in_single_precision_is_taken(rng):
    X = (2000 + rng.standard_normal((2000, 20))).astype("f4")
    means = X.mean(axis=0, dtype="f8").astype("f4")
    operator = LinearOperator(
        X.shape,
        lambda x: X @ x.astype("f4") - means @ x.astype("f4"),
        lambda r: X.T @ r.astype("f4") - means * r.astype("f4").sum(),
        dtype="f4",
    )
    y = (X - means)[:, :3].sum(axis=1) + rng.standard_normal(2000)
    found, exact = (sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(200), tol=1e-3) for A in (operator, X - means))
    assert found.objective == pytest.approx(exact.objective, rel=1e-3)


@pytest.mark.parametrize("factor", [0, 0.5])
def test_an_adjoint_that_is_wrong_on_one_short_column_is_refused(factor, rng):
    A, wrong = rng.standard_normal((100, 30)), np.ones(30)
    A[:, 3], wrong[3] = 1e-3 * A[:, 3], factor
    operator = LinearOperator(A.shape, matvec=lambda x: A @ x, rmatvec=lambda r: wrong * (A.T @ r.ravel()))
    with pytest.raises(ValueError, match="adjoint of A is wrong"):
        sw.solve(sw.LeastSquares(operator, A[:, :3].sum(axis=1)), sw.L1Penalty(0.02))


def subsampled_cosines(rng, size):
    """Half of a cosine transform as an operator, and the list that counts its products."""
    kept, products = np.sort(rng.choice(size, size // 2, replace=False)), []

    def measure(x):
        products.append(1)
        return fft.dct(x, norm="ortho")[kept]

    def spread(residual):
        products.append(1)
        return fft.idct(np.bincount(kept, residual, size), norm="ortho")

    return LinearOperator((len(kept), size), measure, spread, dtype=float), products


@pytest.mark.parametrize("free", [0, 20, 600])
@pytest.mark.parametrize("form", ["penalty", "ball", "noise", "groups"])
def test_a_large_support_needs_no_columns(rng, form, free):
    """Each form has its optimum where the penalty has it, which the optimality conditions confirm."""
    size = 1 << 14
    A, products = subsampled_cosines(rng, size)
    y = A @ (rng.standard_normal(size) * (rng.random(size) < 0.1)) + 0.01 * rng.standard_normal(size // 2)
    factors, squares = 1.0 * (np.arange(size) >= free), sw.LeastSquares(A, y)
    x = sw.solve(squares, sw.L1Penalty(0.02, factors=factors), tol=1e-9).x
    scores = A.T @ (y - A @ x) / 0.02
    assert np.abs(scores - factors * np.sign(x))[x != 0].max() < 1e-6 and np.abs(scores).max() < 1 + 1e-6
    products.clear()
    found = {
        "penalty": lambda: sw.solve(squares, sw.L1Penalty(0.02, factors=factors)),
        "ball": lambda: sw.solve(squares, sw.L1Ball(factors @ np.abs(x), factors=factors)),
        "noise": lambda: sw.basis_pursuit(A, y, noise=np.linalg.norm(A @ x - y), factors=factors),
        "groups": lambda: sw.solve(squares, sw.GroupPenalty(0.02, factors=factors)),
    }[form]()
    assert len(products) < np.count_nonzero(x) / 2 and found.x == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("store", [sparse.csc_array, aslinearoperator])
def test_a_deconvolution_meets_its_optimality_conditions(rng, store, intercept):
    lags = np.arange(-20, 21)
    A = sparse.diags((1 - lags**2 / 9) * np.exp(-(lags**2) / 18), lags, shape=(12_000, 12_000), format="csc")
    y = A @ (rng.standard_normal(12_000) * (rng.random(12_000) < 0.04)) + 0.02 * rng.standard_normal(12_000) + intercept
    found = sw.solve(sw.LeastSquares(store(A), y, intercept=intercept), sw.L1Penalty(0.03), tol=1e-9)
    scores = A.T @ (y - A @ found.x - found.intercept) / 0.03
    assert np.abs(scores - np.sign(found.x))[found.indices].max() < 1e-3 and np.abs(scores).max() < 1 + 1e-6
