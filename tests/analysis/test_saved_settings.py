import json
from pathlib import Path

import numpy as np
import pytest

from msm_core import InputError
from msm_core.analysis.compare.models import comparison_table, fit_level
from msm_core.analysis.opening import open_trial
from msm_core.analysis.saved_settings import (
    confirm_fit,
    link_code,
    pinned,
    read_link_code,
    read_settings,
    settings_json,
)
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.exports import MRS_SHAPES, SKIN_SHAPES, random_trial, shaped, written
from tests.trials import study_of

# Saved by the first release. It must open, whole, for ever: never edit or regenerate it.
VERSION_1 = Path(__file__).with_name("settings_version_1.json")


def leaves(value, path=()):
    if isinstance(value, dict):
        return {leaf: found for key, inner in value.items() for leaf, found in leaves(inner, (*path, key)).items()}
    return {path: value}


def restored(table, content):
    study = study_of(table, **dict(read_settings(content)))
    confirm_fit(study)
    return study


def test_a_version_1_file_opens_whole_and_restores_its_analysis():
    saved = leaves(json.loads(VERSION_1.read_text(encoding="utf-8"))["settings"])
    assert saved.pop(("view", "sensitivity", "gaps", "schedule")) == []
    assert saved.items() <= leaves(read_settings(VERSION_1.read_bytes()).model_dump(mode="json")).items()
    study = restored(skin_trial(400), VERSION_1.read_bytes())
    assert (study.arms.contrast, study.states.names) == ("APM against HSF", ("Intact", "Red", "Ulcer"))
    assert comparison_table(study, fit_level(study, "patient"))["ratio"].notna().all()


def test_a_schedule_saved_for_imputation_becomes_the_trials():
    document = json.loads(VERSION_1.read_text(encoding="utf-8"))
    planned = skin_trial(400)["day"].drop_duplicates().sort_values().tolist()
    document["settings"]["view"]["sensitivity"]["gaps"]["schedule"] = planned
    study = restored(skin_trial(400), json.dumps(document).encode())
    assert list(study.settings.roles.schedule) == study.trial.schedule.times.tolist() == planned


def test_guesses_are_pinned_so_that_a_newer_export_is_read_the_same_way():
    old = mrs_trial(300).query("arm != 'Continuous oxygen'")
    study = study_of(old)
    content = settings_json(pinned(study, study.settings)).encode()
    newer = mrs_trial(600)
    assert study_of(newer).arms.treated != study.arms.treated
    assert restored(newer, content).arms.treated == study.arms.treated
    assert not any(patient.encode() in content for patient in study.trial.ids)


@pytest.mark.parametrize(
    ("scale", "shape"), [("skin", shape) for shape in SKIN_SHAPES] + [("mrs", shape) for shape in MRS_SHAPES]
)
def test_saved_settings_read_every_shape_of_export_as_before(scale, shape):
    generator = np.random.default_rng(1)
    content = written(shaped(generator, random_trial(generator, scale), shape), "csv")
    before = Study(open_trial(content, Settings()), Settings())
    saved = read_settings(settings_json(pinned(before, Settings())).encode())
    after = Study(open_trial(content, saved), saved)
    assert saved.roles.state or saved.roles.outcome_columns
    assert after.group_names == before.group_names
    assert after.panel("patient").visits.equals(before.panel("patient").visits)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda table: table.rename(columns={"mrs": "rankin"}), "“mrs”"),
        (lambda table: table.drop(columns="age"), "“age”"),
        (lambda table: table.assign(arm=table["arm"].cat.rename_categories({"Control": "Air"})), "“Control”"),
        (lambda table: table.query("month > 3"), "month 3"),
    ],
)
def test_a_mismatch_names_the_column_or_value(change, named):
    study = study_of(mrs_trial(200), covariates=["age"])
    with pytest.raises(InputError, match=named):
        restored(change(mrs_trial(200)), settings_json(pinned(study, study.settings)).encode())


def document(version=1, **settings):
    return json.dumps({"format": "msm-explorer-settings", "version": version, "settings": settings}).encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document(4, novelty=1), "saved by a newer MSM Explorer"),
        (document(missing={"sites": "some"}), r"missing\.sites"),
        (document(colour="red"), "colour"),
        (document(2, multistate={"breaks": list(range(2000))}), "breaks"),
        (document(2, multistate={"moves": []}), "moves"),
        (document(2, view={"multistate": {"horizon": -5}}), "horizon"),
        (document(2, view={"multistate": {"horizon": 1e300}}), "too large"),
        (document(2, control="x" * 20_000), "longer than"),
        (document()[:-5], "not valid JSON"),
        (b"\xff\x00\xfe", "not valid JSON"),
        (b"[1]", "not an MSM Explorer settings file"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(content, message):
    with pytest.raises(InputError, match=message):
        read_settings(content)


def test_a_link_carries_the_settings_and_a_damaged_one_is_refused():
    settings = read_settings(VERSION_1.read_bytes())
    assert read_link_code(link_code(settings)) == settings != Settings()
    for damaged in (link_code(settings)[:-8], "not a code", "é"):
        with pytest.raises(InputError, match="cut short or damaged"):
            read_link_code(damaged)


def test_version_1_opens_with_the_classic_model_and_version_2_keeps_every_new_choice():
    assert read_settings(document(1)).multistate.classic
    assert not read_settings(document(2)).multistate.classic
    answer = {"primary": "win-odds", "test": "likelihood-ratio", "margin": 0.05}
    new = Settings(alpha=0.01, answer=answer, states={"recovery": "mRS 1"}, adjustment={"missing_as_category": True})
    assert read_settings(settings_json(new).encode()) == read_link_code(link_code(new)) == new


@pytest.mark.parametrize(
    ("version", "saved", "opened"), [(1, None, "cox"), (2, None, "cox"), (2, "shift", "shift"), (3, None, None)]
)
def test_older_settings_keep_the_primary_analysis_that_they_had(version, saved, opened):
    settings = {"answer": {"primary": saved}} if saved else {}
    document = {"format": "msm-explorer-settings", "version": version, "settings": settings}
    assert read_settings(json.dumps(document).encode()).answer.primary == opened
