import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from msm_core import FitError, fit_fine_gray
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.patients.subgroups import moderators
from msm_core.analysis.time_to_event.advice import advise
from msm_core.analysis.time_to_event.follow_up import follow_up
from msm_core.analysis.time_to_event.models import (
    fine_gray,
    fine_gray_across_centres,
    is_clustered,
    treatment_likelihood_ratio,
)
from msm_core.analysis.time_to_event.sites import incidence_by_site, site_effects
from msm_core.output.compare.headline import headline
from msm_core.output.time_to_event.advice import crossing_note
from msm_core.output.time_to_event.competing import competing_section
from msm_core.output.time_to_event.curves import advice_section, curves_section
from msm_core.output.time_to_event.hazards import hazards_section
from msm_core.output.time_to_event.restricted import restricted_mean_section
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.regression.incidence import gray_test
from tests.reference import stored
from tests.reference.regenerate_survival import competing_risks
from tests.time_to_event.trials import as_visits, steady
from tests.trials import study_of

DATA, R = stored.data("competing"), stored.answers("survival")


@pytest.mark.parametrize(
    ("patients", "competing", "expected"),
    [(steady(0.6), (), "cox"), (steady(0.6), None, "fine-gray"), (DATA, (), "restricted"), (DATA, None, "gray")],
)
def test_the_advice_follows_the_hazards_and_the_exits(patients, competing, expected):
    study = study_of(as_visits(patients), endpoint=EndpointRules(competing=competing))
    assert advise(study, follow_up(study)).analysis == expected
    assert len([card for card in advice_section(study, None).cards if card.badge]) == 1


def test_crossing_curves_and_a_rising_ratio_are_named():
    crossing, parallel = study_of(as_visits(competing_risks(2000))), study_of(as_visits(steady(0.6)))
    assert "The curves cross" in curves_section(crossing).warnings[0]
    assert "rise as time passes" in hazards_section(crossing).lead
    assert not crossing_note(parallel, follow_up(parallel).kaplan_meier())


def test_the_study_reaches_rs_tests_of_the_arm_and_of_an_interaction():
    study = study_of(as_visits(DATA.drop(columns="centre")))
    study = study.under(study.settings.at("states.visit", float(DATA["day"].max())))
    (ward,) = moderators(study, {"ward": None})
    assert ward.interaction_p == pytest.approx(R["interaction"], abs=1e-5)
    assert treatment_likelihood_ratio(study) == pytest.approx(R["likelihood_ratio"], abs=1e-5)
    (adjusted,) = moderators(study.under(study.settings.but(covariates=("ward",))), {"ward": None})
    assert adjusted.interaction_p == pytest.approx(ward.interaction_p)


def test_fine_gray_takes_the_sidebars_covariates():
    fit, _ = fine_gray(study_of(as_visits(DATA), covariates=("age", "ward")))
    assert fit.estimates.tolist() == pytest.approx(R["day"]["fine_gray"]["estimate"], abs=1e-5)


@pytest.mark.parametrize(
    ("centre", "clustered"),
    [(np.arange(500) % 3, False), (np.maximum(np.arange(500) // 5, 60), False), (np.arange(500) // 10, True)],
    ids=["three", "one large among many", "fifty"],
)
def test_errors_are_clustered_only_on_many_centres(centre, clustered):
    patients = steady(1).sort_values("status", ignore_index=True).assign(centre=centre, treated=centre % 2)
    study = study_of(as_visits(patients))
    fit, section = fine_gray(study)[0], competing_section(study)
    model = {"time": "day", "event": "status", "cause": 1, "covariates": ["treated"]}
    assert is_clustered(fit) == clustered == ("variance, clustered by centre" in section.method)
    direct = fit_fine_gray(patients, **model, cluster="centre" if clustered else None)
    assert fit.covariance == pytest.approx(direct.covariance)
    assert "No centre has patients in both arms" in section.alerts[-1]


def test_faster_healing_favours_the_treatment():
    study = study_of(as_visits(steady(2.0), start="2", end="0"), endpoint=EndpointRules(ulcer="healing"))
    assert fit_model(study, "cox", "patient").effects[0].ratio > 1
    assert headline(study).startswith("new did better.")
    assert restricted_mean_section(study, 30).lead.count("fewer days without healing") == 1
    assert restricted_mean_section(study_of(as_visits(steady(2.0))), 30).lead.count("fewer days without reaching") == 1


def test_a_horizon_beyond_follow_up_is_brought_back_with_a_warning():
    section = restricted_mean_section(study_of(as_visits(steady(0.6))), 500)
    assert section.lead.startswith("Up to day 40,")
    assert "instead of day 500" in section.warnings[0]


def test_site_effects_and_the_share_between_patients_are_recovered():
    generator = np.random.default_rng(8)
    patient, sacrum = np.arange(700).repeat(4), np.tile([0, 0, 0, 1], 700)
    event = generator.logistic(size=2800) + np.sqrt(3.29) * generator.standard_normal(700)[patient] + sacrum > 2
    sites = {"patient": patient, "site": np.tile(["ankle", "heel", "hip", "sacrum"], 700), "treated": patient % 2}
    table = pd.DataFrame(sites | {"day": 7, "status": event.astype(int)})
    study = study_of(as_visits(table))
    effects, incidence = site_effects(study), incidence_by_site(study).set_index(["site", "group"])
    assert incidence["share"].to_dict() == pytest.approx(table.groupby(["site", "treated"])["status"].mean().to_dict())
    assert effects.share_between_patients == pytest.approx(0.5, abs=0.08)
    assert effects.sites["site"][0] == "sacrum"
    assert (effects.sites["conf_high"][1:] < 1).all()
    assert max(effects.cox_p_value, effects.logistic_p_value) < 1e-4
    assert effects.events_per_patient @ effects.events_per_patient.index == event.sum()


def test_with_no_events_there_are_notes_and_no_figures():
    study = study_of(as_visits(steady(1).assign(status=np.arange(500) % 5 // 4 * 2)))
    assert curves_section(study).lead.startswith("Nobody had the event")
    assert {card.figure for card in advice_section(study, None).cards} == {"not estimable"}
    assert "Nobody had the event" in competing_section(study).warnings[0]
    with pytest.raises(FitError, match="Nobody had the event"):
        hazards_section(study)
    with pytest.raises(FitError, match="No Category 2 ulcer at baseline: 500"):
        follow_up(study_of(study.trial.table, endpoint=EndpointRules(ulcer="healing")))


def null_trial(generator, centre, arm):
    risk = generator.normal(0, 0.7, centre.max() + 1)[centre]
    ends = [generator.uniform(5, 70, 600), generator.exponential(40 * np.exp(risk)), generator.exponential(60, 600)]
    day, status = np.ceil(np.min(ends, axis=0) / 4) * 4, np.argmin(ends, axis=0)
    return pd.DataFrame({"time": day, "status": status, "centre": centre, "treatment": arm})


def null_p_values(centres, whole_centres, trials):
    """Of the page's Fine-Gray model; of one that clusters when it should not, or fails to; and of Gray's test."""
    generator, p_values = np.random.default_rng(centres), []
    model = {"time": "time", "event": "status", "cause": 1, "covariates": ["treatment"]}
    for _ in range(trials):
        centre = np.arange(600) % centres
        data = null_trial(generator, centre, centre % 2 if whole_centres else generator.integers(0, 2, 600))
        fits = [fine_gray_across_centres(data, ["treatment"], "centre")]
        fits.append(fit_fine_gray(data, **model, cluster=None if whole_centres else "centre"))
        gray = gray_test(*(data[name].to_numpy() for name in ("time", "status", "treatment"))).p_value
        p_values.append([*(2 * ndtr(-abs(fit.estimates[0]) / np.sqrt(fit.covariance[0, 0])) for fit in fits), gray])
    return np.array(p_values)


@pytest.mark.simulation(topic="time_to_event")
@pytest.mark.parametrize("centres", [2, 3, 5, 20])
def test_error_rates_when_treatment_does_nothing(replicates, centres):
    p_values = null_p_values(centres, whole_centres=False, trials=replicates.count(600, few=3))
    if replicates.few:
        return replicates.hold(p_values=p_values)
    page, clustered, gray = np.mean(p_values < 0.05, axis=0)
    print(f"{centres} centres, rejected at 5%: Fine-Gray {page:.1%} ({clustered:.1%} if clustered), Gray {gray:.1%}")
    assert 0.02 < page < 0.075
    assert 0.025 < gray < 0.075
    assert clustered > (0.1 if centres < 20 else page)


@pytest.mark.simulation(topic="time_to_event")
def test_the_error_rate_when_many_whole_centres_are_assigned(replicates):
    p_values = null_p_values(60, whole_centres=True, trials=replicates.count(600, few=3))
    if replicates.few:
        return replicates.hold(p_values=p_values)
    page, unclustered, _ = np.mean(p_values < 0.05, axis=0)
    print(f"60 centres assigned whole, rejected at 5%: Fine-Gray {page:.1%} ({unclustered:.1%} if not clustered)")
    assert 0.03 < page < 0.085 < unclustered
