"""The standardised risks and their errors, against R's riskRegression and survival (tests/reference/risks.R)."""

import numpy as np
import pandas as pd
import pytest

from msm_core.analysis.compare.answers import answer, time_well
from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.compare.question import event_question
from msm_core.inference.confidence import Confidence
from msm_core.inference.design import build_design
from msm_core.panel.paths import paths_by_time
from msm_core.regression import standardised_cox
from msm_core.regression.aalen_johansen import observed_risks
from msm_core.regression.standardised import observed_shares, standardised_logistic
from msm_core.regression.standardised_cox import StandardisedCox
from tests.compare.trials import stroke_trial, ward_trial
from tests.reference import stored
from tests.trials import study_of

DATA, R = stored.data("competing"), stored.answers("risks")
ARM, STATUS, HORIZON = DATA["treated"].to_numpy(), DATA["status"].to_numpy(), 28
MODELS = {"treated": [], "treated + age + ward": ["age", "ward"]}


def figures(risks):
    return risks.values, np.sqrt(np.diag(risks.covariance)), risks.difference(Confidence()).std_error


def cox(terms, time, status):
    covariates = build_design(DATA, MODELS[terms]).matrix
    return StandardisedCox(DATA[time].to_numpy(), status, ARM, covariates, np.zeros(len(ARM)))


def test_with_one_state_the_observed_risk_is_survfits_cumulative_incidence():
    rows = pd.DataFrame({"patient": range(len(ARM)), "time": DATA["day"], "status": STATUS})
    paths = paths_by_time(
        rows, rows["time"].to_numpy(), pd.DataFrame(columns=["patient", "time", "state"], dtype=int), has_baseline=False
    )
    values, errors, _ = figures(observed_risks(paths, ARM, np.array([HORIZON]))[0])
    assert values == pytest.approx(R["observed"]["risks"], abs=1e-8)
    assert errors == pytest.approx(R["observed"]["errors"], rel=1e-6)


@pytest.mark.parametrize("terms", MODELS)
def test_the_logistic_risks_equal_ate(terms):
    risks, _ = standardised_logistic((STATUS == 1).astype(float), ARM, build_design(DATA, MODELS[terms]).matrix)
    for ours, name in zip(figures(risks), ("risks", "errors", "error"), strict=True):
        assert ours == pytest.approx(R[terms]["logistic"][name], rel=1e-4)


@pytest.mark.parametrize("terms", MODELS)
@pytest.mark.parametrize(("case", "status"), [("competing", STATUS), ("alone", STATUS % 2)])
def test_the_cox_risks_agree_with_ate(terms, case, status):
    """With competing death, ate multiplies up the hazards where we exponentiate them, as survival does."""
    values, errors, error = figures(cox(terms, "exact", status).by(HORIZON))
    assert values == pytest.approx(R[terms][case]["risks"], abs=1e-3 if case == "competing" else 1e-6)
    assert [*errors, error] == pytest.approx([*R[terms][case]["errors"], R[terms][case]["error"]], rel=0.005)


@pytest.mark.parametrize("terms", MODELS)
def test_the_cox_risks_on_tied_visits_equal_survfit_whatever_the_blocks(terms, monkeypatch):
    whole = cox(terms, "day", STATUS).by(HORIZON)
    assert whole.values == pytest.approx(R[terms]["tied"], abs=1e-6)
    monkeypatch.setattr(standardised_cox, "BLOCK_CELLS", 500)
    model = cox(terms, "day", STATUS)
    assert model.by(HORIZON).influence == pytest.approx(whole.influence)
    assert model.curves(np.array([0.0, HORIZON])) == pytest.approx(np.array([[0, 0], whole.values]))


@pytest.mark.parametrize(
    ("control", "treated", "expected"),
    [
        ((3, 10), (9, 10), (0.1705, 0.8090)),
        ((0, 29), (5, 56), (-0.0381, 0.1926)),
        ((0, 20), (0, 10), (-0.1611, 0.2775)),
    ],
)
def test_with_few_events_the_interval_is_newcombes(control, treated, expected):
    """Method 10 in Table II of Newcombe (1998), Statistics in Medicine 17, 873."""
    outcome = np.concatenate([np.arange(size) < events for events, size in (control, treated)]).astype(float)
    risks = observed_shares(outcome, np.repeat([0, 1], [control[1], treated[1]]))
    found = risks.difference(Confidence())
    assert (found.conf_low, found.conf_high) == pytest.approx(expected, abs=1e-4)
    if found.estimate:
        assert risks.difference(Confidence(found.p_value)).conf_low == pytest.approx(0, abs=1e-4)


def test_the_multistate_risk_and_time_well_equal_the_engines_own():
    """`arm_difference` is held against msm, and reaches the same figures by another route."""
    table = ward_trial(np.random.default_rng(1), 400, ratios=(0.7, 0.7, 0.7), death=(0, 0))
    table = table[table["patient"].duplicated(keep=False)]  # The engine knows only those seen twice.
    study = study_of(table, covariates=["age"], states={"visit": 21}, multistate={"breaks": [10]})
    found, spent = answer(study, event_question(study), "multistate"), time_well(study)
    engine = multistate_fit(study, "patient").arm_difference("treatment", event=["Category 2+"], end=21)
    assert found.risks.values == pytest.approx(engine["estimate"][:2], abs=1e-6)
    assert found.difference.std_error == pytest.approx(engine["std_error"][2], rel=0.02)
    assert 21 * spent.shares.values == pytest.approx(engine["estimate"][3:5], abs=1e-3)


@pytest.mark.parametrize(
    ("table", "choices"),
    [
        (ward_trial(np.random.default_rng(2), 500, death=(0.01, 0.02)), {"states": {"event": "Category 1"}}),
        (stroke_trial(np.random.default_rng(3), 500, shift=0.4), {"states": {"visit": 12}}),
        (ward_trial(np.random.default_rng(4), 500, home=[(0.2, 0.05)] * 2), {"endpoint": {"going_home": "ends"}}),
    ],
    ids=["seen at a visit, with death", "from first scores", "before going home"],
)
def test_a_patients_influence_is_what_leaving_them_out_does(table, choices):
    def multistate(rows):
        study = study_of(rows, multistate={"breaks": [6]}, **choices)
        return study, answer(study, event_question(study), "multistate").risks

    study, whole = multistate(table)
    patient = np.argsort(np.abs(whole.influence).sum(axis=1))[-100]
    _, without = multistate(table[table["patient"].astype(str) != study.trial.ids[patient]])
    assert whole.values - without.values == pytest.approx(whole.influence[patient], abs=2e-4)
    assert np.abs(whole.influence[patient]).max() > 1e-3
    assert pd.Series(whole.influence.sum(axis=0)).abs().max() < 1e-3
