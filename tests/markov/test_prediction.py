from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from msm_core import InputError
from msm_core.markov.hidden_paths import HiddenPaths
from msm_core.markov.structure import Structure
from msm_core.simulation.paths import states_at
from tests.markov.fits import R, fit, reference_fit
from tests.reference import stored
from tests.trials import FORWARD, ILLNESS_DEATH, simulate_panel


def square(table, column="estimate"):
    return table[column].to_numpy().reshape(4, 4)


def test_predictions_agree_with_msm():
    expected = R["two covariates"]["predictions"]
    patient = reference_fit("two covariates").predict({"treated": 1, "age": 80})
    chances, stay = patient.transition_probabilities(14), patient.mean_stay()
    assert_allclose(square(chances), expected["transition"], atol=2e-4)
    # msm's intervals come from 4,000 random draws, and ours from the delta method.
    assert_allclose(square(chances, "conf_low"), expected["transition_low"], atol=0.02)
    assert_allclose(square(chances, "conf_high"), expected["transition_high"], atol=0.03)
    for ours, theirs in (("estimate", "stay"), ("conf_low", "stay_low"), ("conf_high", "stay_high")):
        assert_allclose(stay[ours], expected[theirs], rtol=2e-3)
    following = patient.next_state()
    theirs = np.array(expected["next_state"])[following["from_state"] - 1, following["to_state"] - 1]
    assert_allclose(following["estimate"], theirs, atol=5e-4)
    assert_allclose(square(patient.time_in_states(25))[0], expected["time_in_states"], rtol=1e-3)
    assert_allclose(square(patient.chance_of_reaching(25)), expected["reach"], atol=5e-4)


def test_predictions_across_a_change_point_agree_with_msm():
    result, expected = reference_fit("change of rates"), R["change of rates"]["predictions"]
    chances = result.predict({"treated": 1}, start=4).transition_probabilities(24)
    assert_allclose(square(chances), expected["transition"], atol=2e-4)
    assert_allclose(square(result.predict({"treated": 1}).time_in_states(25))[0], expected["time_in_states"], rtol=1e-3)


def test_stay_and_next_state_across_a_change_point_match_numerical_integration():
    result = reference_fit("change of rates")
    early, late = (result.predict({"treated": 0}, start=start).rates()["estimate"].to_numpy()[:2] for start in (0, 11))

    def staying(time):
        return np.exp(-early.sum() * (min(time, 10.5) - 3) - late.sum() * max(time - 10.5, 0))

    before, after = quad(staying, 3, 10.5)[0], quad(staying, 10.5, np.inf)[0]
    patient = result.predict({"treated": 0}, start=3)
    assert patient.mean_stay()["estimate"][0] == pytest.approx(before + after)
    assert_allclose(patient.next_state()["estimate"][:2], early * before + late * after)
    assert_allclose(square(patient.chance_of_reaching()), square(patient.chance_of_reaching(1e4)), atol=1e-8)


def test_the_most_likely_path_and_error_matrix_agree_with_msm():
    result, expected = reference_fit("misclassified"), R["misclassified"]["predictions"]
    assert_allclose(square(result.error_matrix()), expected["errors"], atol=2e-4)
    ours, theirs = result.true_states()["most_likely"].to_numpy(int) - 1, np.array(expected["path"]) - 1
    assert np.mean(ours == theirs) > 0.99
    # viterbi.msm does not hold the first state fixed, so a few of its paths are less likely, or impossible.
    seen, joint = result._engine.observations, HiddenPaths(result._engine)._joint(result._engine.point)[1]
    with np.errstate(divide="ignore"):
        best, msms = (
            np.bincount(seen.unit[seen.later], np.log(joint[seen.later, path[seen.later - 1], path[seen.later]]))
            for path in (ours, np.where(seen.first, ours, theirs))
        )
    assert (best >= msms).all()


@pytest.mark.parametrize("name", ["informative and misclassified", "sets of states"])
def test_chances_of_true_states_match_a_sum_over_every_path(name):
    engine = reference_fit(name)._engine
    seen, paths = engine.observations, HiddenPaths(engine)
    unsure = np.bincount(seen.unit, paths.probabilities().max(axis=1) < 0.9)
    visits = np.flatnonzero(seen.unit == np.argmax(unsure * (np.bincount(seen.unit) <= 6)))
    start, joint = paths._joint(engine.point)
    expected = np.zeros((len(visits), 4))
    chances = {
        path: start[visits[0], path[0]] * joint[visits[1:], path[:-1], path[1:]].prod()
        for path in product(range(4), repeat=len(visits))
    }
    for path, chance in chances.items():
        expected[range(len(visits)), path] += chance
    assert tuple(paths.most_likely()[visits]) == max(chances, key=chances.get)
    expected /= expected.sum(axis=1, keepdims=True)
    assert expected.max(axis=1).min() < 0.9
    assert_allclose(paths.probabilities()[visits], expected, atol=1e-10)


@pytest.mark.parametrize("frailty", [0.0, 0.6])
def test_the_arm_difference_matches_patients_simulated_from_the_fit(frailty):
    data = simulate_panel(4, ILLNESS_DEATH, units=120, sites=3, frailty=frailty)
    options = {"cluster": "patient", "frailty": "lognormal"} if frailty else {}
    result = fit(data, transitions=list(ILLNESS_DEATH), covariates=["treated"], **options)
    table = result.arm_difference("treated", event=[3, 4], end=20).set_index(["quantity", "arm"])["estimate"]
    generator = np.random.default_rng(0)
    start = np.resize(data.query("day == 0 and state < 3")["state"].to_numpy() - 1, 30_000)
    structure = Structure.from_moves([move for move in ILLNESS_DEATH if move[0] < 3])
    for arm in (0, 1):
        rates = result.predict({"treated": arm}).rates().query("from_state < 3")["estimate"].to_numpy()
        speed = np.exp(np.sqrt(result.variance or 0) * generator.standard_normal(len(start)))
        times = np.tile([*np.arange(0.5, 20), 20], (len(start), 1))
        had_event = states_at(generator, structure, np.outer(speed, rates), start, times) >= 2
        assert table["risk", arm] == pytest.approx(had_event[:, -1].mean(), abs=0.01)
        assert table["event-free time", arm] == pytest.approx((~had_event[:, :-1]).sum(axis=1).mean(), abs=0.15)
    assert table["risk", "difference"] == pytest.approx(table["risk", 1] - table["risk", 0])


def test_a_benefit_already_present_at_the_first_visit_is_kept_on_request():
    control = simulate_panel(5, ratio=1, start=(0.1, 0.2, 0.7)).assign(treated=0)
    treated = simulate_panel(6, ratio=1, start=(0.8, 0.1, 0.1)).assign(treated=1, unit=lambda d: d["unit"] + 1000)
    data = control.merge(treated, how="outer")
    result = fit(data, covariates=["treated"])
    pooled, own = (
        result.arm_difference("treated", event=[4], end=12, first_state_is_baseline=baseline).iloc[2]
        for baseline in (True, False)
    )
    seen = result.prevalence([12], by="treated").query("state == 4")["expected"].diff().iloc[1]
    assert pooled["conf_low"] < 0 < pooled["conf_high"]
    assert own["estimate"] == pytest.approx(seen)
    assert own["conf_high"] < -0.15


def test_a_prediction_that_rests_on_a_move_nobody_made_is_left_empty():
    patient = fit(stored.data("forward").query("state < 4"), transitions=list(FORWARD)).predict()
    assert list(patient.mean_stay()["estimate"].isna()) == [False, False, True]
    assert list(patient.transition_probabilities(10)["conf_high"].isna()[:4]) == [False, False, False, True]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.predict({"height": 2}), "“height” is not among the model's"),
        (lambda result: result.predict({"ward": "south"}), "“ward” has no level “south”"),
        (lambda result: result.predict(start=5).time_in_states(2), "cannot end at 2"),
        (lambda result: result.arm_difference("ward", event=[4], end=9), "exactly two arms"),
    ],
)
def test_impossible_questions_are_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(reference_fit("text covariate"))
