import os

# Tests run side by side, and small problems gain nothing from threads in BLAS.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# Without this, scikit-learn skips one of its estimator checks.
os.environ.setdefault("SCIPY_ARRAY_API", "1")

from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
import pytest  # noqa: E402


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def data():
    """The folder of real data. Without it a test is skipped, unless the data is required."""
    folder = os.environ.get("SPARSEWOLFE_DATA")
    if folder and (Path(folder) / "reference.json").is_file():
        return Path(folder)
    if os.environ.get("SPARSEWOLFE_REQUIRE_DATA"):
        pytest.fail("the real data is required, but SPARSEWOLFE_DATA does not point to it")
    pytest.skip("needs the real data: set SPARSEWOLFE_DATA")
