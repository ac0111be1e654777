"""Refusing Dask collections whose rows may come in another order each time that they are computed."""

from typing import Any

# Dask's shuffles on disk and between workers append rows as they arrive. These tasks belong to them alone. Its shuffle
# by tasks keeps a fixed order.
_UNORDERED_TASKS = ("zpartd-", "shuffle-transfer-", "hash-join-transfer-")


def check_row_order(data: Any, name: str) -> None:
    """Each pass computes ``data`` anew, and ``X`` apart from ``y``, so their rows would not match."""
    graph = data.__dask_graph__() if hasattr(data, "__dask_graph__") else None
    if graph is None:
        return
    tasks = {str(key[0] if isinstance(key, tuple) else key) for key in graph}
    if any(task.startswith(_UNORDERED_TASKS) for task in tasks) and not _is_ordered_by_index(data):
        raise ValueError(
            f"{name} comes from a Dask merge, sort or shuffle, so its rows may come in another order each time that it "
            "is computed: call .persist() on the whole frame, or write it to Parquet and read that, and only then "
            "select the columns and the target"
        )


def _is_ordered_by_index(data: Any) -> bool:
    """``set_index`` sorts after its shuffle, which fixes the order unless there are ties."""
    if not getattr(data, "known_divisions", False):
        return False
    return bool(data.map_partitions(_has_rising_index).compute().all())


def _has_rising_index(part: Any) -> bool:
    return bool(part.index.is_monotonic_increasing and part.index.is_unique)
