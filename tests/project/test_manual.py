"""The examples, and the Python and the commands in the manual, run as written."""

import re
import subprocess
import sys

import pytest

from cli import result
from pages import ROOT, TUTORIALS, follow

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md")), *TUTORIALS]


def test_the_first_command_finds_the_true_model():
    found = result("fit", ROOT / "examples" / "sensors.csv", "--target", "output", "--alpha", 0.05)
    assert found["coefficients"] == pytest.approx({"sensor_7": 3, "sensor_42": -2, "sensor_99": 1.5}, abs=0.1)


@pytest.mark.parametrize(
    "call",
    [
        "custom_objective",
        "compressed_sensing",
        "capped_portfolio",
        "frontier",
        "image",
        "phase_retrieval",
        "exact_completion 300 0.3",
    ],
)
def test_examples(call):
    name, *arguments = call.split()
    assert subprocess.check_output([sys.executable, ROOT / "examples" / f"{name}.py", *arguments], timeout=120)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert "://" in target or (page.parent / target).exists(), target
    follow(page, tmp_path)
    assert page not in TUTORIALS or any(tmp_path.glob(f"{page.stem}.*"))
