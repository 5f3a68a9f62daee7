import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from msm_core import InputError
from msm_core.inference.sequential import sequential_design
from tests.reference import stored

R = stored.answers("sequential")


@pytest.mark.parametrize("case", R["designs"])
def test_boundaries_and_inflation_equal_rpacts(case):
    design = sequential_design(**case["design"])
    assert design.efficacy.tolist() == pytest.approx(case["efficacy"], abs=2e-4)
    assert design.futility.tolist() == pytest.approx(case["futility"], abs=2e-4)
    assert design.inflation == pytest.approx(case["inflation"], abs=2e-4)


@pytest.mark.parametrize(
    ("looks", "options", "efficacy", "futility", "inflation"),
    [
        (3, {"power": 0.8}, [3.7103, 2.5114, 1.9930], [], 1.01279),
        (4, {"spending": "pocock"}, [2.3683, 2.3675, 2.3582, 2.3500], [], 1.17759),
        ([300, 445, 588], {}, [2.9288, 2.3479, 2.0161], [], 1.01884),
        ([300, 445, 588], {"futility": True}, [2.9288, 2.3479, 2.0161], [0.3836, 1.3147], 1.08470),
        (1, {"futility": True}, [1.96], [], 1),
    ],
)
def test_well_known_designs(looks, options, efficacy, futility, inflation):
    design = sequential_design(looks, **options)
    found = [*design.efficacy, *design.futility, design.inflation]
    assert found == pytest.approx([*efficacy, *futility, inflation], abs=2e-4)


def test_a_look_held_off_plan_gets_its_own_boundary():
    design = sequential_design([100, 200, 300], futility=True)
    assert design.held_at(230).efficacy == pytest.approx(R["second_look_at_230"], abs=2e-4)
    for events, boundary in R["ended_at"].items():
        look = design.held_at(int(events))
        assert (look.final, look.futility) == (True, None)
        assert look.efficacy == pytest.approx(boundary, abs=2e-4)
    on_plan = design.held_at(200)
    assert (on_plan.efficacy, on_plan.futility) == pytest.approx((design.efficacy[1], design.futility[1]))
    assert on_plan.confidence.z == pytest.approx(on_plan.efficacy)
    assert design.held_at(60, look=3).efficacy == pytest.approx(1.96, abs=1e-3)


def test_very_early_looks_cost_nothing():
    design = sequential_design([1, 10, 20, 1000], futility=True)
    assert design.efficacy.tolist() == pytest.approx([np.inf, 22.383, 15.805, 1.96], abs=2e-3)
    assert design.inflation == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("looks", [(1, 2, 3), np.array([1, 2, 3]), pd.Series([10, 20, 30]), range(1, 4), np.int64(3)])
def test_looks_may_come_in_any_container(looks):
    assert sequential_design(looks).efficacy[1] == pytest.approx(2.5114, abs=1e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        *({"looks": bad} for bad in (None, "many", [], 0, 2.5, 588, [3, 2], [0, 1], [1, None], [[1, 2]], {1: 2})),
        *({"alpha": bad} for bad in (0, 5, "0.05", None, np.nan, [0.025])),
        *({"power": bad} for bad in (90, 0.1, None)),
        *({"spending": bad} for bad in ("OF", None, ["pocock"])),
        {"futility": "no"},
        {"sided": 2},
    ],
)
def test_a_wrong_argument_is_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        sequential_design(**{"looks": 3} | arguments)


def test_a_design_prints_and_shows_itself():
    design = sequential_design([300, 445, 588], futility=True)
    for text in (repr(design), design._repr_html_()):
        assert all(figure in text for figure in ("2.929", "0.3836", "1.0847", "non-binding"))
    assert design.tidy()["alpha_spent"].iloc[-1] == pytest.approx(0.025)


def log_rank_at(events, generator, trials, ratio):
    """(trials, looks) z for benefit, in trials that recruit over time and are analysed at these numbers of events."""
    treated = np.arange(2 * events[-1]) % 2
    entry = generator.random((trials, len(treated)))
    onset = generator.exponential(1 / ratio**treated, entry.shape)
    dates, found = np.sort(entry + onset, axis=1), []
    for count in events:
        followed = dates[:, [count - 1]] - entry
        order = np.argsort(-np.minimum(onset, followed), axis=1)
        event, arm = np.take_along_axis(onset <= followed + 1e-12, order, axis=1), treated[order]
        share = arm.cumsum(axis=1) / np.arange(1, len(treated) + 1)
        found.append((event * (share - arm)).sum(axis=1) / np.sqrt((event * share * (1 - share)).sum(axis=1)))
    return np.column_stack(found)


@pytest.mark.simulation(topic="time_to_event")
@pytest.mark.parametrize("spending", ["obrien-fleming", "pocock"])
def test_simulated_trials_cross_at_the_nominal_rate_and_have_the_planned_power(replicates, spending):
    events, generator = [80, 150, 200], np.random.default_rng(5)
    design = sequential_design(events, spending=spending, futility=True)
    null = np.vstack([log_rank_at(events, generator, replicates.count(2000, few=1), 1.0) for _ in range(10)])
    crossed, naive = (null >= design.efficacy).any(axis=1).mean(), (null >= 1.96).any(axis=1).mean()
    ratio = np.exp(-2 * (ndtri(0.975) + ndtri(0.9)) * np.sqrt(design.inflation / events[-1]))
    z = log_rank_at(events, generator, replicates.count(4000, few=5), ratio)
    if replicates.few:
        return replicates.hold(efficacy=design.efficacy, futility=design.futility, null=null, with_effect=z)
    given_up = np.pad(z[:, :-1] < design.futility, ((0, 0), (1, 0))).cumsum(axis=1) > 0
    power = ((z >= design.efficacy) & ~given_up).any(axis=1).mean()
    print(f"{spending}: {crossed:.2%} of null trials cross ({naive:.2%} at 1.96); power {power:.1%}")
    assert crossed == pytest.approx(0.025, abs=3 * np.sqrt(0.025 * 0.975 / len(null)))
    assert naive > 0.045
    assert power == pytest.approx(0.9, abs=0.02)
