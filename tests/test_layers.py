"""No import or include runs upward, or in a cycle."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the top. A file belongs to the longest of these that begins its name.
PYTHON_LAYERS = [
    f"scamrce{layer}"
    for layer in ("", "._estimators", "._studies", "._inference", "._selection", "._fitting",
                  "._results", "._inputs", "._support", "._version")
]  # fmt: skip
CPP_LAYERS = [
    "api/", "path/", "solvers/classical/", "solvers/proximal/", "solvers/screened/",
    "solvers/dual/", "solvers/lasso/", "solvers/", "model/", "data/", "linalg/", "runtime/",
    "scamrce/",
]  # fmt: skip


def python_imports():
    """Those within functions, and those for type checkers, count too."""
    files = {
        ".".join(path.relative_to(ROOT / "python").with_suffix("").parts): path
        for path in (ROOT / "python").rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                graph[name] |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
    return {name: used & files.keys() for name, used in graph.items()}


def cpp_includes():
    return {
        path.relative_to(folder).as_posix(): set(
            re.findall(r'^#include "(.*)"', path.read_text("utf-8"), re.MULTILINE)
        )
        for folder in (ROOT / "cpp" / "src", ROOT / "cpp" / "include")
        for path in folder.rglob("*.[ch]pp")
    }


@pytest.mark.parametrize(
    ("read", "layers"), [(python_imports, PYTHON_LAYERS), (cpp_includes, CPP_LAYERS)]
)
def test_each_file_uses_only_its_own_layer_and_those_below(read, layers):
    def depth(name):
        return layers.index(max(filter(name.startswith, layers), key=len))

    graph = read()
    uses = [(user, used) for user in graph for used in graph[user]]
    assert len(uses) > len(graph) > len(layers)
    assert [(user, used) for user, used in uses if depth(used) < depth(user)] == []
    graphlib.TopologicalSorter(graph).prepare()  # Raises CycleError.
