"""The peers in the races of model_cases.py."""

from typing import Any

import adelie
import glum
import numpy as np
from scipy import sparse

from measure import Clocked
from peers import GLMNET, MANY, TOLERANCES, Peer


def glmnet_path(case: Any, X: Any, tol: float, threads: int) -> Clocked:
    more = {"offset": case.offset} if case.kind == "poisson" else {"event": case.event} if case.kind == "cox" else {}
    X = case.dense if case.kind == "cox" else X
    return GLMNET.fits(X, case.y, case.alphas, more, family=case.kind, thresh=tol, maxit=1e8)


def _adelie_family(case: Any) -> Any:
    if case.kind == "cox":
        return adelie.glm.cox(np.full(len(case.y), -1.0), case.y, case.event, tie_method="breslow")
    return adelie.glm.poisson(case.y)


def _adelie(case: Any, X: Any, tol: float, threads: int) -> Any:
    state = adelie.grpnet(
        adelie.matrix.sparse(X, n_threads=threads) if sparse.issparse(X) else X,
        _adelie_family(case),
        offsets=getattr(case, "offset", None),
        lmda_path=case.alphas,
        intercept=case.kind != "cox",
        early_exit=False,
        tol=tol,
        irls_tol=tol,
        irls_max_iters=200,
        n_threads=threads,
        progress_bar=False,
        max_iters=MANY,
    )
    return list(zip(state.intercepts, state.betas.toarray(), strict=True))


def _glum(case: Any, X: Any, tol: float, threads: int) -> Any:
    model = glum.GeneralizedLinearRegressor(
        family="poisson", alpha=list(case.alphas), alpha_search=True, l1_ratio=1, gradient_tol=tol, max_iter=1000
    )
    model.fit(X, case.y, offset=case.offset)
    return list(zip(model.intercept_path_, model.coef_path_, strict=True))


_GLMNET = Peer("glmnet", "glmnet", glmnet_path, TOLERANCES[4:], has_threads=False)
_ADELIE = Peer("adelie", "adelie", _adelie, TOLERANCES[4:])
PEERS = {
    "multinomial": [_GLMNET],
    "poisson": [_GLMNET, _ADELIE, Peer("glum", "glum", _glum, TOLERANCES[1:])],
    "cox": [_ADELIE, _GLMNET],
}
