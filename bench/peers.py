"""The other solvers, each set up at its best. A peer is ``function(case, X, effort, threads)``, where ``effort`` is a
tolerance or a number of sweeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import adelie
import celer
import cmfrec
import daqp
import glum
import numpy as np
import piqp
import skglm
import spams
import spgl1
from scipy import optimize, sparse
from sklearn import linear_model

from cases import NET_RATIO, Case
from glmnet import Glmnet
from measure import Clocked, timed

TOLERANCES = [10.0**-power for power in range(1, 17)]
MANY = 1_000_000
GLMNET = Glmnet()


@dataclass
class Peer:
    name: str
    package: str
    run: Callable[[Case, Any, Any, int], Any]
    efforts: Sequence[Any] = tuple(TOLERANCES)
    takes: Callable[[Case], bool] = lambda case: True
    by_rows: bool = False
    has_threads: bool = True


def _is_dense(case: Case) -> bool:
    return not sparse.issparse(case.X)


def _is_small(case: Case) -> bool:
    """Homotopy methods take hours beyond this."""
    return _is_dense(case) and case.X.size <= 60_000_000


def _lasso(library: Any, **options: Any) -> Any:
    def run(case: Case, X: Any, tol: float, threads: int) -> Any:
        # In single precision a tight tolerance is never met.
        X = X.astype(np.float64) if X.dtype == np.float32 and tol < 1e-4 else X
        model = library.Lasso(case.strength / len(case.y), fit_intercept=False, tol=tol, **options)
        return model.fit(X, case.y).coef_

    return run


def _net(library: Any, **options: Any) -> Any:
    def run(case: Case, X: Any, tol: float, threads: int) -> Any:
        alpha = case.strength / NET_RATIO / len(case.y)
        return (
            library.ElasticNet(alpha, l1_ratio=NET_RATIO, fit_intercept=False, tol=tol, **options).fit(X, case.y).coef_
        )

    return run


def _lasso_cv(library: Any, **options: Any) -> Any:
    def run(case: Any, X: Any, tol: float, threads: int) -> Any:
        return library.LassoCV(alphas=case.alphas, cv=case.folds, tol=tol, n_jobs=threads, **options).fit(X, case.y)

    return run


def _glmnet_path(case: Case, X: Any, tol: float, threads: int) -> Clocked:
    seconds, fits = GLMNET.path(X, case.y, case.strengths / len(case.y), intercept=False, thresh=tol, maxit=1e8)
    return Clocked(seconds, fits[1:])


def _glmnet_cv(case: Any, X: Any, tol: float, threads: int) -> Clocked:
    family = "binomial" if case.is_logistic else "gaussian"
    seconds, curve = GLMNET.cross_validate(X, case.y, case.alphas, case.homes, family=family, thresh=tol, maxit=1e8)
    # The deviance is twice the log loss.
    return Clocked(seconds, curve / (2 if case.is_logistic else 1))


def _glum_cv(case: Any, X: Any, tol: float, threads: int) -> Clocked:
    options = {"l1_ratio": 1, "gradient_tol": tol, "max_iter": 1000, "n_jobs": 1}
    model = glum.GeneralizedLinearRegressorCV(family="binomial", alphas=case.alphas, cv=case.folds, **options)
    seconds, _ = timed(lambda: model.fit(X, (case.y > 0).astype(np.float64)))
    # Its curve is the mean deviance of each fold.
    return Clocked(seconds, np.average(model.deviance_path_[:, 0], 0, np.bincount(case.homes)) / 2)


def _adelie(case: Case, X: Any, tol: float, threads: int) -> Any:
    X = adelie.matrix.sparse(X, n_threads=threads) if sparse.issparse(X) else np.asfortranarray(X, np.float64)
    steps = case.strengths if case.kind == "path" else case.strength * np.geomspace(1 / case.fraction, 1, 6)[1:]
    logistic = case.kind == "logistic"
    family = adelie.glm.binomial((case.y > 0).astype(np.float64)) if logistic else adelie.glm.gaussian(case.y)
    # A fit that converges takes a few reweightings. One that does not would run for many minutes at the default 10,000.
    options = {"irls_tol": tol, "irls_max_iters": 200} if logistic else {}
    state = adelie.grpnet(
        X,
        family,
        lmda_path=steps / len(case.y),
        intercept=False,
        early_exit=False,
        tol=tol,
        n_threads=threads,
        progress_bar=False,
        max_iters=MANY,
        **options,
    )
    return state.betas.T if case.kind == "path" else state.betas[-1]


def _spams(case: Case, X: Any, _: None, threads: int) -> Any:
    mode, size = (0, case.radius) if case.kind == "ball" else (2, case.strength)
    y, X = np.asfortranarray(case.y[:, None]), np.asfortranarray(X, np.float64)
    return spams.lasso(y, D=X, lambda1=size, mode=mode, cholesky=True, numThreads=threads)


def _spgl1(case: Case, X: Any, tol: float, threads: int) -> Any:
    return spgl1.spg_lasso(X, case.y, case.radius, opt_tol=tol, iter_lim=100_000)[0]


def _liblinear(case: Case, X: Any, tol: float, threads: int) -> Any:
    options = {"solver": "liblinear", "fit_intercept": False, "max_iter": MANY, "random_state": 0}
    return linear_model.LogisticRegression(C=1 / case.strength, l1_ratio=1, tol=tol, **options).fit(X, case.y).coef_


def _skglm_logistic(case: Case, X: Any, tol: float, threads: int) -> Any:
    model = skglm.SparseLogisticRegression(case.strength / len(case.y), tol=tol, fit_intercept=False, max_iter=1000)
    return model.fit(X, case.y).coef_


def _celer_logistic(case: Case, X: Any, tol: float, threads: int) -> Any:
    return celer.celer_path(X, case.y, "logreg", alphas=[case.strength], tol=tol, max_iter=200, use_PN=True)[1]


def _lars(case: Case, X: Any, _: None, threads: int) -> Any:
    alphas = case.strengths / len(case.y)
    knots, _, coefs = linear_model.lars_path(X, case.y, method="lasso", alpha_min=alphas[-1], max_iter=MANY)
    out = np.zeros((X.shape[1], len(alphas)))
    for column in np.flatnonzero(coefs.any(axis=1)):
        out[column] = np.interp(alphas, knots[::-1], coefs[column, ::-1])
    return out


def _sklearn_path(case: Case, X: Any, tol: float, threads: int) -> Any:
    return linear_model.lasso_path(X, case.y, alphas=case.strengths / len(case.y), tol=tol, max_iter=MANY)[1]


def _celer_path(case: Case, X: Any, tol: float, threads: int) -> Any:
    return celer.celer_path(X, case.y, "lasso", alphas=case.strengths / len(case.y), tol=tol, max_iter=200)[1]


def _nnls(case: Case, X: Any, _: None, threads: int) -> Any:
    stacked = np.vstack([X - case.y[:, None], np.ones(X.shape[1])])
    x = optimize.nnls(stacked, np.append(np.zeros(len(case.y)), 1.0), maxiter=MANY)[0]
    return x / x.sum()


def _piqp(case: Case, X: Any, tol: float, threads: int) -> Any:
    solver, size = piqp.DenseSolver(), X.shape[1]
    solver.settings.eps_abs = solver.settings.eps_rel = tol
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tol
    solver.setup(
        np.asfortranarray(X.T @ X), -X.T @ case.y, np.ones((1, size), order="F"), np.ones(1), x_l=np.zeros(size)
    )
    solver.solve()
    return solver.result.x.copy()


def _daqp(case: Case, X: Any, tol: float, threads: int) -> Any:
    size = X.shape[1]
    upper, lower, sense = (
        np.ones(size + 1),
        np.append(np.zeros(size), 1.0),
        np.append(np.zeros(size), 5).astype(np.intc),
    )
    return daqp.solve(
        X.T @ X, -X.T @ case.y, np.ones((1, size)), upper, lower, sense, eps_prox=1e-6, eta_prox=tol, iter_limit=MANY
    )[0]


def _cmfrec(exact: bool) -> Any:
    def run(case: Case, X: Any, sweeps: int, threads: int) -> Any:
        plain = {"user_bias": False, "item_bias": False, "center": False, "use_float": False, "verbose": False}
        method = {"use_cg": not exact, "finalize_chol": False, "precompute_for_predictions": False}
        model = cmfrec.CMF(
            k=case.sparsity + 5, lambda_=case.strength, niter=sweeps, nthreads=threads, **plain, **method
        )
        model.fit(X)
        return model.A_, model.B_

    return run


SWEEPS = [round(8 * 1.25**power) for power in range(20)]
ADELIE = Peer("adelie", "adelie", _adelie, TOLERANCES[4:])
SPAMS = Peer("SPAMS", "spams-bin", _spams, [None], _is_small)
GLMNET_CV = Peer("glmnet", "glmnet", _glmnet_cv, TOLERANCES[3:], has_threads=False)
PEERS = {
    "lasso": [
        Peer("skglm", "skglm", _lasso(skglm, max_iter=1000)),
        ADELIE,
        Peer("celer", "celer", _lasso(celer, max_iter=200)),
        SPAMS,
        Peer("scikit-learn", "scikit-learn", _lasso(linear_model, max_iter=MANY, copy_X=False)),
        Peer(
            "scikit-learn, Gram",
            "scikit-learn",
            _lasso(linear_model, max_iter=MANY, copy_X=False, precompute=True),
            takes=lambda case: _is_dense(case) and case.X.shape[0] > case.X.shape[1],
        ),
    ],
    "ball": [SPAMS, Peer("spgl1", "spgl1", _spgl1, by_rows=True)],
    "logistic": [
        Peer("skglm", "skglm", _skglm_logistic),
        Peer("liblinear", "scikit-learn", _liblinear, by_rows=True),
        ADELIE,
        Peer("celer", "celer", _celer_logistic),
    ],
    "path": [
        Peer("glmnet", "glmnet", _glmnet_path, TOLERANCES[5:], has_threads=False),
        Peer("LARS", "scikit-learn", _lars, [None], _is_small),
        ADELIE,
        Peer("celer", "celer", _celer_path),
        Peer("scikit-learn", "scikit-learn", _sklearn_path),
    ],
    "lasso-cv": [
        Peer("scikit-learn", "scikit-learn", _lasso_cv(linear_model, max_iter=MANY), TOLERANCES[1:], _is_dense),
        GLMNET_CV,
        Peer("celer", "celer", _lasso_cv(celer, max_iter=200), TOLERANCES[1:], lambda case: case.race == "wide-cv"),
    ],
    "logistic-cv": [GLMNET_CV, Peer("glum", "glum", _glum_cv, TOLERANCES[1:], lambda case: case.race == "tall-cv")],
    "net": [
        Peer("celer", "celer", _net(celer, max_iter=200)),
        Peer("skglm", "skglm", _net(skglm, max_iter=1000)),
        Peer("scikit-learn", "scikit-learn", _net(linear_model, max_iter=MANY)),
    ],
    "simplex": [
        Peer("NNLS", "scipy", _nnls, [None]),
        Peer("PIQP", "piqp", _piqp, TOLERANCES[3:]),
        Peer("DAQP", "daqp", _daqp, TOLERANCES[3:]),
    ],
    "completion": [
        Peer("cmfrec, CG", "cmfrec", _cmfrec(False), SWEEPS),
        Peer("cmfrec, exact", "cmfrec", _cmfrec(True), SWEEPS),
    ],
}
