import numpy as np
import pytest
import statsmodels.formula.api as smf

from msm_core import FitError, InputError, analyse
from msm_core.analysis.patients.prediction import model_for
from msm_core.output.patients.prediction import prediction_section
from msm_core.output.report.images import converted
from msm_core.output.report.whole_picture import whole_picture
from msm_core.simulation.examples import mrs_trial
from tests.charts import assert_valid
from tests.compare.trials import allocated_trial
from tests.patients.trials import one_visit, true_risk, weekly_skin

TABLE = one_visit(np.random.default_rng(1), 3000)
RESULT = analyse(TABLE)
AGES = np.array([50, 62, 72, 82, 92])


def test_with_nobody_lost_it_is_statsmodels_logistic_model():
    found = RESULT.predict({"sex": "m"})
    model = smf.logit("poor ~ arm + sex", TABLE.assign(poor=(TABLE["mrs"] >= 3).astype(int))).fit(
        disp=0, cov_type="HC0"
    )
    theirs = model.get_prediction(found[["arm"]].assign(sex="m")).summary_frame()
    assert list(found["arm"]) == ["Usual care", "New"]
    assert found[["risk", "conf_low", "conf_high"]].to_numpy() == pytest.approx(
        theirs.drop(columns="se").to_numpy(), abs=3e-4
    )
    assert list(found["similar"]) == [((TABLE["sex"] == "m") & (TABLE["arm"] == arm)).sum() for arm in found["arm"]]


def test_with_nothing_known_it_is_the_headline():
    result = analyse(weekly_skin(np.random.default_rng(2), 1000))
    observed = result.answers.loc[0, ["risk_control", "risk_treated"]]
    assert list(result.predict({})["risk"]) == pytest.approx(list(observed), abs=5e-4)


@pytest.mark.parametrize(
    ("patient", "reason"),
    [
        ({"age": 850}, "runs from 45 to 95, so it says nothing about 850"),
        ({"age": np.nan}, "runs from 45 to 95"),
        ({"age": "old"}, "is a number"),
        ({"sex": "x"}, "Use “f” or “m”"),
        ({"height": 170}, "no patient-level column"),
        (["age"], "by column and value"),
    ],
)
def test_a_patient_outside_the_data_is_refused(patient, reason):
    with pytest.raises(InputError, match=reason):
        RESULT.predict(patient)


def test_a_mix_that_nobody_had_and_a_trial_too_small_are_refused():
    with pytest.raises(InputError, match="No patient in this trial was near"):
        analyse(TABLE[(TABLE["sex"] == "f") | (TABLE["age"] < 70)]).predict({"age": 92, "sex": "m"})
    with pytest.raises(FitError, match="Use fewer factors"):
        analyse(TABLE[:24]).predict({"age": 70, "sex": "m"})


def test_a_registry_is_adjusted_and_clusters_widen_the_interval():
    generator = np.random.default_rng(5)
    registry = allocated_trial(generator, 6000, design="observational").drop(columns="truth")
    assert abs(analyse(registry, design="observational", adjust="age").predict({})["risk"].diff()[1]) < 0.04
    wards = allocated_trial(generator, 2400, design="cluster").drop(columns="truth")
    widths = [
        analyse(wards, **options).predict({"age": 75}).eval("conf_high - conf_low")[0]
        for options in ({"design": "parallel"}, {"cluster_column": "unit"})
    ]
    assert widths[1] > 1.3 * widths[0]


@pytest.mark.parametrize("table", [mrs_trial(900), weekly_skin(np.random.default_rng(2), 900)], ids=["stroke", "skin"])
def test_the_whole_scale_and_the_course_agree_with_the_risk_and_print_on_one_page(table):
    study = analyse(table)._study
    model, values = model_for(study, {"age": 80})
    risks, whole = model.risks(values)["risk"][:2], model.whole_scale(values)
    assert whole.shares.sum(axis=1) == pytest.approx([1, 1])
    assert whole.shares[:, whole.scores.poor :].sum(axis=1) == pytest.approx(risks)
    assert list(model.over_time(values).query("time == @study.horizon")["risk"]) == pytest.approx(list(risks))
    section = prediction_section(study, values)
    assert_valid(section.figures)
    drawing = whole_picture(section, title=section.title, words=True)
    assert all(words in drawing for words in (section.title, "Of 100 patients", section.legend[0][0], "Calibration"))
    assert b"/Count 1" in converted(section.title, drawing, "pdf")


@pytest.mark.simulation(topic="patients")
@pytest.mark.parametrize("draw", [one_visit, weekly_skin], ids=["one visit", "a third lost"])
def test_predictions_are_calibrated_when_the_effect_of_age_bends(replicates, draw):
    found = np.array(
        [
            [result.predict({"age": age})[["risk", "conf_low", "conf_high"]].to_numpy() for age in AGES]
            for generator in np.random.default_rng(7).spawn(replicates.count(300, few=2))
            for result in [analyse(draw(generator, 1500))]
        ]
    )
    if replicates.few:
        return replicates.hold(risks=found.reshape(-1, 3))
    truth = true_risk(AGES[:, None], np.arange(2))
    bias, covered = found[..., 0].mean(axis=0) - truth, np.mean((found[..., 1] <= truth) & (truth <= found[..., 2]), 0)
    print(f"largest bias {np.abs(bias).max():.3f}; coverage {covered.min():.1%} to {covered.max():.1%}")
    assert np.abs(bias).max() < 0.015
    assert covered.min() > 0.9
