"""Degenerate, badly scaled and wrong input, each with its right result."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import sparsewolfe as sw

STORAGE = [np.asfortranarray, np.ascontiguousarray, sparse.csc_array, sparse.csr_matrix]
stored = pytest.mark.parametrize("store", STORAGE, ids=lambda store: store.__name__)
LOSSES = {
    "squares": sw.LeastSquares,
    "huber": lambda A, y, **options: sw.Huber(A, y, 0.5, **options),
    "logistic": lambda A, y, **options: sw.Logistic(A, np.asarray(y) > 0, **options),
}
any_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)


def problem(rows=40, columns=12, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns))
    return A, A[:, :3] @ np.array([2, -1, 0.5])[:columns] + 2 * rng.standard_normal(rows)


def exact(objective, regularizer, **options):
    return sw.solve(objective, regularizer, tol=1e-11, **options)


@stored
@pytest.mark.parametrize("constant", [0.0, 0.1, 1.7e9])
@pytest.mark.parametrize("regularizer", [sw.L1Ball(1), sw.L1Penalty(0.1), sw.L1Penalty(0)], ids=repr)
def test_a_constant_target(store, constant, regularizer):
    A, y = store(problem()[0]), np.full(40, constant)
    for objective in (
        sw.LeastSquares(A, y, intercept=True, weights=np.arange(40) / 7),
        sw.Huber(A, y, 1, intercept=True),
    ):
        solution = sw.solve(objective, regularizer)
        assert (solution.x.any(), solution.intercept, solution.gap, solution.status) == (
            False,
            constant,
            0,
            "converged",
        )


@pytest.mark.filterwarnings("error")
def test_a_zero_gradient_at_the_start():
    vectors = [
        sw.Quadratic(np.eye(3)),
        sw.LeastSquares(np.zeros((2, 3)), [1, 2]),
        sw.Custom(lambda x: (x @ x, 2 * x), 3),
    ]
    solutions = [sw.solve(each, regularizer) for each in vectors for regularizer in (sw.L1Ball(1), sw.L1Penalty(1))]
    zeros = sw.Completion([0, 1], [1, 2], [0, 0], (3, 3))
    solutions += [sw.solve(zeros, each) for each in (sw.NuclearBall(1), sw.NuclearPenalty(0), sw.TraceBall(1))]
    assert all((each.gap, each.status, each.iterations) == (0, "converged", 0) for each in solutions)


def test_a_constant_target_or_an_empty_column_in_one_fold():
    A, y = problem(20, 4)
    A[4:, 0], y[4:] = 0, 3.0
    model = sw.LassoCV(standardize=True).fit(A, y)
    assert np.isfinite(model.mse_path_).all()
    assert np.allclose(model.mse_path_[:, 0], np.mean((y[:4] - 3) ** 2))
    assert np.isfinite(sw.SparseLogisticRegressionCV(alphas=5, eps=0.1).fit(A, np.arange(20) == 0).loss_path_).all()


@stored
def test_a_constant_column_is_zero_and_a_small_one_is_kept(store):
    (A, y), weights = problem(), np.arange(40) / 3
    plain = sw.Lasso(0.01, standardize=True, tol=1e-12).fit(A[:, :11], y, weights)
    A[:, 11], A[0, 11], A[:, 0] = 0.1, 5.0, 1e-12 * A[:, 0]
    model = sw.Lasso(0.01, standardize=True, tol=1e-12).fit(store(A), y, weights)
    assert model.coef_[11] == 0
    assert np.allclose(model.coef_[:11] * np.append(1e-12, np.ones(10)), plain.coef_)


def test_the_simplex_may_choose_a_constant_column():
    A, y = problem(columns=2)
    solution = exact(sw.LeastSquares(np.column_stack([100 * A, np.full(40, 7.0)]), y, intercept=True), sw.Simplex())
    assert solution.x.sum() == pytest.approx(1) and solution.x[2] > 0.9
    assert solution.intercept == pytest.approx(np.mean(y - 100 * A @ solution.x[:2] - 7 * solution.x[2]))


@any_loss
def test_duplicate_columns_and_more_columns_than_rows(loss):
    A, y = problem(10, 60)
    once = exact(loss(A, y), sw.L1Penalty(0.01))
    first, second = (exact(loss(np.tile(A, 4), y), sw.L1Penalty(0.01)) for _ in range(2))
    assert np.array_equal(first.x, second.x)
    assert np.allclose(first.x.reshape(4, 60).sum(axis=0), once.x, atol=1e-5)


def test_one_row_and_one_column():
    assert exact(sw.LeastSquares([[1, -4, 2]], [8]), sw.L1Penalty(4)).x == pytest.approx([0, -1.75, 0])
    assert exact(sw.LeastSquares([[1], [2]], [1, 2]), sw.L1Ball(0.5)).x == pytest.approx([0.5])
    assert sw.Lasso().fit([[1.0, 2.0]], [3.0]).predict([[5, 5]]).tolist() == [3.0]
    assert exact(sw.Completion([0], [0], [3], (1, 1)), sw.NuclearPenalty(1)).to_dense() == pytest.approx(
        np.array([[2]])
    )


@pytest.mark.parametrize(("a", "b"), [(1e-8, 1), (1e8, 1), (1, 1e-8), (1, 1e8), (1e8, 1e-8), (1e-8, 1e8)])
def test_rescaling_changes_nothing(a, b):
    (A, y), Y = problem(30, 50), problem(30, 4, seed=1)[0]
    for kind, size, scale in [(sw.L1Penalty, 5, a * b), (sw.L1Ball, 2, b / a), (sw.Simplex, 2, b / a)]:
        plain = exact(sw.LeastSquares(A, y, intercept=True), kind(size)).x
        assert np.allclose(exact(sw.LeastSquares(a * A, b * y, intercept=True), kind(size * scale)).x * a / b, plain)
        plain = exact(sw.Quadratic(A.T @ A, -A.T @ y), kind(size)).x
        assert np.allclose(exact(sw.Quadratic(a * a * A.T @ A, -a * b * A.T @ y), kind(size * scale)).x * a / b, plain)
    for kind, size, scale in [(sw.NuclearPenalty, 20, a * b), (sw.NuclearBall, 0.5, b / a)]:
        scaled = exact(sw.LeastSquares(a * A, b * Y), kind(size * scale)).to_dense()
        assert np.allclose(scaled * a / b, exact(sw.LeastSquares(A, Y), kind(size)).to_dense(), atol=1e-6)


@stored
@any_loss
def test_columns_of_very_different_scales(store, loss):
    (A, y), scales = problem(), np.geomspace(1e-4, 1e4, 12)
    plain = exact(loss(A, y), sw.L1Penalty(1.0)).x
    assert np.allclose(
        exact(loss(store(A * scales), y), sw.L1Penalty(1.0, factors=scales)).x * scales, plain, atol=1e-6
    )
    assert sw.solve(loss(store(A * scales), y), sw.L1Penalty(1e-3)).status == "converged"
    well, badly = (sw.Lasso(0.1, standardize=True, tol=1e-12).fit(store(X), y).coef_ for X in (A, A * scales))
    assert np.allclose(badly * scales, well)


@stored
@any_loss
def test_timestamps(store, loss):
    A, y = problem()
    A[:, 0] += 1.7e9
    shifted, centred = (exact(loss(X, y, intercept=True), sw.L1Penalty(1)) for X in (store(A), A - A.mean(axis=0)))
    assert centred.x[0] != 0 and np.allclose(shifted.x, centred.x, atol=1e-7)


@pytest.mark.filterwarnings("ignore::sparsewolfe.ConvergenceWarning")
@pytest.mark.parametrize("entry", [1e100, 1e-208, 1e200, -1e300])
@pytest.mark.parametrize("place", ["A", "y"])
def test_extreme_entries_give_a_true_gap_or_an_error(entry, place):
    A, y = problem()
    (A[3] if place == "A" else y)[5] = entry
    sets = [sw.L1Ball(1), sw.L1Penalty(1), sw.Simplex()]
    problems = [(loss(A, y, intercept=True), each) for loss in LOSSES.values() for each in sets]
    problems += [
        (sw.LeastSquares(A, np.column_stack([y, -y])), each) for each in (sw.NuclearBall(1), sw.NuclearPenalty(1))
    ]
    for objective, regularizer in problems:
        try:
            solution = sw.solve(objective, regularizer)
        except ValueError as error:
            assert "rescale" in str(error)
            continue
        assert np.isfinite(solution.objective) and solution.gap >= 0
        if place == "A" and objective.y.ndim == 1:
            # Leaving the column out is one feasible choice, so the lower bound cannot be above its value.
            rest = type(objective)(
                np.delete(A, 5, 1), objective.y, *[0.5] * isinstance(objective, sw.Huber), intercept=True
            )
            assert solution.objective - solution.gap <= sw.solve(rest, regularizer).objective * (1 + 1e-9)


@stored
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_are_named(store, bad):
    def spoilt(array, index):
        array = np.array(array, dtype=float)
        array[index] = bad
        return array

    (A, y), ball, ones = problem(), sw.L1Ball(1), np.ones(12)
    attempts = {
        r"A\[7, 2\]": lambda: sw.solve(sw.LeastSquares(store(spoilt(A, (7, 2))), y, weights=np.arange(40) != 7), ball),
        r"X\[7, 2\]": lambda: sw.Lasso().fit(store(spoilt(A, (7, 2))), y),
        r"y\[3\]": lambda: sw.solve(sw.Huber(store(A), spoilt(y, 3), 1), ball),
        r"weights\[1\]": lambda: sw.solve(sw.LeastSquares(A, y, weights=spoilt(y**2, 1)), ball),
        r"factors\[2\]": lambda: sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(1, factors=spoilt(ones, 2))),
        r"start\[4\]": lambda: sw.solve(sw.LeastSquares(A, y), ball, start=spoilt(ones, 4)),
        r"Q\[1, 1\]": lambda: sw.solve(sw.Quadratic(store(spoilt(np.eye(3), (1, 1)))), ball),
        r"b\[0\]": lambda: sw.solve(sw.Quadratic(np.eye(12), spoilt(ones, 0)), ball),
        r"values\[1\]": lambda: sw.solve(sw.Completion([0, 1], [0, 1], [1, bad], (2, 2)), sw.NuclearBall(1)),
        r"gradient\[5\]": lambda: sw.solve(sw.Custom(lambda x: (0, spoilt(ones, 5)), 12), ball),
        "value": lambda: sw.solve(sw.Custom(lambda x: (bad, ones), 12), ball),
        "radius": lambda: sw.solve(sw.LeastSquares(A, y), sw.L1Ball(bad)),
    }
    for place, attempt in attempts.items():
        with pytest.raises(ValueError, match=f"{place} is (NaN|inf)"):
            attempt()


@any_loss
def test_zero_and_huge_radii_and_a_zero_strength(loss):
    A, y = problem(80, 6)
    assert not sw.solve(loss(A, y), sw.L1Ball(0)).x.any()
    values = {
        sw.LeastSquares: lambda x: np.sum((A @ x - y) ** 2) / 2,
        sw.Huber: lambda x: np.sum(np.where((r := np.abs(A @ x - y)) < 0.5, r * r / 2, 0.5 * (r - 0.25))),
        sw.Logistic: lambda x: np.logaddexp(0, -np.sign(y) * (A @ x)).sum(),
    }
    free = optimize.minimize(values[type(loss(A, y))], np.zeros(6), tol=1e-10).x
    for regularizer in (
        sw.L1Ball(1000 * np.abs(free).sum()),
        sw.L1Ball(1e9),
        sw.L1Penalty(0),
        sw.L1Ball(1, factors=np.zeros(6)),
    ):
        assert np.allclose(sw.solve(loss(A, y), regularizer, tol=1e-10).x, free, atol=1e-4)
    with pytest.raises(ValueError, match="Custom has no finite gap"):
        sw.solve(sw.Custom(lambda x: (x @ x, 2 * x), 6), sw.L1Penalty(0))


def test_an_entry_at_its_bound_does_not_hide_weaker_ones():
    objective, ball = sw.LeastSquares(np.eye(3), [9, 0.5, 0.1]), sw.L1Ball(1.3, bound=1)
    assert exact(objective, ball, start=[1, 0, 0]).x == pytest.approx([1, 0.3, 0])
    assert exact(objective, sw.L1Ball(0.3, factors=[0, 1, 1]), start=[8, 0, 0]).x == pytest.approx([9, 0.3, 0])


def test_unpenalised_columns_are_projected_out():
    A, y = problem()
    rest = np.eye(40) - A[:, :2] @ np.linalg.pinv(A[:, :2])
    solution = exact(sw.LeastSquares(A, y), sw.L1Penalty(5, factors=np.arange(12) > 1))
    assert np.allclose(solution.x[2:], exact(sw.LeastSquares(rest @ A[:, 2:], rest @ y), sw.L1Penalty(5)).x)


@stored
@any_loss
def test_weights_count_rows(store, loss):
    (A, y), weights = problem(), np.arange(40) % 4
    rows = np.repeat(np.arange(40), weights)
    weighted = exact(loss(store(A), y, weights=weights, intercept=True), sw.L1Penalty(2))
    assert np.allclose(weighted.x, exact(loss(A[rows], y[rows], intercept=True), sw.L1Penalty(2)).x, atol=1e-7)
    options = {"standardize": True, "alphas": 3}
    assert np.allclose(
        sw.LassoCV(**options).fit(store(A), y, weights).alphas_, sw.LassoCV(**options).fit(A[rows], y[rows]).alphas_
    )


def test_one_class():
    for y, weights in [(np.ones(40), None), (np.arange(40) < 5, np.arange(40) >= 5)]:
        with pytest.raises(ValueError, match="only one class"):
            sw.solve(sw.Logistic(problem()[0], y, weights=weights), sw.L1Ball(1))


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


@pytest.mark.parametrize(
    ("regularizer", "options", "message"),
    [
        (sw.Simplex(bound=0.05), {}, "12 entries of at most 0.05 cannot sum to 1"),
        (sw.Simplex(bound=0.2), {"max_sparsity": 4}, "4 non-zeros of at most 0.2"),
        (sw.Simplex(bound=0.2), {"method": sw.SparseFW(sparsity=3)}, "3 non-zeros of at most 0.2"),
        (sw.L1Ball(-2), {}, "radius is -2"),
        (sw.L1Ball(1, lp_ball=(1, 1)), {}, "p of lp_ball is 1"),
        (sw.L1Penalty(1, factors=[1, 1]), {}, "factors has 2 entries, but there are 12 columns"),
        (sw.L1Penalty(1), {"start": [0]}, "start has 1 entries"),
        (sw.L1Penalty(1), {"tol": -1}, "tol is -1"),
        (sw.NuclearBall(1), {}, "function of a vector"),
    ],
)
def test_errors_give_the_numbers(regularizer, options, message):
    with pytest.raises(ValueError, match=message):
        sw.solve(sw.LeastSquares(*problem()), regularizer, **options)


def test_wrong_shapes_and_types():
    with pytest.raises(ValueError, match="y has 3 rows, but A has 40"):
        sw.solve(sw.LeastSquares(problem()[0], [1, 2, 3]), sw.L1Ball(1))
    with pytest.raises(TypeError, match="A holds complex128"):
        sw.LeastSquares(np.eye(2) * 1j, [1, 2])
    with pytest.raises(TypeError, match="radius is '1'"):
        sw.L1Ball("1")


def test_every_kind_of_array_gives_the_same_answer(tmp_path):
    A, y = (problem()[0] > 0).astype(float), problem()[1]
    frozen, expected = A.copy(), exact(sw.LeastSquares(A, y, intercept=True), sw.L1Penalty(1)).x
    frozen.flags.writeable = False
    np.save(tmp_path / "a.npy", A.astype(np.int8))
    kinds = [A.astype(kind, order=order) for kind in ("f4", "f2", ">f8", "i8", "i1", "u1", "?", "O") for order in "CF"]
    kinds += [
        frozen,
        np.repeat(A, 2, axis=1)[:, ::2],
        A[::-1].copy()[::-1],
        A.tolist(),
        np.load(tmp_path / "a.npy", mmap_mode="r"),
    ]
    kinds += [pd.DataFrame(A), pd.DataFrame(A).astype("Int64"), pd.DataFrame(A).astype(pd.SparseDtype(float, 0))]
    kinds += [
        getattr(sparse, f"{form}_{kind}")(A) for form in ("csr", "csc", "coo", "lil") for kind in ("matrix", "array")
    ]
    for matrix in kinds:
        assert np.allclose(exact(sw.LeastSquares(matrix, pd.Series(y), intercept=True), sw.L1Penalty(1)).x, expected)
        assert np.array_equal(matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix, dtype=float), A)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("width", [np.int32, np.int64])
def test_unsorted_repeated_and_corrupt_sparse_entries(kind, width):
    rng, y = np.random.default_rng(0), problem(20)[1]
    matrix = kind((rng.standard_normal(300), rng.integers(20, size=300), np.arange(21) * 15), shape=(20, 20))
    matrix.indices, matrix.indptr = matrix.indices.astype(width), matrix.indptr.astype(width)
    before, expected = matrix.indices.copy(), exact(sw.LeastSquares(matrix.toarray(), y), sw.L1Penalty(1)).x
    assert np.allclose(exact(sw.LeastSquares(matrix, y), sw.L1Penalty(1)).x, expected)
    assert np.array_equal(matrix.indices, before)
    triples = matrix.tocoo(copy=True)
    for index in (20, -1):
        matrix.indices[17] = triples.row[17] = index
        for corrupt in (matrix, triples):
            with pytest.raises(ValueError, match=rf"17\]? is {index}"):
                sw.solve(sw.LeastSquares(corrupt, y), sw.L1Penalty(1))


def test_repeated_missing_and_zero_entries_in_completion():
    assert exact(sw.Completion([0, 0], [0, 0], [1, 5], (1, 1)), sw.NuclearPenalty(2)).s == pytest.approx([2])
    objective = sw.Completion([0, 0, 2, 2], [0, 1, 0, 1], [1, 1, 1, 0], (3, 3))
    with pytest.warns(UserWarning, match="1 rows and 1 columns have no observation"):
        X = exact(objective, sw.NuclearPenalty(1e-4)).to_dense()
    assert np.allclose(X, [[1, 1, 0], [0, 0, 0], [1, 0, 0]], atol=1e-3)
    assert [lines.tolist() for lines in objective.empty_lines()] == [[1], [2]]
