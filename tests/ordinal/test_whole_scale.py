"""The win odds, utilities and standardised bars, and what the page says of trials that break its models."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.published_ordinal import alteplase_patients
from msm_core import FitError, InputError
from msm_core.analysis.ordinal.choices import OrdinalChoices, TrajectoryChoices
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.ordinal.shift import fit_shift
from msm_core.analysis.ordinal.trajectories import fit_trajectories
from msm_core.analysis.ordinal.utility import PUBLISHED, fit_utilities, parse_weights
from msm_core.analysis.ordinal.wins import fit_wins
from msm_core.output.data.marks import MARK
from msm_core.output.ordinal.class_count import bootstrap_section, class_count_section
from msm_core.output.ordinal.distribution import distribution_section
from msm_core.output.ordinal.shift import shift_section
from msm_core.output.ordinal.trajectories import trajectories_section
from msm_core.output.ordinal.wins import utility_section, wins_section
from msm_core.regression.latent_classes import BootstrapTest
from tests.charts import assert_valid
from tests.trials import study_of


def from_counts(control, drug, scores=range(7), **columns):
    rows = [
        (arm, score) for arm, counts in (("control", control), ("drug", drug)) for score in np.repeat(scores, counts)
    ]
    return pd.DataFrame(rows, columns=["arm", "mrs"]).assign(**columns)


def scores_of(rows, **choices):
    return study_scores(study_of(rows.assign(patient=[f"p{n}" for n in range(len(rows))], month=3), **choices))


@pytest.fixture(scope="module")
def alteplase():
    return scores_of(alteplase_patients().rename(columns={"minutes": "delay"}))


def test_the_win_odds_sentences_give_the_published_figures_turned_to_favour_treatment(alteplase):
    section = wins_section(fit_wins(alteplase, 3, "delay"))
    assert "win odds 1.12 (1.04 to 1.20)" in section.lead  # 0.897 (0.833 to 0.966) of a worse score
    assert section.points[0].startswith("Number needed to treat, on the whole scale: 18.4 (11.0 to 57.")
    assert "do not clearly differ (homogeneity test, p = 0.13)" in section.points[1]
    assert_valid(section.figures)


def test_harm_is_called_harm_and_an_unclear_result_gets_no_number_needed():
    harmful = wins_section(fit_wins(scores_of(from_counts([60, 40], [40, 60], [1, 4])), 3))
    assert "better off in 16 and worse off in 36: win odds 0.67" in harmful.lead
    assert harmful.points[0].startswith("Number needed to harm, on the whole scale: 5.0")
    unclear = wins_section(fit_wins(scores_of(from_counts([60, 40], [40, 60], [1, 4]), alpha=0.001), 3))
    assert unclear.lead.endswith("worse off in 36: win odds 0.67 (0.41 to 1.07), p = 0.0050.")
    assert "no number needed to treat" in unclear.points[0]


def test_patients_with_no_stratum_are_still_paired():
    rows = from_counts([30, 30], [20, 40], [1, 4], ward=["east", "west", None] * 40)
    result = fit_wins(scores_of(rows), 3, "ward").result
    assert ([pairs.label for pairs in result.strata], result.rows) == (["east", "west", "not recorded"], 120)


def test_utilities_agree_with_a_robust_regression(alteplase):
    from statsmodels.regression.linear_model import OLS

    rows = alteplase_patients()
    design = np.column_stack([np.ones(len(rows)), rows["arm"] == "alteplase"])
    fit = OLS(np.array(PUBLISHED)[rows["mrs"]], design).fit(cov_type="HC1", use_t=True)
    found = fit_utilities(alteplase, 3)
    expected = (fit.params[1], *fit.conf_int()[1], fit.pvalues[1])
    assert (found.difference, found.conf_low, found.conf_high, found.p_value) == pytest.approx(expected)
    assert f"difference {fit.params[1]:+.3f}" in utility_section(found).lead


def test_grouped_scores_are_given_no_weight_that_was_not_typed():
    scores = scores_of(from_counts([20, 20, 20], [30, 20, 10], ["0-1", "2-4", "5-6"]))
    with pytest.raises(FitError, match="differ within “mRS 0-1” and “mRS 2-4”"):
        fit_utilities(scores, 3)
    found = fit_utilities(scores, 3, parse_weights("1, 0.5, 0", scores.names))
    assert (found.difference, found.published) == (pytest.approx(1 / 6), False)
    with pytest.raises(InputError, match="Give 3 weights"):
        parse_weights("1, 0", scores.names)


def test_standardising_removes_a_difference_that_is_all_due_to_a_covariate():
    mild = from_counts([20, 5], [60, 15], [1, 4], stroke="mild")
    severe = from_counts([15, 60], [5, 20], [1, 4], stroke="severe")
    scores = scores_of(pd.concat([mild, severe]), covariates=("stroke",))
    assert "35.0% with drug and 65.0% with control" in distribution_section(scores).lead
    assert "for stroke, 50.0% with drug and 50.0% with control" in distribution_section(scores, True).lead
    assert fit_wins(scores, 3).result.overall.log_odds == pytest.approx(0, abs=1e-4)
    assert fit_utilities(scores, 3).difference == pytest.approx(0, abs=1e-4)


def test_each_segment_of_a_bar_leads_to_its_own_patients():
    rows = from_counts([2, 0, 1], [0, 3, 1], [0, 2, 6])
    scores = scores_of(rows)
    (figure,) = distribution_section(scores).figures
    pieces = figure.chart.layer[0].data.set_index(MARK)
    behind = {
        (pieces["row"][number], pieces["part"][number]): sorted(scores.study.trial.ids[mark.patients])
        for number, mark in enumerate(figure.marks)
    }
    assert behind == {
        ("control", "mRS 0"): ["p0", "p1"],
        ("control", "Dead"): ["p2"],
        ("drug", "mRS 2"): ["p3", "p4", "p5"],
        ("drug", "Dead"): ["p6"],
    }


def test_a_brant_test_that_finds_nothing_does_not_vouch_for_one_odds_ratio():
    section = shift_section(fit_shift(scores_of(from_counts([8, 14, 8], [11, 8, 11], [0, 3, 6])), 3))
    assert section.points[0].startswith("The odds ratios at the cuts run from 0.63 to 1.59. That could be chance")
    assert "often misses real differences" in section.points[0]


def test_more_deaths_are_in_the_first_sentence_even_when_the_shift_is_good():
    section = shift_section(fit_shift(scores_of(from_counts([150, 300, 50], [300, 110, 90], [0, 3, 6])), 3))
    assert "lower with drug than with control" in section.lead
    assert "But “Dead” points the other way: odds ratio 1.98" in section.lead


def test_missing_scores_that_differ_by_arm_get_a_warning():
    rows = from_counts([40, 40, 2], [30, 30, 22], [1, 4, np.nan]).assign(patient=range(164))
    scores = study_scores(study_of(pd.concat([rows.assign(month=3), rows.assign(month=6, mrs=2)])))
    assert "26.8% with drug and 2.4% with control" in " ".join(scores.warnings_at(3))
    assert not scores.warnings_at(6)


def test_each_arm_can_have_classes_of_its_own_and_their_characteristics_are_the_files():
    patient = np.arange(120).repeat(3)
    drug, path = patient % 2 == 1, patient // 2 % 3
    path = np.where(drug, path, 2 * (path > 0))
    columns = {"arm": np.where(drug, "drug", "control"), "mrs": 2 * path, "age": 60 + 10 * path + patient % 5 - 2}
    scores = study_scores(study_of(pd.DataFrame({"patient": patient, "month": [3, 6, 12] * 120} | columns)))
    searches = fit_trajectories(scores, TrajectoryChoices(starts=2, within_arms=True))
    assert class_count_section(searches).lead == "The data suggest 2 classes with control and 3 classes with drug."
    assert [len(found.fits) for found in searches] == [10, 10]
    tables = {table.title: table.rows for table in trajectories_section(searches, None).tables}
    assert tables["Characteristics by class"].fillna("").to_numpy().tolist() == [
        ["control", "Patients", "20", "40", ""],
        ["control", "age: mean (SD)", "60 (1.45)", "80 (1.43)", ""],
        ["drug", "Patients", "20", "20", "20"],
        ["drug", "age: mean (SD)", "60 (1.45)", "70 (1.45)", "80 (1.45)"],
    ]


def test_a_bootstrap_too_small_for_the_significance_level_says_so():
    test, strict = (
        BootstrapTest(50.0, np.ones(99)),
        study_of(from_counts([1], [1], [0], patient=[1, 2], month=3), alpha=0.01),
    )
    assert "with so few simulated trials" in bootstrap_section(test, 2, strict.confidence).lead


@pytest.mark.parametrize("damaged", [{"utilities": [["mRS 0", 7]]}, {"sliding": {"edges": range(99)}}])
def test_choices_are_bounded(damaged):
    with pytest.raises(InputError):
        OrdinalChoices.checked(**damaged)
