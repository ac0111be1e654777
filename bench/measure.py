"""Clocks, peak memory and tables."""

import ctypes
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Clocked(NamedTuple):
    """The result of work that timed itself, such as a call inside R."""

    seconds: float
    result: Any


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return result if isinstance(result, Clocked) else (time.perf_counter() - began, result)


def best_time(work: Callable[[], Any], repeats: int = 5) -> float:
    """Short work is first repeated for a while, since a core that has been idle starts slowly."""
    began, (first, _) = time.perf_counter(), timed(work)
    while time.perf_counter() - began < 0.1:
        first = timed(work)[0]
    return min([first, *(timed(work)[0] for _ in range(repeats - 1))])


def resident(field: str = "VmRSS") -> int:
    """Bytes of this process in memory, now or, for VmHWM, at the peak. Linux only."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def extra_memory(work: Callable[[], Any]) -> tuple[int, Any]:
    """How far the work raises the process's memory at its peak, in bytes."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, result = resident(), work()
    return max(0, resident("VmHWM") - before), result


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.1 else f"{1e3 * seconds:.3g}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table."""
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in [header, ["---"] * len(header), *rows])
