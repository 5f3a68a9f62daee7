"""The page's sentences, on trials in which the obvious ones would be false."""

import re

import numpy as np
import pandas as pd
import pytest

from msm_core import FitError, InputError
from msm_core.analysis.compare.answers import followed_answer
from msm_core.analysis.compare.curves import observed_curve
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.time_to_event.choices import InterimChoices, PopulationChoices
from msm_core.analysis.time_to_event.curves import observed_incidence
from msm_core.analysis.time_to_event.follow_up import curves_at, follow_up, timed_question
from msm_core.analysis.time_to_event.protocol import with_primary_analysis
from msm_core.meaning.roles import Roles
from msm_core.output.compare.headline import headline
from msm_core.output.compare.wording import decimals, in_100
from msm_core.output.patients.subgroups import subgroups_section
from msm_core.output.time_to_event.competing import competing_section
from msm_core.output.time_to_event.curves import advice_section, curves_section
from msm_core.output.time_to_event.hazards import hazards_section
from msm_core.output.time_to_event.interim import interim_section
from msm_core.output.time_to_event.protocol import populations_section
from msm_core.output.time_to_event.restricted import restricted_mean_section
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.panel.states import StateRules
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.time_to_event.trials import as_visits
from tests.trials import study_of
from tests.verdicts import verdicts_in

WEEKS = np.arange(0, 43, 7)


def weekly_trial(onset_ratio=0.5, death_ratio=1.0, patients=500):
    """Deaths have a column of their own, and some come before the first follow-up visit."""
    generator, treated = np.random.default_rng(4), np.arange(patients) % 2
    onset, death = generator.exponential(40 / onset_ratio**treated), generator.exponential(90 / death_ratio**treated)
    patient, visit = np.nonzero(death[:, None] > WEEKS)
    died = (death <= WEEKS[-1])[patient]
    table = {"patient": patient, "arm": np.where(treated, "new", "control")[patient], "day": WEEKS[visit]}
    table |= {"site": "heel", "grade": np.where(onset[patient] <= WEEKS[visit], "2", "A"), "pp": patient % 5 > 0}
    return pd.DataFrame(
        table | {"died": died.astype(int), "death_day": np.where(died, np.ceil(death)[patient], np.nan)}
    )


def sections(study):
    own = (curves_section, competing_section, hazards_section)
    return [
        *(section(study) for section in own),
        advice_section(study, None),
        restricted_mean_section(study, None),
        interim_section(study, InterimChoices(events=(100, 200, 300))),
        populations_section(study, PopulationChoices()),
    ]


@pytest.mark.parametrize(
    ("table", "choices"),
    [
        (weekly_trial(), {"states": StateRules(visit=21)}),
        (weekly_trial(), {"endpoint": EndpointRules(ulcer="cat2")}),
        (skin_trial(400), {"states": StateRules(visit=21)}),
        (skin_trial(400), {"states": StateRules(visit=21), "endpoint": {"going_home": "ends"}, "covariates": ["age"]}),
        (mrs_trial(300), {}),
    ],
)
def test_the_curves_are_the_compare_pages_observed_risks(table, choices):
    study = study_of(table, **choices)
    ask, followed = timed_question(study), follow_up(study)
    seen, compare_page = followed_answer(study, ask), observed_curve(study, ask).sort_values(["group", "time"])
    drawn = curves_at(observed_incidence(study), compare_page["time"].unique())
    assert drawn[["share", "low", "high"]].to_numpy() == pytest.approx(compare_page[["risk", "low", "high"]].to_numpy())
    assert drawn["share"][drawn["time"] == ask.time].tolist() == pytest.approx(seen.risks.values)
    assert drawn["at_risk"][drawn["time"] == 0].tolist() == followed.count().tolist() == seen.risks.sizes.tolist()
    section = curves_section(study)
    assert section.tables[0].rows[f"Events by {study.trial.time_unit} {ask.time:g}"].tolist() == seen.events.tolist()
    assert f"{in_100(seen.risks.values[1], decimals(seen))} in 100" in section.lead
    assert f"{study.trial.time_unit} {ask.time:g} with" in section.lead


def test_a_thinned_curve_is_exact_where_it_is_read():
    generator, treated = np.random.default_rng(5), np.arange(900) % 2
    day = generator.exponential(30 / 0.7**treated).round(3) + 0.001
    patients = pd.DataFrame({"treated": treated, "day": day.clip(max=90), "status": (day <= 90).astype(int)})
    counts, _, figures = (table.rows for table in curves_section(study_of(as_visits(patients))).tables)
    for side, arm in enumerate(("control", "new")):
        own, read = day[treated == side], figures[figures["Arm"] == arm]
        assert float(counts["Days until half had it"][side]) == pytest.approx(np.sort(own)[224])
        counted = [100 * np.mean(own <= time) for time in read["Day"]]
        assert read["With the event, in 100"].tolist() == pytest.approx(counted, abs=0.051)


def test_going_home_is_named_where_it_competes_and_where_it_is_supposed_away():
    table = skin_trial(400)
    study = study_of(table, endpoint={"going_home": "ends"})
    curves, competing = curves_section(study), competing_section(study)
    assert "competing exit: going home, “died” and “withdrew_clinical”." in curves.caption
    assert "(going home, “died” and “withdrew_clinical”)" in competing.caption
    assert "(going home, " in advice_section(study, None).points[1]
    assert "had nobody gone home" in competing.points[0]
    assert "had nobody gone home" in restricted_mean_section(study, None).lead
    people = table.drop_duplicates("patient").set_index("patient")
    well = people.drop(table["patient"][table["grade"].isin(["2", "3"])])
    assert curves.tables[0].rows["Went home first"].sum() == (well["exit_reason"] == "discharged").sum()
    assert curves_section(study_of(table)).lead.startswith("Had nobody gone home or been lost, ")


@pytest.mark.parametrize(
    ("table", "choices"),
    [(skin_trial(400), {"answer": {"primary": "logistic"}, "covariates": ["age"]}), (mrs_trial(300), {})],
)
def test_intention_to_treat_is_the_headline_and_other_curves_say_that_they_are_not(table, choices):
    study = study_of(table, **choices)
    found = verdict(study).event
    figures = " against ".join(in_100(risk, decimals(found)) for risk in found.risks.values[::-1])
    card = populations_section(study, PopulationChoices(flag="")).cards[0]
    assert f"is {figures} in 100" in headline(study)
    assert (card.figure, card.footer) == (figures, f"{found.patients} patients")
    assert curves_section(study).aside.startswith(f"The headline has {figures} in 100")


def test_the_plans_primary_analysis_keeps_those_who_died_before_any_follow_up():
    table = weekly_trial(0.5, death_ratio=4)
    people, plain = table.groupby("patient").agg(arm=("arm", "first"), visits=("day", "size")), study_of(table)
    study = plain.under(with_primary_analysis(plain.trial, plain.settings))
    had_it = table[table["grade"] == "2"].groupby("arm")["patient"].nunique()
    assert (people["visits"] == 1).sum() > 50
    assert f"{had_it['new']} of 250 with new and {had_it['control']} of 250 with control" in headline(study)
    assert populations_section(study, PopulationChoices()).cards[0].footer == "500 patients"
    counts = curves_section(study).tables[0].rows.set_index("Arm")
    died_first = table[(table["died"] == 1) & ~table["patient"].isin(table["patient"][table["grade"] == "2"])]
    assert counts["Competing exits"].to_dict() == died_first.groupby("arm")["patient"].nunique().to_dict()
    assert verdict(study).event.risks.values == pytest.approx(had_it.to_numpy() / 250, abs=0.02)


def test_the_lead_allows_for_deaths_from_their_own_column():
    table = weekly_trial()
    study = study_of(table)
    had_it = table.groupby(["arm", "patient"])["grade"].agg(lambda grades: "2" in set(grades)).groupby("arm").mean()
    figures = re.match(
        r"As observed, (\S+) in 100 .* with new, against (\S+) with", curves_section(study).lead
    ).groups()
    assert list(map(float, figures)) == pytest.approx([100 * had_it["new"], 100 * had_it["control"]], abs=0.51)
    assert "competes with it (death)" in competing_section(study).caption
    assert "had there been no competing exits" in restricted_mean_section(study, None).lead


def test_deaths_that_were_told_not_to_compete_are_counted():
    table = weekly_trial()
    table = table.assign(exit_reason=np.where(table["died"], "died", "completed"))
    assert not curves_section(study_of(table)).alerts
    assert "overstates its chance" in curves_section(study_of(table, endpoint=EndpointRules(competing=()))).alerts[0]


@pytest.mark.parametrize(
    ("table", "opening"),
    [
        (weekly_trial(0.3), "new did better"),
        (weekly_trial(0.3, death_ratio=3), "Neither arm is the winner"),
        (weekly_trial(1), "No clear difference"),
    ],
)
def test_no_section_passes_a_verdict_whatever_the_headline_says(table, opening):
    study = study_of(table)
    assert headline(study).startswith(opening)
    assert [sentence for section in sections(study) for sentence in verdicts_in(section)] == []


def test_more_recovery_is_less_time_without_it_and_death_competes_with_it():
    table = weekly_trial(2.5)
    study = study_of(
        table.assign(grade=table["grade"].map({"A": "1", "2": "0"})), states=StateRules(recovery="Healthy")
    )
    assert re.search(r"reached Healthy by day 42 with new, against \S+ with control: \S+ more", sections(study)[0].lead)
    assert "fewer days without reaching Healthy with new" in restricted_mean_section(study, None).lead
    assert "had a competing exit (death)" in advice_section(study, None).points[1]


def test_every_interval_follows_the_significance_level():
    study = study_of(weekly_trial(0.75).assign(ward=lambda rows: rows["patient"] % 3), alpha=1e-4)
    for section in [*sections(study), subgroups_section(study, {"ward": None})]:
        headings = [heading for table in section.tables for heading in table.rows]
        text = repr([section.lead, section.caption, section.cards, section.points, headings])
        assert "95%" not in text
    usual, strict = (observed_incidence(each).iloc[-1] for each in (study_of(study.trial.table), study))
    assert strict["high"] - strict["low"] > 1.9 * (usual["high"] - usual["low"])


def test_a_trial_without_a_baseline_says_so_and_has_no_ulcer_endpoint():
    table, roles = weekly_trial().query("day > 0"), Roles(first_visit="outcome")
    assert "There is no baseline" in curves_section(study_of(table, roles=roles)).points[0]
    with pytest.raises(InputError, match="this trial has none"):
        study_of(table, roles=roles, endpoint=EndpointRules(ulcer="cat2"))
    with pytest.raises(FitError, match="there is no time to event"):
        curves_section(study_of(table.query("day == 14"), roles=roles))


def test_dated_deaths_have_a_time_even_with_one_outcome_visit():
    table = mrs_trial(300).query("month == 3")
    table = table.assign(ended=np.where(table["mrs"] == 6, 0.5 + table.index % 4 / 2, np.nan))
    study = study_of(table, roles=Roles(death_time="ended"))
    followed, section = follow_up(study), curves_section(study)
    assert set(followed.time[followed.event]) == set(table["ended"].dropna())
    assert "died by month 3" in section.lead
    assert "dated when it happened" in section.method
