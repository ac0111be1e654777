"""The package needs NumPy alone."""

import subprocess
import sys


def test_importing_needs_numpy_alone():
    script = "import sys, sparsewolfe; print({'scipy', 'sklearn', 'matplotlib', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_help_works_without_the_extras():
    script = """
import pydoc, sys
sys.modules["sklearn"] = sys.modules["matplotlib"] = None
print(pydoc.render_doc("sparsewolfe"))"""
    assert "L1Ball" in subprocess.check_output([sys.executable, "-c", script], text=True)
