"""A Dask array as the design matrix. Workers run the core's kernels on their chunks, on whatever scheduler is active.

Each request is logged to ``sparsewolfe.dask`` at the debug level, with the bytes that it sent and received.
"""

import logging
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import dask
import dask.array
import numpy as np

from . import _core
from ._arrays import Floats, Positions, check_finite, floats, is_sparse
from ._memory import in_memory
from ._row_order import check_row_order

_LOG = logging.getLogger("sparsewolfe.dask")
_delayed: Callable[..., Any] = vars(dask)["delayed"]
# Results combined in one task, and the bytes of columns that the driver fetches at a time.
_FAN_IN = 8
_FETCHED = 1 << 27


def _local(chunk: Any) -> Any:
    """A chunk as a NumPy array or a SciPy sparse matrix."""
    chunk = chunk.to_scipy_sparse() if hasattr(chunk, "to_scipy_sparse") else chunk
    return chunk.tocsc() if is_sparse(chunk) and chunk.format not in ("csr", "csc") else chunk


# Arrays that crossed the network may be misaligned, so the tasks below copy those that they hand to the core.
def _each(chunk: Any, kernel: str, vectors: Floats) -> Floats:
    design = in_memory(_local(chunk), "a chunk")
    return np.array([getattr(_core, kernel)(design, floats(vector, "a vector")) for vector in vectors])


def _summarize(chunk: Any, rows: Floats, centered: bool) -> Floats:
    return _core.summarize(in_memory(_local(chunk), "a chunk"), rows[0].copy(), rows[1].copy(), centered)


def _merge(first: Floats, second: Floats) -> Floats:
    return _core.merge(first.copy(), second.copy())


def _take(chunk: Any, columns: Positions) -> Any:
    return _local(chunk)[:, columns]


def _join(parts: list[Any], axis: int) -> Any:
    if not any(map(is_sparse, parts)):
        return np.concatenate(parts, axis)
    from scipy import sparse

    return (sparse.hstack if axis else sparse.vstack)([sparse.csc_array(part) for part in parts], format="csc")


def _gram(parts: list[Any], order: Positions, centers: Floats, first: int, weights: Floats) -> Floats:
    return _core.gram(in_memory(_join(parts, 1), "a chunk"), order.tolist(), centers.copy(), first, weights.copy())


def _set_sums(parts: list[Any], rows: Floats, x: Floats, centered: bool, *sets: Positions) -> Floats:
    design = in_memory(_join([_local(part) for part in parts], 1), "a chunk")
    residuals = rows[0] - _core.multiply(design, x.copy())
    return _core.set_sums(design, residuals, rows[1].copy(), [each.astype(np.uintp) for each in sets], centered)


def _merge_sums(first: Floats, second: Floats, columns: int) -> Floats:
    """Sums that were not finite are empty."""
    return _core.merge_sums(first.copy(), second.copy(), columns) if first.size and second.size else first[:0]


def _scored(chunk: Any, coefficients: Floats, corner: tuple[int, int]) -> Floats:
    check_finite(_local(chunk), "X", corner=corner)
    return _each(chunk, "multiply", coefficients).T


def _combined(combine: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    """A tree of tasks whose shape is fixed, so that the result does not depend on the scheduler."""
    while len(parts) > 1:
        parts = [_delayed(reduce)(combine, parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
    return parts[0]


def _size(value: Any) -> int:
    return int(value.data.nbytes + value.indices.nbytes if is_sparse(value) else value.nbytes)


def _numbers(frame: Any) -> Floats:
    return np.asarray(frame.to_numpy(np.float64, na_value=np.nan))


def as_array(data: Any, name: str) -> Any:
    """A Dask array as it is, or the numbers of a Dask data frame. Counting a frame's rows reads it once."""
    check_row_order(data, name)
    if hasattr(data, "chunks"):
        return data
    if not hasattr(data, "to_dask_array") or not hasattr(data, "columns"):
        raise TypeError(f"{name} is a {type(data).__name__}; it must be a Dask array or data frame")
    for column, kind in data.dtypes.items():
        if kind.kind not in "biuf":
            raise ValueError(f"the column {column!r} of {name} holds {kind}; it must hold numbers, so encode it first")
    # Dask's own conversion miscounts the partitions of a Parquet folder whose reads it has fused.
    parts = [_delayed(_numbers)(part) for part in data.to_delayed()]
    lengths = vars(dask)["compute"](*map(_delayed(len), parts))
    shapes = [(length, len(data.columns)) for length in lengths]
    bands = [
        vars(dask.array)["from_delayed"](part, shape, np.float64) for part, shape in zip(parts, shapes, strict=True)
    ]
    return vars(dask.array)["concatenate"](bands)


def rows_of(data: Any, rows: Positions) -> Any:
    """Some rows in memory, as an array or as a data frame."""
    values = as_array(data, "X")[rows].compute()
    return type(data._meta)(values, columns=data.columns) if hasattr(data, "columns") else values


class Distributed:
    remote = True

    def __init__(self, array: Any, name: str) -> None:
        array = as_array(array, name)
        if array.ndim != 2:
            raise ValueError(f"{name} has shape {array.shape}; it must be 2-D")
        if np.isnan(array.shape).any():
            raise ValueError(f"{name} has chunks of unknown size: call .compute_chunk_sizes() first")
        self.shape = (int(array.shape[0]), int(array.shape[1]))
        edges = [np.cumsum((0, *sizes)) for sizes in array.chunks]
        kept = [np.flatnonzero(sizes) for sizes in array.chunks]
        self._rows, self._columns = ([slice(e[k], e[k + 1]) for k in ks] for e, ks in zip(edges, kept, strict=True))
        self._chunks = array.to_delayed()[np.ix_(*kept)]
        # A Gram matrix is the smaller thing to fetch once a block of columns would outweigh it.
        self.prefers_gram = self.shape[0] >= max(4096, min(16 * self.shape[1], 65_536))
        self._sent = 0

    def _send(self, value: Any) -> Any:
        """One copy in the graph, however many tasks use it."""
        self._sent += value.nbytes
        return _delayed(value, traverse=False)

    def _compute(self, request: str, tasks: list[Any]) -> list[Any]:
        results = list(vars(dask)["compute"](*tasks))
        _LOG.debug("%s: sent %d bytes, received %d", request, self._sent, sum(map(_size, results)))
        self._sent = 0
        return results

    def _down(self, request: str, rows: Floats, task: Callable[[Any, Any], Any], combine: Any) -> list[Floats]:
        """For each band of columns, the combination over its chunks of a task on the matching part of ``rows``."""
        parts = [self._send(rows[:, band]) for band in self._rows]
        bands = [[task(chunk, part) for chunk, part in zip(band, parts, strict=True)] for band in self._chunks.T]
        return self._compute(request, [_combined(combine, band) for band in bands])

    def _pieces(self, columns: Positions) -> list[list[Any]]:
        """For each band of rows, tasks for its parts of the sorted ``columns``. Other chunks are not touched."""
        wanted = [columns[(band.start <= columns) & (columns < band.stop)] - band.start for band in self._columns]
        sent = {k: self._send(local) for k, local in enumerate(wanted) if local.size}
        return [[_delayed(_take)(band[k], local) for k, local in sent.items()] for band in self._chunks]

    def summarize(self, weights: Floats, r: Floats, centered: bool) -> Floats:
        def task(chunk: Any, rows: Any) -> Any:
            return _delayed(_summarize)(chunk, rows, centered)

        bands = self._down("summarize", np.array([weights, r]), task, _merge)
        return np.concatenate([bands[0][:1], *(band[1:] for band in bands)])

    def set_sums(self, y: Floats, x: Floats, weights: Floats, sets: list[Positions], centered: bool) -> Floats:
        """For each of the sorted ``sets`` of rows, all that least squares on ``y - A @ x`` needs of them."""
        tasks = []
        point = self._send(x)
        for rows, chunks in zip(self._rows, self._chunks, strict=True):
            if weights[rows].any():
                local = [each[slice(*np.searchsorted(each, [rows.start, rows.stop]))] - rows.start for each in sets]
                sent = self._send(np.array([y[rows], weights[rows]]))
                tasks.append(_delayed(_set_sums)(list(chunks), sent, point, centered, *map(self._send, local)))
        merge = partial(_merge_sums, columns=self.shape[1])
        return np.array(self._compute("set_sums", [_combined(merge, tasks)])[0])

    def correlate(self, rs: list[Floats]) -> list[Floats]:
        def task(chunk: Any, rows: Any) -> Any:
            return _delayed(_each)(chunk, "correlate", rows)

        return list(np.concatenate(self._down("correlate", np.array(rs), task, np.add), axis=1))

    def multiply(self, xs: list[tuple[Positions, Floats]]) -> list[Floats]:
        columns = np.unique(np.concatenate([indices for indices, _ in xs]))
        if not columns.size:
            return list(np.zeros((len(xs), self.shape[0])))
        values = np.zeros((len(xs), len(columns)))
        for row, (indices, given) in zip(values, xs, strict=True):
            row[np.searchsorted(columns, indices)] = given
        sent = self._send(values)
        tasks = [_delayed(_each)(_delayed(_join)(parts, 1), "multiply", sent) for parts in self._pieces(columns)]
        return list(np.concatenate(self._compute("multiply", tasks), axis=1))

    def scores(self, coefficients: Floats) -> Any:
        """The lazy product with each row of ``coefficients``, as columns. Computing it refuses NaN and infinity."""
        parts = [self._send(coefficients[:, band]) for band in self._columns]
        bands = []
        for rows, chunks in zip(self._rows, self._chunks, strict=True):
            corners = [(int(rows.start), int(columns.start)) for columns in self._columns]
            tasks = [_delayed(_scored)(*task) for task in zip(chunks, parts, corners, strict=True)]
            shape = (int(rows.stop - rows.start), len(coefficients))
            bands.append(vars(dask.array)["from_delayed"](_combined(np.add, tasks), shape, np.float64))
        return vars(dask.array)["concatenate"](bands)

    def gather(self, columns: Positions) -> Iterator[Any]:
        if columns.size:
            bands = self._compute("gather", [_delayed(_join)(parts, 1) for parts in self._pieces(columns)])
            # The core copies each batch, so a second whole copy is never held.
            size = max(1, _FETCHED // (64 * self.shape[0]))
            for first in range(0, len(columns), size):
                yield in_memory(_join([band[:, first : first + size] for band in bands], 0), "a chunk")

    def gram(self, columns: Positions, centers: Floats, first: int, weights: Floats) -> Floats:
        ordered = np.sort(columns)
        order, shifts = self._send(np.searchsorted(ordered, columns)), self._send(centers)
        bands = zip(self._pieces(ordered), self._rows, strict=True)
        tasks = [_delayed(_gram)(parts, order, shifts, first, self._send(weights[rows])) for parts, rows in bands]
        return np.array(self._compute("gram", [_combined(np.add, tasks)])[0])
