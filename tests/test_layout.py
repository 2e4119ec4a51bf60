"""Imports point one way, and the wheel leaves nothing out."""

import ast
import graphlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "blocks": set(),
    "graph": {"blocks", "diagrams"},
    "solvers": {"blocks", "graph"},
    "analysis": {"blocks", "graph", "solvers"},
    "library": {"blocks", "analysis"},
}
FOLDERS = [*MAY_IMPORT, "diagrams", "loopwright"]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("loopwright", *parts[parts[0] == "loopwright" :])).removesuffix(".__init__")


MODULES = {module_name(path): path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (full if (full := f"{node.module}.{n.name}") in MODULES else node.module for n in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_from_those_below_it(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for name in set(imports(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))) & MODULES.keys():
            assert MODULES[name].relative_to(ROOT).parts[0] in {folder, *MAY_IMPORT[folder]}, f"{path} imports {name}"


def test_modules_do_not_import_each_other_in_a_circle():
    needs = {name: set(imports(ast.parse(path.read_text(encoding="utf-8")).body)) for name, path in MODULES.items()}
    assert set(graphlib.TopologicalSorter(needs).static_order()) >= MODULES.keys()


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {name for name, path in MODULES.items() if path.name == "__init__.py"}
