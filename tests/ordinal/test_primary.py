import pytest

from benchmarks.published_ordinal import alteplase_patients
from msm_core import FitError
from msm_core.analysis.ordinal.primary import whole_scale_effect
from msm_core.analysis.settings import Settings
from tests.trials import study_of


@pytest.fixture(scope="module")
def alteplase():
    rows = alteplase_patients().query("minutes == '0-90'").drop(columns="minutes")
    return rows.assign(patient=range(len(rows)), month=3)


def test_both_methods_favour_the_arm_that_did_better_whichever_is_the_control(alteplase):
    for control, favoured in (("placebo", True), ("alteplase", False)):
        study = study_of(alteplase, control=control)
        shift, wins = whole_scale_effect(study, "shift"), whole_scale_effect(study, "win-odds")
        assert (shift.favours_treatment, wins.favours_treatment) == (favoured, favoured)
        assert (shift.effect.ratio < 1, shift.patients, shift.visit) == (favoured, 312, 3)
        assert wins.effect.ratio ** (-1 if favoured else 1) == pytest.approx(0.772, abs=0.001)
        assert shift.wins_less_losses == pytest.approx((wins.effect.ratio - 1) / (wins.effect.ratio + 1))


@pytest.mark.parametrize("method", ["shift", "win-odds"])
def test_it_follows_the_significance_level_and_not_the_pages_choices(alteplase, method):
    usual = whole_scale_effect(study_of(alteplase), method).effect
    view = Settings().at("view.ordinal.death", "survivors").view
    strict = whole_scale_effect(study_of(alteplase, alpha=0.01, view=view), method).effect
    assert strict.ratio == usual.ratio
    assert strict.conf_high / strict.ratio == pytest.approx((usual.conf_high / usual.ratio) ** (2.575829 / 1.959964))


@pytest.mark.parametrize("method", ["shift", "win-odds"])
def test_it_is_refused_without_two_arms_that_overlap(alteplase, method):
    with pytest.raises(FitError, match="no arms"):
        whole_scale_effect(study_of(alteplase.drop(columns="arm")), method)
    with pytest.raises(FitError):
        whole_scale_effect(study_of(alteplase[(alteplase["arm"] == "placebo") == (alteplase["mrs"] > 2)]), method)
