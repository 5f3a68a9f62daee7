import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "reading",
    "panel",
    "inference",
    "markov",
    "regression",
    "simulation",
    "analysis",
    "output",
    "commands",
    "cli",
]
LIBRARY = sorted(path for path in (ROOT / "msm_core").rglob("*.py") if path != ROOT / "msm_core" / "__init__.py")


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def rank(name):
    """The modules directly under msm_core come before every folder."""
    return LAYERS.index(name) if name in LAYERS else -1


def test_every_folder_has_a_place_in_the_order():
    assert {path.parent.name for path in LIBRARY if path.parent.parent.name == "msm_core"} <= set(LAYERS)


def test_a_folder_imports_only_from_those_above_it():
    faults = [
        f"{path.relative_to(ROOT)} imports {module}"
        for path in LIBRARY
        for module in imported_modules(path)
        if module.startswith("msm_core.")
        and rank(module.split(".")[1]) > rank(path.relative_to(ROOT / "msm_core").with_suffix("").parts[0])
    ]
    assert not faults


@pytest.mark.parametrize("package", ["streamlit", "app", "pages"])
def test_the_library_knows_nothing_of_the_dashboard(package):
    assert not [path for path in LIBRARY for module in imported_modules(path) if module.split(".")[0] == package]
