"""Synthetic trials with a known truth, most of which break some model's assumptions. Odd patients are "New"."""

import numpy as np
import pandas as pd

ARMS = np.array(["Usual care", "New"])
WARD_DAYS = np.array([0, 2, 5, 9, 14, 21])


def ward_trial(
    generator, patients, *, ratios=(1, 1, 1), frailty=0.0, death=(0.005, 0.005), centres=0, wobble=0.0, home=None
):
    """Skin that worsens step by step, graded until death or discharge. `truth` is who had an ulcer by day 21.

    `frailty` is the variance of a gamma multiplier, and `wobble` the chance that a visit is graded one step too low.
    `home` is by arm the chances of going home after a visit that shows unbroken skin, and one that shows Category 1.
    """
    arm, age = np.arange(patients) % 2, generator.normal(78, 9, patients).round()
    speed = np.array([0.08, 0.07, 0.06]) * np.where(arm[:, None], ratios, 1)
    if frailty:
        speed = speed * generator.gamma(1 / frailty, frailty, (patients, 1))
    centre = generator.integers(0, max(centres, 1), patients)
    speed = speed * np.exp(0.5 * np.sin(3.0 * centre))[:, None]
    still_to_make = np.arange(3) >= generator.choice(3, (patients, 1), p=[0.2, 0.6, 0.2])
    reached = np.cumsum(generator.exponential(size=speed.shape) / np.maximum(speed, 1e-9) * still_to_make, axis=1)
    dies = generator.exponential(size=patients) / np.maximum(np.array(death)[arm], 1e-12)
    leaves = generator.gamma(2, 14, patients)
    if home is not None:
        chance = np.array(home)[arm[:, None], (reached[:, 1:2] <= WARD_DAYS).astype(int)]
        goes = generator.random(chance.shape) < chance
        leaves = np.where(goes.any(axis=1), WARD_DAYS[goes.argmax(axis=1)] + 0.5, np.inf)
    end = np.minimum(np.minimum(dies, leaves), WARD_DAYS[-1])
    who, visit = np.nonzero(end[:, None] >= WARD_DAYS)
    state = (reached[who] <= WARD_DAYS[visit, None]).sum(axis=1)
    state -= (generator.random(len(who)) < wobble) & (state % 3 > 0)
    table = pd.DataFrame(
        {
            "patient": who + 1,
            "arm": ARMS[arm[who]],
            "age": age[who],
            "day": WARD_DAYS[visit],
            "grade": np.array(["0", "A", "1", "2"])[state],
            "exit_reason": np.select([dies == end, leaves == end], ["died", "went home"], "completed")[who],
            "exit_day": end.round(2)[who],
        }
    )
    if centres:
        table["centre"] = np.char.add("Hospital ", centre.astype(str))[who]
    # An ulcer counts once a visit could have shown it.
    shown_at = np.append(WARD_DAYS, np.inf)[np.searchsorted(WARD_DAYS, reached[:, 2])]
    table["truth"] = (shown_at <= np.minimum(dies, WARD_DAYS[-1]))[who]
    return table


def stroke_trial(generator, patients, *, shift=0.0, killed=0.0, unscored=(0.0, 0.0), deaths_on_exit_form=False):
    """A lasting severity and a passing one give the mRS, so it is not Markov. Treatment acts before the first score.

    `truth` is who was at 3 or worse at month 3. `unscored` is the share of each arm's survivors never scored.
    """
    arm, months = np.arange(patients) % 2, np.array([3, 6, 12])
    severity = (generator.normal(size=patients) - shift * arm)[:, None] + generator.normal(0, 0.35, (patients, 3))
    score = np.searchsorted([-1.2, -0.4, 0.1, 0.6, 1.1, 1.45], severity).astype(float)
    score[:, 0] = np.where((generator.random(patients) < killed * arm) & (score[:, 0] >= 2), 6, score[:, 0])
    dead = np.maximum.accumulate(score == 6, axis=1)
    score[dead] = 6
    truth = score[:, 0] >= 3
    score[(generator.random(patients) < np.array(unscored)[arm])[:, None] & ~dead] = np.nan
    who = np.arange(patients).repeat(3)
    table = pd.DataFrame(
        {"patient": who + 1, "arm": ARMS[arm[who]], "month": np.tile(months, patients), "mrs": score.ravel()}
    )
    if deaths_on_exit_form:
        table["mrs"] = table["mrs"].mask(dead.ravel())
        table["exit_reason"] = np.where(dead[:, -1], "death", "completed")[who]
        table["exit_month"] = np.where(dead[:, -1], months[dead.argmax(axis=1)] - 0.5, 12)[who]
    table["truth"] = truth[who]
    return table


def allocated_trial(generator, patients, *, design, shift=0.0, units=12):
    """One mRS score each, in units that differ. A wedge improves by itself, and a registry treats the old.

    Within patients, `patients` heels are graded at days 0 and 14. `shift` is the treatment's effect on severity.
    """
    number = np.arange(patients)
    unit, step, age = number % units, number // units % 5, generator.normal(75, 10, patients).round()
    unit = number // 2 % units if design == "within-patient" else unit  # Both heels are in one unit.
    arm = {
        "parallel": generator.permutation(patients) % 2,
        "cluster": unit % 2,
        "stepped-wedge": (step > unit % 4).astype(int),
        "observational": (age + generator.normal(0, 12, patients) > 75).astype(int),
        "within-patient": (number + number // 2) % 2,
    }[design]
    severity = (
        generator.normal(0, 0.3, units)[unit] + (age - 75) / 20 + generator.normal(size=patients) + shift / 2 * arm
    )
    severity -= 0.3 * (step - 2) * (design == "stepped-wedge")
    if design == "within-patient":
        ulcer = severity + generator.normal(0, 2, patients)[number // 2] > 0.5
        heels = {"patient": number // 2, "site": np.where(number % 2, "left heel", "right heel"), "arm": ARMS[arm]}
        visits = [{"day": 0, "grade": 0}, {"day": 14, "grade": np.where(ulcer, 2, number % 3 // 2)}]
        return pd.concat([pd.DataFrame(heels | visit | {"truth": ulcer}) for visit in visits], ignore_index=True)
    score = np.searchsorted([-1.2, -0.6, 0, 0.6, 1.2, 1.8], severity)
    table = {"patient": number, "arm": ARMS[arm], "unit": [f"U{each:02d}" for each in unit], "step": step, "age": age}
    return pd.DataFrame(table | {"mrs": score, "truth": score >= 3})


def site_trial(generator, patients, *, spread=1.3, wards=0, ratio=1.0):
    """Six sites a patient, which share a log-normal frailty of this `spread`. Whole `wards` may be allocated."""
    names = np.array(["sacrum", "left heel", "right heel", "left hip", "right hip", "back"])
    ward = np.arange(patients) % (wards or patients)
    frail = generator.normal(0, spread, patients) + generator.normal(0, 0.4 * bool(wards), patients)[ward]
    owner = np.arange(patients).repeat(len(names))
    speed = np.exp(frail[owner, None]) * [0.04, 0.03, 0.03] * np.where(ward[owner, None] % 2, ratio, 1)
    reached = np.cumsum(generator.exponential(size=speed.shape) / speed, axis=1)
    site, visit = np.nonzero(generator.gamma(2, 14, patients)[owner, None] >= WARD_DAYS)
    who, state = owner[site], (reached[site] <= WARD_DAYS[visit, None]).sum(axis=1)
    table = {"patient": who + 1, "arm": ARMS[ward[who] % 2], "day": WARD_DAYS[visit], "site": names[site % len(names)]}
    table |= {"ward": np.char.add("W", ward[who].astype(str))} if wards else {}
    return pd.DataFrame(table | {"grade": np.array(["0", "A", "1", "2"])[state]})
