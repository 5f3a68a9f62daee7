import json

import altair as alt
import pytest

from msm_core.analysis.data.record import patient_record
from msm_core.output.data.body_map import body_map_section
from msm_core.output.data.description import missing_section
from msm_core.output.data.marks import SELECTION
from msm_core.output.data.record import record_section
from msm_core.output.data.summary import endings_section, flow_section, moves_section, paths_section
from msm_core.simulation.examples import skin_trial
from tests.trials import study_of

DAYS = (-3, 0, 4, 8, 12, 16, 20, 24)
CHARTS = {
    "a": {"heel": "0 0 1 0 _ _ 2 A", "sacrum": "0 0 0 0 0 _ 0 0"},
    "b": {"heel": "_ 2 2", "sacrum": "_ 0 0"},
}
WARD = "id,day,site,grade\n" + "".join(
    f"{patient},{day},{site},{grade.strip('_')}\n"
    for patient, sites in CHARTS.items()
    for site, grades in sites.items()
    for day, grade in zip(DAYS, grades.split(), strict=False)
)


@pytest.mark.parametrize(
    ("missing", "day_12", "day_16"),
    [
        ({}, "worst so far", "ungraded"),
        ({"sites": "all"}, "incomplete", "ungraded"),
        ({"sites": "all", "visits": "carry"}, "assumed", "assumed"),
    ],
)
def test_each_visit_says_what_the_rules_made_of_it(missing, day_12, day_16):
    visits = patient_record(study_of(WARD, missing=missing), 0).visits
    assert list(visits["verdict"]) == ["early", "counted", "counted", "worst so far", day_12, day_16, "counted", "late"]


def test_the_record_gives_the_event_or_the_reason_for_leaving_out():
    study = study_of(WARD)
    assert record_section(study, 0).points[1] == "Cox: reaching Category 2+? Yes, at day 20."
    assert record_section(study, 1).points[1] == "Cox: left out. Had already reached Category 2+ when first seen."
    sites = record_section(study, 0).tables[1].rows
    assert list(sites.iloc[:, 1]) == ["Yes, at day 20", "Not by day 24; censored then"]

    strict = patient_record(study_of(WARD, missing={"visits": "complete"}), 0)
    assert {use.left_out.reason for use in strict.uses} == {"Missed a visit"}
    assert list(strict.visits["verdict"][4:6]) == ["left out", "ungraded"]


def test_a_missed_stroke_visit_is_in_the_record_although_the_file_has_no_row():
    stroke = "id,month,mrs\n1,3,2\n1,12,3\n2,3,1\n2,6,1\n2,12,1\n"
    assert list(patient_record(study_of(stroke), 0).visits["verdict"]) == ["counted", "ungraded", "counted"]


def test_a_score_given_as_a_group_is_neither_missing_nor_one_state():
    study = study_of("id,month,mrs\n1,3,0-2\n1,6,0-2\n2,3,0-2\n2,6,1\n3,3,4\n3,6,0\n4,3,3\n4,6,2\n")
    assert list(patient_record(study, 1).visits["verdict"]) == ["several", "counted"]
    assert list(record_section(study, 1).tables[0].rows["Grade"]) == ["mRS 0 to mRS 2", "mRS 1"]
    assert missing_section(study).lead == "None of the 8 scores due is missing."
    behind = {mark.label: list(mark.patients) for mark in endings_section(study).figures[0].marks}
    assert behind["All patients: last seen as “One of several”"] == [0]


def test_an_early_death_is_analysed_in_the_record_as_in_the_diagram():
    rows = ["a,0,0,died,2", "b,0,0,completed,8", "b,4,0,completed,8", "b,8,2,completed,8", "c,0,0,lost,1"]
    study = study_of("\n".join(["id,day,ulcer_category,exit_reason,exit_day", *rows]))
    analysed = next(mark for mark in flow_section(study).figures[0].marks if mark.label.endswith("Analysed"))
    assert [patient for patient in range(3) if not patient_record(study, patient).uses[1].left_out] == [0, 1, 2]
    assert list(analysed.patients) == [0, 1, 2]
    assert record_section(study, 0).lead.endswith("Died at day 2.")
    assert record_section(study, 0).points[2].endswith("the last being death.")


def test_a_move_leads_to_those_who_made_it():
    study = study_of("id,month,mrs\n1,3,2\n1,6,3\n1,12,2\n2,3,2\n2,6,\n2,12,3\n3,3,1\n3,6,1\n3,12,1\n")
    behind = {mark.label: sorted(set(mark.patients)) for mark in moves_section(study).figures[0].marks}
    assert {label.removeprefix("All patients: "): patients for label, patients in behind.items()} == {
        "mRS 1 → mRS 1": [2],
        "mRS 2 → mRS 3": [0, 1],
        "mRS 3 → mRS 2": [0],
    }


def test_every_clickable_chart_is_valid_and_names_no_patient():
    study = study_of(skin_trial(60))
    for build in (flow_section, body_map_section, missing_section, endings_section, paths_section, moves_section):
        figure = build(study).figures[0]
        spec = figure.selectable_spec(outlined=0)
        alt.Chart.from_dict(spec)
        assert json.dumps(spec).count(f'"name": "{SELECTION}"') == 1
        assert "P00" not in json.dumps(spec)
        assert SELECTION not in json.dumps(figure.spec)
    assert record_section(study, 0).figures[0].chart.to_dict(validate=True)
