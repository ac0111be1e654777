"""The examples, and the Python and the commands in the manual, run as written."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cli import result, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
def test_pages(page, tmp_path, monkeypatch):
    text, script = page.read_text(), ""
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert "://" in target or (page.parent / target).exists(), target
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        script += code * (language == "python")
        for command in re.findall(r"^sparsewolfe (.*)", code * (language == "sh"), re.MULTILINE):
            run(*shlex.split(command, comments=True))
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script], check=True, timeout=120)
