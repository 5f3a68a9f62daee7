"""Each completed trial is asked the headline's question, and analysed as the headline is."""

import numpy as np
import pandas as pd
import pytest

from msm_core.analysis.compare.question import event_sample
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.sensitivity.choices import GapChoices, GradingChoices
from msm_core.analysis.sensitivity.completed import Completed
from msm_core.analysis.sensitivity.gaps import build_record
from msm_core.analysis.sensitivity.grading import correct_grading
from msm_core.analysis.sensitivity.imputation import CERTAIN, impute, tipping_map
from msm_core.analysis.sensitivity.selection import fit_selection_models
from msm_core.output.sensitivity.grading import correction_section
from msm_core.output.sensitivity.missing import imputation_section, selection_section
from msm_core.output.sensitivity.tipping import tipping_section
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.sensitivity.simulated import ladder_study, long_table, true_paths
from tests.sensitivity.test_losses import DAYS, ULCER, lost_at_random, paths, ward_table
from tests.trials import study_of

SKIN = skin_trial(300)
ENDS = {"going_home": "ends"}


def late_visits():
    """Visits slip by up to a day, and the well go home sooner."""
    generator = np.random.default_rng(1)
    table = going_home(generator, *paths(generator, 600, 0.7))
    slip = generator.integers(-1, 2, len(table)) * (table["day"] > 0)
    return table.assign(day=table["day"] + slip, exit_day=table["exit_day"] + 2, age=table["patient"] % 31)


def going_home(generator, arm, states, lost=0.0):
    """After each visit a third of those with good skin go home, and few of the others. Of the rest, some are lost."""
    home = generator.random(states[:, 1:].shape) < np.array([0.35, 0.35, 0.03, 0, 0])[states[:, :-1]]
    leaves = home | (generator.random(home.shape) < lost)
    went_home = home[np.arange(len(arm)), leaves.argmax(axis=1)]
    table = ward_table(arm, states, leaves)
    discharged = (table["exit_reason"] == "lost") & went_home[table["patient"]]
    return table.assign(exit_reason=table["exit_reason"].mask(discharged, "discharged"))


STUDIES = {
    "late visits": lambda **more: study_of(late_visits(), states={"visit": 14}, **more),
    "going home ends it": lambda **more: study_of(late_visits(), endpoint=ENDS, states={"visit": 21}, **more),
    "as recorded": lambda **more: study_of(SKIN, states={"worst_so_far": False}, **more),
    "endpoint": lambda **more: study_of(SKIN, endpoint={"ulcer": "cat2"}, **more),
    "endpoint of Category 1, in the treatment phase": lambda **more: study_of(
        SKIN,
        endpoint={"ulcer": "cat1", "treatment_phase": True, "treatment_days": 20, **ENDS},
        adjustment={"baseline_state": True},
        **more,
    ),
    "stroke": lambda **more: study_of(mrs_trial(400), states={"visit": 6}, **more),
}


@pytest.mark.parametrize("primary", [None, "observed", "logistic", "cox"])
@pytest.mark.parametrize("name", STUDIES)
def test_with_nothing_filled_in_the_completed_trial_gives_the_headline(name, primary):
    study = STUDIES[name](answer={"primary": primary}, covariates=["age"])
    record = build_record(study, GapChoices(lost_reasons=(), until_schedule_ends=False))
    completed, own = Completed(record, len(study.states.names)), verdict(study).event
    state = np.maximum(record.visits["best"].to_numpy(), 0)
    found = completed.finding(completed.rows(state, ~record.missing, completed.method))
    assert completed.method == own.method
    assert found.risks == pytest.approx(own.risks.values, abs=1e-9)
    assert vars(found.difference) == pytest.approx(vars(own.difference), abs=1e-9)
    assert found.patients == own.patients


def test_the_lost_can_go_home_where_that_ends_the_question():
    arm, states = paths(np.random.default_rng(2), 8000, 0.7)
    whole, study = (
        study_of(going_home(np.random.default_rng(3), arm, states, lost), endpoint=ENDS, states={"visit": 28})
        for lost in (0, 0.25)
    )
    found, counted = impute(study, imputations=3), verdict(whole).event.risks.values
    assert found.uncertain.sum() > 2000
    assert found.imputed.risks == pytest.approx(counted, abs=0.015)
    had_they_stayed = np.bincount(arm, states[:, -1] == ULCER) / 4000
    assert (counted < had_they_stayed - 0.08).all()


def test_imputation_tests_an_endpoint_that_the_worst_site_would_miss():
    """Everyone has an ulcer of the heel from the start, so only the sacrum is at risk."""
    sacrum = lost_at_random(1, 500).assign(site="sacrum")
    study = study_of(pd.concat([sacrum, sacrum.assign(site="heel", grade="2")]), endpoint={"ulcer": "cat2"})
    alone = impute(study_of(sacrum), imputations=3)
    found = impute(study, imputations=3)
    assert found.skipped.difference == verdict(study).event.difference
    assert found.uncertain.sum() == alone.uncertain.sum() > 50
    assert found.imputed.risks == pytest.approx(alone.imputed.risks)
    assert "developed a new Category 2+ ulcer" in imputation_section(study, found).lead

    rows = event_sample(study).rows
    worst = (rows["event"] == 1) | found.uncertain[rows["patient"]]
    corner = tipping_map(study, model=None, shifts=[CERTAIN], imputations=2).findings[-1]
    assert corner.risks == pytest.approx(worst.groupby(study.group[rows["patient"]]).mean().tolist())

    errors = GradingChoices(counts=(90 * np.eye(4) + 3).tolist())
    corrected, expected = (correct_grading(each, errors) for each in (study, study_of(sacrum)))
    assert corrected.corrected.finding.risks == pytest.approx(expected.corrected.finding.risks, abs=1e-5)
    section = correction_section(study, corrected)
    assert "developed a new Category 2+ ulcer" in section.lead
    assert not any("question differs" in alert for alert in section.alerts)


def test_nothing_is_imputed_after_the_treatment_phase():
    record = build_record(STUDIES["endpoint of Category 1, in the treatment phase"](), GapChoices())
    assert 10 < record.visits["time"][record.missing].max() <= 20


@pytest.mark.parametrize(
    ("choices", "said"),
    [
        ({"endpoint": {"ulcer": "healing"}}, "question differs from the headline's"),
        ({"endpoint": {"ulcer": "cat3"}}, "define a state that begins at Category 3"),
        ({"answer": {"primary": "multistate"}}, "not your headline, which follows the multi-state model"),
    ],
)
def test_what_cannot_test_the_headline_says_so_and_passes_no_verdict(choices, said):
    study = study_of(SKIN, **choices)
    sections = [
        imputation_section(study, impute(study, imputations=2)),
        tipping_section(study, tipping_map(study, model=None, shifts=[5], imputations=2)),
    ]
    for section in sections:
        text = " ".join([section.lead, section.aside, *(name for name, _ in section.legend)])
        assert said in text
        assert not any(word in text.lower() for word in ("verdict", "clear"))


def test_a_planned_visit_with_no_row_is_counted_as_missing():
    generator = np.random.default_rng(4)
    arm, states = true_paths(generator, 300, DAYS)
    table = long_table(arm, DAYS, np.minimum(states, 2))
    absent = table["day"].between(7, 21) & (generator.random(len(table)) < 0.1)
    study = ladder_study(table[~absent].assign(state=table["state"].mask(table.index == len(table) - 1, 3)))
    section = selection_section(study, fit_selection_models(study))
    assert f"{absent.sum()} are missing" in section.points[-1]
    assert "verdict" not in section.lead + section.aside


def test_a_death_is_not_drawn_for_someone_whose_exit_shows_them_alive():
    table = mrs_trial(400)[["patient", "arm", "month", "mrs"]]
    assert "may hide a death" in " ".join(imputation_section(*with_imputation(study_of(table))).points)
    dead = table["patient"].isin(table["patient"][pd.to_numeric(table["mrs"], errors="coerce") == 6])
    study, found = with_imputation(
        study_of(table.assign(exit_month=np.where(dead, np.nan, 12)), states={"event": "Dead"})
    )
    assert not found.uncertain[~study.trial.follow_up.died].any()
    assert "may hide a death" not in " ".join(imputation_section(study, found).points)


def with_imputation(study):
    return study, impute(study, imputations=2)
