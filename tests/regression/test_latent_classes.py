import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.special import expit

from msm_core import FitError, InputError
from msm_core.inference.maximise import differenced_information
from msm_core.regression.growth_mixture import GrowthMixture, Paths
from msm_core.regression.latent_classes import (
    BootstrapTest,
    bootstrap_class_test,
    draw_scores,
    fit_class_range,
    fit_latent_classes,
)
from msm_core.regression.ordinal import fit_ordinal

COLUMNS = {"subject": "patient", "time": "month", "outcome": "score"}
MONTHS, THRESHOLDS = np.array([0, 1, 3, 9]), np.array([-2.0, 0.0, 1.5, 3.0])
# Share, level and slope: well throughout, recovering, and declining.
CLASSES = np.array([(0.45, -3.0, 0.0), (0.35, 2.5, -0.6), (0.20, 2.0, 0.3)])


def simulate(seed, patients=1500, classes=CLASSES):
    generator = np.random.default_rng(seed)
    member = generator.choice(len(classes), patients, p=classes[:, 0])
    latent = classes[member, 1:2] + classes[member, 2:] * MONTHS + generator.logistic(size=(patients, len(MONTHS)))
    table = pd.DataFrame(
        {
            "patient": np.arange(patients).repeat(len(MONTHS)),
            "month": np.tile(MONTHS, patients),
            "score": np.searchsorted(THRESHOLDS, latent.ravel()),
        }
    )
    return table[generator.random(len(table)) > 0.1], member


@pytest.fixture(scope="module")
def fits():
    return fit_class_range(simulate(1)[0], **COLUMNS, most=4, starts=20)


def test_known_classes_are_recovered_and_chosen_by_bic(fits):
    fit, member = min(fits, key=lambda fit: fit.bic), simulate(1)[1]
    assert fit.classes == 3
    assert fit.parameters == 3 * 3 + 2
    np.testing.assert_allclose(fit.shares, CLASSES[:, 0], atol=0.035)
    table = fit.tidy()
    assert (np.abs(table["estimate"] - CLASSES[:, 1:].ravel()) < 3 * table["std_error"]).all()
    assert np.mean(fit.assigned == member[fit.subjects]) > 0.92
    assert 0.8 < fit.entropy < 1


def test_the_log_likelihood_is_that_of_the_reported_shares_and_chances(fits):
    fit = fits[2]
    by_class = [
        np.where(fit.scores >= 0, chances[np.arange(len(MONTHS)), fit.scores], 1).prod(axis=1)
        for chances in fit.chances
    ]
    assert fit.loglik == pytest.approx(np.log(fit.shares @ by_class).sum())
    np.testing.assert_allclose(fit.chances.sum(axis=2), 1)
    np.testing.assert_allclose(fit.chances[0, :, 2:].sum(axis=1), expit(fit.estimates[0] + fit.estimates[1] * MONTHS))


def test_one_class_is_proportional_odds_on_time(fits):
    plain = fit_ordinal(simulate(1)[0], outcome="score", covariates=["month"])
    assert fits[0].loglik == pytest.approx(plain.loglik, abs=1e-4)
    np.testing.assert_allclose(fits[0].tidy().iloc[1, 1:3].astype(float), plain.tidy().iloc[0, 1:3].astype(float), 1e-3)


def test_the_derivatives_match_finite_differences(fits):
    mixture = GrowthMixture(Paths.of(fits[0].scores, MONTHS / 9, 5), 3)
    point = mixture.random_starts(np.random.default_rng(2), 1)[0]
    differenced = differenced_information(lambda at: mixture.expand(at)[1], point, central=True)
    slopes = [(mixture.value(point + step) - mixture.value(point - step)) / 2e-5 for step in 1e-5 * np.eye(len(point))]
    np.testing.assert_allclose(mixture.expand(point)[1], slopes, atol=1e-4)
    np.testing.assert_allclose(mixture.information, differenced, atol=1e-3)


def test_the_same_seed_gives_the_same_fit_whatever_the_row_order(fits):
    again = fit_latent_classes(simulate(1)[0].sample(frac=1, random_state=1), **COLUMNS, classes=3, starts=20)
    np.testing.assert_array_equal(again.posterior, fits[2].posterior)


def test_words_are_never_ranked_by_the_alphabet_and_any_frame_will_do():
    data, asked = simulate(1, 150)[0], COLUMNS | {"classes": 2, "starts": 5}
    names = ["running", "walking", "chair", "bed", "coma"]
    words = data["score"].map(dict(enumerate(names)))
    for unordered in (words, words.astype("string"), words.astype("category")):
        with pytest.raises(InputError, match="order"):
            fit_latent_classes(data.assign(score=unordered), **asked)
    expected = fit_latent_classes(data, **asked)
    ordered = data.assign(score=pd.Categorical(words, names, ordered=True))
    rounding = data.assign(month=data["month"] + 0.1 * data["patient"] - 0.1 * data["patient"])
    for other in (ordered, pa.Table.from_pandas(ordered), data.astype(str), data.to_dict("list"), rounding):
        np.testing.assert_allclose(fit_latent_classes(other, **asked).estimates, expected.estimates, atol=1e-4)


def test_a_spare_class_and_an_unbounded_line_get_notes():
    data = pd.DataFrame({"patient": np.arange(60).repeat(3), "month": [3, 6, 12] * 60})
    fit = fit_latent_classes(data.assign(score=data["patient"] % 2), **COLUMNS, classes=3, starts=10)
    notes = " ".join(fit.notes)
    assert fit.loglik == pytest.approx(60 * np.log(0.5), abs=0.01)
    assert "vanished" in notes
    assert "no better than 2" in notes
    assert np.isnan(fit.estimates).all()


def test_the_bootstrap_finds_a_real_class(fits):
    test = bootstrap_class_test(fits[1], fits[2], replicates=9, starts=5)
    assert (test.p_value, test.failed) == (0.1, 0)
    assert test.simulated.max() < 20 < test.statistic


def test_a_failed_replicate_counts_against_the_extra_class():
    assert BootstrapTest(5.0, np.array([1.0, np.nan, 2.0])).p_value == 0.5


def test_simulated_patients_keep_their_gaps_and_stay_dead(fits):
    scores = draw_scores(fits[2], np.random.default_rng(1), absorbing=True)
    np.testing.assert_array_equal(scores < 0, fits[2].scores < 0)
    assert set(scores[scores[:, 0] == 4].ravel()) == {-1, 4}


def test_unusable_requests_are_refused():
    data = simulate(1, 30)[0]
    with pytest.raises(InputError, match="1 to 10 classes"):
        fit_latent_classes(data, **COLUMNS, classes=11)
    with pytest.raises(InputError, match="more than one score at the same time for “0”"):
        fit_latent_classes(pd.concat([data, data[:1]]), **COLUMNS, classes=2)
    with pytest.raises(FitError, match="two visits or more"):
        fit_latent_classes(data[data["month"] == 0], **COLUMNS, classes=2)


@pytest.mark.simulation(topic="ordinal")
def test_classes_are_recovered_in_repeated_trials(replicates):
    chosen, intervals = [], []
    for seed in range(replicates.count(100, few=1)):
        fits = fit_class_range(simulate(seed)[0], **COLUMNS, most=4, starts=20)
        chosen.append(min(fits, key=lambda fit: fit.bic).classes)
        intervals.append(fits[2].tidy()[["conf_low", "conf_high"]].to_numpy())
    if replicates.few:
        return replicates.hold(chosen=chosen, intervals=intervals)
    low, high = np.moveaxis(intervals, -1, 0)
    truth = CLASSES[:, 1:].ravel()
    covered = (low < truth) & (truth < high)
    print(f"BIC chose 3 classes in {chosen.count(3)} of 100 trials; intervals covered {np.mean(covered):.3f}")
    assert chosen.count(3) >= 95
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


@pytest.mark.simulation(topic="ordinal")
def test_the_bootstrap_holds_its_size(replicates):
    p_values = []
    for seed in range(replicates.count(100, few=2)):
        fits = fit_class_range(simulate(seed, 200, np.array([(1, 0.5, -0.1)]))[0], **COLUMNS, most=2, starts=10)
        p_values.append(bootstrap_class_test(*fits, replicates=19, starts=10, seed=seed).p_value)
    if replicates.few:
        return replicates.hold(p_values=p_values)
    size = np.mean(np.array(p_values) <= 0.05)
    print(f"Bootstrap test: size {size:.2f} and mean p {np.mean(p_values):.2f} in 100 trials with one class")
    assert size <= 0.11
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.09)
