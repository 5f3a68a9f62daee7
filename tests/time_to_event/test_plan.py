import re

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.patients.factors import chosen_factors
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.choices import InterimChoices, PopulationChoices
from msm_core.analysis.time_to_event.interim import interim_design, position
from msm_core.analysis.time_to_event.late_covariates import late_covariates
from msm_core.analysis.time_to_event.protocol import (
    compliance,
    follows_primary_analysis,
    populations,
    with_primary_analysis,
)
from msm_core.output.compare.alerts import warnings
from msm_core.output.time_to_event.interim import interim_section
from msm_core.output.time_to_event.protocol import populations_section
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.simulation.examples import mrs_trial
from tests.reference import stored
from tests.time_to_event.trials import as_visits, steady
from tests.trials import study_of
from tests.verdicts import verdicts_in


@pytest.mark.parametrize("case", ["one_centre", "centres"])
def test_the_primary_analysis_equals_rs_and_drops_nobody(case):
    data, expected = stored.data("competing"), stored.answers("primary_analysis")[case]
    row = data.index.to_numpy()
    data = data.assign(ward=data["ward"].mask(row % 7 == 0), age=data["age"].mask(row % 11 == 0))
    data = data if case == "centres" else data.drop(columns="centre")
    other_site = np.where(row % 5 == 0, "2", "0")
    heel = as_visits(data, start=np.array(["0", "A", "1"])[row % 3])
    before = study_of(
        pd.concat([heel, as_visits(data.assign(site="hip"), other_site, other_site)]), covariates=("ward", "age")
    )
    study = Study(before.trial, with_primary_analysis(before.trial, before.settings))
    cox = fit_model(study, "cox", "patient")
    assert (follows_primary_analysis(before), follows_primary_analysis(study)) == (False, True)
    assert cox.patients == len(data) > before.included.sum()
    assert cox.effects[0].ratio == pytest.approx(expected["ratio"], abs=2e-4)
    assert verdict(study).p_value == pytest.approx(expected["p_value"], rel=2e-3)


def test_a_covariate_first_recorded_after_randomisation_is_named_beside_the_headline():
    table = as_visits(steady(0.6, 100)).reset_index(drop=True)
    later, number = table["day"] > 0, table["patient"]
    table["pain"] = (number % 3).where(later | (number >= 7))
    table["weight"] = (number % 4).where(~later)
    table["mobility"] = number % 3 + later
    study = study_of(table, covariates=("pain", "weight", "mobility"))
    assert late_covariates(study) == {"pain": 7}
    assert any("“pain” was recorded after randomisation for 7 patients" in note for note in warnings(study))
    assert not {"pain", "mobility"} & set(chosen_factors(study, None))


def test_without_a_baseline_only_a_covariate_that_changes_is_late():
    table = mrs_trial(100).assign(weight=lambda rows: 70 + rows.index % 5)
    study = study_of(table, covariates=("age", "weight"))
    assert late_covariates(study) == {"weight": study.included.sum()}


def mattress_trial():
    """Each history is (day, grade, on the allocated mattress); the last figure is the day of coming off it."""
    histories = {
        "ulcer, then off": ([(0, "0", "yes"), (7, "2", "no"), (58, "2", "no")], 7),
        "off early": ([(0, "0", "yes"), (7, "0", "no"), (58, "0", "no")], 7),
        "off after the phase": ([(0, "0", "yes"), (58, "0", "no"), (90, "0", "no")], 58),
        "a gap": ([(0, "0", "yes"), (7, "0", None), (58, "0", "yes")], None),
        "never said": ([(0, "0", None), (7, "0", None), (58, "0", None)], None),
    }
    rows = [
        {"patient": f"{name} {arm}", "arm": arm, "site": "heel", "day": day, "grade": grade, "on": on, "left": left}
        for name, (visits, left) in histories.items()
        for day, grade, on in visits
        for arm in ("control", "new")
    ]
    return study_of(pd.DataFrame(rows), endpoint=EndpointRules(ulcer="cat2"))


@pytest.mark.parametrize(("column", "unsaid"), [("on", np.nan), ("left", 1)])
def test_compliance_is_counted_until_the_event_or_the_end_of_treatment(column, unsaid):
    study = mattress_trial()
    found = dict(zip(study.trial.ids, compliance(study, column, []), strict=True))
    expected = {
        "ulcer, then off": 1,
        "off early": 7 / 58,
        "off after the phase": 58 / 60,
        "a gap": 1,
        "never said": unsaid,
    }
    assert {name: found[f"{name} new"] for name in expected} == pytest.approx(expected, nan_ok=True)


def test_everyone_left_out_of_per_protocol_is_counted():
    found = populations(mattress_trial(), PopulationChoices(compliance="on"))
    assert found.left_out.to_dict("list") == {"unmarked": [0, 0], "low": [1, 1], "unknown": [1, 1]}
    assert fit_model(found.per_protocol, "cox", "patient").patients == 6


def test_a_difference_made_by_leaving_patients_out_names_no_winner():
    patients = steady(1.0)
    dropped = (patients["treated"] == 1) & (patients["status"] == 1) & (patients["day"] < 15)
    table = as_visits(patients.assign(per_protocol=np.where(dropped, "no", "yes")))
    study, restricted = study_of(table), study_of(table, endpoint=EndpointRules(per_protocol="per_protocol"))
    section = populations_section(study, PopulationChoices())
    assert re.search(r"\(\S+ fewer to \S+ more\)\. Per protocol, it is \S+ fewer \(\S+ to \S+ fewer\)\.$", section.lead)
    assert verdicts_in(section) == []
    assert [card.footer for card in section.cards] == ["500 patients", f"{500 - dropped.sum()} patients"]
    assert populations_section(restricted, PopulationChoices()).cards == section.cards
    with pytest.raises(InputError, match="Nobody with new is per protocol"):
        populations(study_of(table.assign(per_protocol=table["arm"] != "new")), PopulationChoices())


@pytest.mark.parametrize(
    ("ratio", "healing", "events", "region", "words"),
    [
        (0.5, False, (240, 480), "benefit", "beyond the boundary of 3.03, so by this plan it may stop."),
        (0.5, True, (240, 480), "harm", "beyond the boundary of -3.03, so by this plan it may stop."),
        (0.5, False, (240, 4000), "continue", "goes on."),
        (1.0, False, (290, 350), "futility", "so by this plan it may stop."),
        (1.0, False, (100, 290), "inconclusive", "within the boundaries of ±1.96."),
    ],
)
def test_the_trial_stands_where_its_interval_says(ratio, healing, events, region, words):
    table = as_visits(steady(ratio), *(("2", "0") if healing else ()))
    study = study_of(table, endpoint=EndpointRules(ulcer="healing" if healing else None))
    choices = InterimChoices(events=events, futility=True)
    found = position(study, interim_design(study, choices), None)
    assert found.region == region
    assert (found.effect.conf_low < 1 < found.effect.conf_high) == (region not in ("benefit", "harm"))
    section = interim_section(study, choices)
    assert section.lead.endswith(words)
    assert "The headline does not allow for the looks." in section.aside


def test_one_look_gives_the_studys_own_interval():
    study = study_of(as_visits(steady(0.6)), alpha=0.01)
    found, cox = (
        position(study, interim_design(study, InterimChoices(events=(90,))), None),
        fit_model(study, "cox", "patient"),
    )
    assert (found.look.efficacy, found.effect.conf_low) == pytest.approx((2.5758, cox.effects[0].conf_low), abs=1e-4)


def test_a_look_that_is_not_the_one_chosen_says_why():
    study = study_of(as_visits(steady(0.6)))
    lead = interim_section(study, InterimChoices(events=(5_000, 6_000, 7_000), look=2)).lead
    assert lead.startswith("Taken as look 1")
    assert lead.endswith("It is not taken as look 2, since it has not yet passed the events planned for look 1.")
