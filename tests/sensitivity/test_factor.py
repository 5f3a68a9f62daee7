import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from msm_core import fit_logistic
from msm_core.analysis.sensitivity.choices import FactorChoices, TypedRate
from msm_core.analysis.sensitivity.factor import (
    Factor,
    correct_factor,
    estimate_factor_errors,
    read_factor,
    typed_errors,
)
from msm_core.errors import FitError, InputError
from msm_core.markov.structure import Structure
from msm_core.regression.simex import error_power, fit_simex
from msm_core.simulation.examples import skin_trial
from msm_core.simulation.paths import states_at
from tests.trials import study_of

DAYS = np.array([1.0, 3, 5, 8, 12])
# Fan (2016), Table 7: the mean treatment coefficient, naive and corrected, at each error rate.
TABLE_7 = {0.05: (0.3796, 0.4038), 0.2: (0.3260, 0.3597), 0.3: (0.3162, 0.3322), 0.4: (0.3014, 0.3073)}


def two_by_two(e0, e1):
    return np.array([[1 - e0, e0], [e1, 1 - e1]])


def fans_trial(generator, error, patients=1000, rates=(0.4, 0.3)):
    """The set-up of Table 7: one row per patient, and the factor's repeated measurements."""
    true, treated = (generator.random(patients) < 0.4).astype(int), generator.integers(0, 2, patients)
    event = generator.random(patients) < expit(0.555 + 0.405 * treated - 2.4 * true)
    times, structure = np.tile(DAYS - 1, (patients, 1)), Structure.from_moves([(0, 1), (1, 0)])
    paths = states_at(generator, structure, np.tile(rates, (patients, 1)), true, times)
    recorded = paths ^ (generator.random(paths.shape) < error)
    level = pd.Categorical.from_codes(recorded.ravel(), ["0", "1"])
    rows = pd.DataFrame({"patient": np.arange(patients).repeat(len(DAYS)), "time": times.ravel(), "level": level})
    people = pd.DataFrame({"event": event.astype(int), "treated": treated, "true": true, "recorded": recorded[:, 0]})
    return people, Factor("level", ("0", "1"), None, rows)


def simex(people, errors, **options):
    return fit_simex(people, outcome="event", covariates=["treated"], factor="recorded", errors=errors, **options)


def test_the_square_root_of_two_states():
    root = error_power(two_by_two(0.038, 0.066), 0.5)
    assert (root[0, 1], root[1, 0]) == pytest.approx((0.019521, 0.033906), abs=5e-7)
    assert error_power(np.eye(2), 0.5) == pytest.approx(np.eye(2))


def test_matrices_without_a_valid_power_are_refused_with_the_reason():
    protect = np.array([[0.92, 0.08, 0], [0.07, 0.90, 0.03], [0.01, 0.14, 0.85]])
    with pytest.raises(InputError, match=r"negative probability \(-0.000(4|3[5-9])"):
        error_power(protect, 0.5)
    assert error_power(protect, 2) == pytest.approx(protect @ protect)
    for rates in ((0.5, 0.5), (0.6, 0.7)):
        with pytest.raises(InputError, match="100% or more"):
            error_power(two_by_two(*rates), 0.5)
    with pytest.raises(InputError, match="add up to 1"):
        error_power(two_by_two(0.1, 0.3).T, 0.5)


def test_without_error_nothing_changes():
    people = fans_trial(np.random.default_rng(1), 0)[0].assign(age=np.arange(1000) % 37)
    fit = fit_simex(people, outcome="event", covariates=["treated", "age"], factor="recorded", errors=np.eye(2))
    assert fit.estimates == pytest.approx(fit.naive.estimates, abs=1e-6)
    assert fit.covariance == pytest.approx(fit.naive.covariance, abs=1e-6)


def test_most_of_the_bias_is_removed_with_the_published_weights():
    people, _ = fans_trial(np.random.default_rng(2), 0.1, 40_000)
    fit = simex(people, two_by_two(0.1, 0.1))
    assert fit.naive.estimates[1] > -1.9
    assert fit.estimates[1] == pytest.approx(-2.4, abs=0.15)
    assert fit.estimates == pytest.approx(np.array([3, -0.4, -1.8, -1.2, 1.4]) @ fit.means)
    assert (simex(people, two_by_two(0.1, 0.1)).estimates == fit.estimates).all()
    assert (simex(people, two_by_two(0.1, 0.1), seed=2).estimates != fit.estimates).all()


def test_added_error_equals_refitting_redrawn_rows():
    generator = np.random.default_rng(3)
    people, errors = fans_trial(generator, 0.1, 20_000)[0], two_by_two(0.02, 0.25)
    flipped = generator.random(len(people)) < np.where(people["recorded"], 0.25, 0.02)
    redrawn = people.assign(recorded=people["recorded"] ^ flipped)
    plain = fit_logistic(redrawn, outcome="event", covariates=["treated", "recorded"])
    assert simex(people, errors).means[2] == pytest.approx(plain.estimates, abs=0.06)


def test_simex_refusals():
    people, _ = fans_trial(np.random.default_rng(4), 0.1, 200)
    with pytest.raises(InputError, match="has 3 rows"):
        simex(people, np.eye(3))
    with pytest.raises(FitError, match="must be estimable"):
        simex(people.assign(event=people["recorded"]), np.eye(2))


def test_repeated_measurements_reveal_error_and_only_then():
    generator = np.random.default_rng(5)
    found = estimate_factor_errors(fans_trial(generator, 0.2, 4000, (0.04, 0.1))[1])
    assert found.matrix == pytest.approx(two_by_two(0.2, 0.2), abs=0.04)
    assert found.stays["hidden"].to_numpy() == pytest.approx([25, 10], rel=0.3)
    assert found.has_error
    assert (found.plain.parameters, found.hidden.parameters) == (3, 5)
    assert not estimate_factor_errors(fans_trial(generator, 0, 4000, (0.04, 0.1))[1]).has_error


def test_the_example_s_mobility_is_found_and_corrected():
    study = study_of(skin_trial(900), covariates=("mobility",))
    factor = read_factor(study, FactorChoices())
    found = estimate_factor_errors(factor)
    assert factor.column == "mobility"
    assert found.matrix == pytest.approx(two_by_two(0.125, 0.125), abs=0.03)
    fit = correct_factor(study, factor, found.matrix).fit
    assert fit.terms == ("treatment", "mobility[chairfast]")
    assert not fit.notes
    assert fit.estimates[1] < fit.naive.estimates[1] < 0

    age = read_factor(study, FactorChoices(column="age", cut=80))
    with pytest.raises(InputError, match="Type its error rates"):
        estimate_factor_errors(age)
    typed = FactorChoices(rates=[TypedRate(true="80 or more", recorded="below 80", rate=0.2)])
    assert typed_errors(age, typed) == pytest.approx(two_by_two(0.05, 0.2))
    assert correct_factor(study, age, typed_errors(age, typed)).fit.terms[-1] == "age[80 or more]"


@pytest.mark.simulation(topic="simex")
@pytest.mark.parametrize(
    "error", [error if error == 0.2 else pytest.param(error, marks=pytest.mark.longest) for error in TABLE_7]
)
def test_table_7(replicates, error):
    generator, rows, refused = np.random.default_rng(7), [], 0
    for replicate in range(replicates.count(500, few=2)):
        people, factor = fans_trial(generator, error)
        try:
            matrix = estimate_factor_errors(factor).matrix
            fit = simex(people, matrix, seed=replicate)
        except (FitError, InputError):
            refused += 1
            continue
        true = fit_logistic(people, outcome="event", covariates=["treated", "true"]).estimates[0]
        rows.append((true, fit.naive.estimates[0], fit.estimates[0], matrix[0, 1]))
    if replicates.few:
        # The last digits of the estimated rates steer SIMEX's random draws, so the next simulation holds its result.
        # A rate that is all but zero stops wherever the processor's rounding leaves it.
        held = [(true, naive, max(e0, 0.001)) for true, naive, _, e0 in rows]
        return replicates.hold(estimates=held, refused=[refused])
    true, naive, corrected, e0 = np.mean(rows, axis=0)
    print(f"\ne={error}: true {true:.3f}, naive {naive:.3f}, corrected {corrected:.3f}, e0 {e0:.3f}, refused {refused}")
    assert refused <= 25
    assert naive == pytest.approx(TABLE_7[error][0], abs=0.026)
    assert corrected == pytest.approx(TABLE_7[error][1], abs=0.028)
    if error == 0.2:
        assert corrected - true == pytest.approx(-0.041, abs=0.015)


@pytest.mark.simulation(topic="simex")
def test_simex_standard_errors_match_the_spread_of_estimates(replicates):
    generator, seeds = np.random.default_rng(8), range(replicates.count(400, few=2))
    fits = [simex(fans_trial(generator, 0.1)[0], two_by_two(0.1, 0.1), seed=seed).tidy() for seed in seeds]
    if replicates.few:
        return replicates.hold(estimates=[fit[["estimate", "std_error"]] for fit in fits])
    spread, stated = np.std([f["estimate"] for f in fits], axis=0), np.mean([f["std_error"] for f in fits], axis=0)
    print(f"\nspread {spread.round(3)}, mean standard error {stated.round(3)}")
    assert stated == pytest.approx(spread, rel=0.15)
