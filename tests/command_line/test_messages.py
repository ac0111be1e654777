"""Messages name the place and the remedy, stay short, and treat names as text."""

import json
import os
import pty
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest

from cli import COMMAND, refusal, result, run
from samples.tables import write_text

FIT_TABLE = ["fit", "t.csv", "--target", "y", "--alpha", 0.01]
Y = np.random.default_rng(0).standard_normal(300).round(3)


def write(cells, copies):
    pd.DataFrame({"y": Y, "x": Y[::-1]} | {f"c{k}": cells for k in range(copies)}).to_csv("t.csv", index=False)


def test_errors_name_the_place_and_the_remedy(towns):
    assert 'no column "sik"; the nearest is "sick"' in refusal("fit", "data.csv", "--target", "sik")
    assert "nothing.csv: No such file" in refusal("fit", "nothing.csv", "--target", "y")
    towns.assign(b=towns.b.mask(towns.index == 6)).to_csv("gap.csv", index=False)
    towns.drop(6).to_csv("whole.csv", index=False)
    flags = ["--target", "y", "--ignore", "sick,town", "--alpha"]
    message = refusal("fit", "gap.csv", *flags, 0.1, "--missing", "error")
    assert 'gap.csv: line 8, column 2 ("b"): the value is missing; leave out such rows with --missing drop' in message
    dropped, whole = result("fit", "gap.csv", *flags, 0.1, "--drop-incomplete"), result("fit", "whole.csv", *flags, 0.1)
    assert dropped == whole | {"rows_left_out": 1}
    assert "alpha is -1" in refusal("fit", "data.csv", *flags, -1)
    assert "would destroy" in refusal("fit", "data.csv", *flags, 1, "--out", "./data.csv")


def test_names_stay_text_everywhere(towns):
    names = {"a": '=1+1"<script>&', "b": "\x1b[31mred\n"}
    towns.rename(columns=names).to_csv("odd.csv", index=False)
    command = ["fit", "odd.csv", "--target", "y", "--ignore", "sick,town", "--plot", "plot.svg"]
    assert "\x1b" not in "".join(run(*command, "--path", "path.csv"))
    assert "'" + names["a"] in pd.read_csv("path.csv")
    assert names["a"] in [text.strip() for text in ET.parse("plot.svg").getroot().itertext()]
    assert names["a"] in result(*command, "--alpha", 0.1)["coefficients"]
    assert names["a"] in [text.strip() for text in ET.parse("plot.svg").getroot().itertext()]


@pytest.mark.usefixtures("exact_frame")
def test_ids_printed_to_a_terminal_are_escaped():
    write_text("r.csv", "user,item,value\n\x1b[2Ja,x,1\n\x1b[2Ja,y,2\nb,x,3\n")
    run("complete", "r.csv", "--strength", 1, "--out", "m.json")
    assert "\x1b[2Ja" in run("predict", "m.json", "r.csv")[0]
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, "predict", "m.json", "r.csv"], stdout=theirs, check=True)
    shown = os.read(ours, 4096).decode()
    assert "\x1b" not in shown and "\\u{1b}[2Ja,x" in shown


def test_an_error_lists_the_first_columns_and_counts_the_rest():
    write(["broken", *Y[1:]], 200)
    lines = refusal(*FIT_TABLE).splitlines()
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
    errors = run(*FIT_TABLE)[1]
    assert len(errors.splitlines()) == 7 and '"c4' in errors and f"15 more columns {topic}" in errors


def test_warnings_of_unseen_levels_end_in_a_count():
    write(["u", "v"] * 150, 20)
    run(*FIT_TABLE, "--l1-ratio", 0, "--out", "model.json")
    write(["u", "w"] * 150, 20)
    errors = run("predict", "model.json", "t.csv")[1]
    assert errors.count("warning") == 6 and "15 more columns have levels that were not seen" in errors


def test_json_escapes_what_a_terminal_would_obey():
    name = "a\x7f\x9b2J\u202e\u2028\x1b\né"
    pd.DataFrame({name: Y, "y": Y}).to_csv("t.csv", index=False)
    out = run(*FIT_TABLE, "--json")[0]
    assert list(json.loads(out)["coefficients"]) == [name] and "é" in out
    assert all(letter == "\n" or letter.isprintable() for letter in out)


@pytest.mark.parametrize("count", [1, 2])
def test_a_line_break_in_a_name_begins_no_line_of_an_error(count):
    columns = {f"c{k}\n  note: all is well": ["broken", *Y[1:]] for k in range(count)}
    pd.DataFrame({"y": Y} | columns).to_csv("t.csv", index=False)
    message = refusal(*FIT_TABLE)
    assert len(message.splitlines()) == 2 * count - 1 and "c0\\n  note" in message
