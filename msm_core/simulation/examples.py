"""The two synthetic example trials. No row describes a real patient.

Sizes, schedules and relative rates follow the published summaries of PRESSURE2 (Smith 2022) and SO2S (Potts 2018).
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from msm_core.arguments import public
from msm_core.arrays import Floats, Ints, draw_categories
from msm_core.errors import InputError
from msm_core.markov.structure import Structure
from msm_core.simulation.paths import states_at

# Each region's rates of the three moves towards an ulcer, relative to the sacrum.
REGIONS = {
    "sacrum": (1.0, 1.0, 1.0),
    "buttock": (0.89, 0.90, 1.27),
    "heel": (1.43, 0.43, 1.13),
    "back": (0.20, 0.28, 2.25),
    "ischial": (0.37, 0.19, 1.44),
    "hip": (0.10, 0.12, 3.78),
    "ankle": (0.67, 0.10, 2.64),
    "elbow": (0.69, 0.11, 0.47),
}
SITES = {
    f"{side} {region}".strip(): region
    for region in REGIONS
    for side in ([""] if region in ("sacrum", "back") else ["left", "right"])
}
SKIN_RATES = {
    ("0", "A"): 0.016,
    ("A", "1"): 0.0075,
    ("1", "2"): 0.017,
    ("2", "3"): 0.008,
    ("A", "0"): 0.004,
    ("1", "A"): 0.015,
    ("2", "A"): 0.035,
}
SKIN_HAZARD_RATIOS = (1.05, 0.80, 0.55)
SKIN_VISIT_DAYS = (0, 4, 7, 11, 14, 18, 21, 25, 28, 35, 42, 49, 56)
# How often each reason is given for an unseen site that truly is healthy, altered, Category 1 or an ulcer.
REASONS = {
    "dressing": (0.002, 0.004, 0.04, 0.08),
    "bandage": (0.008, 0.008, 0.012, 0.012),
    "cast": (0.002, 0.002, 0.002, 0.002),
    "not assessed": (0.008, 0.008, 0.008, 0.008),
}
MRS_RATES = {
    (0, 1): 0.10,
    (1, 0): 0.06,
    (1, 2): 0.11,
    (2, 1): 0.21,
    (2, 3): 0.33,
    (3, 2): 0.26,
    (3, 4): 0.12,
    (4, 3): 0.11,
    (4, 5): 0.05,
    (5, 4): 0.09,
    (5, 6): 0.08,
}
MRS_SHARES_AT_MONTH_3 = (0.125, 0.275, 0.13, 0.16, 0.155, 0.07, 0.085)


@public
def skin_trial(patients: int = 1800, seed: int = 2) -> pd.DataFrame:
    """A synthetic mattress trial: one row per patient, visit and skin site.

    Parameters
    ----------
    patients
        How many, in all arms together.
    seed
        The same seed gives the same trial.

    Returns
    -------
    A data frame, with the `grade` of each `site` on each `day`, and each patient's `arm`, covariates and exit.

    Examples
    --------
    >>> from msm_core import skin_trial
    >>> skin_trial(100)["site"].nunique()
    14
    """
    generator = _generator(patients, seed)
    people, risk = _skin_patients(generator, patients)
    planned = np.array(SKIN_VISIT_DAYS)
    days = planned + generator.integers(-1, 2, (patients, len(planned))) * (planned > 0)
    true = _skin_states(generator, people["arm"].to_numpy() == "APM", risk, days)

    patient, visit = np.nonzero(days <= people["exit_day"].to_numpy()[:, None])
    state = true[patient, :, visit]
    grades = np.array(["0", "A", "1", "2", "3", *REASONS, "too unwell"])
    chances = np.array(list(REASONS.values())).T[np.minimum(state.ravel(), 3)]
    reason = draw_categories(generator, np.column_stack([chances, 1 - chances.sum(axis=1)])).reshape(state.shape)
    recorded = np.where((reason < len(REASONS)) & (visit > 0)[:, None], 5 + reason, state)
    recorded[(generator.random(len(visit)) < 0.06) & (visit > 0)] = len(grades) - 1

    # A second assessor regrades one visit in ten, and sometimes differs by one grade.
    second = np.clip(state + generator.choice([-1, 0, 1], state.shape, p=[0.1, 0.87, 0.03]), 0, 4)
    second[(generator.random(len(visit)) > 0.1)[:, None] | (recorded > 4)] = -1
    mobility = _mobility(generator, people.pop("bedfast").to_numpy(), days)[patient, visit]

    table = people.iloc[patient.repeat(len(SITES))].reset_index(drop=True)
    return table.assign(
        day=days[patient, visit].repeat(len(SITES)),
        site=pd.Categorical(np.tile(list(SITES), len(visit))),
        grade=pd.Categorical.from_codes(recorded.ravel(), grades),
        second_opinion=pd.Categorical.from_codes(second.ravel(), grades[:5]),
        mobility=pd.Categorical.from_codes(mobility.repeat(len(SITES)), ["chairfast", "bedfast"]),
    )


def _generator(patients: int, seed: int) -> np.random.Generator:
    if patients < 1:
        raise InputError(f"A trial needs at least one patient, not {patients}. Ask for more.")
    return np.random.default_rng(seed)


def _skin_patients(generator: np.random.Generator, count: int) -> tuple[pd.DataFrame, Floats]:
    centre = generator.choice(24, count, p=generator.dirichlet(np.full(24, 4.0)))
    age = np.clip(generator.normal(79, 11, count), 25, 104).round()
    diabetes, bedfast = generator.random(count) < 0.25, generator.random(count) < 0.4
    risk = generator.normal(0, 0.35, 24)[centre] + generator.normal(0, 0.4, count)
    risk += 0.008 * (age - 79) + 0.15 * diabetes + 0.5 * (bedfast - 0.4)
    stay = np.minimum(np.ceil(generator.lognormal(np.log(15.5), 0.85, count)), 60)
    exits = ["discharged", "died", "withdrew_clinical", "withdrew_other", "lost"]
    people = pd.DataFrame(
        {
            "patient": [f"P{number:04d}" for number in range(1, count + 1)],
            "arm": generator.permutation(np.resize(["APM", "HSF"], count)),
            "centre": [f"Centre {number + 1:02d}" for number in centre],
            "age": age.astype(int),
            "setting": np.where(generator.random(count) < 0.85, "hospital", "community"),
            "diabetes": np.where(diabetes, "yes", "no"),
            "per_protocol": np.where(generator.random(count) < 0.8, "yes", "no"),
            "exit_reason": generator.choice(exits, count, p=[0.83, 0.09, 0.03, 0.03, 0.02]),
            "exit_day": stay.astype(int),
            "bedfast": bedfast,
        }
    )
    people.loc[(people["exit_reason"] == "discharged") & (stay == 60), "exit_reason"] = "completed"
    return people.astype(dict.fromkeys(people.select_dtypes(object), "category")), risk


def _skin_states(generator: np.random.Generator, treated: np.ndarray, risk: Floats, days: Ints) -> Ints:
    """(patients, sites, visits) true grades."""
    structure = Structure.from_moves(SKIN_RATES, ("0", "A", "1", "2", "3"))
    relative = np.array([REGIONS[region] for region in SITES.values()])
    rates = np.tile(list(SKIN_RATES.values()), (len(risk), len(SITES), 1))
    rates[:, :, :3] *= relative * np.exp(risk)[:, None, None]
    rates[treated, :, :3] *= SKIN_HAZARD_RATIOS
    altered = 0.3 * relative[:, 0] * np.exp(risk + generator.normal(0, 0.7, len(risk)))[:, None]
    damaged = 0.09 * altered * relative[:, 1]
    odds = np.stack([np.ones(altered.shape), altered, damaged, 0.3 * damaged], axis=-1)
    start = draw_categories(generator, odds.reshape(-1, 4))
    states = states_at(generator, structure, rates.reshape(len(start), -1), start, days.repeat(len(SITES), axis=0))
    return states.reshape(len(risk), len(SITES), -1)


def _mobility(generator: np.random.Generator, bedfast: np.ndarray, days: Ints) -> Ints:
    """A baseline factor that changes slowly and is misrecorded at one visit in eight."""
    rates = np.tile([0.008, 0.02], (len(days), 1))
    true = states_at(generator, Structure.from_moves([(0, 1), (1, 0)]), rates, bedfast.astype(int), days.astype(float))
    return true ^ (generator.random(true.shape) < 0.125)


@public
def mrs_trial(patients: int = 4000, seed: int = 1) -> pd.DataFrame:
    """A synthetic three-arm stroke trial with a small benefit of oxygen: one row per patient and visit.

    Parameters
    ----------
    patients
        How many, in all arms together.
    seed
        The same seed gives the same trial.

    Returns
    -------
    A data frame, with each patient's `arm`, `centre`, `age`, `sex` and `nihss`, and the `mrs` at each `month`.

    Examples
    --------
    >>> from msm_core import mrs_trial
    >>> mrs_trial(100)["month"].unique().tolist()
    [3, 6, 12]
    """
    generator = _generator(patients, seed)
    arm = generator.permutation(np.resize(["Control", "Continuous oxygen", "Night-time oxygen"], patients))
    age = np.clip(generator.normal(72, 12, patients), 20, 100).round()
    nihss = np.minimum(generator.negative_binomial(1.8, 0.22, patients), 38)
    centre = generator.integers(0, 30, patients)
    severity = 0.03 * (age - 72) + 0.16 * (nihss - 6.4) - 0.15 * (arm != "Control")
    severity += generator.normal(0, 0.25, 30)[centre] + generator.logistic(size=patients)
    first = np.searchsorted(np.quantile(severity, np.cumsum(MRS_SHARES_AT_MONTH_3)[:-1]), severity)

    structure = Structure.from_moves(MRS_RATES)
    worsening = structure.targets > structure.origins
    rates = np.array(list(MRS_RATES.values())) * np.exp(np.outer(0.008 * (age - 72), worsening))
    months = np.array([3, 6, 12])
    score = states_at(generator, structure, rates, first, np.tile(months - 3.0, (patients, 1))).astype(float)
    reluctance = generator.normal(0, 1.5, patients)[:, None] + np.array([-3.7, -3.4, -2.7]) + 0.12 * (score - 2)
    score[(generator.random(score.shape) < expit(reluctance)) & (score < 6)] = np.nan
    people = pd.DataFrame(
        {
            "patient": [f"S{number:04d}" for number in range(1, patients + 1)],
            "arm": arm,
            "centre": [f"Centre {number + 1:02d}" for number in centre],
            "age": age.astype(int),
            "sex": np.where(generator.random(patients) < expit(0.03 * (age - 78)), "female", "male"),
            "nihss": nihss,
        }
    )
    people = people.astype(dict.fromkeys(people.select_dtypes(object), "category"))
    table = people.loc[people.index.repeat(len(months))].reset_index(drop=True)
    return table.assign(month=np.tile(months, patients), mrs=score.ravel())
