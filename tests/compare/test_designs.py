"""Trials that were not randomised patient by patient: the question, the errors, and the sentence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, analyse
from msm_core.analysis.compare.factorial import factorial
from msm_core.analysis.sensitivity.imputation import impute
from msm_core.inference.clusters import intra_cluster_correlation
from msm_core.output.compare.design_pictures import design_section
from msm_core.output.data.description import baseline_section
from msm_core.output.report.estimand import estimand
from tests.app.pages import open_page, shown
from tests.compare.trials import allocated_trial, stroke_trial
from tests.reference import stored
from tests.trials import study_of

REAL = Path(__file__).parents[3] / "shared" / "real"
needs_real_trials = pytest.mark.skipif(not REAL.exists(), reason="those trials' files are not distributed")
WEDGE = {"design": "stepped-wedge", "cluster_column": "unit", "period_column": "step"}


def trial(design, patients=480, **options):
    return allocated_trial(np.random.default_rng(1), patients, design=design, **options).drop(columns="truth")


def headline_row(result):
    return result.answers.query("primary").iloc[0]


@pytest.mark.parametrize("design", ["cluster", "stepped-wedge", "within-patient", "observational"])
def test_each_design_is_asked_about_and_has_no_winner_until_then(design):
    result = analyse(trial(design, 960, shift=-2.5))
    assert "design" in result.questions
    assert result.favours is None
    assert headline_row(result)["p_value"] < 0.01


def test_a_mistyped_arm_or_a_meaningless_name_does_not_hide_the_clusters():
    table = trial("cluster").rename(columns={"unit": "q17"})
    table.loc[0, "arm"] = table.loc[table["arm"] != table.loc[0, "arm"], "arm"].iloc[0]
    assert "groups of “q17”" in analyse(table).headline
    assert "“q17”, 6 against 6" in analyse(table, cluster_column="q17").headline


def test_a_wedge_is_found_from_dates_too():
    table = trial("stepped-wedge", 960)
    entered = pd.Timestamp("2024-11-20") + pd.to_timedelta(30 * table.pop("step") + table["patient"] % 29, "D")
    assert "Was this a stepped wedge?" in analyse(table.assign(seen_on=entered.dt.strftime("%d %b %Y"))).headline


def test_what_treatment_causes_and_what_only_repeats_the_arm_are_not_asked_about():
    table = stroke_trial(np.random.default_rng(2), 600, shift=1.0).drop(columns="truth")
    treated, who = table["arm"] == "New", table["patient"]
    table = table.assign(stay=20 - 3 * treated + who % 7, tablets=treated * (1 + who % 5), hospital=who % 9)
    result = analyse(table.assign(nihss_day_7=12 - 2 * treated + who % 5))
    assert (result.questions, result.favours) == ([], "New")


def test_a_measurement_that_treatment_moves_far_is_not_a_wedges_period():
    generator = np.random.default_rng(5)
    table = allocated_trial(generator, 1000, design="parallel").drop(columns=["truth", "unit", "step"])
    table["volume"] = generator.normal(50 - 30 * (table["arm"] == "New"), 10).round(1)
    assert not analyse(table)._study.open_questions


def test_uneven_centres_are_asked_about_until_they_are_adjusted_for():
    table = trial("parallel", 960).rename(columns={"unit": "centre"})
    table["arm"] = table["arm"].mask((table["centre"] < "U06") & (table["patient"] % 5 < 3), "New")
    assert analyse(table).questions == ["design", "adjust"]
    assert analyse(table, adjust=["centre"]).questions == []
    assert "Adjust for “centre”" in " ".join(analyse(table, design="parallel").warnings)


def test_the_error_of_a_plain_share_is_the_jackknifes():
    table = trial("cluster").sample(400, random_state=1)

    def difference(rows):
        shares = (rows["mrs"] >= 3).groupby(rows["arm"]).mean()
        return shares["New"] - shares["Usual care"]

    without = np.array([difference(table[table["unit"] != unit]) for unit in table["unit"].unique()])
    row = headline_row(analyse(table, cluster_column="unit"))
    assert row["std_error"] == pytest.approx(np.sqrt(11 * without.var()))
    assert row["conf_high"] - row["difference"] == pytest.approx(2.228 * row["std_error"], rel=1e-3)


def test_the_error_of_a_followed_risk_is_close_to_rs_full_jackknife():
    table = stored.data("going_home").assign(ward=lambda rows: rows["patient"] % 20)
    row = headline_row(analyse(table, by=21, cluster_column="ward"))
    assert row["std_error"] == pytest.approx(stored.answers("observed")["clustered"], rel=0.05)


def test_the_intra_cluster_correlation_finds_a_known_one():
    generator, cluster = np.random.default_rng(3), np.arange(60_000) // 30
    arm = cluster % 2
    risk = generator.beta(np.tile([3, 6], 1000), np.tile([6, 3], 1000))[cluster]
    outcome = (generator.random(len(risk)) < risk).astype(float)
    assert intra_cluster_correlation(outcome, cluster, arm) == pytest.approx(1 / (3 + 6 + 1), abs=0.01)


def test_two_clusters_in_an_arm_or_an_analysis_that_ignores_them_name_no_winner():
    table = trial("cluster", shift=-3)
    assert analyse(table, cluster_column="unit").favours == "New"
    few = analyse(table[table["unit"] < "U04"], cluster_column="unit")
    assert (few.favours, few.headline[:49]) == (None, "No winner is named: with under 3 clusters in an a")
    assert analyse(table, cluster_column="unit", primary="shift").favours is None
    with pytest.raises(InputError, match="cannot allow for this trial's design"):
        impute(study_of(table, roles={"cluster": "unit"}))


def test_a_wedge_is_compared_within_periods_and_needs_them():
    table = trial("stepped-wedge", 4800)
    assert analyse(table, design="parallel").favours == "New"
    result = analyse(table, **WEDGE)
    assert (result.favours, headline_row(result)["patients"]) == (None, 2880)
    assert analyse(table, design="stepped-wedge", cluster_column="unit").questions == ["period_column"]
    assert "not adjusted" in analyse(table, **WEDGE, primary="observed").headline


def test_a_registry_gives_an_association_and_no_number_needed_to_treat():
    table = trial("observational", 960, shift=-2)
    assert analyse(table, design="observational").questions == ["adjust"]
    result = analyse(table, design="observational", adjust=["age"])
    assert result.favours == "New"
    assert result.headline.startswith("New was associated with doing better.")
    assert "number needed" not in result.headline


def test_sites_within_a_patient_are_paired_but_a_crossover_is_still_refused():
    table = trial("within-patient")
    paired = analyse(table, design="within-patient")
    apart = analyse(table.assign(patient=table["patient"] * 2 + (table["arm"] == "New")).drop(columns="site"))
    assert headline_row(paired)["difference"] == pytest.approx(headline_row(apart)["difference"])
    assert headline_row(paired)["std_error"] < 0.9 * headline_row(apart)["std_error"]
    crossed = table.assign(arm=np.where((table["day"] > 0) == (table["patient"] % 2 == 0), "New", "Usual care"))
    with pytest.raises(InputError, match="crossover"):
        analyse(crossed)


def test_the_tables_and_the_estimand_count_the_clusters():
    study = study_of(trial("cluster"), roles={"cluster": "unit"})
    assert baseline_section(study).tables[0].rows.iloc[1].tolist() == ["Clusters (unit)", "6", "6", "12"]
    assert "randomising whole clusters" in estimand(study)["Treatments"]
    dots = pd.DataFrame(design_section(study).figures[0].spec["layer"][0]["data"]["values"])
    assert (len(dots), dots["patients"].sum()) == (12, 480)


def test_a_page_that_ignores_the_clusters_says_so():
    settings = study_of(trial("cluster"), roles={"cluster": "unit"}).settings
    assert "Each cluster, by arm" in shown(open_page("compare.py", table=trial("cluster"), settings=settings))
    page = open_page("ordinal.py", table=trial("cluster"), settings=settings)
    assert any("pass no verdict" in warning.value for warning in page.warning)


def test_a_factorial_trial_has_four_cells_and_two_main_effects():
    table = trial("parallel", 960).assign(diet=lambda rows: np.array(["none", "half", "full"])[rows["patient"] % 3])
    found = factorial(study_of(table, roles={"factor": "diet"}))
    cells = (table["mrs"] >= 3).groupby([table["diet"] != "none", table["arm"] == "New"]).mean().unstack().to_numpy()
    assert found.risks == pytest.approx(cells)
    assert found.arm_effect.estimate == pytest.approx(np.diff(cells, axis=1).mean())
    assert found.factor_effect.estimate == pytest.approx(np.diff(cells, axis=0).mean())


@needs_real_trials
def test_the_smoking_prevention_trials_schools():
    options = {"arm_column": "cc", "control": 0, "state_column": "thksord", "better": "higher", "event": 2}
    row = headline_row(analyse(REAL / "SmokingPrevention.rda", cluster_column="school", **options))
    assert (round(row["difference"], 3), round(row["std_error"], 4)) == (-0.168, 0.0426)


@needs_real_trials
@pytest.mark.slow
def test_aspirin_and_heparin_do_not_interact_in_the_international_stroke_trial():
    outcome = {"state_column": "OCCODE", "better": "higher", "value": {0: None, 9: None}, "event": 2}
    lacking = dict.fromkeys(["id_column", "time_column", "death_column", "death_time_column"], "")
    result = analyse(REAL / "IST.rda", arm_column="RXASP", control="N", factor_column="RXHEP", **outcome, **lacking)
    assert factorial(result._study).interaction_p == pytest.approx(0.956, abs=0.0005)
