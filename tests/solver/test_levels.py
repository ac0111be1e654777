"""Tables of levels, which are copied as codes and whose equal rows are merged, against NumPy on the rows as given."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

import sparsewolfe as sw

pytestmark = pytest.mark.filterwarnings("ignore:.* at the end of the grid")
ROWS = 4000
LAYOUTS = {"array": np.asarray, "columns": np.asfortranarray, "csr": sparse.csr_array, "frame": pd.DataFrame}


def table(counts=(3, 4, 6), with_number=False):
    """Factors with these numbers of levels, a linear predictor, weights with zeros among them, and offsets."""
    rng = np.random.default_rng(0)
    parts = [np.eye(count)[rng.integers(count, size=ROWS)] for count in counts]
    X = np.hstack(parts + [rng.standard_normal((ROWS, 1))] * with_number)
    signal = X @ (0.5 * rng.standard_normal(X.shape[1]))
    return X, signal, rng.integers(4, size=ROWS).astype(float), 0.5 * rng.standard_normal(ROWS)


def tweedie(y, z):
    return 2 * (np.exp(z / 2) + y * np.exp(-z / 2)) - 4 * np.sqrt(y), np.exp(z / 2) - y * np.exp(-z / 2)


# Each loss has its objective, a draw of targets, and its value and derivative on each row.
LOSSES = {
    "logistic": (
        sw.Logistic,
        lambda rng, z: np.where(rng.random(ROWS) < special.expit(z), 1.0, -1.0),
        lambda y, z: (np.logaddexp(0, -y * z), -y * special.expit(-y * z)),
    ),
    "poisson": (
        sw.Poisson,
        lambda rng, z: rng.poisson(np.exp(z)).astype(float),
        lambda y, z: (special.kl_div(y, np.exp(z)), np.exp(z) - y),
    ),
    "tweedie": (
        lambda *data, **settings: sw.Tweedie(*data, power=1.5, **settings),
        lambda rng, z: rng.poisson(np.exp(z)) * rng.gamma(2, 0.5, ROWS),
        tweedie,
    ),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("has_offset", [False, True])
@pytest.mark.parametrize(
    ("layout", "with_number"), [("array", False), ("columns", False), ("csr", False), ("csr", True)]
)
def test_a_path_is_optimal_on_the_rows_as_given(loss, has_offset, layout, with_number):
    (X, signal, weights, offset), (make, draw, terms) = table(with_number=with_number), LOSSES[loss]
    offset = offset * has_offset
    y, strengths = draw(np.random.default_rng(1), signal + offset), np.geomspace(300, 3, 20)
    objective = make(LAYOUTS[layout](X), y, weights=weights, offset=offset if has_offset else None, intercept=True)
    for strength, fit in zip(strengths, sw.path(objective, map(sw.L1Penalty, strengths), tol=1e-10), strict=True):
        values, derivatives = terms(y, X @ fit.x + fit.intercept + offset)
        gradient = X.T @ (weights * derivatives) / strength
        assert fit.objective == pytest.approx(weights @ values + strength * np.abs(fit.x).sum(), rel=1e-11)
        assert abs(weights @ derivatives) < 1e-6 and np.abs(gradient).max() < 1 + 1e-4
        np.testing.assert_allclose(gradient[fit.indices], -np.sign(fit.x[fit.indices]), atol=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("standardize", [False, True])
def test_cross_validation_has_the_losses_of_separate_fits(layout, standardize):
    """Each separate fit has too few rows to be copied."""
    X, signal, weights, _ = table()
    y, alphas = LOSSES["logistic"][1](np.random.default_rng(1), signal), np.geomspace(0.02, 0.002, 6)
    halves = np.arange(ROWS).reshape(2, -1)
    settings = {"standardize": standardize, "tol": 1e-11}
    model = sw.SparseLogisticRegressionCV(alphas=alphas, cv=[halves, halves[::-1]], **settings)
    model.fit(LAYOUTS[layout](X), y, weights)
    for fold, (train, test) in enumerate([halves, halves[::-1]]):
        fits = [sw.SparseLogisticRegression(a, **settings).fit(X[train], y[train], weights[train]) for a in alphas]
        losses = [np.logaddexp(0, -y[test] * fit.decision_function(X[test])) for fit in fits]
        np.testing.assert_allclose(model.loss_path_[:, fold], np.average(losses, 1, weights[test]), rtol=1e-5)


def test_an_entry_that_is_not_finite_is_named_by_its_own_row():
    X, signal, _, _ = table()
    X[3777, 5] = np.nan
    with pytest.raises(ValueError, match="3777"):
        sw.path(sw.Logistic(X, signal > 0), map(sw.L1Penalty, np.geomspace(300, 3, 20)))


@pytest.mark.parametrize("counts", [(3, 4, 6), (40, 50, 60)], ids=["merged", "distinct"])
def test_threads_change_no_answer(counts):
    X, signal, _, _ = table(counts)
    y = LOSSES["logistic"][1](np.random.default_rng(1), signal)
    one, three = (sw.SparseLogisticRegressionCV(alphas=20, n_jobs=jobs).fit(X, y) for jobs in (1, 3))
    assert np.array_equal(one.cv_mean_, three.cv_mean_) and np.array_equal(one.coef_, three.coef_)
