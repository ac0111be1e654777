"""The peers in the races of decomposition_cases.py."""

from typing import Any

import numpy as np
import spams

from peers import TOLERANCES, Peer


def _coding(case: Any, X: Any, _: None, threads: int) -> Any:
    return spams.lasso(case.y, D=X, lambda1=case.fraction, mode=2, numThreads=threads)


def _unmixing(case: Any, X: Any, uses_gram: bool, threads: int) -> Any:
    return spams.decompSimplex(case.y, X, computeXtX=uses_gram, numThreads=threads)


def _inexact_alm(case: Any, M: Any, tol: float, threads: int) -> Any:
    """The method of Lin, Chen and Ma (2010), with their constants and their rule for stopping."""
    strength, top = 1 / np.sqrt(max(M.shape)), np.linalg.norm(M, 2)
    multipliers, penalty, low_rank = M / max(top, np.abs(M).max() / strength), 1.25 / top, np.zeros_like(M)
    for _ in range(100):
        shifted = M + multipliers / penalty
        left = shifted - low_rank
        outliers = left - np.clip(left, -strength / penalty, strength / penalty)
        u, s, vt = np.linalg.svd(shifted - outliers, full_matrices=False)
        rank = np.count_nonzero(s > 1 / penalty)
        low_rank = (u[:, :rank] * (s[:rank] - 1 / penalty)) @ vt[:rank]
        residual = M - low_rank - outliers
        if np.linalg.norm(residual) <= tol * np.linalg.norm(M):
            break
        multipliers += penalty * residual
        penalty = min(1.5 * penalty, 1.25e7 / top)
    return low_rank


PEERS = {
    "coding": [Peer("SPAMS", "spams-bin", _coding, [None])],
    "unmixing": [
        Peer("SPAMS, Gram matrix", "spams-bin", _unmixing, [True]),
        Peer("SPAMS", "spams-bin", _unmixing, [False]),
    ],
    "robust-pca": [Peer("inexact ALM", "numpy", _inexact_alm, TOLERANCES[3:])],
}
