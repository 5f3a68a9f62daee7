import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.special import ndtr
from scipy.stats import mannwhitneyu

from benchmarks.published_ordinal import ALTEPLASE, alteplase_patients
from msm_core import FitError, InputError
from msm_core.regression.balance import Balance
from msm_core.regression.win_odds import win_odds

COLUMNS = {"outcome": "mrs", "arm": "arm", "control": "placebo"}
CUTS = np.array([-2.0, -1.0, -0.2, 0.5, 1.3, 2.0])


def simulate(seed, patients=200, effect=0.0, strata=1, prognosis=1.5, noise=0):
    generator = np.random.default_rng(seed)
    treated, severity = generator.random(patients) < 0.5, generator.normal(size=patients)
    centre = np.arange(patients) % strata
    latent = prognosis * severity + np.sin(centre) - effect * treated + generator.logistic(size=patients)
    columns = {"arm": np.where(treated, "drug", "placebo"), "severity": severity, "centre": centre}
    columns |= {f"noise{n}": generator.normal(size=patients) for n in range(noise)}
    return pd.DataFrame(columns | {"mrs": np.searchsorted(CUTS, latent)})


def test_the_published_alteplase_odds_are_reproduced():
    # The printed odds are of a worse score.
    result = win_odds(alteplase_patients(), **COLUMNS, better="higher", strata="minutes")
    printed = [*(row[2] for row in ALTEPLASE.values()), (0.897, 0.833, 0.966)]
    table = result.tidy()
    assert list(table["term"]) == [*ALTEPLASE, "overall"]
    np.testing.assert_allclose(table[["estimate", "conf_low", "conf_high"]], printed, atol=0.001)
    assert (result.homogeneity.statistic, result.homogeneity.degrees) == (pytest.approx(5.63, abs=0.005), 3)
    np.testing.assert_allclose(table["number_needed"], (table["estimate"] + 1) / (table["estimate"] - 1))


def test_wins_and_losses_are_those_of_every_pair():
    data = simulate(1, effect=1)
    gaps = np.subtract.outer(*(data["mrs"][data["arm"] == arm].to_numpy() for arm in ("drug", "placebo")))
    wins, ties, losses = (gaps < 0).mean(), (gaps == 0).mean(), (gaps > 0).mean()
    row = win_odds(data, **COLUMNS).tidy().iloc[-1]
    assert row["estimate"] == pytest.approx((wins + ties / 2) / (losses + ties / 2))
    assert row["estimate"] > 1
    assert list(row[["wins", "ties", "losses", "number_needed"]]) == pytest.approx(
        [wins, ties, losses, 1 / (wins - losses)]
    )


def test_a_small_stratum_is_pooled_by_size_and_one_with_a_single_arm_is_counted():
    data = pd.DataFrame({"arm": ["drug"] * 4 + ["placebo"] * 7, "mrs": [0, 1, 1, 4, 1, 2, 3, 3, 6, 5, 5]})
    result = win_odds(data.assign(centre=["a"] * 9 + ["b"] * 2), **COLUMNS, strata="centre")
    assert (result.rows, "Left out 2 patients" in result.notes[0], "van Elteren" in result.notes[1]) == (9, True, True)
    test = mannwhitneyu(data["mrs"][4:9], data["mrs"][:4], method="asymptotic", use_continuity=False)
    chance = (1 + result.overall.wins - result.overall.losses) / 2
    assert chance == pytest.approx(test.statistic / 20)
    z = (chance - 0.5) / (result.overall.error * chance * (1 - chance))
    assert 2 * ndtr(-z) == pytest.approx(test.pvalue)


def test_weights_standardise_directly_for_a_factor():
    data = simulate(2, 400).assign(severe=lambda rows: np.where(rows["severity"] > 0, "yes", "no"))
    data = data[(data["arm"] == "drug") | (data["severe"] == "no") | (data.index % 3 == 0)]
    within = pd.crosstab([data["arm"] == "drug", data["severe"]], data["mrs"], normalize="index")
    direct = within.mul(data["severe"].value_counts(normalize=True), axis=0, level="severe").groupby(level=0).sum()
    balance = Balance.of(data, (data["arm"] == "drug").to_numpy(), ["severe"])
    np.testing.assert_allclose(balance.shares(data["mrs"].to_numpy(), 7), direct, atol=1e-5)


def test_words_need_a_stated_order():
    data = simulate(4, effect=1).assign(mrs=lambda rows: rows["mrs"] // 3)
    words = data["mrs"].map(dict(enumerate(["walking", "chair", "flat"])))
    with pytest.raises(InputError, match="order"):
        win_odds(data.assign(mrs=words), **COLUMNS)
    with pytest.raises(InputError, match="order"):
        win_odds(data.assign(mrs=words.astype("category")), **COLUMNS)
    ordered = data.assign(mrs=pd.Categorical(words, ["flat", "chair", "walking"], ordered=True))
    assert win_odds(ordered, **COLUMNS, better="higher").overall == win_odds(data, **COLUMNS).overall


def test_any_frame_dtype_and_row_order_gives_the_same_odds():
    data = simulate(5, effect=1, strata=3).assign(arm=lambda rows: (rows["arm"] == "drug") * 1)
    asked = {"outcome": "mrs", "arm": "arm", "control": 0, "strata": "centre"}
    expected = win_odds(data, **asked).tidy().drop(columns="term")
    for other in (
        data.sample(frac=1, random_state=1),
        data.astype(str),
        data.astype("category"),
        data.convert_dtypes(dtype_backend="pyarrow"),
        data.assign(arm=data["arm"] == 1, mrs=data["mrs"] * 0.5),
        data.to_dict("list"),
        pa.Table.from_pandas(data),
    ):
        pd.testing.assert_frame_equal(win_odds(other, **asked).tidy().drop(columns="term"), expected)
    many_values = win_odds(data, outcome="severity", arm="arm", control=1, better="higher").overall
    assert many_values.wins == pytest.approx(
        mannwhitneyu(data["severity"][data["arm"] == 0], data["severity"][data["arm"] == 1]).statistic
        / (many_values.control * many_values.treated)
    )


def test_what_cannot_be_estimated_is_blank_or_refused():
    data = simulate(3, 40)
    separate = win_odds(data.assign(mrs=(data["arm"] == "placebo") * 3 + data["mrs"] % 2), **COLUMNS)
    assert np.isnan(separate.tidy()["estimate"]).all()
    assert "not estimable" in separate.notes[0]
    with pytest.raises(FitError, match="nobody with covariates like those of 40 patients"):
        win_odds(data.assign(copy=data["arm"]), **COLUMNS, covariates=["copy"])
    with pytest.raises(FitError, match="No stratum of “copy” holds both arms"):
        win_odds(data.assign(copy=data["arm"]), **COLUMNS, strata="copy")
    with pytest.raises(InputError, match="There is no arm “sham”"):
        win_odds(data, outcome="mrs", arm="arm", control="sham")
    with pytest.raises(InputError, match="must hold two arms"):
        win_odds(data, outcome="severity", arm="mrs", control=0)
    with pytest.raises(InputError, match="“lower” or “higher”"):
        win_odds(data, **COLUMNS, better="high")


@pytest.mark.simulation(topic="ordinal")
@pytest.mark.parametrize(
    ("trial", "analysis"),
    [
        ({"patients": 200}, {}),
        ({"patients": 200}, {"covariates": ["severity"]}),
        ({"patients": 100, "noise": 3}, {"covariates": ["severity", "noise0", "noise1", "noise2"]}),
        ({"patients": 300, "strata": 6}, {"strata": "centre"}),
        ({"patients": 120, "strata": 15}, {"strata": "centre"}),
    ],
    ids=["plain", "adjusted", "adjusted for noise", "6 strata", "15 strata"],
)
def test_the_test_holds_its_size(replicates, trial, analysis):
    seeds = range(replicates.count(1000, few=5))
    pairs = [win_odds(simulate(seed, **trial), **COLUMNS, **analysis).overall for seed in seeds]
    if replicates.few:
        return replicates.hold(log_odds=[(found.log_odds, found.error) for found in pairs])
    size = np.mean([abs(found.log_odds) > 1.96 * found.error for found in pairs])
    print(f"Win odds, {trial}, {analysis}: size {size:.3f} in 1,000 trials")
    assert 0.025 < size < 0.07


@pytest.mark.simulation(topic="ordinal")
def test_standardised_intervals_cover_the_whole_populations_win_odds_and_are_narrower(replicates):
    trials = [simulate(seed, 300, effect=0.8) for seed in range(1, 1 + replicates.count(1000, few=5))]
    found = [win_odds(trial, **COLUMNS, covariates=["severity"]).overall for trial in trials]
    if replicates.few:
        return replicates.hold(log_odds=[(pairs.log_odds, pairs.error) for pairs in found])
    truth = win_odds(simulate(0, 1_000_000, effect=0.8), **COLUMNS).overall.log_odds
    covered = np.mean([abs(pairs.log_odds - truth) < 1.96 * pairs.error for pairs in found])
    print(f"Standardised win odds: coverage {covered:.3f} in 1,000 trials")
    assert covered == pytest.approx(0.95, abs=0.02)
    assert found[0].error < 0.9 * win_odds(trials[0], **COLUMNS).overall.error
