"""Running the command line in tests."""

import csv
import io
import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "sparsewolfe"]


def run(*args, stdin=None, status=0):
    done = subprocess.run([*COMMAND, *map(str, args)], input=stdin, capture_output=True, timeout=120, check=False)
    out, errors = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status, errors
    return out, errors


def result(*args, **options):
    return json.loads(run(*args, "--json", **options)[0])


def refusal(*args):
    return run(*args, status=2)[1]


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))
