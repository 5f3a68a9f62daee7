"""Synthetic trials whose risks are a known function of what was known at entry."""

import numpy as np
import pandas as pd
from scipy.special import expit

ARMS = np.array(["Usual care", "New"])


def bent(age):
    """Flat until 70, and then rising ever faster."""
    return -1.5 + 0.9 * (np.maximum(age - 70, 0) / 12) ** 1.5


def entry_table(generator, patients, decoys=0):
    table = pd.DataFrame({"patient": np.arange(patients), "arm": ARMS[generator.permutation(patients) % 2]})
    table = table.assign(age=generator.uniform(45, 95, patients).round(), sex=generator.choice(["f", "m"], patients))
    kinds = [
        lambda: generator.normal(size=patients).round(2),
        lambda: generator.choice(["a", "b"], patients, p=[0.85, 0.15]),
        lambda: generator.choice(list("pqrs"), patients),
    ]
    return table.assign(**{f"x{number}": kinds[number % 3]() for number in range(decoys)})


def true_risk(age, treated, effect=-0.4):
    return expit(bent(age) + effect * treated)


def one_visit(generator, patients, decoys=0, effect_in_men=-0.4):
    """mRS 3 or worse has `true_risk`."""
    table = entry_table(generator, patients, decoys)
    effect = np.where(table["sex"] == "m", effect_in_men, -0.4)
    severity = bent(table["age"]) + effect * (table["arm"] == "New") + generator.logistic(size=patients)
    return table.assign(mrs=np.searchsorted([-2.2, -1, 0, 0.8, 1.6, 2.4], severity))


def weekly_skin(generator, patients, decoys=0):
    """An ulcer by day 28 has `true_risk`, and a third of the patients are lost before then, at random."""
    table, days = entry_table(generator, patients, decoys), np.arange(0, 29, 7)
    rate = -np.log1p(-true_risk(table["age"].to_numpy(), table["arm"].to_numpy() == "New")) / 28
    onset, lost = generator.exponential(1 / rate), generator.exponential(70, patients)
    who, visit = np.nonzero(days <= lost[:, None])
    grade = np.where(onset[who] <= days[visit], "2", np.array(["0", "1"])[who % 2])
    return table.iloc[who].assign(day=days[visit], grade=grade)
