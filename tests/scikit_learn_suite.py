"""Runs scikit-learn's own tests of its Lasso family, from the installed package, with our classes in place of its own.

It prints each test that fails, with the first line of the reason. docs/other-tools.md says what may differ.
"""

import sys
from collections import Counter
from pathlib import Path

import pytest
from sklearn import linear_model

import sparsewolfe as sw

FILES = ["test_coordinate_descent.py", "test_sparse_coordinate_descent.py"]
KINDS = ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV"]
NAMES = [*KINDS, *(f"MultiTask{kind}" for kind in KINDS), "lasso_path", "enet_path"]


class Tally:
    def __init__(self):
        self.passed = 0
        self.failures = Counter()

    def pytest_runtest_logreport(self, report):
        if report.failed:
            reason = report.longrepr.reprcrash.message.strip().splitlines()[0]
            self.failures[report.nodeid.split("::")[-1].split("[")[0], reason[:110]] += 1
        self.passed += report.passed and report.when == "call"


def main():
    for name in NAMES:
        setattr(linear_model, name, getattr(sw, name))
    folder, tally = Path(linear_model.__file__).parent / "tests", Tally()
    quiet = ["-p", "no:cacheprovider", "-p", "no:terminal", "-c", "/dev/null", "--rootdir", str(folder.parent.parent)]
    pytest.main([*(str(folder / file) for file in FILES), *quiet, *sys.argv[1:]], plugins=[tally])
    for (test, reason), count in tally.failures.items():
        print(f"{test} ({count}): {reason}")
    print(f"{tally.passed} passed, {tally.failures.total()} failed")


if __name__ == "__main__":
    main()
