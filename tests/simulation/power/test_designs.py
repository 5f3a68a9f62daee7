import numpy as np
import pandas as pd
import pytest

from msm_core import InputError
from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.simulation.power.blocks import simulate_power
from msm_core.simulation.power.designs import STUDIES, TrialDesign
from msm_core.simulation.power.sample_size import power_curves, sizes_needed
from msm_core.simulation.power.scenario_file import build_design, read_scenarios, scenario_json


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"rates": (0.05, -0.05, 0.03)}, r"^Value 2 of the rates must be above 0\.$"),
        ({"rates": (0.05, float("nan"), 0.03)}, "rates must be a number"),
        ({"rates": (1e5, 1, 1)}, "rate of .*too quick"),
        ({"start": (0.2, 0.2, 0.2)}, "starting shares must sum to 1"),
        ({"start": (0.5, 0, 0, 0.5)}, "start in State 4"),
        ({"hazard_ratios": (0.5, 0.5)}, "2 hazard ratios for 3 moves"),
        ({"replicates": 10**7}, "simulations .*1,000,000"),
        ({"n": 10**6}, "patients .*100,000"),
        ({"n": 10, "allocation": 10}, "allocation"),
        ({"every": 1e-9}, "1,000 visits"),
        ({"every": 90}, "between visits .* longer than follow-up"),
        ({"visits": (3, 2)}, "visits must be in rising order"),
        ({"moves": ((1, 2), (2, 2), (3, 4))}, "moves must be distinct"),
        ({"moves": ((1, 2), (2, 3), (3, 5))}, "State 4"),
        ({"states": ("A", "A", "B", "C")}, "4 different names"),
        ({"event": 9}, "event must be"),
        ({"event": 2, "start": (0, 1)}, "Nobody starts"),
        ({"mean_stays": (20, 0, 5)}, "mean stays"),
        ({"dropuot": 1}, "no setting “dropuot”"),
        ({"by": 0.5}, "before the first follow-up visit"),
        ({"frailty": 2}, "frailty"),
        ({"study": "shift", "shares": (0, 0, 1)}, "nobody on one side"),
        ({"study": "shift", "shares": (20, 80)}, "shares"),
        ({"study": "shift", "event": 1}, "event must be a score from 2 to 7"),
        ({"study": "other"}, "no study"),
        ({"study": "misgrading", "errors": ((1, 0), (0, 1))}, "errors need 4 rows"),
        ({"study": "misgrading", "moves": ((1, 2), (2, 1), (2, 3)), "start": (1,)}, "moves back"),
        ({"study": "misgrading", "n": 100_000}, "2,000,000"),
        ({"study": "stratum", "block": 3}, "block"),
        ({"study": "scores", "shares": (0.5, 0.6)}, "shares must sum to 1"),
    ],
)
def test_impossible_inputs_are_refused_by_name(values, words):
    with pytest.raises(InputError, match=words):
        build_design(values)


QUICK = {"every": 30, "replicates": 2}


@pytest.mark.parametrize(
    "call",
    [
        lambda: simulate_power(QUICK),
        lambda: simulate_power(**QUICK),
        lambda: simulate_power(TrialDesign(), None, **QUICK),
        lambda: simulate_power(TrialDesign(visits=[5]), **QUICK),
        lambda: simulate_power(TrialDesign(n=np.int64(500), hazard_ratios=0.67, **QUICK)),
        lambda: simulate_power(TrialDesign(rates=np.array([0.05, 0.05, 0.03]), visits=range(30, 61, 30), replicates=2)),
        lambda: simulate_power(start=pd.Series([0.15, 0.7, 0.15]), moves=np.array([[1, 2], [2, 3], [3, 4]]), **QUICK),
    ],
)
def test_natural_ways_to_write_a_design_give_the_same_result(call):
    pd.testing.assert_frame_equal(call(), simulate_power(TrialDesign(**QUICK)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: TrialDesign(500), "by name"),
        (lambda: TrialDesign(n=-1), "number of patients must be"),
        (lambda: TrialDesign(start=pd.Series({"Ill": 0.3, "Well": 0.7})), "read by position"),
        (lambda: TrialDesign(rates={(1, 2): 0.1}), "read by position"),
        (lambda: TrialDesign(hazard_ratios={0.5, 1, 1.5}), "read by position"),
        (lambda: simulate_power(TrialDesign(), 1000), "replicates=4000"),
        (lambda: simulate_power(TrialDesign(), nsim=10), "no setting “nsim”"),
        (lambda: simulate_power([TrialDesign()]), "not a list"),
        (lambda: simulate_power(TrialDesign), "must be a design"),
        (lambda: simulate_power({1: 2}), "no setting “1”"),
    ],
)
def test_other_natural_calls_are_told_what_to_write(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("kind", [*STUDIES.values(), PlanningChoices])
def test_every_field_refuses_what_is_absurd(kind):
    absurd = [
        1e300,
        -1e300,
        10**400,
        "x" * 20_000,
        [1] * 2000,
        [[1, 2]] * 2000,
        [[0] * 2000],
        ["x" * 2000] * 4,
        object(),
    ]
    for name in {*kind.model_fields, *getattr(kind, "LISTS", ())}:
        for value in absurd:
            with pytest.raises(InputError):
                kind.checked(**{name: value})


def test_mean_stays_become_rates_divided_among_a_states_moves():
    design = TrialDesign.checked(moves=((1, 2), (1, 3), (2, 3)), rates=(3, 1, 1), mean_stays=(10, 4), start=(1,))
    assert design.rates == pytest.approx((0.075, 0.025, 0.25))


def test_follow_up_always_ends_with_a_visit():
    assert TrialDesign(follow_up=20, every=7).times.tolist() == [0, 7, 14, 20]
    assert len(TrialDesign(follow_up=0.3, every=0.1).times) == 4


def test_the_size_needed_matches_the_textbook_formula_and_gives_that_power():
    """One visit and two states make a comparison of two proportions."""
    design = TrialDesign(rates=(0.5,), hazard_ratios=(0.6,), start=(1,), visits=(1,), dropout=0, replicates=4000)
    design = design.but(analyses=("logistic",), n=100)
    risks = 1 - np.exp(-design.arm_rates[:, 0])
    formula = 2 * (1.96 + 1.2816) ** 2 * (risks * (1 - risks)).sum() / np.ptp(risks) ** 2
    needed = sizes_needed(power_curves(design, 0.9), 0.9).iloc[0]
    assert needed["low"] < needed["patients"] < needed["high"]
    assert needed["patients"] == pytest.approx(formula, rel=0.05)
    assert simulate_power(design.but(n=int(needed["patients"]), seed=9))["power"][0] == pytest.approx(0.9, abs=0.02)


def test_no_size_is_enough_without_an_effect():
    design = TrialDesign(every=30, replicates=100, analyses=("cox",)).without_effect()
    assert sizes_needed(power_curves(design))["patients"].item() == np.inf


def test_a_scenario_file_has_defaults_and_grids_and_survives_a_round_trip(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text(
        '[defaults]\nreplicates = 50\n[[scenario]]\nname = "a"\nvisits = [3]\nvary = {n = [100, 200], seed = [1, 2]}\n'
        '[[scenario]]\nstudy = "stratum"\n'
    )
    designs = read_scenarios(path)
    assert list(designs)[-2:] == ["a, n=200, seed=2", "scenario 2"]
    assert [(design.n, design.replicates) for design in designs.values()][1:3] == [(100, 50), (200, 50)]
    path.write_text(scenario_json(designs))
    assert read_scenarios(path) == designs
    path.write_text("[[scenario]]\nvisits = [3]\nmean_stays = [1, 1, 1]")
    overridden = read_scenarios(path, {"every": 30, "rates": (0.1, 0.2, 0.3)})["scenario 1"]
    assert (overridden.times.tolist(), overridden.rates) == ([0, 30, 60], (0.1, 0.2, 0.3))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n = ", "not valid TOML"),
        ("n = 5", "not a file of scenarios"),
        ("[[scenario]]\n[[scenario]]\nname = 'b'\ndropout = -1", "In “b”: The rate of dropping out"),
        ("[[scenario]]\nname = 'a'\n[[scenario]]\nname = 'a'", "Two scenarios"),
        ("[[scenario]]\nvary = {n = 5}", "vary must give a list"),
        (f"[[scenario]]\nvary = {{n = {[*range(200)]}, seed = {[*range(200)]}}}", "10,000 scenarios"),
    ],
    ids=range(6),
)
def test_a_faulty_scenario_file_is_refused(tmp_path, text, words):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_scenarios(tmp_path / "plan.toml")
