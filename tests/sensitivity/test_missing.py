from dataclasses import astuple, replace

import numpy as np
import pytest

from msm_core.analysis.compare.choices import AnswerChoices
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.sensitivity import completion as completion_module
from msm_core.analysis.sensitivity.choices import GapChoices, ReasonMeaning
from msm_core.analysis.sensitivity.completion import Imputer
from msm_core.analysis.sensitivity.gaps import build_record
from msm_core.analysis.sensitivity.imputation import CERTAIN, imputation_model, impute, tipping_map
from msm_core.analysis.sensitivity.selection import fit_record, fit_selection_models
from msm_core.errors import FitError, InputError
from msm_core.inference.pooling import pool
from msm_core.markov.hidden_paths import HiddenPaths
from msm_core.output.sensitivity.missing import selection_section
from msm_core.output.sensitivity.tipping import tipping_section
from msm_core.panel.derivation import MissingRules
from msm_core.progress import Cancelled
from msm_core.simulation.examples import skin_trial
from tests.sensitivity import simulated
from tests.sensitivity.simulated import ladder_study, log_estimates, long_table, true_paths, with_dropout
from tests.trials import study_of

DAYS = np.arange(0.0, 57, 7)
WARD = """patient,arm,day,site,grade,exit_reason,exit_day
a,control,0,sacrum,0,discharged,15
a,control,14,sacrum,dressing,discharged,15
a,control,21,sacrum,,discharged,15
b,new,0,sacrum,A,lost,8
b,new,8,sacrum,A,lost,8
c,new,0,sacrum,1,lost,25
c,new,7,sacrum,2,lost,25
d,control,0,sacrum,0,died,10
"""


def dropout_study(seed, patients, **choices):
    generator = np.random.default_rng(seed)
    arm, states = true_paths(generator, patients, DAYS)
    return ladder_study(long_table(arm, DAYS, with_dropout(generator, arm, states)), **choices)


def stroke_study(seed, patients):
    """The first score is missed most by controls whose last score is poor: at random, since that one is seen."""
    generator = np.random.default_rng(seed)
    arm, states = simulated.stroke_paths(generator, patients)
    scores = simulated.STROKE_SCORES[states].astype(float)
    missed = (generator.random(patients) < np.where((arm == 0) & (states[:, 2] >= 2), 0.9, 0.1)) & (states[:, 1] < 3)
    scores[missed, 0] = np.nan
    scores[generator.random(patients) < 0.1] = np.nan
    return study_of(long_table(arm, simulated.STROKE_MONTHS, scores, "month", "mrs"))


def missing_visits(record):
    visits = record.visits[record.missing]
    return [
        f"{record.study.trial.ids[patient]}{time:g}" for patient, time in visits[["patient", "time"]].astype(int).values
    ]


def test_rubins_rules_by_hand():
    pooled = pool([1.0, 2, 3], [1, 1, 2])
    total = 2 + (1 + 1 / 3) * 1
    assert (pooled.estimate, pooled.std_error**2) == pytest.approx((2, total))
    assert pooled.degrees == pytest.approx(2 * (1 + 2 / (4 / 3)) ** 2)
    assert pooled.conf_high == pytest.approx(2 + 2.16919 * total**0.5, abs=1e-3)  # R: qt(0.975, 12.5)
    assert pool([1, 1], [0.5, 0.5]).conf_high == pytest.approx(1.98, abs=1e-3)
    with pytest.raises(InputError, match="two imputations"):
        pool([1], [1])


def test_visits_are_added_only_while_they_were_due():
    study = study_of(WARD, roles={"schedule": (7, 14, 21, 28)}, states={"visit": 28})
    assert missing_visits(build_record(study, GapChoices(lost_reasons=()))) == ["a7", "a14", "d7"]
    lost = GapChoices(lost_reasons=("lost", "died", "discharged"))
    assert missing_visits(build_record(study, lost)) == ["a7", "a14", "b14", "b21", "b28", "d7"]


def test_nobody_who_may_have_died_is_given_later_visits():
    rows = "a,control,8,0-1\na,control,91,2-4\na,control,182,2-4\nb,new,8,5-6\nc,new,8,2-4\nd,new,8,5-6\nd,new,182,2-4"
    record = build_record(study_of(f"patient,arm,day,mrs\n{rows}\n"), GapChoices())
    assert missing_visits(record) == ["c91", "c182", "d91"]
    assert "may have died" in record.notes[0]


def test_a_reason_can_mean_a_grade_or_several_states():
    def possible(**meaning):
        record = build_record(study_of(WARD), GapChoices(reasons=[ReasonMeaning(reason="dressing", **meaning)]))
        return record.possible[1].astype(int).tolist(), record.notes[0]

    assert possible(grade="1")[0] == [0, 0, 1, 0]
    assert possible(states=("Altered", "Category 2+"))[0] == [0, 1, 0, 1]
    stale, note = possible(states=("Gone",))
    assert stale == [1, 1, 1, 1]
    assert "not used" in note


def test_the_selection_model_removes_the_bias_of_informative_missingness():
    generator, chances = np.random.default_rng(1), np.array([0.05, 0.1, 0.6, 0.7])
    arm, states = true_paths(generator, 30_000, DAYS[:5])
    missed = (generator.random(states.shape) < chances[states]) & (DAYS[:5] > 0)
    table = long_table(arm, DAYS[:5], np.where(missed, np.nan, states))
    found = fit_selection_models(ladder_study(table, multistate=simulated.TRUE_MOVES))
    (ignoring, errors, truth), (modelled, own_errors, _) = map(log_estimates, (found.ignoring, *found.models))
    print("\nbias ignoring", (ignoring - truth).round(3), "selection", (modelled - truth).round(3))
    assert np.abs((ignoring - truth) / errors).max() > 10
    assert np.abs((modelled - truth) / own_errors).max() < 3
    assert found.missing_chances()["estimate"].to_numpy() == pytest.approx(chances, abs=0.03)


def test_the_five_skin_models_with_a_set_of_states():
    dressing = ReasonMeaning(reason="dressing", states=("Category 1", "Category 2+"))
    found = fit_selection_models(study_of(skin_trial(400)), GapChoices(reasons=[dressing]))
    assert [model.name[:2] for model in found.models if model.fit] == ["A1", "B:", "C1", "A2", "C2"]
    chances = found.missing_chances().query("true_state == 'Altered'")["estimate"].to_numpy()
    assert chances[0] < chances[2] < chances[1]
    errors = found.models[3].fit.error_matrix()["estimate"].to_numpy().reshape(5, 5)
    assert not np.triu(errors, 1).any()
    assert found.under_reporting()["estimate"].iloc[:6].tolist() == errors[np.tril_indices(4, -1)].tolist()
    assert "Across the 5 selection models" in selection_section(found.record.study, found).lead


def test_draws_follow_the_engines_own_posterior(monkeypatch):
    record = build_record(dropout_study(2, 300), GapChoices())
    fit = fit_record(record)
    monkeypatch.setattr(completion_module._Moves, "parameters", lambda *_: fit._engine.point)
    imputer, generator = Imputer(record, fit, known_alive=False), np.random.default_rng(1)
    completion = imputer.draw(generator)
    redrawn = (replace(completion, uniform=generator.random(len(record.visits))) for _ in range(400))
    drawn = np.mean([np.eye(4)[one.states()] for one in redrawn], axis=0)

    frame, arguments = record.model_input(keep_missing=True)
    frame["state"] = frame["state"].cat.add_categories("any").fillna("any")
    monkeypatch.setattr(
        type(record), "model_input", lambda *_: (frame, arguments | {"censored": {"any": ["0", "1", "2", "3"]}})
    )
    exact = HiddenPaths(fit_record(record)._engine).probabilities()
    assert np.abs(drawn - exact).max() < 0.11
    assert drawn[record.missing].mean(axis=0) == pytest.approx(exact[record.missing].mean(axis=0), abs=0.005)


def test_a_rate_near_zero_is_not_drawn_as_a_huge_one():
    record = build_record(dropout_study(3, 600), GapChoices())
    imputer, generator = Imputer(record, fit_record(record), known_alive=False).moves, np.random.default_rng(1)

    def worst_fit(draw):
        return min(imputer.likelihood(draw(generator))[0] for _ in range(60))

    def plain_normal_draw(generator):
        return imputer.engine.point + imputer.engine.spread @ generator.standard_normal(imputer.engine.spread.shape[1])

    assert worst_fit(plain_normal_draw) < imputer.least_plausible - 50
    assert worst_fit(imputer.parameters) > imputer.least_plausible - 1


def test_imputed_paths_respect_what_was_seen():
    record = build_record(study_of(skin_trial(300), missing=MissingRules(sites="all")), GapChoices())
    state = Imputer(record, imputation_model(record), known_alive=False).draw(np.random.default_rng(1)).states()
    visits = record.visits.assign(drawn=state)
    assert (visits["drawn"] == visits["state"])[~record.missing].all()
    assert visits.groupby("unit")["drawn"].diff().min() == 0
    last = visits.groupby("unit").tail(1)
    assert (last["drawn"] >= last["seen"]).all()


def test_a_shift_multiplies_each_patients_odds_once():
    record = build_record(stroke_study(3, 600), GapChoices())
    imputer, generator = Imputer(record, fit_record(record), known_alive=True), np.random.default_rng(1)
    is_event = np.tile(np.arange(7) == 4, (len(record.visits), 1))  # A state that can be entered and left again.
    expected, drawn = [], []
    for completion in (imputer.draw(generator) for _ in range(30)):
        chance, state = completion.patient_chances(is_event), completion.states(is_event, 4)
        open_ = (chance > 1e-6) & (chance < 1 - 1e-6)
        expected += [*(4 * chance / (1 + 3 * chance))[open_]]
        drawn += [*(np.bincount(record.visits["unit"], state == 4) > 0)[open_]]
        assert (state[record.missing] != 6).all()
    assert np.mean(drawn) == pytest.approx(np.mean(expected), abs=0.02)


@pytest.mark.parametrize(
    ("build", "truth"), [(dropout_study, simulated.true_odds_ratio(56)), (stroke_study, (0.3 / 0.7) / (0.5 / 0.5))]
)
def test_imputation_removes_the_bias_of_skipping(build, truth):
    result = impute(build(4, 12_000), imputations=3).models["logistic"]
    assert result.patients == 12_000
    assert abs(np.log(result.observed.ratio / truth)) > 0.15
    assert abs(np.log(result.imputed.effect.ratio / truth)) < 0.1


@pytest.mark.parametrize("model", ["logistic", "cox"])
def test_no_shift_is_plain_imputation_and_shifts_move_the_right_way(model):
    study = dropout_study(5, 400)
    tipping = tipping_map(study, model=model, shifts=[5], imputations=4, seed=9)
    plain = impute(study, imputations=4, seed=9).models[model].imputed.effect
    cells = tipping.cells.set_index(["control_shift", "treated_shift"])
    assert cells.loc[(1, 1), ["ratio", "conf_low", "conf_high", "p_value"]].tolist() == pytest.approx(
        astuple(plain)[1:5]
    )
    assert cells["ratio"][5, 1] < cells["ratio"][1, 1] < cells["ratio"][1, 5]
    assert impute(study, imputations=4, seed=10).models[model].imputed.effect.ratio != plain.ratio


def test_the_far_corner_is_the_worst_case():
    study = dropout_study(6, 400, answer=AnswerChoices(primary="observed"))
    corner = tipping_map(study, shifts=[CERTAIN], imputations=2).cells.iloc[-1]
    table = study.trial.table
    worst = ladder_study(
        table.assign(state=table["state"].mask(table["state"].isna() & (table["day"] == 56), 3)),
        answer=study.settings.answer,
    )
    assert corner["ratio"] == pytest.approx(fit_model(worst, "logistic", "patient").effects[0].ratio)
    assert corner[["risk_control", "risk_treated"]].tolist() == pytest.approx(verdict(worst).event.risks.values)


def test_the_sentence_brackets_the_tipping_point():
    study = dropout_study(6, 400)
    tipping = tipping_map(study, model=None, shifts=[2, 5, 10], imputations=2)

    def lead(lost):
        cells = zip(tipping.findings, tipping.cells["control_shift"], tipping.cells["treated_shift"], strict=True)
        findings = [replace(one, call="neither" if lost(*shifts) else "treated") for one, *shifts in cells]
        return tipping_section(study, replace(tipping, findings=findings)).lead

    shares = f"between {tipping.shares[1, 1]:.0%} and {tipping.shares[1, 2]:.0%} of the {tipping.uncertain[1]} missing"
    assert shares in lead(lambda control, treated: treated >= 5)
    assert "2 to 5 times the predicted odds" in lead(lambda control, treated: treated >= 5)
    assert "So does every cell" in lead(lambda *_: False)
    assert "differs in 1 cell" in lead(lambda control, treated: control == treated == 10)


def test_failures_are_counted_and_work_can_be_cancelled():
    arm, states = true_paths(np.random.default_rng(7), 60, DAYS)
    with pytest.raises(FitError, match="nothing to impute"):
        impute(ladder_study(long_table(arm, DAYS, states)))
    values = np.where(arm[:, None], np.minimum(states, 2), states).astype(float)
    values[:, 2] = np.nan
    study = ladder_study(long_table(arm, DAYS, values))
    assert "Failed in 3 of 3 imputations" in impute(study, imputations=3).models["logistic"].imputed.effect.note

    def cancel(_):
        raise Cancelled

    for work in (impute, tipping_map, fit_selection_models):
        with pytest.raises(Cancelled):
            work(study, progress=cancel)


@pytest.mark.simulation(topic="imputation")
@pytest.mark.longest
@pytest.mark.parametrize("design", ["dropout", "stroke"])
def test_imputation_covers_under_missing_at_random(replicates, design):
    build = dropout_study if design == "dropout" else stroke_study
    seeds = range(1, 1 + replicates.count(500, few=2))
    trials = [impute(build(seed, 600), imputations=10, seed=seed).models for seed in seeds]
    intervals = {
        model: [
            [(effect.conf_low, effect.conf_high) for effect in (trial[model].imputed.effect, trial[model].observed)]
            for trial in trials
        ]
        for model in ("logistic", "cox")
    }
    if replicates.few:
        return replicates.hold(**intervals)
    generator = np.random.default_rng(0)
    if design == "dropout":
        arm, states = true_paths(generator, 300_000, DAYS)
        complete = ladder_study(long_table(arm, DAYS, states))
    else:
        arm, states = simulated.stroke_paths(generator, 300_000)
        complete = study_of(long_table(arm, simulated.STROKE_MONTHS, simulated.STROKE_SCORES[states], "month", "mrs"))
    for model, limits in intervals.items():
        truth = fit_model(complete, model, "patient").effects[0].ratio
        low, high = np.moveaxis(limits, -1, 0)
        imputed, skipped = np.mean((low < truth) & (truth < high), axis=0)
        print(f"\n{design}, {model}: coverage {imputed:.3f} imputed, {skipped:.3f} skipped")
        assert imputed == pytest.approx(0.95, abs=0.025)
