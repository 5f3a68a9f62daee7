import ast
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "reading",
    "meaning",
    "trial",
    "panel",
    "inference",
    "markov",
    "regression",
    "simulation",
    "analysis",
    "output",
    "commands",
    "cli",
    "launcher",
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


def test_only_the_engine_reaches_into_a_fit():
    outside = [path for path in [*LIBRARY, *(ROOT / "app").rglob("*.py")] if "markov" not in path.parts]
    assert not [path for path in outside if "._engine" in path.read_text(encoding="utf-8")]


TOPICS = {
    "compare",
    "data",
    "patients",
    "multistate",
    "time_to_event",
    "ordinal",
    "sensitivity",
    "planning",
    "learning",
    "report",
}


def folders(parent):
    return {path.parent.name for path in (ROOT / parent).glob("*/*.py")}


def test_a_topic_has_one_name_everywhere():
    assert {path.stem for path in (ROOT / "pages").glob("*.py")} == TOPICS
    assert folders("tests") >= TOPICS
    for parent in ("msm_core/analysis", "msm_core/output", "app"):
        assert folders(parent) <= TOPICS
        loose = [path.name for path in (ROOT / parent).glob("*_*.py") if path.stem.endswith(("_choices", "_controls"))]
        assert not loose


RELEASED = {
    "analysis.examples": "EXAMPLES",
    "analysis.sensitivity.grading": "correct_grading",
    "analysis.sensitivity.grid": "plan_grid run_grid",
    "analysis.sensitivity.imputation": "impute tipping_map",
    "analysis.sensitivity.selection": "fit_selection_models",
    "analysis.study": "Study",
    "panel.loading": "build_trial",
    "regression.agreement": "assess_agreement",
    "regression.category_models": "fit_continuation_ratio fit_adjacent_category fit_multinomial",
    "regression.dichotomies": "fit_every_cut fit_sliding_dichotomy",
    "regression.latent_classes": "fit_latent_classes",
    "regression.ordinal": "fit_ordinal fit_partial_odds",
    "regression.simex": "fit_simex",
}


@pytest.mark.parametrize(("module", "names"), RELEASED.items())
def test_an_import_that_a_released_manual_showed_still_works(module, names):
    assert set(names.split()) <= set(dir(importlib.import_module(f"msm_core.{module}")))
