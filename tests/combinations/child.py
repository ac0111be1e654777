"""Each fit runs in a process of its own, so that an abort or a hang is seen and ends only that fit."""

import math
import multiprocessing
import os
import resource
import signal
import sys
import tempfile
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

from . import command_line, estimators
from .features import ESTIMATORS
from .problems import Fit, RefusedError

# A fit that uses up its allowance gets Ctrl-C, which should end it within about a second. It hangs if it goes on for
# this many more seconds of processor time.
GRACE = 5
# A process that waits for ever uses no processor time. It hangs once the clock shows this many times its limit, which
# leaves room for a busy machine.
CLOCK_FACTOR = 10
# The seconds between two looks at the processor time.
TICK = 0.05
# A first fit would import these, and be charged for it.
LATE_IMPORTS = (
    "sparsewolfe._estimators",
    "sparsewolfe._dask",
    "distributed",
    "pyarrow.parquet",
    "pyarrow.pandas_compat",
)


@dataclass(frozen=True)
class Ending:
    # One of "fitted", "refused", "slow", "abort" and "hang".
    kind: str
    fit: Fit | None = None
    message: str = ""
    seconds: float = 0.0


def fit(problem, folder):
    return estimators.fit(problem) if problem.case.front_end == ESTIMATORS else command_line.fit(problem, folder)


@cache
def _context():
    """Children start from a server that has no threads, and has imported all that they need. That includes what the
    main script imports, since each child loads it again."""
    context = multiprocessing.get_context("forkserver")
    loaded = [name for name in sys.modules if name.partition(".")[0] in (__package__, "pytest")]
    context.set_forkserver_preload([*LATE_IMPORTS, *loaded])
    # Older Pythons do not pass the path on to the server.
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
        forkserver.ensure_running()
    return context


def run(problem, allowance, work=fit, grace=GRACE):
    """How ``work(problem, folder)`` ends, given ``allowance`` seconds of processor time."""
    ours, theirs = _context().Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder, ours:
        child = _context().Process(target=_serve, args=(theirs, work, problem, Path(folder), allowance, grace))
        child.start()
        theirs.close()
        try:
            if not ours.poll(CLOCK_FACTOR * (allowance + grace)):
                return Ending("hang", message="the process neither works nor ends")
            return ours.recv()
        except EOFError:
            child.join()
            if child.exitcode == -signal.SIGXCPU:
                return Ending("hang", message=f"it still ran {grace} s after Ctrl-C", seconds=allowance + grace)
            if child.exitcode in (-signal.SIGINT, command_line.INTERRUPTED):
                # Outside its solver, the command dies of Ctrl-C.
                return Ending("slow", seconds=allowance)
            return Ending("abort", message=f"the process ended with the code {child.exitcode}")
        finally:
            child.kill()
            child.join()


def _serve(pipe, work, problem, folder, allowance, grace):
    began, is_late, is_done = time.process_time(), threading.Event(), threading.Event()

    def watch():
        while not is_done.wait(TICK):
            if time.process_time() - began > allowance:
                is_late.set()
                return os.kill(os.getpid(), signal.SIGINT)

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(
        resource.RLIMIT_CPU, (math.ceil(began + allowance + grace), resource.getrlimit(resource.RLIMIT_CPU)[1])
    )
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=watch, daemon=True).start()
    try:
        ending = ("fitted", work(problem, folder), "")
    except RefusedError as error:
        ending = ("refused", None, str(error))
    except KeyboardInterrupt:
        ending = ("slow" if is_late.is_set() else "abort", None, "it was interrupted")
    except BaseException:
        # A panic in Rust is no Exception.
        ending = ("abort", None, traceback.format_exc(limit=-2))
    is_done.set()
    pipe.send(Ending(*ending, time.process_time() - began))
