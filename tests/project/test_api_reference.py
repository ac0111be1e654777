"""What editors, ``help`` and the reference pages show."""

import doctest
import inspect
import pickle
import pydoc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparsewolfe as sw

NAMES = [name for name in dir(sw) if name != "plot"]
# Users never construct these.
RESULTS = ("Solutions", "Solution", "Model", "History", "Progress", "Status", "Warning")
SCRIPT = """
from typing_extensions import assert_type

import sparsewolfe as sw

squares = sw.LeastSquares([[1.0]], [1.0])
assert_type(sw.solve(squares, sw.GroupPenalty(1)), sw.VectorSolution)
assert_type(sw.solve(squares, sw.NuclearBall(1), tol=0.1), sw.MatrixSolution)
assert_type(sw.path(squares, [sw.L1Ball(1)]), list[sw.VectorSolution])
assert_type(sw.basis_pursuit([[1.0]], [1.0]), sw.VectorSolution)
assert_type(sw.LassoCV().fit([[1.0]], [1.0]).alpha_, float)
sw.Lassso  # type: ignore[attr-defined]
"""


@pytest.mark.parametrize("name", NAMES)
def test_help_source_and_examples(name):
    thing = getattr(sw, name)
    assert name in inspect.getsource(thing) and name in pydoc.render_doc(thing)
    if not name.endswith(RESULTS):
        assert all(f"{each} : " in thing.__doc__ for each in inspect.signature(thing).parameters)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {"sw": sw, "np": np}, name, None, None)
    assert not doctest.DocTestRunner().run(examples).failed


def test_a_subclass_is_pickled_as_itself():
    assert type(pickle.loads(pickle.dumps(Mine(0.5)))) is Mine
    assert pickle.loads(pickle.dumps(sw.Status.STALLED)) is sw.Status.STALLED


class Mine(sw.Lasso):
    pass


@pytest.mark.parametrize(
    "checker", [["mypy", "--strict"], ["pyright", "--pythonpath", sys.executable]], ids=lambda c: c[0]
)
def test_type_checkers_see_a_users_script(checker, tmp_path):
    estimators = [name for name in NAMES if hasattr(getattr(sw, name), "fit")]
    fits = [f"assert_type(sw.{name}().fit([[1.0]], [1.0]), sw.{name})\n" for name in estimators]
    (tmp_path / "script.py").write_text(SCRIPT + "".join(fits))
    cache = ["--cache-dir", str(Path(__file__).parents[2] / ".mypy_cache" / "user")] * (checker[0] == "mypy")
    found = subprocess.run(
        [sys.executable, "-m", *checker, *cache, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert len(estimators) >= 19 and found.returncode == 0, found.stdout + found.stderr
