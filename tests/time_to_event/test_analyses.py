import numpy as np
import pandas as pd
import pytest

from msm_core import FitError, fit_fine_gray
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.time_to_event.advice import advise
from msm_core.analysis.time_to_event.follow_up import fine_gray, follow_up, treatment_likelihood_ratio
from msm_core.analysis.time_to_event.sites import site_effects
from msm_core.analysis.time_to_event.subgroups import chosen_factors, moderators
from msm_core.output.compare.headline import headline
from msm_core.output.time_to_event.advice import crossing_note
from msm_core.output.time_to_event.competing import competing_section
from msm_core.output.time_to_event.curves import advice_section, kaplan_meier_section
from msm_core.output.time_to_event.hazards import hazards_section
from msm_core.output.time_to_event.restricted import restricted_mean_section
from msm_core.output.time_to_event.subgroups import subgroups_section
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.regression.incidence import gray_test
from tests.reference import stored
from tests.reference.regenerate_survival import competing_risks
from tests.trials import study_of

DATA, R = stored.data("competing"), stored.answers("survival")


def as_visits(patients, start="0", end="2"):
    """A baseline and one later visit, which shows the grade `end` if the patient had the event."""
    own = patients.drop(columns=["treated", "status", "exact"], errors="ignore").assign(
        patient=patients.get("patient", patients.index),
        site=patients.get("site", "heel"),
        arm=np.where(patients["treated"], "new", "control"),
        exit_reason=np.where(patients["status"] == 2, "died", "completed"),
    )
    return pd.concat([own.assign(day=0, grade=start), own.assign(grade=np.where(patients["status"] == 1, end, start))])


def steady(ratio, patients=500):
    generator = np.random.default_rng(3)
    treated = np.arange(patients) % 2
    onset, death = generator.exponential(30 / ratio**treated), generator.exponential(60, patients)
    times = np.column_stack([np.full(patients, 40), onset, death])
    return pd.DataFrame({"treated": treated, "day": np.ceil(times.min(axis=1)), "status": times.argmin(axis=1)})


@pytest.mark.parametrize(
    ("patients", "competing", "expected"),
    [(steady(0.6), (), "cox"), (steady(0.6), None, "fine-gray"), (DATA, (), "restricted"), (DATA, None, "gray")],
)
def test_the_advice_follows_the_hazards_and_the_exits(patients, competing, expected):
    study = study_of(as_visits(patients), endpoint=EndpointRules(competing=competing))
    assert advise(study, follow_up(study)).analysis == expected
    assert len([card for card in advice_section(study, None).cards if card.footer]) == 1


def test_crossing_curves_and_a_rising_ratio_are_named():
    crossing, parallel = study_of(as_visits(competing_risks(2000))), study_of(as_visits(steady(0.6)))
    assert "The curves cross" in kaplan_meier_section(crossing).warnings[0]
    assert "rises as time passes" in hazards_section(crossing).lead
    assert not crossing_note(follow_up(parallel).kaplan_meier(), "day")


def test_the_study_reaches_rs_subgroup_ratios_and_tests():
    study = study_of(as_visits(DATA.drop(columns="centre")))
    (ward,) = moderators(study, ("ward",))
    assert [s.effect.ratio for s in ward.subgroups] == pytest.approx(R["subgroups"]["ratios"], abs=1e-4)
    assert ward.interaction.statistic == pytest.approx(R["subgroups"]["interaction"], abs=1e-3)
    assert ward.interaction.degrees == 2
    assert treatment_likelihood_ratio(study) == pytest.approx(R["likelihood_ratio"], abs=1e-5)
    (adjusted,) = moderators(study_of(study.trial.table, covariates=("ward",)), ("ward",))
    assert adjusted.interaction.statistic == pytest.approx(ward.interaction.statistic)


def test_fine_gray_takes_the_sidebars_covariates_and_clusters_by_centre():
    fit, _ = fine_gray(study_of(as_visits(DATA), covariates=("age", "ward")))
    assert fit.estimates.tolist() == pytest.approx(R["day"]["fine_gray"]["estimate"], abs=1e-5)
    direct = fit_fine_gray(
        DATA, time="day", event="status", cause=1, covariates=["treated", "age", "ward"], cluster="centre"
    )
    assert fit.covariance == pytest.approx(direct.covariance)


def test_subgroups_lose_nobody_and_an_empty_one_gets_a_note():
    patients = DATA.assign(age=DATA["age"].mask(DATA.index < 50), per_protocol=DATA.index % 3 > 0)
    patients.loc[(patients["ward"] == "east") & (patients["treated"] == 1), "status"] = 0
    study = study_of(as_visits(patients))
    assert chosen_factors(study, ("gone", "age")) == ("age",)
    assert {"age", "ward"} <= set(chosen_factors(study, None))
    assert "per_protocol" not in chosen_factors(study, None)
    (age, ward), median = moderators(study, ("age", "ward")), patients["age"].median()
    assert [s.level for s in age.subgroups] == [f"up to {median:g}", f"over {median:g}", "not recorded"]
    assert sum(sum(s.patients) for s in age.subgroups) == len(DATA)
    assert [s.effect.estimable for s in ward.subgroups] == [False, True, True]
    assert ward.interaction.degrees == 1
    assert "ward: east" in subgroups_section(study, ("ward",)).warnings[0]


def test_faster_healing_favours_the_treatment():
    study = study_of(as_visits(steady(2.0), start="2", end="0"), endpoint=EndpointRules(ulcer="healing"))
    assert fit_model(study, "cox", "patient").effects[0].ratio > 1
    assert headline(study).startswith("new did better.")
    assert restricted_mean_section(study, 30).lead.endswith("That favours new.")
    assert restricted_mean_section(study_of(as_visits(steady(2.0))), 30).lead.endswith("That favours control.")


def test_a_horizon_beyond_follow_up_is_brought_back_with_a_warning():
    section = restricted_mean_section(study_of(as_visits(steady(0.6))), 500)
    assert section.lead.startswith("Up to day 40,")
    assert "instead of day 500" in section.warnings[0]


def test_site_effects_and_the_share_between_patients_are_recovered():
    generator = np.random.default_rng(8)
    patient, sacrum = np.arange(700).repeat(4), np.tile([0, 0, 0, 1], 700)
    event = generator.logistic(size=2800) + np.sqrt(3.29) * generator.standard_normal(700)[patient] + sacrum > 2
    sites = {"patient": patient, "site": np.tile(["ankle", "heel", "hip", "sacrum"], 700), "treated": patient % 2}
    effects = site_effects(study_of(as_visits(pd.DataFrame(sites | {"day": 7, "status": event.astype(int)}))))
    assert effects.share_between_patients == pytest.approx(0.5, abs=0.08)
    assert effects.sites["site"][0] == "sacrum"
    assert (effects.sites["conf_high"][1:] < 1).all()
    assert max(effects.cox_p_value, effects.logistic_p_value) < 1e-4
    assert effects.events_per_patient @ effects.events_per_patient.index == event.sum()


def test_with_no_events_there_are_notes_and_no_figures():
    study = study_of(as_visits(steady(1).assign(status=np.arange(500) % 5 // 4 * 2)))
    assert kaplan_meier_section(study).lead.startswith("Nobody had the event")
    assert {card.figure for card in advice_section(study, None).cards} == {"not estimable"}
    assert "Nobody had the event" in competing_section(study).warnings[0]
    with pytest.raises(FitError, match="Nobody had the event"):
        hazards_section(study)
    with pytest.raises(FitError, match="No Category 2 ulcer at baseline: 500"):
        follow_up(study_of(study.trial.table, endpoint=EndpointRules(ulcer="healing")))


@pytest.mark.slow
def test_error_rates_when_treatment_does_nothing():
    """Whole centres are assigned here, so errors that ignore the centre must be too small."""
    rejected = []
    for seed in range(1000):
        generator = np.random.default_rng(seed)
        centre, arm = np.arange(60).repeat(10), generator.integers(0, 2, 600)
        onset = generator.exponential(40 * np.exp(generator.normal(0, 0.7, 60))[centre])
        times = np.column_stack([generator.uniform(5, 70, 600), onset, generator.exponential(60, 600)])
        day, status = np.ceil(times.min(axis=1) / 4) * 4, times.argmin(axis=1)
        data = pd.DataFrame({"day": day, "status": status, "centre": centre, "assigned": centre % 2})
        model = {"time": "day", "event": "status", "cause": 1, "covariates": ["assigned"]}
        p_values = [fit_fine_gray(data, **model, cluster=by).tidy()["p_value"][0] for by in ("centre", None)]
        rejected.append(np.array([*p_values, gray_test(day, status, arm).p_value]) < 0.05)
    clustered, unclustered, gray = np.mean(rejected, axis=0)
    print(f"Rejected at 5%: clustered Fine-Gray {clustered:.1%}, unclustered {unclustered:.1%}, Gray's test {gray:.1%}")
    assert 0.03 < clustered < 0.08 < unclustered
    assert 0.03 < gray < 0.07
