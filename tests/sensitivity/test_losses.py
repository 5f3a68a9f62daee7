"""Patients who were lost, with death competing: the answer, and the sentences about it."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.choices import AnswerChoices
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.multistate.choices import MultiStateChoices
from msm_core.analysis.sensitivity.choices import GapChoices, GradingChoices, GridChoices
from msm_core.analysis.sensitivity.gaps import reasons_by_site
from msm_core.analysis.sensitivity.grading import correct_grading
from msm_core.analysis.sensitivity.grid import plan_grid, run_grid
from msm_core.analysis.sensitivity.imputation import CERTAIN, impute, tipping_map
from msm_core.analysis.sensitivity.selection import fit_selection_models
from msm_core.arrays import draw_categories
from msm_core.errors import InputError
from msm_core.markov.structure import Structure
from msm_core.output.sensitivity.grading import correction_section
from msm_core.output.sensitivity.grid import grid_section
from msm_core.output.sensitivity.missing import imputation_section
from msm_core.output.sensitivity.tipping import tipping_section
from msm_core.panel.states import StateRules
from msm_core.simulation.examples import mrs_trial, skin_trial
from msm_core.simulation.paths import states_at
from tests.trials import study_of

DAYS = np.arange(0.0, 29, 7)
RATES = {(0, 1): 0.05, (0, 4): 0.006, (1, 2): 0.06, (1, 4): 0.01, (2, 3): 0.07, (2, 4): 0.03}
MOVES, START = Structure.from_moves(RATES), np.array([0.2, 0.6, 0.2, 0, 0])
ULCER, DEAD = 3, 4
OBSERVED = AnswerChoices(primary="observed")


def rates_under(ratio):
    return np.array([rate * (1 if target == DEAD else ratio) for (_, target), rate in RATES.items()])


def true_difference(ratio):
    control, treated = ((START @ expm(MOVES.generators(rates_under(each)) * DAYS[-1]))[ULCER] for each in (1, ratio))
    return treated - control


def paths(generator, patients, ratio):
    arm, start = np.arange(patients) % 2, draw_categories(generator, np.tile(START, (patients, 1)))
    rates = np.array([rates_under(1), rates_under(ratio)])[arm]
    return arm, states_at(generator, MOVES, rates, start, np.tile(DAYS, (patients, 1)))


def ward_table(arm, states, leaves):
    """`leaves` is (patients, later visits): whether one is lost just before that visit. No row follows an exit."""
    gone = np.pad(np.logical_or.accumulate(leaves & (states[:, :-1] < ULCER), axis=1), ((0, 0), (1, 0)))
    seen = ~gone & (states != DEAD) & (np.cumsum(states == ULCER, axis=1) < 2)
    died = (states[:, -1] == DEAD) & ~gone[:, -1]
    reason = np.select([gone[:, -1], died], ["lost", "died"], "completed")
    patient, visit = np.nonzero(seen)
    return pd.DataFrame(
        {
            "patient": patient,
            "arm": np.array(["control", "new"])[arm[patient]],
            "day": DAYS[visit],
            "grade": np.array(["0", "A", "1", "2"])[states[seen]],
            "exit_reason": reason[patient],
            "exit_day": (DAYS[seen.sum(axis=1) - 1] + 3.5 * died)[patient],
        }
    )


def lost_at_random(seed, patients, ratio=0.7):
    """Controls with Category 1 are the likeliest to be lost, which flatters the control arm."""
    generator = np.random.default_rng(seed)
    arm, states = paths(generator, patients, ratio)
    chances = np.array([[0.02, 0.02, 0.5, 0, 0], [0.06, 0.06, 0.06, 0, 0]])[arm[:, None], states[:, :-1]]
    return ward_table(arm, states, generator.random(chances.shape) < chances)


@pytest.fixture(scope="module")
def hidden_ulcers():
    """Treatment does nothing, but 108 of its patients are lost just before their ulcer. Also the whole trial."""
    arm, states = paths(np.random.default_rng(1), 1000, 1.0)
    leaves = np.zeros((len(arm), len(DAYS) - 1), dtype=bool)
    whole = ward_table(arm, states, leaves)
    chosen = np.flatnonzero((arm == 1) & (states[:, -1] == ULCER))[:108]
    leaves[chosen] = states[chosen, 1:] == ULCER
    return ward_table(arm, states, leaves), whole


def test_patients_lost_just_before_their_ulcer_are_counted_and_overturn_the_result(hidden_ulcers):
    study, whole = (study_of(table, answer=OBSERVED) for table in hidden_ulcers)
    assert (verdict(study).better, verdict(whole).better) == (1, None)
    tipping = tipping_map(study, model=None, shifts=[CERTAIN], imputations=3)
    assert tipping.uncertain == (0, 108)
    cell = tipping.cells.set_index(["control_shift", "treated_shift"]).loc[(1, CERTAIN)]
    assert cell[["risk_control", "risk_treated"]].tolist() == pytest.approx(verdict(whole).event.risks.values)
    assert cell["verdict"] == 0


def test_the_default_map_says_so_and_unmarked_losses_are_flagged(hidden_ulcers):
    study = study_of(hidden_ulcers[0])
    section = tipping_section(study, tipping_map(study, model=None, imputations=2))
    assert "It would find no clear difference at some point" in section.lead
    assert "of the 108 missing patients with new having had the event" in section.lead
    assert not section.alerts

    table = hidden_ulcers[0]
    blanked = study_of(table.assign(grade=table["grade"].mask((table["day"] == 28) & (table["patient"] < 40))))
    found = impute(blanked, GapChoices(lost_reasons=()), imputations=2)
    assert "“lost” (108 patients) are not counted" in imputation_section(blanked, found).alerts[0]


def test_a_shift_does_not_spread_to_those_who_went_home():
    generator = np.random.default_rng(7)
    arm, states = paths(generator, 8000, 1.0)
    doomed = (arm == 1) & (states[:, -1] == ULCER) & (generator.random(8000) < 0.5)
    goes_home = generator.choice([7, 14, 99], 8000)  # Two thirds go early, whatever their skin.

    def study_with(lost):
        table = ward_table(arm, states, lost[:, None] & (states[:, 1:] == ULCER))
        home, day = goes_home[table["patient"]], table["exit_day"]
        exits = {"exit_reason": table["exit_reason"].mask(day >= home, "discharged"), "exit_day": np.minimum(day, home)}
        return study_of(table.assign(**exits)[table["day"] <= home], answer=OBSERVED)

    study, whole = study_with(doomed), verdict(study_with(doomed & False)).event.risks.values[1]
    shifted = tipping_map(study, model=None, shifts=[CERTAIN], imputations=3).cells["risk_treated"][1]
    print(f"\nshifted {shifted:.3f}, with nobody lost {whole:.3f}")
    assert verdict(study).event.risks.values[1] < whole - 0.1
    assert shifted == pytest.approx(whole, abs=0.012)


def test_an_exit_marked_as_a_loss_needs_no_typed_schedule(hidden_ulcers):
    study = study_of(hidden_ulcers[0].replace("lost", "transferred"), multistate=MultiStateChoices(classic=True))
    assert impute(study, GapChoices(lost_reasons=("transferred",)), imputations=2).uncertain.sum() == 108


@pytest.mark.parametrize("primary", ["cox", "observed", "logistic"])
def test_gaps_that_hide_nothing_give_back_the_headline(primary):
    arm, states = paths(np.random.default_rng(2), 400, 0.7)
    table = ward_table(arm, states, np.zeros((400, 4), dtype=bool))
    certain = (table["day"] == 7) & table["patient"].isin(np.flatnonzero(states[:, 2] < ULCER))
    table = table.assign(grade=table["grade"].mask(certain), age=table["patient"] % 31, centre=table["patient"] % 7)
    study = study_of(table, answer=AnswerChoices(primary=primary), covariates=("age",), alpha=0.1)
    found, own = impute(study, imputations=2).imputed, verdict(study).event
    assert found.risks == pytest.approx(own.risks.values)
    assert found.difference.conf_low == pytest.approx(own.difference.conf_low)
    assert found.patients == own.patients


@pytest.mark.slow
def test_imputation_removes_the_bias_of_losses_and_lets_the_lost_die():
    study = study_of(lost_at_random(3, 16_000), answer=OBSERVED)
    found = impute(study, imputations=3)
    assert answer(study, event_question(study), "cox").difference.estimate - true_difference(0.7) > 0.04
    assert found.imputed.difference.estimate == pytest.approx(true_difference(0.7), abs=0.018)


def test_those_already_lost_do_not_dilute_the_deaths():
    """Kept at risk of dying until the next visit, they would give a bias of -0.03."""
    study = study_of(lost_at_random(3, 60_000), answer=OBSERVED)
    assert verdict(study).event.difference.estimate == pytest.approx(true_difference(0.7), abs=0.012)


def test_the_variants_start_from_the_main_model():
    table = lost_at_random(4, 600)
    study = study_of(table.assign(grade=table["grade"].mask((table["day"] == 14) & (table["patient"] % 9 == 0))))
    main = answer(study, event_question(study), "multistate").difference
    selection, faultless = fit_selection_models(study), GradingChoices(counts=(1000 * np.eye(4)).tolist())
    correction = correct_grading(study, faultless)
    for refit in (selection.ignoring, correction.recorded):
        assert vars(refit.finding.difference) == pytest.approx(vars(main), abs=1e-5)
    assert correction.corrected.finding.difference.estimate == pytest.approx(main.estimate, abs=0.003)
    assert correction.corrected.finding.difference.std_error == pytest.approx(main.std_error, rel=0.05)
    for refit in (*selection.models, correction.corrected):
        assert ("Category 1", "Dead") in refit.fit.moves
        assert refit.fit._engine.model.specification.robust


def test_no_move_is_singled_out_unless_the_overall_test_is_clear():
    study = study_of(lost_at_random(5, 400, ratio=1.0))
    correction = correct_grading(study, GradingChoices(counts=(80 * np.eye(4) + 10).tolist()))
    assert not correction.recorded.clear
    section = correction_section(study, correction)
    assert "→" not in " ".join([section.lead, section.aside, *section.points])


def test_a_recovery_is_shifted_towards_not_recovering():
    poor, good = (study_of(mrs_trial(400), states=StateRules(**rules)) for rules in ({}, {"recovery": "2"}))
    maps = [tipping_map(study, model=None, shifts=[CERTAIN], imputations=2) for study in (poor, good)]
    assert maps[0].uncertain == maps[1].uncertain
    assert maps[0].cells["risk_treated"].iloc[-1] == pytest.approx(1 - maps[1].cells["risk_treated"].iloc[-1])
    assert "odds of not recovering" in tipping_section(good, maps[1]).caption


def test_one_outcome_visit_is_imputed_and_the_other_models_say_why_not():
    patient = np.arange(400)
    score = np.where(patient % 10 < 2, np.nan, (patient // 2 % 4 + 3 * (patient % 2 == 0)).clip(0, 6))
    study = study_of(pd.DataFrame({"id": patient, "arm": np.array(["control", "new"])[patient % 2], "mrs": score}))
    tipping = tipping_map(study, model=None, shifts=[CERTAIN], imputations=2)
    assert tipping.uncertain == (40, 40)
    assert tipping.cells["risk_treated"].iloc[-1] == pytest.approx((~(score[1::2] < 3)).mean())
    for work in (fit_selection_models, correct_grading):
        with pytest.raises(InputError, match="one outcome visit"):
            work(study)


def test_ranges_are_imputed_within_their_bounds():
    table = mrs_trial(300).query("arm != 'Night-time oxygen'")
    early = (table["month"] == table["month"].min()) & pd.to_numeric(table["mrs"], errors="coerce").between(2, 3)
    ranged = table.assign(mrs=table["mrs"].astype(object).mask(early, "2-3"))
    found, whole = (impute(study_of(each, states=StateRules(event="3")), imputations=4) for each in (ranged, table))
    assert found.uncertain.sum() == whole.uncertain.sum() + early.sum()
    assert found.imputed.patients == whole.imputed.patients > found.skipped.patients


def test_an_open_question_stands_beside_the_verdict():
    table = lost_at_random(6, 300)[["patient", "arm", "day", "grade"]]
    study = study_of(table.assign(score=table.pop("grade").map({"0": 10, "A": 11, "1": 12, "2": 13})))
    assert verdict(study).unsettled
    section = grid_section(study, run_grid(study.trial, plan_grid(study), models=()))
    assert section.alerts[0].startswith("No winner is named")
    assert re.match(r"Your verdict holds in .+ distinct analyses: clearly fewer with new\.", section.lead)


def test_deaths_that_point_the_other_way_are_the_grids_verdict():
    generator = np.random.default_rng(8)
    arm, states = paths(generator, 800, 1.0)
    states[(arm == 1) & (generator.random(800) < 0.4), 1:] = DEAD
    study = study_of(ward_table(arm, states, np.zeros((800, 4), dtype=bool)))
    grid = run_grid(study.trial, plan_grid(study, GridChoices(visit_rules=())), models=())
    assert grid.primary[0].difference.conf_high < 0
    assert grid_section(study, grid).lead.endswith("deaths at odds with the event.")


def test_reasons_for_missing_grades_by_site():
    table = skin_trial(200)
    counts = reasons_by_site(study_of(table))
    dressed = table[(table == "dressing").any(axis=1)]
    assert counts["dressing"][lambda n: n > 0].to_dict() == dressed["site"].value_counts()[lambda n: n > 0].to_dict()


@pytest.mark.simulation(topic="imputation")
def test_the_imputed_difference_covers_the_truth(replicates):
    seeds = range(replicates.count(120, few=2))
    gaps = {"imputed": [], "skipped": [], "cox": []}
    for seed in seeds:
        study = study_of(lost_at_random(seed, 800))
        found = impute(study, imputations=8, seed=seed)
        for name, each in zip(
            gaps, (found.imputed, found.skipped, answer(study, event_question(study), "cox")), strict=True
        ):
            gaps[name].append(each.difference)
    intervals = {name: [(gap.estimate, gap.conf_low, gap.conf_high) for gap in gaps[name]] for name in gaps}
    if replicates.few:
        return replicates.hold(**intervals)
    truth, coverage = true_difference(0.7), {}
    for name, rows in intervals.items():
        estimate, low, high = np.transpose(rows)
        coverage[name] = np.mean((low < truth) & (truth < high))
        print(f"\n{name}: bias {estimate.mean() - truth:.4f}, coverage {coverage[name]:.3f}")
    assert coverage["imputed"] > 0.9 > coverage["cox"]
