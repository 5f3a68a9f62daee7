import numpy as np
import pytest

from msm_core.analysis.sensitivity.choices import GradingChoices
from msm_core.analysis.sensitivity.grading import (
    agreement_by_arm,
    agreement_by_site,
    assessor_agreement,
    correct_grading,
    second_column,
)
from msm_core.arrays import draw_categories
from msm_core.errors import InputError
from msm_core.output.sensitivity.grading import agreement_section
from msm_core.panel.states import StateRules, presets
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.sensitivity.simulated import TRUE_MOVES, ladder_study, log_estimates, long_table, true_paths, true_risks
from tests.trials import study_of

DAYS = np.arange(0.0, 37, 3)
# Scenario 1 of Smith (2022), chapter 7.
ERRORS = np.array([[0.8, 0.1, 0.1, 0], [0.3, 0.6, 0.1, 0], [0.1, 0.3, 0.6, 0], [0, 0, 0, 1]])
TYPED = GradingChoices(counts=(1000 * ERRORS).round().tolist())
TWO_SITES = """patient,arm,day,site,grade,ward nurse
a,control,0,sacrum,1a,1b
a,control,0,heel,0,0
a,control,7,sacrum,1b,A
a,control,7,heel,2,
b,new,0,sacrum,0,smudged
b,new,0,heel,,1
"""


def misgraded_study(seed, patients):
    generator = np.random.default_rng(seed)
    arm, states = true_paths(generator, patients, DAYS)
    recorded = draw_categories(generator, ERRORS[states.ravel()]).reshape(states.shape)
    return ladder_study(long_table(arm, DAYS, recorded), multistate=TRUE_MOVES), states


@pytest.fixture(scope="module")
def misgraded():
    return misgraded_study(1, 2500)


@pytest.mark.parametrize("use", ["fixed", pytest.param("start", marks=pytest.mark.slow), "estimate"])
def test_the_hidden_model_removes_the_bias_of_carrying_errors_forward(misgraded, use):
    found = correct_grading(misgraded[0], TYPED.but(use=use))
    (carried, errors, truth), (hidden, own_errors, _) = map(log_estimates, (found.recorded, found.corrected))
    assert np.abs((carried - truth) / errors)[3:].max() > 5
    assert np.abs((hidden - truth) / own_errors).max() < 3
    assert found.corrected.fit.error_matrix()["estimate"].to_numpy() == pytest.approx(ERRORS.ravel(), abs=0.02)
    assert found.corrected.finding.risks == pytest.approx(true_risks(DAYS[-1]), abs=0.025)


def test_the_visits_named_were_really_misgraded(misgraded):
    study, states = misgraded
    suspects = correct_grading(study, TYPED).suspects
    true = states[suspects["subject"].astype(int), np.searchsorted(DAYS, suspects["time"])]
    wrong = true != suspects["recorded"].astype(int)
    assert wrong[:200].mean() > 0.98
    assert wrong.mean() == pytest.approx(suspects["chance_misgraded"].mean(), abs=0.02)


def test_a_second_column_is_read_like_the_first_and_compared_on_shared_sites():
    study, choices = study_of(TWO_SITES), GradingChoices()
    by_visit = assessor_agreement(study, choices)
    assert np.argwhere(by_visit.counts).tolist() == [[1, 2], [2, 1]]
    assert "smudged" in by_visit.notes[0]
    assert np.argwhere(assessor_agreement(study, choices.but(level="site")).counts).tolist() == [[0, 0], [1, 2], [2, 1]]
    assert assessor_agreement(study, choices.but(column="")) is None


def test_agreement_by_arm_and_by_site_at_the_users_level():
    table = skin_trial(400)
    second = second_column(study_of(table).trial, GradingChoices())
    study, choices = study_of(table, alpha=0.2), GradingChoices(level="site")
    for column, groups in (("arm", agreement_by_arm(study, choices)), ("site", agreement_by_site(study, choices))):
        assert sum(found.counts for found in groups.values()) == pytest.approx(
            assessor_agreement(study, choices).counts
        )
        name, found = next(iter(groups.items()))
        blanked = table.assign(**{second: table[second].where(table[column] == name)})
        assert found.counts == pytest.approx(assessor_agreement(study_of(blanked), choices).counts)
        agreed = found.measures.loc["agreement"]
        assert agreed["estimate"] - agreed["conf_low"] == pytest.approx(1.28155 * agreed["std_error"], rel=1e-4)
    rows = agreement_section(study, choices, assessor_agreement(study, choices)).tables[1].rows
    assert rows["By"].value_counts().to_dict() == {"Site": len(study.trial.sites), "Arm": 2}
    assert "Kappa (80% interval)" in rows


def test_the_reference_assessor_is_in_the_rows():
    study = study_of(TWO_SITES.replace("1b,A", "1b,1b"))
    assert assessor_agreement(study, GradingChoices()).counts[2, 1] == 1
    assert assessor_agreement(study, GradingChoices(reference="main")).counts[1, 2] == 1


def test_death_is_never_misgraded():
    table = mrs_trial(500)
    bands = presets(study_of(table).trial.scale)["0-2 / 3-5 / dead"]
    choices = GradingChoices(counts=((80, 10, 10), (20, 70, 10), (5, 5, 90)), final_state_certain=False)
    errors = correct_grading(study_of(table, states=StateRules(groups=bands)), choices).corrected.fit.error_matrix()
    assert errors["estimate"].tolist() == pytest.approx([0.9, 0.1, 0, 0.2, 0.8, 0, 0, 0, 1])


def test_unusable_tables_are_refused(misgraded):
    with pytest.raises(InputError, match="4 rows of 4 counts"):
        correct_grading(misgraded[0], GradingChoices(counts=((5, 1), (1, 5))))
    with pytest.raises(InputError, match="never agreed"):
        correct_grading(misgraded[0], GradingChoices(counts=(1 - np.eye(4)).tolist()))


@pytest.mark.simulation(topic="grading")
def test_over_many_trials_the_hidden_model_is_unbiased_and_covers(replicates):
    seeds = range(replicates.count(200, few=2))
    trials = [correct_grading(misgraded_study(seed, 1000)[0], GradingChoices()) for seed in seeds]
    if replicates.few:
        return replicates.hold(
            recorded=[log_estimates(trial.recorded)[:2] for trial in trials],
            corrected=[log_estimates(trial.corrected)[:2] for trial in trials],
        )
    found = {}
    for name in ("recorded", "corrected"):
        estimates, errors, truth = np.stack([log_estimates(getattr(trial, name)) for trial in trials], axis=1)[:, :, 3:]
        found[name] = (estimates - truth).mean(axis=0), (np.abs(estimates - truth) < 1.96 * errors).mean(axis=0)
        print(f"\n{name}: hazard ratios {np.exp(estimates.mean(axis=0)).round(3)}, coverage {found[name][1]}")
    assert np.abs(found["recorded"][0]).max() > 0.2
    assert np.abs(found["corrected"][0]).max() < 0.04
    assert found["corrected"][1].min() > 0.9
