"""Every layout and type of array gives the same solution."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sparsewolfe as sw
from samples.regression import exact, problem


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
