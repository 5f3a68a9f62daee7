import doctest
import inspect
import re
from pathlib import Path

import pytest

import msm_core

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
}
EXAMPLES = [
    pytest.param(code, id=path.stem)
    for path, text in PAGES.items()
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL)
]


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    targets = {
        path: {(path.parent / link).resolve() for link in re.findall(r"\]\(([^)#:]+)[)#]", text)}
        for path, text in PAGES.items()
    }
    assert [target for links in targets.values() for target in links if not target.exists()] == []
    assert set(PAGES) - targets[ROOT / "README.md"] == {ROOT / "README.md"}


def test_every_public_name_is_documented():
    assert [name for name in msm_core.__all__ if f"`{name}`" not in PAGES[ROOT / "docs" / "python.md"]] == []


@pytest.mark.slow
@pytest.mark.parametrize("code", EXAMPLES)
def test_an_example_runs_and_prints_its_results(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    msm_core.skin_trial(400).to_csv("trial.csv", index=False)
    exec(code, {})
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_the_examples_import_from_the_package_itself():
    assert [path.name for path, text in PAGES.items() if re.search(r"^(from|import) msm_core\.", text, re.M)] == []


PUBLIC = [name for name in msm_core.__all__ if not name.endswith(("Error", "__"))]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_gives_every_argument_the_result_and_an_example_that_runs(name):
    function = getattr(msm_core, name)
    text = inspect.getdoc(function)
    described = re.search(r"Parameters\n-+\n(.*)\nReturns\n-+\n.+\nExamples\n", text, re.DOTALL)[1]
    headed = {word for line in re.findall(r"(?m)^\w[\w, ]*", described) for word in re.findall(r"\w+", line)}
    assert set(getattr(function, "model_fields", None) or inspect.signature(function).parameters) == headed
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert example.examples[-1].want
    assert doctest.DocTestRunner().run(example).failed == 0
