from pathlib import Path

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.stats import chi2
from statsmodels.stats.multitest import multipletests

from msm_core import InputError, analyse
from msm_core.analysis.compare.interaction import interaction_p
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.patients.effect_curve import curve_over_number
from msm_core.analysis.patients.factors import usual_factors
from msm_core.analysis.patients.subgroups import moderators, singled_out
from msm_core.output.patients.subgroups import subgroup_bars, subgroups_section
from msm_core.panel.arms import Subgroup
from tests.charts import assert_valid
from tests.compare.trials import allocated_trial
from tests.patients.trials import one_visit, true_risk, weekly_skin

IST = Path(__file__).parents[3] / "shared" / "real" / "IST.rda"
TABLE = one_visit(np.random.default_rng(1), 1500, decoys=3)
RESULT = analyse(TABLE)


def test_the_counts_are_the_files_and_the_test_is_statsmodels():
    found = RESULT.subgroups({"age": [65, 80], "sex": None})
    rows = TABLE.assign(poor=(TABLE["mrs"] >= 3).astype(int), band=np.digitize(TABLE["age"], [65, 80]))
    counted = rows.groupby(["band", "arm"])["poor"].agg(["sum", "size"]).unstack()
    age = found[found["factor"] == "age"]
    assert list(age["level"]) == ["under 65", "65 to under 80", "80 or more"]
    assert list(age["events_treated"]) == list(counted["sum", "New"])
    assert list(age["risk_control"]) == pytest.approx(
        list(counted["sum", "Usual care"] / counted["size", "Usual care"])
    )
    plain, crossed = (smf.logit(f"poor ~ arm {sign} C(band)", rows).fit(disp=0).llf for sign in "+*")
    assert age["interaction_p"].iloc[0] == pytest.approx(chi2.sf(2 * (crossed - plain), 2), abs=1e-6)
    tests = found.drop_duplicates("factor")
    assert list(tests["adjusted_p"]) == pytest.approx(multipletests(tests["interaction_p"], method="holm")[1])


def test_a_subgroup_chosen_for_every_page_has_the_forests_figures():
    result = analyse(weekly_skin(np.random.default_rng(2), 800))
    row, study = result.subgroups(["sex"]).iloc[1], result._study
    men = study.under(study.settings.but(subgroup=Subgroup(column="sex", levels=("m",))))
    assert interaction_p(men, event_question(men)) == pytest.approx(row["interaction_p"])
    assert type(result)(men).answers["difference"][0] == pytest.approx(row["difference"])


def test_nobody_is_lost_and_an_empty_cell_is_not_tested():
    table = TABLE.assign(age=TABLE["age"].mask(TABLE["patient"] < 40), x1=TABLE["x1"].mask(TABLE["patient"] < 3, "c"))
    found = analyse(table).subgroups(["age", "x1"])
    assert (found.groupby("factor")[["patients_control", "patients_treated"]].sum().sum(axis=1) == len(table)).all()
    assert list(found["level"][found["note"] != ""]) == ["not recorded", "c"]


@pytest.mark.parametrize(
    ("factors", "reason"),
    [
        ({"age": [850]}, "runs from 45 to 95"),
        ({"sex": [1]}, "is text"),
        ({"age": ["old"]}, "must be numbers"),
        ("x", "no patient-level"),
    ],
)
def test_a_factor_that_cannot_be_used_is_refused(factors, reason):
    with pytest.raises(InputError, match=reason):
        RESULT.subgroups(factors)


def test_the_sentence_singles_out_a_real_interaction_and_says_what_chance_would_give():
    factors = dict.fromkeys(["age", "sex", "x0", "x1"])
    section = subgroups_section(RESULT._study, factors)
    assert section.lead.startswith("No subgroup stands out. 4 factors were tested")
    assert "in 19 of 100 trials" in section.lead
    mark = section.figures[0].marks[1]
    assert_valid([*section.figures, *subgroup_bars(RESULT._study, mark.label, mark.patients).figures])
    real = analyse(one_visit(np.random.default_rng(3), 3000, decoys=2, effect_in_men=0.6))._study
    assert subgroups_section(real, factors).lead.startswith("The effect seems to differ by sex (p < 0.0001), even")


def test_what_treatment_changed_is_not_looked_at_unasked_and_is_warned_of():
    later = np.where(np.random.default_rng(1).random(len(TABLE)) < np.where(TABLE["arm"] == "New", 0.5, 0.3), "y", "n")
    study = analyse(TABLE.assign(q7=later))._study
    assert usual_factors(study)[:2] == ("age", "sex")
    assert "q7" not in usual_factors(study)
    assert "“q7” may have been recorded after treatment began" in subgroups_section(study, {"q7": None}).alerts[0]


def test_the_smooth_difference_follows_the_truth():
    gap = curve_over_number(analyse(one_visit(np.random.default_rng(4), 30_000))._study, "age").points.query(
        "group == 2"
    )
    assert np.abs(gap["risk"] - true_risk(gap["along"], 1) + true_risk(gap["along"], 0)).max() < 0.035


@pytest.mark.slow
@pytest.mark.skipif(not IST.exists(), reason="the International Stroke Trial's file is not distributed with the tests")
def test_the_international_stroke_trial_as_r_has_it():
    outcome = {"state_column": "OCCODE", "better": "higher", "value": {0: None, 9: None}, "event": 2}
    lacking = dict.fromkeys(["id_column", "time_column", "death_column", "death_time_column"], "")
    result = analyse(IST, arm_column="RXASP", control="N", arm_name={"Y": "Aspirin"}, **outcome, **lacking)
    assert "6,000 of 9,639 with Aspirin and 6,125 of 9,646" in result.headline
    assert list(result.answers.loc[0, ["risk_ratio", "ratio_low", "ratio_high"]]) == pytest.approx(
        [0.9803, 0.9593, 1.0018], abs=5e-5
    )
    found = result.subgroups({"AGE": [80], "RCONSC": None, "SEX": None})
    assert list(found.drop_duplicates("factor")["interaction_p"].round(3)) == [0.356, 0.439, 0.667]
    counts = ["events_treated", "patients_treated", "events_control", "patients_control"]
    assert list(found.loc[1, counts]) == [2187, 2736, 2226, 2724]
    assert list(result.predict({"AGE": 80, "RCONSC": "D"})["risk"].round(2)) == [0.92, 0.92]


def proportional_skin(generator, decoys):
    """Treatment does nothing, so it has one hazard ratio in everyone."""
    table = weekly_skin(generator, 500, decoys)
    return table.assign(arm=np.array(["Usual care", "New"])[generator.permutation(500) % 2][table["patient"]])


def wards(generator, decoys):
    table = allocated_trial(generator, 1200, design="cluster", shift=-0.4, units=24).drop(columns=["truth", "step"])
    return table.assign(**{f"x{number}": generator.integers(0, 2, len(table)) for number in range(decoys)})


@pytest.mark.simulation(topic="patients")
@pytest.mark.parametrize(
    ("draw", "decoys", "options"),
    [
        (lambda generator, decoys: one_visit(generator, 600, decoys), 1, {}),
        (lambda generator, decoys: one_visit(generator, 600, decoys), 6, {}),
        (lambda generator, decoys: one_visit(generator, 600, decoys), 20, {}),
        (proportional_skin, 6, {}),
        (wards, 6, {"cluster_column": "unit"}),
    ],
    ids=["1 factor", "6 factors", "20 factors", "over time", "wards"],
)
def test_with_no_interaction_a_subgroup_is_singled_out_only_by_chance(replicates, draw, decoys, options):
    p_values, found = [], []
    for generator in np.random.default_rng(decoys).spawn(replicates.count(400, few=2)):
        study = analyse(draw(generator, decoys), **options)._study
        tests = moderators(study, dict.fromkeys(f"x{number}" for number in range(decoys)))
        p_values.append([each.interaction_p for each in tests])
        found.append(bool(singled_out(study, tests)))
    if replicates.few:
        return replicates.hold(p_values=p_values)
    print(f"singled out in {np.mean(found):.1%}; some p below 0.05 in {(np.min(p_values, axis=1) < 0.05).mean():.1%}")
    assert np.isfinite(p_values).mean() > 0.99
    assert 0.02 <= np.mean(found) <= 0.08
