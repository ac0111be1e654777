"""Messages stay short however many columns there are, and names in them stay text."""

import json

import numpy as np
import pandas as pd
import pytest

from cli import refusal, run

FIT = ["fit", "t.csv", "--target", "y", "--alpha", 0.01]
Y = np.random.default_rng(0).standard_normal(300).round(3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(cells, copies):
    pd.DataFrame({"y": Y, "x": Y[::-1]} | {f"c{k}": cells for k in range(copies)}).to_csv("t.csv", index=False)


def test_an_error_lists_the_first_columns_and_counts_the_rest():
    write(["broken", *Y[1:]], 200)
    lines = refusal(*FIT).splitlines()
    assert "200 columns" in lines[0] and '"c0"' in lines[1] and lines[11:] == ["  and 190 more"]


@pytest.mark.parametrize(
    ("cells", "topic"),
    [
        (["odd", *["u", "v"] * 149, "u"], "have rare levels"),
        (["u", "U", "v"] * 100, "have levels that are spelt almost alike"),
        (pd.date_range("2020-01-01", periods=300), "hold dates"),
        ([f"{k % 7} kg" for k in range(300)], "are read without their sign or unit"),
        (range(300), "look like row numbers"),
        (["same"] * 300, "are left out"),
    ],
)
def test_notes_on_many_columns_end_in_a_count(cells, topic):
    write(cells, 20)
    errors = run(*FIT)[1]
    assert len(errors.splitlines()) == 7 and '"c4' in errors and f"15 more columns {topic}" in errors


def test_warnings_of_unseen_levels_end_in_a_count():
    write(["u", "v"] * 150, 20)
    run(*FIT, "--l1-ratio", 0, "--out", "model.json")
    write(["u", "w"] * 150, 20)
    errors = run("predict", "model.json", "t.csv")[1]
    assert errors.count("warning") == 6 and "15 more columns have levels that were not seen" in errors


def test_json_escapes_what_a_terminal_would_obey():
    name = "a\x7f\x9b2J\u202e\u2028\x1b\né"
    pd.DataFrame({name: Y, "y": Y}).to_csv("t.csv", index=False)
    out = run(*FIT, "--json")[0]
    assert list(json.loads(out)["coefficients"]) == [name] and "é" in out
    assert all(letter == "\n" or letter.isprintable() for letter in out)


@pytest.mark.parametrize("count", [1, 2])
def test_a_line_break_in_a_name_begins_no_line_of_an_error(count):
    columns = {f"c{k}\n  note: all is well": ["broken", *Y[1:]] for k in range(count)}
    pd.DataFrame({"y": Y} | columns).to_csv("t.csv", index=False)
    message = refusal(*FIT)
    assert len(message.splitlines()) == 2 * count - 1 and "c0\\n  note" in message
