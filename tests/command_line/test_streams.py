"""Standard input and output, pipes, links, the progress bar and Ctrl-C."""

import gzip
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparsewolfe as sw
from cli import COMMAND, result, run
from samples.tables import WEAK_FIT


def test_standard_input_gzip_and_a_closed_pipe(towns):
    flags, text = ["--target", "y", "--ignore", "sick,town", "--alpha", 0.1], Path("data.csv").read_bytes()
    members = gzip.compress(text[:500]) + gzip.compress(text[500:])
    assert result("fit", "-", *flags, stdin=members) == result("fit", "data.csv", *flags, "--out", "model.json")
    reader, writer = os.pipe()
    os.close(reader)
    for command in (["fit", "data.csv", *map(str, flags)], ["predict", "model.json", "data.csv"]):
        assert subprocess.run([*COMMAND, *command], stdout=writer, check=False).returncode == 0
    os.close(writer)
    assert "Examples:" in run("fit", "--help")[0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    "flags", [[], ["--radius", "1000", "--method", "away-fw", "--tol", "0", "--max-iter", "1000000000"]]
)
def test_a_progress_bar_and_ctrl_c(tmp_path, flags):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "X.npy", np.asfortranarray(rng.standard_normal((2500, 2400))))
    np.save(tmp_path / "y.npy", rng.standard_normal(2500))
    ours, theirs = os.openpty()
    command = [*COMMAND, "fit", "X.npy", "--target-file", "y.npy", "--json", "--out", "model.json", *flags]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        while b"cross-validating" not in shown and b"iteration" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        found = json.loads(process.communicate(timeout=30)[0])
    os.close(ours)
    assert (process.returncode, found["status"]) == (130, "interrupted") and found["gap"] >= 0
    assert sw.load_model(tmp_path / "model.json").coefficients == found["coefficients"]


@pytest.mark.usefixtures("exact_frame")
@pytest.mark.parametrize("mode", ["w", "a"])
def test_output_to_standard_output_replaces_nothing(mode):
    with open("log", mode) as log:
        print("before", file=log, flush=True)
        subprocess.run([*COMMAND, "fit", "t.csv", "--target", "y", "--out", "/dev/stdout"], stdout=log, check=True)
    with open("log") as log:
        text = log.read()
    model, end = json.JSONDecoder().raw_decode(text, len("before\n"))
    assert text.startswith("before") and model["kind"] == "linear" and "converged" in text[end:]


@pytest.mark.usefixtures("exact_frame")
def test_output_through_links_and_pipes():
    os.symlink("later.json", "dangling")
    run("fit", "t.csv", *WEAK_FIT, "--out", "dangling")
    assert os.path.islink("dangling") and sw.load_model("later.json").target == "y"

    os.chmod("later.json", 0o640)
    if os.geteuid() == 0:
        os.chown("later.json", 1234, 1234)
    for other_name in (False, True):
        if other_name:
            os.link("later.json", "twin.json")
        before = os.stat("later.json")
        run("fit", "t.csv", "--target", "ab"[other_name], "--out", "dangling")
        after = os.stat("later.json")
        assert (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid, before.st_mode)
    assert sw.load_model("twin.json").target == "b"

    os.mkfifo("pipe")
    with subprocess.Popen([*COMMAND, "fit", "t.csv", "--target", "y", "--plot", "pipe"]), open("pipe") as pipe:
        assert pipe.read().startswith("<svg")
