"""The Rust example of a whole job writes a model that the command line reads."""

import json

from numpy.testing import assert_allclose

from cli import rows, run
from pages import ROOT, run_example


def test_a_poisson_model_from_rust_predicts_on_the_command_line(tmp_path):
    assert len((ROOT / "crates/sparsewolfe/examples/poisson_table.rs").read_text().splitlines()) < 30
    in_rust = json.loads(run_example("poisson_table", tmp_path / "model.json"))
    assert_allclose(in_rust, [1, 6], rtol=0.01)
    (tmp_path / "new.csv").write_text("years,age,area\n1,30,south\n2,30,city\n")
    printed = rows(run("predict", tmp_path / "model.json", tmp_path / "new.csv")[0])
    assert_allclose([float(row["prediction"]) for row in printed], in_rust, rtol=1e-12)
