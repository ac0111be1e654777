"""No source files import each other in a circle, and each module of the solver uses only those before it."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["error", "linalg", "design", "binding", "loss", "penalty", "objective", "problem", "method", "solve", "model"]


def rust_imports(crate):
    """For each module, as a tuple of names, the modules that its code outside tests refers to."""
    source = ROOT / "crates" / crate / "src"
    files = {file.relative_to(source).with_suffix("").parts: file for file in source.rglob("*.rs")}
    files = {parts[:-1] if parts[-1] == "mod" else parts: file for parts, file in files.items()}
    graph = {}
    for module, file in files.items():
        code = re.sub(r"//.*|pub\(in [\w:]+\)", "", file.read_text()).split("#[cfg(test)]\nmod tests")[0]
        graph[module] = set()
        for path in re.findall(r"(?:(?<=use )|(?=\bcrate::|\bsuper::))((?:\w+::)+\w*)", code):
            first, *rest = path.split("::")
            parts = (*{"crate": (), "super": module[:-1]}.get(first, (*module, first)), *rest)
            prefixes = (parts[:length] for length in range(len(parts), 0, -1))
            graph[module].add(next((prefix for prefix in prefixes if prefix in files), module))
        graph[module].discard(module)
    return graph


@pytest.mark.parametrize(
    "crate", ["sparsewolfe", "sparsewolfe-io", "sparsewolfe-cli", "sparsewolfe-py", "sparsewolfe-r"]
)
def test_rust_has_no_circles(crate):
    graph = rust_imports(crate)
    assert sum(map(len, graph.values())) > 10
    TopologicalSorter(graph).prepare()


def test_the_solver_is_layered():
    for module, used in rust_imports("sparsewolfe").items():
        if module != ("lib",):
            later = [other for other in used if LAYERS.index(other[0]) > LAYERS.index(module[0])]
            assert not later, module
            assert module[0] != "penalty" or all(other[0] != "loss" for other in used), module
            assert module[0] != "method" or all(other[0] != "loss" for other in used), module


def test_python_has_no_circles():
    graph = {}
    for file in (ROOT / "python" / "sparsewolfe").rglob("*.py"):
        imports = [node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ImportFrom)]
        graph[file.with_suffix("")] = {
            file.parents[node.level - 1] / node.module for node in imports if node.level and node.module
        }
    assert sum(map(len, graph.values())) > 10
    TopologicalSorter(graph).prepare()
