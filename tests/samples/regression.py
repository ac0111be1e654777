"""Small regression problems, and ways to store and solve them."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import sparsewolfe as sw

KINDS = ["squares", "groups", "tasks", "poisson", "logistic", "multinomial", "cox"]
TALL_ROWS = 1500
STORED = {
    "columns": np.asfortranarray,
    "rows": np.ascontiguousarray,
    "csc": sparse.csc_array,
    "csr": sparse.csr_array,
}
STORAGE = [np.asfortranarray, np.ascontiguousarray, sparse.csc_array, sparse.csr_matrix]
stored = pytest.mark.parametrize("store", STORAGE, ids=lambda store: store.__name__)
LOSSES = {
    "squares": sw.LeastSquares,
    "huber": lambda A, y, **options: sw.Huber(A, y, 0.5, **options),
    "logistic": lambda A, y, **options: sw.Logistic(A, np.asarray(y) > 0, **options),
}
any_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)


def large(store=np.asfortranarray):
    rng = np.random.default_rng(0)
    return sw.LeastSquares(store(rng.standard_normal((500, 3000))), rng.standard_normal(500), intercept=True)


@pytest.fixture
def generator():
    return np.random.default_rng(5)


def outcomes(rng, kind, signal):
    """An estimator that cross-validates, and a target of its kind."""
    noise = rng.standard_normal(len(signal))
    return {
        "squares": (sw.LassoCV(), signal + noise),
        "groups": (sw.GroupLassoCV(), signal + noise),
        "tasks": (sw.MultiTaskLassoCV(), np.c_[signal + noise, signal - noise]),
        "poisson": (sw.SparseRegressorCV(loss="poisson"), rng.poisson(np.exp(signal / 2))),
        "logistic": (sw.SparseLogisticRegressionCV(), signal + noise > 0),
        "multinomial": (sw.SparseLogisticRegressionCV(multi_class="multinomial"), np.digitize(signal + noise, [-1, 1])),
        "cox": (sw.SparseCoxCV(), np.c_[noise > -1, rng.exponential(np.exp(-signal))]),
    }[kind]


def tall_table(noise=1.0, rows=TALL_ROWS):
    """Timestamps, a duplicate column, a constant, a level with one row, and every level of a factor."""
    rng = np.random.default_rng(0)
    plain = rng.standard_normal((rows, 6))
    levels = np.eye(8)[rng.integers(8, size=rows)]
    stamps = 1.7e9 + np.round(4 * rng.standard_normal(rows))
    X = np.column_stack([plain, plain[:, 0], stamps, np.full(rows, 7.0), np.arange(rows) == 3, levels])
    y = plain[:, :3] @ [2, -1, 0.5] + 0.25 * (stamps - 1.7e9) + levels @ np.arange(8) / 4
    return X, 100 + y + noise * rng.standard_normal(rows)


def problem(rows=40, columns=12, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns))
    return A, A[:, :3] @ np.array([2, -1, 0.5])[:columns] + 2 * rng.standard_normal(rows)


def exact(objective, regularizer, **options):
    return sw.solve(objective, regularizer, tol=1e-11, **options)


def sparse_regression(rows=120, columns=900):
    rng = np.random.default_rng(0)
    A = (rng.standard_normal((rows, columns)) + 0.5) * (rng.random((rows, columns)) < 0.4)
    return A, A[:, :5] @ [3, -2, 2, 1, -1] + rng.standard_normal(rows)


def assert_same(A, stand_in, y):
    for kind, target, strength in [(sw.LeastSquares, y, 0.1 * len(y)), (sw.Logistic, y > 0, 0.02 * len(y))]:
        for regularizer in (sw.L1Penalty(strength), sw.L1Ball(3)):
            options = {"intercept": True, "weights": 1 + np.arange(len(y)) % 2}
            here, there = (sw.solve(kind(each, target, **options), regularizer, tol=1e-11) for each in (A, stand_in))
            assert np.allclose(here.x, there.x, atol=1e-7) and here.intercept == pytest.approx(
                there.intercept, abs=1e-7
            )
            assert here.gap == pytest.approx(there.gap, abs=1e-11 * len(y) * np.var(y))


def sparse_signal(rows=60, columns=150, nonzeros=6):
    rng, truth = np.random.default_rng(0), np.zeros(columns)
    truth[:nonzeros] = rng.uniform(1, 2, nonzeros) * rng.choice([-1, 1], nonzeros)
    return rng.standard_normal((rows, columns)), truth, rng


def least_l1(A, y):
    return linprog(np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=y).fun


@pytest.fixture
def wide_regression(rng):
    A = rng.standard_normal((60, 150))
    return A, A[:, :8] @ rng.standard_normal(8) + 0.3 * rng.standard_normal(60)


def planted_signal(rng, rows=80, columns=300, nonzeros=10):
    x = np.zeros(columns)
    x[rng.choice(columns, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(0.2, 2, nonzeros)
    return rng.standard_normal((rows, columns)), x


def quietly(*problem, **options):
    with warnings.catch_warnings(action="ignore"):
        return sw.solve(*problem, **options)
