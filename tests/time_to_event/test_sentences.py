"""The page's sentences, on trials in which the obvious ones would be false."""

import re

import numpy as np
import pandas as pd
import pytest

from msm_core import FitError, InputError
from msm_core.analysis.compare.answers import all_answers
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.time_to_event.choices import InterimChoices, PopulationChoices
from msm_core.analysis.time_to_event.follow_up import curves_at, follow_up
from msm_core.meaning.roles import Roles
from msm_core.output.time_to_event.competing import competing_section
from msm_core.output.time_to_event.curves import advice_section, curves_section
from msm_core.output.time_to_event.hazards import hazards_section
from msm_core.output.time_to_event.interim import interim_section
from msm_core.output.time_to_event.protocol import populations_section
from msm_core.output.time_to_event.restricted import restricted_mean_section
from msm_core.output.time_to_event.subgroups import subgroups_section
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.panel.states import StateRules
from msm_core.simulation.examples import mrs_trial
from tests.trials import study_of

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
        interim_section(study, InterimChoices()),
        populations_section(study, PopulationChoices()),
    ]


@pytest.mark.parametrize(
    ("table", "choices", "topic"),
    [
        (weekly_trial(), {"states": StateRules(visit=21)}, "event"),
        (weekly_trial(), {"endpoint": EndpointRules(ulcer="cat2")}, "event"),
        (mrs_trial(300), {}, "death"),
    ],
)
def test_the_curves_pass_through_the_compare_pages_observed_risks(table, choices, topic):
    study = study_of(table, **choices)
    (seen,) = (found for found in all_answers(study) if (found.ask.topic, found.method) == (topic, "observed"))
    followed = follow_up(study)
    assert curves_at(followed.incidence(), np.array([seen.ask.time]))["share"].tolist() == pytest.approx(
        seen.risks.values
    )
    assert followed.count().tolist() == seen.risks.sizes.tolist()
    assert f"by {study.trial.time_unit} {seen.ask.time:g} with" in curves_section(study).lead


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


def test_no_winner_is_named_when_the_treatment_kills():
    safe, deadly = study_of(weekly_trial(0.3)), study_of(weekly_trial(0.3, death_ratio=3))
    assert verdict(deadly).deaths_disagree
    assert sum("That favours new." in section.lead for section in sections(safe)) == 5
    leads = [section.lead for section in sections(deadly)]
    assert sum("No winner is named, because deaths" in lead for lead in leads) == 5
    assert "favours" not in " ".join(leads)


def test_no_winner_is_named_until_it_is_known_which_end_is_better():
    table = weekly_trial(0.3)[["patient", "arm", "day", "grade"]]
    table = table.assign(score=np.where(table.pop("grade") == "2", 13, 11 + table["patient"] % 2))
    study = study_of(table)
    assert verdict(study).unsettled
    assert "favours" not in " ".join(section.lead for section in sections(study))


def test_more_recovery_favours_the_treatment_and_death_competes_with_it():
    table = weekly_trial(2.5)
    study = study_of(
        table.assign(grade=table["grade"].map({"A": "1", "2": "0"})), states=StateRules(recovery="Healthy")
    )
    assert sum("That favours new." in section.lead for section in sections(study)) == 5
    assert "had a competing exit" in advice_section(study, None).points[1]


def test_every_interval_and_verdict_follows_the_significance_level():
    study = study_of(weekly_trial(0.75).assign(ward=lambda rows: rows["patient"] % 3), alpha=1e-4)
    for section in [*sections(study), subgroups_section(study, ("ward",))]:
        headings = [heading for table in section.tables for heading in table.rows]
        text = repr([section.lead, section.caption, section.cards, section.points, headings])
        assert "95%" not in text
        assert "favours" not in section.lead
    usual, strict = (follow_up(each).incidence().iloc[-1] for each in (study_of(study.trial.table), study))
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
