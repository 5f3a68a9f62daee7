"""Site-level ratios have errors clustered by what was randomised."""

import numpy as np
import pandas as pd
import pytest

from msm_core import analyse
from msm_core.analysis.compare.models import fit_level
from msm_core.analysis.study import TREATMENT
from msm_core.inference.clusters import clustered_errors
from msm_core.output.compare.ratios import sites_section
from tests.compare.trials import site_trial

WARDS = {"design": "cluster", "cluster_column": "ward"}


def site_ratios(table, **options):
    return analyse(table, **options).ratios.query("level == 'site'")


def test_each_wards_influence_is_what_leaving_it_out_does():
    table = site_trial(np.random.default_rng(1), 900, spread=0.8, wards=150)
    study, whole = analyse(table, **WARDS)._study, np.log(site_ratios(table, **WARDS)["ratio"].to_numpy())
    influence = np.hstack(
        [
            result.fit.influence_on(TREATMENT, result.sample.rows["patient"].to_numpy() % 150)
            for result in fit_level(study, "site")
        ]
    )
    wards = study.trial.patients["ward"]
    assert wards.iloc[:150].tolist() == wards.iloc[150:300].tolist()
    without = [site_ratios(table[table["ward"] != ward], **WARDS)["ratio"] for ward in wards.iloc[:4]]
    moved = whole - np.log(without)
    assert (np.abs(influence[:4] - moved).max(axis=0) < 0.12 * np.abs(moved).max(axis=0)).all()


def test_the_classic_analysis_keeps_each_models_own_error_which_is_never_the_wider():
    table = site_trial(np.random.default_rng(2), 150)
    usual, classic = analyse(table), analyse(table, classic=True)
    own = pd.concat(result.fit.tidy(exponentiate=True) for result in fit_level(classic._study, "site"))
    kept, wider = (each.ratios.query("level == 'site'") for each in (classic, usual))
    assert kept["conf_high"].tolist() == own.query("term == @TREATMENT")["conf_high"].tolist()
    assert wider["ratio"].to_numpy() == pytest.approx(kept["ratio"])
    assert (wider["conf_high"] > kept["conf_high"]).all()
    assert "borderline" in sites_section(classic._study).alerts[0]
    assert not sites_section(usual._study).alerts
    assert "sandwich clustered by patient" in sites_section(usual._study).method


def test_freedom_falls_when_a_few_clusters_make_the_variance():
    even, lopsided = np.tile([1.0, -1.0], 20), np.append([3.0, -3.0], np.zeros(38))
    errors, freedom = clustered_errors(np.column_stack([even, lopsided]))
    assert errors == pytest.approx(np.sqrt(np.array([40, 18]) * 40 / 38))
    assert freedom == pytest.approx([38, 2 * 18**2 / (2 * 81 - 18**2 / 40)])


@pytest.mark.simulation(topic="sites")
@pytest.mark.parametrize(
    ("patients", "wards"), [(60, 0), (400, 0), (400, 12)], ids=["small", "frailty of another shape", "wards"]
)
def test_a_useless_treatment_is_found_site_by_site_only_by_chance(replicates, patients, wards):
    generators = np.random.default_rng(patients + wards).spawn(replicates.count(400, few=2))
    told = WARDS if wards else {}
    trials = [site_ratios(site_trial(each, patients, wards=wards), **told) for each in generators]
    tests = pd.concat(trial.drop_duplicates("model") for trial in trials)
    if replicates.few:
        return replicates.hold(tests=tests[["ratio", "conf_low", "overall_p_value"]])
    rates = (tests["overall_p_value"] < 0.05).groupby(tests["model"]).mean()
    print(f"significant: {rates.round(3).to_dict()}")
    assert tests["overall_p_value"].notna().mean() > 0.98
    assert rates.max() <= 0.08
