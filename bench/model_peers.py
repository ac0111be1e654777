"""The peers in the races of model_cases.py."""

from typing import Any

import adelie
import celer
import glum
import numpy as np
import skglm
from scipy import sparse
from sklearn import linear_model

from measure import Clocked
from peers import GLMNET, MANY, TOLERANCES, Peer


def glmnet_path(case: Any, X: Any, tol: float, threads: int) -> Clocked:
    more = {"offset": case.offset} if case.kind == "poisson" else {"event": case.event} if case.kind == "cox" else {}
    X = case.dense if case.kind == "cox" else X
    return GLMNET.fits(
        X,
        case.y,
        case.alphas,
        more,
        family="mgaussian" if case.kind == "multi-task" else case.kind,
        thresh=tol,
        maxit=1e8,
    )


def _adelie_family(case: Any) -> Any:
    if case.kind == "cox":
        return adelie.glm.cox(np.full(len(case.y), -1.0), case.y, case.event, tie_method="breslow")
    if case.kind == "groups":
        return adelie.glm.binomial((case.y > 0).astype(np.float64)) if case.is_logistic else adelie.glm.gaussian(case.y)
    return adelie.glm.multigaussian(case.y) if case.kind == "multi-task" else adelie.glm.poisson(case.y)


def _adelie(case: Any, X: Any, tol: float, threads: int) -> Any:
    # With several targets, its loss is also divided by their number.
    outputs = case.y[0].size
    structure = {"groups": {"groups": np.arange(0, X.shape[1], 3)}, "multi-task": {"penalty": np.ones(X.shape[1])}}
    state = adelie.grpnet(
        adelie.matrix.sparse(X, n_threads=threads) if sparse.issparse(X) else X,
        _adelie_family(case),
        offsets=getattr(case, "offset", None),
        lmda_path=case.alphas / outputs,
        intercept=case.kind != "cox",
        early_exit=False,
        tol=tol,
        irls_tol=tol,
        irls_max_iters=200,
        n_threads=threads,
        progress_bar=False,
        max_iters=MANY,
        **structure.get(case.kind, {}),
    )
    return list(zip(state.intercepts, state.betas.toarray().reshape(-1, X.shape[1], *case.y.shape[1:]), strict=True))


def _glum(case: Any, X: Any, tol: float, threads: int) -> Any:
    model = glum.GeneralizedLinearRegressor(
        family="poisson", alpha=list(case.alphas), alpha_search=True, l1_ratio=1, gradient_tol=tol, max_iter=1000
    )
    model.fit(X, case.y, offset=case.offset)
    return list(zip(model.intercept_path_, model.coef_path_, strict=True))


def _warm_path(model: Any, case: Any, X: Any) -> Any:
    fits = (model.set_params(alpha=alpha).fit(X, case.y) for alpha in case.alphas)
    return [(np.copy(fit.intercept_), fit.coef_.T.copy()) for fit in fits]


def _skglm_groups(case: Any, X: Any, tol: float, threads: int) -> Any:
    weights = np.full(X.shape[1] // case.SIZE, np.sqrt(case.SIZE))
    return _warm_path(skglm.GroupLasso(case.SIZE, weights=weights, tol=tol, warm_start=True), case, X)


def _celer_groups(case: Any, X: Any, tol: float, threads: int) -> Any:
    """The data is centred, so the intercept is zero."""
    alphas = case.alphas * np.sqrt(case.SIZE)
    path = celer.celer_path(X, case.y, "grouplasso", alphas=alphas, groups=case.SIZE, tol=tol, max_iter=200)[1]
    return [(0, x) for x in path.T]


def _sklearn_targets(case: Any, X: Any, tol: float, threads: int) -> Any:
    means, centres = X.mean(axis=0), case.y.mean(axis=0)
    path = linear_model.lasso_path(X - means, case.y - centres, alphas=case.alphas, tol=tol, max_iter=MANY)[1]
    return [(centres - means @ x, x) for x in path.T]


def _is_squares(case: Any) -> bool:
    return not case.is_logistic


_GLMNET = Peer("glmnet", "glmnet", glmnet_path, TOLERANCES[4:], has_threads=False)
_ADELIE = Peer("adelie", "adelie", _adelie, TOLERANCES[4:])
PEERS = {
    "multinomial": [_GLMNET],
    "poisson": [_GLMNET, _ADELIE, Peer("glum", "glum", _glum, TOLERANCES[1:])],
    "cox": [_ADELIE, _GLMNET],
    "groups": [
        _ADELIE,
        Peer("celer", "celer", _celer_groups, TOLERANCES[1:], _is_squares),
        Peer("skglm", "skglm", _skglm_groups, TOLERANCES[1:], _is_squares),
    ],
    "multi-task": [_GLMNET, _ADELIE, Peer("scikit-learn", "scikit-learn", _sklearn_targets, TOLERANCES[1:])],
}
