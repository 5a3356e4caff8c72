"""Imports form no circle, and point down the tables of docs/library.md."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYOUT = (ROOT / "docs/library.md").read_text(encoding="utf-8").partition("\n## Layout")[2]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "epmf_tan").rglob("*.py")
}


def imports_of(path):
    """At the top or within functions, since a late import only hides a circle."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            whole = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in whole)


@pytest.fixture(scope="module")
def imports():
    return {name: set(imports_of(path)) for name, path in MODULES.items()}


def levels_in(package):
    """The row of each part, in the table that is headed by the package."""
    table = LAYOUT.partition(f"| `{package}` |")[2].partition("\n\n")[0]
    cells = [row.split("|")[1] for row in table.splitlines()[2:]]
    return {part: row for row, cell in enumerate(cells) for part in re.findall(r"`([\w.]+)", cell)}


def part_of(module, package, listed=()):
    """The module itself if it is listed, or else its folder; None outside the package."""
    if not module.startswith(f"{package}."):
        return None
    inner = module.removeprefix(f"{package}.")
    return inner if inner in listed else inner.partition(".")[0]


def test_no_modules_import_each_other_in_a_circle(imports):
    assert MODULES.keys() <= set(TopologicalSorter(imports).static_order())


@pytest.mark.parametrize("inner", ["", ".navigation", ".messages", ".ros"])
def test_imports_point_down_the_table(imports, inner):
    package = f"epmf_tan{inner}"
    levels = levels_in(package)
    assert levels.keys() == {part_of(name, package, levels) for name in MODULES} - {
        None,
        "__main__",
    }
    for name, imported in imports.items():
        own = part_of(name, package, levels)
        for other in {part_of(each, package, levels) for each in imported} - {None, own}:
            assert own not in levels or levels[other] > levels[own], f"{name} imports {other}"


def test_only_the_nodes_import_rclpy(imports):
    users = [name for name in imports if any(each.startswith("rclpy") for each in imports[name])]
    assert {part_of(name, "epmf_tan") for name in users} == {"ros"}
