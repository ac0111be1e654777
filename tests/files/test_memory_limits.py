"""Files that would exhaust memory are refused."""

import gzip
import resource
import subprocess
from pathlib import Path

import pytest

from cli import COMMAND, refusal
from samples.tables import WEAK_FIT, write_text


def limited(*args):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    done = subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, preexec_fn=limit, timeout=120)
    assert done.returncode == 2, done.stderr
    return done.stderr


def repeated(head, piece, megabytes):
    with open("big.gz", "wb") as file:
        file.write(gzip.compress(head) + gzip.compress(piece * (1_000_000 // len(piece))) * megabytes)
    return "big.gz"


@pytest.mark.usefixtures("exact_frame")
def test_a_limit_on_address_space_is_named():
    write_text("wide.svm", "1 1:1 100000000:1\n2 2:1\n")
    assert "ulimit -v" in limited("fit", "wide.svm", "--alpha", 1)
    assert "ulimit -v" in limited("fit", repeated(b"a,b,y\n", b"1,2,3\n", 2000), *WEAK_FIT)


@pytest.mark.usefixtures("exact_frame")
def test_endless_lines_cells_and_expansion():
    assert "line 2 is longer than the limit" in limited("fit", repeated(b"a,y\n", b"1", 2000), *WEAK_FIT)
    assert "line 4: a quote is not closed within" in limited(
        "fit", repeated(b'a,y\n1,2\n3,4\n5,"', b"words\n", 2000), *WEAK_FIT
    )
    assert "expands past the limit" in refusal("fit", repeated(b"a,y\n1,2\n", b"#" * 999 + b"\n", 2000), *WEAK_FIT)


@pytest.mark.usefixtures("targets")
@pytest.mark.parametrize(
    "content",
    [
        b"%%MatrixMarket matrix coordinate real general\n1000000000000 3 1\n1 1 1\n",
        b"%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
        b"1 4000000000:1\n",
        b"\x93NUMPY\x01\x00\x76\x00"
        + b"{'descr': '<f8', 'fortran_order': False, 'shape': (1000000000000, 3), }".ljust(117)
        + b"\n",
    ],
)
def test_promises_beyond_memory_are_refused(content):
    Path("huge").write_bytes(content)
    assert "GB of memory" in refusal("fit", "huge", "--target-file", "y.txt")
