"""What is typed is read as it was meant, and what is refused is named as the user knows it."""

import re
import subprocess
import sys
import typing

import annotated_types
import pytest
from pydantic.fields import FieldInfo

import msm_core
from msm_core import InputError, analyse, mrs_trial
from msm_core.analysis.settings import Settings
from msm_core.analysis.time_to_event.interim import typed_looks
from msm_core.choices import Choices
from msm_core.complaints import PLAIN_NAMES
from msm_core.output.html import lead_html
from msm_core.panel.arms import Subgroup
from msm_core.phrases import in_reading_order
from msm_core.typed_numbers import parse_numbers

BOUNDS = (annotated_types.Gt, annotated_types.Ge, annotated_types.Lt, annotated_types.Le, annotated_types.MaxLen)
BAD_VALUES = [-1e11, 1e11, 0.5, "word", float("nan"), [-1e11], [1e11], [[-1e11]], [1] * 9_000, [], "x" * 9_000]
CODE = re.compile(r"[a-z]_[a-z]|[a-z]\.[a-z]|\[|\b(?:Input|Tuple|tuple|float|int|str|valid|validation|should|None)\b")
NOT_WORDS = re.compile(r"\b[Tt]he (?:n|by|every|horizon|alpha|dropout|edges|breaks|lost|missed) must|^[a-z]")


def kinds_of_choices(kind=Choices):
    for child in kind.__subclasses__():
        yield child
        yield from kinds_of_choices(child)


def is_bounded(annotation):
    if isinstance(annotation, FieldInfo):
        return any(map(is_bounded, [*annotation.metadata, annotation.annotation]))
    return isinstance(annotation, BOUNDS) or any(map(is_bounded, typing.get_args(annotation)))


BOUNDED = sorted(
    {(kind, name) for kind in kinds_of_choices() for name, field in kind.model_fields.items() if is_bounded(field)},
    key=lambda pair: (pair[0].__name__, pair[1]),
)


def test_a_bad_value_of_any_bounded_setting_is_refused_with_no_code_name():
    assert len(BOUNDED) > 100
    for kind, name in BOUNDED:
        messages = []
        for value in BAD_VALUES:
            try:
                kind.checked(**{name: value})
            except InputError as refusal:
                messages.append(str(refusal))
        assert messages, (kind, name)
        said = [re.sub("'[^']*'", "", text) for text in messages]  # What may be typed is quoted.
        assert not [text for text in said if CODE.search(text) or NOT_WORDS.search(text)], (kind, name)


def test_every_plain_name_is_of_a_setting():
    assert set(PLAIN_NAMES) <= {name for kind in kinds_of_choices() for name in kind.model_fields}


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("view.planning.shift.odds_ratio", 0, "The odds ratio must be at least 0.01."),
        ("view.multistate.horizon", 0, "The time to look ahead to must be above 0."),
        ("view.planning.scores.lost_control", 0.7, "The share of controls lost must be at most 0.5 (50%)."),
    ],
)
def test_a_limit_is_given_in_a_sentence(path, value, message):
    with pytest.raises(InputError) as refusal:
        Settings().at(path, value)
    assert str(refusal.value) == message


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1,000, 2,000", (1000, 2000)),
        ("500; 1,500", (500, 1500)),
        ("12,000", (12000,)),
        ("300,445,588", (300, 445, 588)),
        ("30,180", (30, 180)),
        ("7,14 28,", (7, 14, 28)),
    ],
)
def test_commas_part_numbers_or_thousands(text, numbers):
    assert parse_numbers(text) == numbers


def test_a_percent_sign_is_read_by_what_the_field_holds():
    assert parse_numbers("12%, 88 %", "dropped") == (12, 88)
    assert parse_numbers("25% 0.75", "hundredths") == (0.25, 0.75)
    with pytest.raises(InputError, match="not a number"):
        parse_numbers("12%")


@pytest.mark.parametrize("text", ["3", "300, 200", "[300, 445]", "1.5, 3", "0, 10"])
def test_refused_looks_recommend_a_form_that_is_accepted(text):
    with pytest.raises(InputError) as refusal:
        typed_looks(text)
    assert typed_looks(str(refusal.value).rpartition(": ")[2].rstrip(".")) == (300, 445, 588)


def test_a_subgroup_with_no_value_chosen_is_everybody():
    assert Settings(subgroup=Subgroup(column="sex")).for_study() == Settings()
    assert Settings(subgroup=Subgroup(column="age", low=0)).for_study().subgroup.low == 0


def test_a_right_to_left_name_is_closed_before_the_figure_after_it():
    name = "\u062f\u0648\u0627\u0621 \u062c\u062f\u064a\u062f"
    assert f"{name}\u200e: 12 fewer" in lead_html(f"With {name}: 12 fewer")
    assert in_reading_order(in_reading_order(name)) == f"{name}\u200e"


def test_help_loads_no_numerical_library():
    script = "import sys, msm_core.cli; print(*{'numpy', 'pandas', 'scipy', 'altair', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    assert all(hasattr(msm_core, name) and name in dir(msm_core) for name in msm_core.__all__)


@pytest.mark.parametrize(
    ("subgroup", "kept"),
    [("age=80..", "age >= 80"), ("age=60..70", "60 <= age <= 70"), ({"sex": ["female"]}, "sex == 'female'")],
)
def test_a_subgroup_is_the_analysis_of_those_patients(subgroup, kept):
    table = mrs_trial(500)
    found, expected = analyse(table, subgroup=subgroup), analyse(table.query(kept))
    assert (
        found.answers.loc[0, ["difference", "patients"]].tolist()
        == expected.answers.loc[0, ["difference", "patients"]].tolist()
    )
    with pytest.raises(InputError, match="its values or range"):
        analyse(table, subgroup="age")
