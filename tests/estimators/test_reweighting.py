"""The adaptive Lasso, MCP and SCAD."""

import cvxpy as cp
import dask.array
import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone
from sklearn.model_selection import KFold

import sparsewolfe as sw
from samples.families import AMOUNTS, CLASSES, COUNTS, RECORDS, SIGNAL, TIGHT, WEIGHTS, X
from simulations import held_out_loss, sparse_truth

KINDS = ("adaptive", "mcp", "scad")
Y = SIGNAL + WEIGHTS
GROUPS = np.array([0, 0, 1, 2, 2, 2, 3, 4])
LOSSES = {
    **{loss: (sw.SparseRegressor(0.03, loss=loss), Y) for loss in ("squares", "huber", "quantile", "sqrt")},
    "poisson": (sw.SparseRegressor(0.1, loss="poisson"), COUNTS),
    "negative_binomial": (sw.SparseRegressor(0.1, loss="negative_binomial", theta=3), COUNTS),
    "gamma": (sw.SparseRegressor(0.05, loss="gamma"), AMOUNTS),
    "binomial": (sw.SparseRegressor(0.02, loss="binomial", link="probit"), CLASSES / 2),
    "logistic": (sw.SparseLogisticRegression(0.04), CLASSES == 0),
    "cox": (sw.SparseCox(0.05), RECORDS),
}
FEATURES = {
    "plain": {},
    "standardised": {"standardize": True},
    "groups": {"feature_groups": GROUPS},
    "limits": {"lower": -0.3, "upper": 0.4},
    "total": {"total": 0.5},
    "factors": {"penalty_factors": np.array([1, 2, 1, 0, 1, 0.5, 1, 1])},
}


def derivative(kind, size, strength, gamma):
    if kind == "mcp":
        return np.maximum(strength - size / gamma, 0)
    return np.minimum(strength, np.maximum(gamma * strength - size, 0) / (gamma - 1))


@pytest.mark.parametrize("kind", KINDS)
def test_orthonormal_columns_give_the_known_thresholding_rules(kind, rng):
    basis = np.linalg.qr(np.c_[np.ones(60), rng.standard_normal((60, 20))])[0][:, 1:] * np.sqrt(60)
    z = np.linspace(0.05, 4.8, 20) * rng.choice([-1, 1], 20)
    soft = np.maximum(np.abs(z) - 1, 0)
    sizes = {
        "adaptive": np.maximum(np.abs(z) - 1 / np.maximum(soft, 1e-9), 0),
        "mcp": np.minimum(np.abs(z), 1.5 * soft),
        "scad": np.clip((2.7 * np.abs(z) - 3.7) / 1.7, soft, np.abs(z)),
    }
    model = sw.Lasso(1, reweight=kind, **TIGHT).fit(basis, basis @ z + 7)
    np.testing.assert_allclose(model.coef_, np.sign(z) * sizes[kind], atol=1e-5)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("loss", LOSSES)
def test_a_concave_fit_is_the_lasso_under_the_derivatives_of_its_penalty(loss, feature):
    (base, y), settings = LOSSES[loss], FEATURES[feature]
    kind = "mcp" if (len(loss) + len(feature)) % 2 else "scad"
    base = clone(base).set_params(**settings, tol=1e-10)
    model = clone(base).set_params(reweight=kind, concavity=6).fit(X, y, WEIGHTS)
    deviations = np.sqrt(np.cov(X.T, aweights=WEIGHTS, ddof=0).diagonal())
    sizes = np.abs(model.coef_.ravel()) * (deviations if feature == "standardised" else 1)
    factors = settings.get("penalty_factors", 1)
    if feature == "groups":
        sizes, factors = np.sqrt(np.bincount(GROUPS, sizes**2)), np.sqrt(np.bincount(GROUPS))
    weights = derivative(kind, sizes, base.alpha * factors, 6) / base.alpha
    assert (weights < 0.9 * factors).any()
    lasso = base.set_params(penalty_factors=weights).fit(X, y, WEIGHTS)
    np.testing.assert_allclose(model.coef_, lasso.coef_, atol=2e-4)


@pytest.mark.filterwarnings("ignore:the solve stopped short")
@pytest.mark.parametrize("feature", ["plain", "total"])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_tolerance_below_the_rounding_errors_still_ends_at_the_stationary_point(loss, feature):
    base, y = LOSSES[loss]
    model = clone(base).set_params(**FEATURES[feature], reweight="mcp", concavity=6)
    reachable, unreachable = (clone(model).set_params(tol=tol).fit(X, y, WEIGHTS) for tol in (1e-9, 1e-16))
    np.testing.assert_allclose(unreachable.coef_, reachable.coef_, atol=2e-4)


def test_several_targets_and_a_ridge_against_cvxpy():
    targets = np.c_[Y, X[:, 0] + WEIGHTS[::-1]]
    model = sw.MultiTaskElasticNet(0.15, l1_ratio=0.7, reweight="mcp", concavity=5, **TIGHT).fit(X, targets)
    x, centred = cp.Variable((8, 2)), (X - X.mean(axis=0), targets - targets.mean(axis=0))
    weights = derivative("mcp", np.linalg.norm(model.coef_, axis=0), 0.15 * 0.7, 5)
    loss = cp.sum_squares(centred[0] @ x - centred[1]) / (2 * len(X)) + 0.15 * 0.3 / 2 * cp.sum_squares(x)
    cp.Problem(cp.Minimize(loss + weights @ cp.norm(x, axis=1))).solve(solver="CLARABEL")
    np.testing.assert_allclose(model.coef_, x.value.T, atol=1e-4)


@pytest.mark.parametrize("count", [1, 12], ids=["from rows", "from sums"])
def test_each_fold_has_its_own_pilot(count):
    def adaptive(rows, alpha):
        scales = np.abs(linear_model.Lasso(alpha, tol=1e-14).fit(X[rows], Y[rows]).coef_) * X[rows].var(axis=0) / alpha
        return linear_model.Lasso(alpha, tol=1e-14).fit(X[rows] * scales, Y[rows]).predict(X * scales)

    alphas, folds = np.geomspace(0.1, 0.01, count), list(KFold(3).split(X))
    search = sw.LassoCV(alphas=alphas, cv=folds, reweight="adaptive", **TIGHT).fit(X, Y)
    errors = [[np.mean((adaptive(train, alpha) - Y)[test] ** 2) for train, test in folds] for alpha in alphas]
    np.testing.assert_allclose(search.mse_path_, np.squeeze(errors), rtol=1e-6)
    np.testing.assert_allclose(search.predict(X), adaptive(slice(None), search.alpha_), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_depends_on_neither_the_grid_nor_the_storage_nor_the_units(kind):
    _, [(X, y)] = sparse_truth(0, 80, 200, "squares", parts=1)
    search = sw.LassoCV(reweight=kind, keep=True, eps=0.02).fit(X, y)
    expected = pytest.approx(search.coef_, abs=5e-3)
    model = sw.Lasso(search.alpha_, reweight=kind)
    for design in (X, sparse.csr_array(X), dask.array.from_array(X, chunks=(40, -1))):
        assert model.fit(design, y).coef_ == expected
    assert model.fit(X[:, ::-1], y).coef_[::-1] == expected
    assert 10 * model.set_params(alpha=1000 * search.alpha_).fit(100 * X, 10 * y).coef_ == expected


@pytest.mark.parametrize("loss", ["quantile", "sqrt", "huber"])
def test_the_default_concavity_follows_the_units_of_a_robust_loss(loss):
    model = sw.SparseRegressor(0.05, loss=loss, reweight="mcp")
    plain = model.fit(X, Y).coef_
    assert np.all(np.abs(plain[:2]) > np.abs(clone(model).set_params(reweight=None).fit(X, Y).coef_[:2]) + 0.02)
    scaled = model.set_params(alpha=50 if loss == "huber" else 0.05).fit(X, 1000 * Y).coef_
    assert scaled / 1000 == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_far_fewer_false_columns_than_the_lasso_and_no_more_error(loss):
    kind, rows = (sw.LassoCV, 100) if loss == "squares" else (sw.SparseLogisticRegressionCV, 600)
    found = {reweight: np.zeros(2) for reweight in (None, "adaptive", "mcp")}
    for seed in range(4):
        truth, [sample, (X, y)] = sparse_truth(seed, rows, 200, loss)
        for reweight, totals in found.items():
            model = kind(reweight=reweight, alphas=20, eps=0.05).fit(*sample)
            x = model.coef_.ravel()
            totals += np.count_nonzero(x[truth == 0]), held_out_loss(loss, X @ x + model.intercept_, y)
    for false, held_out in (found["adaptive"], found["mcp"]):
        assert false <= found[None][0] / 3 and held_out <= found[None][1]


@pytest.mark.filterwarnings("error")
def test_classes_that_a_concave_penalty_lets_separate_keep_finite_coefficients(rng):
    X = rng.standard_normal((60, 10))
    y = np.where(X[:, 0] > 1, 2, X[:, 1] + rng.standard_normal(60) > 0)
    model = sw.SparseLogisticRegression(0.01, reweight="mcp", multi_class="multinomial").fit(X, y)
    assert 10 < np.abs(model.coef_).max() < 1e3 and np.array_equal(model.predict(X) == 2, y == 2)


@pytest.mark.parametrize("kind", KINDS)
def test_groups_of_unequal_sizes_are_cross_validated(kind, rng):
    X = rng.standard_normal((500, 13)) + rng.standard_normal((500, 1))
    search = sw.LassoCV(feature_groups=[0, 0, *range(1, 12)], reweight=kind, standardize=True)
    assert search.fit(X, X[:, :3].sum(axis=1) + rng.standard_normal(500)).coef_[:3] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reweight": "log"}, "one of adaptive, mcp, scad"),
        ({"concavity": 3}, "needs reweight"),
        ({"reweight": "adaptive", "concavity": 3}, "belongs to mcp or scad"),
        ({"reweight": "mcp", "concavity": 1}, "concavity is 1; .* above 1"),
        ({"reweight": "scad", "concavity": np.nan}, "concavity is NaN; .* above 2"),
        ({"reweight": "mcp", "l1_ratio": 0}, "no sparse norm"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        sw.ElasticNet(0.1, **settings).fit(X, Y)
