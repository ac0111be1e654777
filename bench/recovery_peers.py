"""The peers in the races of recovery_cases.py."""

from typing import Any

import numpy as np
import spgl1
from scipy.optimize import linprog

from peers import GLMNET, TOLERANCES, Peer
from recovery_cases import LEVEL


def _highs(case: Any, X: Any, method: str, threads: int) -> Any:
    """The dual program, whose multipliers are the fit. It is far quicker than the primal."""
    rows, columns = X.shape
    limits = {"A_ub": np.vstack([X.T, -X.T]), "b_ub": np.full(2 * columns, case.strength)}
    found = linprog(-case.y, **limits, A_eq=np.ones((1, rows)), b_eq=[0], bounds=(LEVEL - 1, LEVEL), method=method)
    rising, falling = found.ineqlin.marginals.reshape(2, -1)
    return [(-found.eqlin.marginals[0], falling - rising)]


def _quantreg(case: Any, X: Any, tol: float, threads: int) -> Any:
    return GLMNET.quantreg(X, case.y, case.strength, tau=LEVEL, eps=tol)


def _spgl1(case: Any, X: Any, tol: float, threads: int) -> Any:
    return spgl1.spg_bp(X, case.y, opt_tol=tol, bp_tol=tol, iter_lim=100_000)[0]


def _is_tall(case: Any) -> bool:
    """quantreg's systems have the size of the columns."""
    return case.X.shape[0] > case.X.shape[1]


PEERS = {
    "quantile": [
        Peer("quantreg", "quantreg", _quantreg, TOLERANCES, _is_tall, has_threads=False),
        Peer("HiGHS, simplex", "scipy", _highs, ["highs-ds"], has_threads=False),
        Peer("HiGHS, interior", "scipy", _highs, ["highs-ipm"], has_threads=False),
    ],
    "pursuit": [Peer("spgl1", "spgl1", _spgl1, TOLERANCES[3:], by_rows=True)],
}
