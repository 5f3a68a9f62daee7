"""Each sentence of the answer, on a trial where it could be false."""

import inspect

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, analyse, mrs_trial
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.output.compare.expected import risk_section
from msm_core.output.compare.findings import meaning
from msm_core.output.compare.headline import agreement, headline
from msm_core.output.compare.models import model_cards
from msm_core.output.compare.precision import one_effect_offer
from msm_core.output.compare.ratios import ratios_section
from tests.compare.trials import stroke_trial, ward_trial
from tests.trials import study_of


def ward(seed=1, patients=800, **options):
    return ward_trial(np.random.default_rng(seed), patients, **options).drop(columns="truth")


def stroke(seed=1, patients=800, **options):
    return stroke_trial(np.random.default_rng(seed), patients, **options).drop(columns="truth")


def one_visit(usual, new, size=200):
    """`usual` and `new` of `size` patients have a poor outcome."""
    poor = np.concatenate([np.arange(size) < usual, np.arange(size) < new])
    arms = np.repeat(["placebo", "drug"], size)
    return pd.DataFrame({"patient": range(2 * size), "arm": arms, "day": 90, "mrs": np.where(poor, 4, 1)})


def row(result, question, method):
    return result.answers.set_index(["question", "method"]).loc[question, method]


BENEFIT = ward(ratios=(0.55, 0.55, 0.55))


def test_a_clear_headline_gives_both_risks_the_difference_and_the_number_to_treat():
    result = analyse(one_visit(100, 70))
    assert result.headline == (
        "drug did better. 70 of 200 with drug and 100 of 200 with placebo had mRS 3 or worse at day 90. "
        "That is 35 against 50 in 100: 15 fewer (95% interval 5 to 25 fewer). The number needed to treat is 7."
    )
    assert (result.favours, result.questions) == ("drug", [])
    assert analyse(one_visit(70, 100)).headline.endswith("The number needed to harm is 7.")


def test_an_unclear_headline_gives_the_range_and_never_a_winner_or_no_effect():
    result = analyse(one_visit(100, 90))
    assert result.favours is None
    assert result.headline == (
        "No clear difference. 90 of 200 with drug and 100 of 200 with placebo had mRS 3 or worse at day 90. "
        "That is 45 against 50 in 100. The data allow anything from 15 fewer to 5 more in 100 with drug (95% interval)."
    )


def test_the_winner_does_not_depend_on_which_arm_is_the_control():
    assert {analyse(BENEFIT, control=arm).favours for arm in ("New", "Usual care")} == {"New"}


def test_the_significance_level_moves_the_verdict_and_every_interval():
    usual, strict = analyse(one_visit(100, 78)), analyse(one_visit(100, 78), alpha=0.01)
    assert (usual.favours, strict.favours) == ("drug", None)
    assert "99% interval" in strict.headline
    assert usual.ratios["conf_high"][0] < 1 < strict.ratios["conf_high"][0]


@pytest.mark.parametrize(
    ("new", "margin", "words"),
    [(100, 0.12, "drug is non-inferior to placebo"), (100, 0.05, "not shown to be"), (124, 0.25, "did worse than")],
)
def test_non_inferiority_has_its_own_wording(new, margin, words):
    assert words in analyse(one_visit(100, new), margin=margin).headline


def test_a_recovery_is_the_same_answer_the_other_way_up():
    table = stroke(shift=0.5)
    poor, well = analyse(table, event=3), analyse(table, recovery=2)
    assert poor.favours == well.favours == "New"
    assert "mRS 2 or better" in well.headline
    for method in ("observed", "logistic", "multistate"):
        assert row(well, "event", method)["difference"] == pytest.approx(-row(poor, "event", method)["difference"])


def test_fewer_ulcers_because_more_died_names_no_winner():
    result = analyse(ward(patients=2000, death=(0.005, 0.06)))
    assert row(result, "event", "cox")["conf_high"] < 0
    assert result.favours is None
    assert result.headline.startswith("Neither arm is the winner, because deaths point the other way.")
    assert agreement(result._study).startswith("This follows the observed risks. The Cox and multi-state models expect")
    assert list(result.ratios["to_state"].dropna()).count(5) == 3
    assert result.ratios.query("to_state == 5")["ratio"].nunique() == 1


def test_deaths_on_the_exit_form_count_as_deaths_in_the_score_do():
    scored, on_form = (analyse(stroke(killed=0.3, deaths_on_exit_form=form)) for form in (False, True))
    assert row(on_form, "event", "logistic")["difference"] == row(scored, "event", "logistic")["difference"] > 0
    assert row(on_form, "death", "observed")["difference"] == pytest.approx(
        row(scored, "death", "observed")["difference"]
    )
    assert on_form.favours != "New"
    assert "Deaths differ clearly" in on_form.headline


def test_unscored_survivors_are_alive_and_get_a_warning():
    whole, thinned = analyse(stroke()), analyse(stroke(unscored=(0.05, 0.25)))
    assert row(thinned, "death", "cox")["difference"] == pytest.approx(row(whole, "death", "cox")["difference"])
    assert [warning for warning in whole.warnings if "differ" in warning] == []
    assert thinned.warnings[0].startswith("Missing outcomes differ clearly")


def test_an_exit_that_differs_between_the_arms_is_named():
    gone = (BENEFIT["arm"] == "New") & (BENEFIT["patient"] % 8 == 0) & (BENEFIT["exit_reason"] == "went home")
    result = analyse(BENEFIT.assign(exit_reason=BENEFIT["exit_reason"].mask(gone, "withdrew")))
    assert any(warning.startswith("Exits for “withdrew” differ clearly") for warning in result.warnings)


def test_the_multistate_model_keeps_a_benefit_that_came_before_the_first_score():
    result = analyse(stroke(shift=0.5, patients=1200), by=12)
    assert row(result, "event", "multistate")["conf_high"] < 0
    assert row(result, "event", "multistate")["time_well_low"] > 0
    moves = meaning(result._study, fit_model(result._study, "multistate", "patient"))
    assert "miss what treatment did before it" in moves


def test_no_move_is_singled_out_unless_the_overall_test_is_clear():
    study = analyse(ward(seed=4, patients=300))._study
    assert fit_model(study, "multistate", "patient").p_value > 0.05
    assert "→" not in model_cards(study)[3].footer + ratios_section(study).points[2]
    clear = analyse(BENEFIT)._study
    assert "→" in model_cards(clear)[3].footer


def test_the_model_takes_a_change_point_and_says_so_unless_it_is_classic():
    slowed = BENEFIT.assign(day=np.where(BENEFIT["day"] > 9, 8 * BENEFIT["day"] - 63, BENEFIT["day"]))
    slowed = slowed.drop(columns=["exit_reason", "exit_day"])
    usual, classic = analyse(slowed), analyse(slowed, classic=True)
    assert "lets them change at day 9" in " ".join(risk_section(usual._study).points)
    assert row(usual, "event", "multistate")["note"] == ""
    assert "does not fit" in row(classic, "event", "multistate")["note"]


def test_the_logistic_model_answers_another_question_only_if_patients_left_early():
    stayed = analyse(ward(home=[(0, 0)] * 2))._study
    assert [card.badge for card in model_cards(stayed)] == ["Headline", "", "", ""]
    left = model_cards(analyse(BENEFIT)._study)[1]
    assert (left.badge, "who left early as free of the event" in left.sentence) == ("Another question", True)


def test_each_model_says_what_its_precision_is_worth_and_what_it_assumes():
    result = analyse(BENEFIT)
    gain = (row(result, "event", "observed")["std_error"] / row(result, "event", "multistate")["std_error"]) ** 2 - 1
    expected = f"Like a trial {gain:.0%} larger. It assumes that only the present state matters."
    assert model_cards(result._study)[3].sentence == expected
    assert "do not contradict" in one_effect_offer(result._study)
    assert "are against that" in one_effect_offer(analyse(ward(ratios=(1, 1, 0.4), patients=1500))._study)
    assert one_effect_offer(analyse(stroke())._study) == ""


def test_a_subgroup_has_a_winner_only_if_its_effect_is_clearly_its_own():
    def headline_of(table):
        return headline(study_of(table, subgroup={"column": "age", "low": 78}))

    assert verdict(study_of(BENEFIT, subgroup={"column": "age", "low": 78})).better == 1
    assert headline_of(BENEFIT).startswith("No winner is named for this subgroup")
    unhelped = ward(seed=2).query("age < 78").assign(patient=lambda rows: rows["patient"] + 1000)
    assert headline_of(pd.concat([BENEFIT.query("age >= 78"), unhelped])).startswith("New did better")


def test_the_result_has_its_models_and_says_how_well_they_fit():
    result = analyse(BENEFIT)
    assert result.fits["cox"].tidy(exponentiate=True)["estimate"][0] == result.ratios["ratio"][1]
    assert result.prevalence.groupby(["arm", "time"])[["observed", "expected"]].sum().to_numpy() == pytest.approx(1)
    assert result.model_fit in ("good", "fair")
    assert analyse(BENEFIT.assign(day=BENEFIT["day"] ** 2).drop(columns="exit_day"), classic=True).model_fit == "poor"
    assert analyse(one_visit(100, 70)).model_fit is None


def test_no_winner_is_named_while_the_scales_direction_is_open():
    table = one_visit(100, 50).rename(columns={"mrs": "score"})
    unsettled = analyse(table)
    assert (unsettled.favours, "better" in unsettled.questions) == (None, True)
    assert unsettled.headline.startswith("No winner is named")
    assert [analyse(table, better=end).favours for end in ("lower", "higher")] == ["drug", "placebo"]


def test_the_named_primary_analysis_decides():
    table = one_visit(100, 100).assign(mrs=lambda rows: rows["mrs"] - (rows["arm"] == "drug"))
    assert analyse(table).favours is None
    assert analyse(table, primary="win-odds").favours == "drug"
    assert list(analyse(BENEFIT, primary="multistate").answers.query("primary")["method"]) == ["multistate"]


def test_with_no_events_the_headline_falls_back_and_says_so():
    result = analyse(BENEFIT[BENEFIT["grade"] != "2"], primary="cox")
    assert result.favours is None
    assert result.warnings[0].startswith("The headline uses the observed risks")


def test_scores_grouped_differently_at_each_visit_lose_nobody():
    table = stroke(shift=0.5, patients=400)
    text = table["mrs"].astype(int).astype(str)
    grouped = text.mask((table["month"] == 3) & (table["mrs"] <= 2), "0-2").mask(table["mrs"] <= 1, "0-1")
    grouped = grouped.mask((table["month"] == 3) & (table["mrs"] <= 2), "0-2")
    found, exact = analyse(table.assign(mrs=grouped)), analyse(table)
    for method in ("observed", "logistic", "multistate"):
        assert row(found, "event", method)["difference"] == pytest.approx(row(exact, "event", method)["difference"])


def test_a_missing_covariate_can_be_a_category_so_that_nobody_is_dropped():
    gappy = BENEFIT.assign(age=BENEFIT["age"].mask(BENEFIT["patient"] % 5 == 0))
    everyone = row(analyse(BENEFIT), "event", "cox")["patients"]
    assert row(analyse(gappy, adjust="age"), "event", "cox")["patients"] < 0.85 * everyone
    kept = analyse(gappy, adjust="age", keep_missing_covariates=True, adjust_baseline=True)
    assert row(kept, "event", "cox")["patients"] == everyone


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colour": "red"}, "no option “colour”"),
        ({"by": 500}, "follow-up runs from 0 to 21"),
        ({"by": -5}, "cannot be asked at day -5"),
        ({"by": 1e300}, "too large"),
        ({"event": "2", "recovery": "A"}, "both a worsening and a recovery"),
        ({"change_at": range(2000)}, "change_at"),
        ({"primary": "anova"}, "primary"),
    ],
)
def test_an_impossible_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        analyse(BENEFIT, **options)


def test_a_path_bytes_and_a_frame_give_the_same_answer(tmp_path):
    table = mrs_trial(200)
    table.to_csv(tmp_path / "trial.csv", index=False)
    sources = (table, tmp_path / "trial.csv", (tmp_path / "trial.csv").read_bytes())
    assert (
        len({analyse(source, event=4).headline for source in sources} | {analyse(table, event="mRS 4").headline}) == 1
    )
    assert {"settings", "by", "state_column"} <= set(inspect.signature(analyse).parameters)


def test_the_answer_draws_itself_in_a_notebook_and_text_stays_text():
    html = analyse(BENEFIT.assign(arm=BENEFIT["arm"].replace("New", "<b>New</b>")))._repr_html_()
    assert "<svg" in html
    assert "&lt;b&gt;New" in html
    assert "<b>" not in html


def test_saved_states_follow_the_scale_when_it_is_turned_round():
    table = one_visit(100, 50).rename(columns={"mrs": "score"})
    study = analyse(table, better="lower")._study
    saved = settings_json(pinned(study, study.settings)).encode()
    assert [analyse(table, settings=saved, better=end).favours for end in (None, "higher")] == ["drug", "placebo"]


def test_a_long_scale_asks_for_cut_points():
    table = one_visit(100, 50).rename(columns={"mrs": "score"}).assign(score=np.arange(400) % 30)
    with pytest.raises(InputError, match="keyword cut"):
        analyse(table)


def test_a_group_that_spans_the_event_moves_the_default_and_gives_no_wrong_number():
    table = stroke(patients=400)
    grouped = table["mrs"].astype(int).astype(str).mask((table["month"] == 3) & (table["mrs"] <= 3), "0-3")
    usual, spanned = (analyse(table.assign(mrs=grouped), event=event) for event in (None, 3))
    assert usual.headline == analyse(table, event=4).headline
    assert spanned.headline.startswith("These data give no answer. At that visit")
    assert np.isnan(spanned.ratios["ratio"][0])


def test_a_few_uncertain_scores_do_not_change_the_question():
    table = stroke(patients=400)
    unsure = table.index[(table["month"] == 3) & table["mrs"].between(2, 3)][:2]
    found = analyse(table.assign(mrs=table["mrs"].astype(int).astype(str).mask(table.index.isin(unsure), "2-3")))
    assert "mRS 3 or worse at month 3" in found.headline
    assert "the 2 with no score then" in found.headline


@pytest.mark.parametrize(("months", "by", "warned"), [((1, 6), None, True), ((1, 6), 6, False), ((3, 6), None, False)])
def test_a_default_visit_far_from_day_90_is_pointed_out(months, by, warned):
    table = stroke(patients=200).query("month <= 6")
    found = analyse(table.assign(month=table["month"].map(dict(zip((3, 6), months, strict=True)))), by=by)
    assert any("This answer is for month 1, and follow-up runs to month 6" in each for each in found.warnings) == warned


@pytest.mark.parametrize(
    ("column", "new", "asked"), [("placebo", 0, False), ("treated", 1, False), ("drug_vs_placebo", 1, True)]
)
def test_the_control_is_the_arm_that_a_yes_or_no_column_calls_so(column, new, asked):
    table = one_visit(100, 50)
    found = analyse(table.assign(**{column: np.where(table.pop("arm") == "drug", new, 1 - new)}), arm_column=column)
    assert (found.favours, "control" in found.questions) == (str(new), asked)
    assert found.answers["difference"][0] == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ({"died": "Expired", "went home": "Went home, not dead"}, {}),
        ({"died": "3", "went home": "2", "completed": "1"}, {"death_column": "exit_reason=3"}),
    ],
)
def test_exits_compete_by_the_same_reading_that_counts_the_deaths(names, options):
    table = ward(patients=300)
    found, usual = analyse(table.replace({"exit_reason": names}), **options), analyse(table)
    pd.testing.assert_frame_equal(found.answers, usual.answers)


def test_an_answer_about_a_minority_says_who_is_not_in_it():
    patient, visit = np.divmod(np.arange(300), 3)
    ill = np.where(visit == 0, patient < 60, (patient + visit) % 3 == 0)
    table = pd.DataFrame({"id": patient, "arm": patient % 2, "month": visit * 6.0893, "status": ill * 1})
    result = analyse(table, better="lower")
    assert "by month 12.2." in result.headline
    assert (
        "This answer leaves out 60 of the 100 patients. Had already reached a score of 1 when first seen: 60. "
        "To ask how many of them got better, make the event a recovery."
    ) in result.warnings
    assert not any("leaves out" in warning for warning in analyse(table.query("id > 55"), better="lower").warnings)


def test_with_nobody_to_analyse_the_warnings_say_why():
    rows = np.arange(80)
    table = pd.DataFrame({"id": rows // 2, "arm": rows // 2 % 2, "day": rows % 2 * 7, "ulcer_grade": rows % 2 * 2})
    warnings = " ".join(analyse(table.assign(id=table["id"].where(table["day"] == 0))).warnings)
    assert "Every patient is left out." in warnings
    assert "40 rows, left out (if an id is only on each patient's first row, fill it down)" in warnings


def test_cox_with_no_deaths_does_not_deny_the_event_of_the_headline():
    table = stroke(patients=200)
    found = analyse(
        table[~table["patient"].isin(table.query("mrs == 6")["patient"])][["patient", "arm", "month", "mrs"]]
    )
    (note,) = found.ratios.query("model == 'cox'")["note"]
    assert found.answers["risk_control"][0] > 0
    assert note.startswith("On this scale the model compares times to death, and the data record none.")
