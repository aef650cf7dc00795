"""The import rules that the contracts in pyproject.toml cannot state."""

import ast
import graphlib
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]


def test_no_file_imports_in_a_circle():
    """Imports in functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("fieldsampling_ros", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # Its error names the circle.
    assert "fieldsampling_ros.robot.robot" in order


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("test", {"benchmarks"}),
        ("benchmarks", {"test", "support", "conftest"}),
        ("testbed", {"benchmarks", "test", "support", "conftest"}),
        ("fieldsampling_ros", {"benchmarks", "test", "support", "testbed"}),
    ],
)
def test_tests_and_benchmarks_share_only_the_testbed(folder, forbidden):
    for file in (ROOT / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
        modules = [n.module or "" for n in nodes if isinstance(n, ast.ImportFrom)]
        modules += [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
        assert not forbidden & {module.partition(".")[0] for module in modules}, file
