"""Trials whose meaning differs from the examples': recovery, a scale upside down, one visit, deaths, grouped scores."""

import numpy as np
import pandas as pd
import pytest

from msm_core.analysis.ordinal.choices import BY_HORIZON, LAST, RepeatedChoices
from msm_core.analysis.ordinal.primary import whole_scale_effect
from msm_core.analysis.ordinal.repeated import fit_repeated
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.ordinal.shift import fit_shift
from msm_core.analysis.ordinal.wins import fit_wins
from msm_core.meaning.roles import Roles
from msm_core.output.ordinal.distribution import distribution_section, flow_section
from msm_core.output.ordinal.shift import shift_section
from msm_core.output.ordinal.wins import wins_section
from msm_core.panel.states import StateRules
from tests.trials import study_of


def trial(paths, times, column="score"):
    """`paths` are (arm, patients, a score for each visit, other columns)."""
    patients = [(arm, scores, rest) for arm, count, scores, *rest in paths for _ in range(count)]
    return pd.DataFrame(
        {"patient": f"p{number}", "arm": arm, "day": time, column: score} | (rest[0] if rest else {})
        for number, (arm, scores, rest) in enumerate(patients)
        for time, score in zip(times, scores, strict=False)
    )


def roles(**stated):
    return Roles(state="score", **{"better": "lower", "first_visit": "baseline"} | stated)


HELPED = trial(
    [
        ("control", 20, [2, 2, 1]),
        ("control", 20, [2, 3, 2]),
        ("control", 20, [2, 2, 3]),
        ("drug", 40, [2, 1, 1]),
        ("drug", 10, [2, 1, 2]),
        ("drug", 10, [2, 3, 3]),
    ],
    [0, 7, 14],
)


def test_a_scale_upside_down_gives_the_same_sentences():
    lower = study_scores(study_of(HELPED, roles=roles()))
    higher = study_scores(study_of(HELPED.assign(score=4 - HELPED["score"]), roles=roles(better="higher")))
    assert "lower with drug than with control" in shift_section(fit_shift(higher, 14)).lead
    assert shift_section(fit_shift(higher, 14)).lead == shift_section(fit_shift(lower, 14)).lead
    assert wins_section(fit_wins(higher, 14)).lead == wins_section(fit_wins(lower, 14)).lead
    assert (
        distribution_section(higher).lead
        == "Of those scored at day 14, 16.7% with drug and 33.3% with control were in the worst state, “1”."
    )


def test_no_arm_is_said_to_do_better_while_the_scales_direction_is_a_guess():
    scores = study_scores(study_of(HELPED, roles=roles(better=None)))
    for section in (shift_section(fit_shift(scores, 14)), wins_section(fit_wins(scores, 14))):
        assert "question about the file is still open" in section.lead
        assert not any(words in " ".join([section.lead, *section.points]) for words in ("lower", "better", "to treat"))


def test_a_recovery_event_is_counted_from_the_good_end():
    scores = study_scores(study_of(HELPED, roles=roles(), states=StateRules(recovery="2")))
    assert (
        distribution_section(scores).lead
        == "Of those scored at day 14, 83.3% with drug and 66.7% with control were in “2 or better”."
    )
    assert scores.or_worse(scores.names[scores.poor]) == "3"


def test_the_default_visit_follows_the_studys_time():
    study = study_of(HELPED, roles=roles(), states=StateRules(visit=7))
    assert (study_scores(study).chosen_visit(None), whole_scale_effect(study, "shift").when) == (7, "day 7")
    leaving = trial([("control", 30, [1, 2]), ("drug", 30, [2, 1]), ("drug", 9, [1, 1, 2, 3])], [0, 7, 14, 21])
    scores = study_scores(study_of(leaving, roles=roles(), states=StateRules(visit=14)))
    assert scores.chosen_visit(None) == BY_HORIZON
    assert (scores.counts(BY_HORIZON)[1].tolist(), scores.counts(LAST)[1].tolist()) == ([30, 9, 0], [30, 0, 9])


def test_one_outcome_with_no_time_is_given_none():
    study = study_of(HELPED.query("day == 14").drop(columns="day"), roles=roles(first_visit=None))
    assert distribution_section(study_scores(study)).lead.startswith(
        "Of those scored at the outcome visit, 16.7% with drug"
    )
    assert whole_scale_effect(study, "win-odds").patients == 120


def test_deaths_outside_the_score_are_the_worst_state():
    alive, dead = {"died": "no", "death_day": np.nan}, {"died": "yes", "death_day": 3}
    paths = [
        ("control", 25, [2, 3, 1], alive),
        ("control", 25, [2, 1, 2], alive),
        ("drug", 20, [2, 1, 1], alive),
        ("drug", 30, [2], dead),
    ]
    study = study_of(trial(paths, [0, 7, 14]), roles=roles(death="died", death_time="death_day"))
    scores = study_scores(study)
    assert (scores.names[-1], scores.counts(14).tolist()) == ("Dead", [[25, 25, 0, 0], [20, 0, 0, 30]])
    assert scores.counts(0)[:, -1].tolist() == [0, 0]
    assert distribution_section(scores).lead.endswith("counting the 60.0% and 0.0% who had died.")
    primary = whole_scale_effect(study, "win-odds")
    assert (primary.favours_treatment, primary.patients) == (False, 100)
    assert primary.wins_less_losses == pytest.approx(0.4 * 0.5 - 0.6)
    for rule in ("missing", "survivors"):
        living = study_scores(study, rule)
        assert living.counts(14).tolist() == living.counts(LAST).tolist() == [[25, 25, 0], [20, 0, 0]]
        assert "died" in living.warnings[0]


def test_the_dead_do_not_fill_the_bars_of_visits_by_which_most_had_gone_home():
    alive, dead = {"died": "no", "death_day": np.nan}, {"died": "yes", "death_day": 3}
    paths = [(40, [2, 1], alive), (8, [1, 2, 1], alive), (12, [2], dead)]
    rows = trial([(arm, *path) for arm in ("control", "drug") for path in paths], [0, 7, 14])
    section = distribution_section(study_scores(study_of(rows, roles=roles(death="died", death_time="death_day"))))
    *_, late, last = ({mark.label: len(mark.patients) for mark in figure.marks} for figure in section.figures)
    assert late == {f"Day 14, the living still followed, {arm}: 1": 8 for arm in ("control", "drug")}
    assert last["Each patient's last visit up to day 14, drug: Dead"] == 12
    assert section.lead.endswith("counting the 20.0% and 20.0% who had died.")


def test_states_are_merged_only_at_the_visits_where_the_file_groups_them():
    paths = [("0-3", "0-1"), ("0-3", "2"), ("4", "3"), ("0-3", "4"), ("5", "4"), ("4", "5"), ("5", "6")]
    rows = trial([(arm, 5, path) for arm in ("control", "drug") for path in paths], [30, 365], "mrs")
    scores = study_scores(study_of(rows))
    early, late = fit_shift(scores, 30), fit_shift(scores, 365)
    assert (early.common.rows, early.common.categories) == (70, ("mRS 0-3", "mRS 4", "mRS 5"))
    assert (late.common.rows, late.common.categories[:3]) == (70, ("mRS 0-1", "mRS 2", "mRS 3"))
    assert "merged into “mRS 0-3”" in shift_section(early).warnings[0]
    assert fit_repeated(scores, RepeatedChoices()).fit.rows == 140
    table = distribution_section(scores).tables[0].rows
    assert (table["Scored"].tolist(), table["mRS 0-3"].fillna(0).tolist()) == ([35] * 4, [15, 15, 0, 0])
    assert "29% were unchanged, 29% improved and 43% got worse" in flow_section(scores).lead
