"""Simulate competing risks and store R's answers: python -m tests.reference.regenerate_survival"""

import numpy as np
import pandas as pd

from tests.reference.stored import run_r, store_data


def competing_risks(patients=600, seed=5):
    """`exact` has no ties; `day` is the same time rounded up to a visit. Treatment's effect fades."""
    generator = np.random.default_rng(seed)
    treated, centre = np.arange(patients) % 2, generator.integers(0, 30, patients)
    age, ward = generator.normal(70, 10, patients).round(), generator.integers(0, 3, patients)
    risk = np.exp(0.02 * (age - 70) + 0.3 * (ward == 2) + generator.normal(0, 0.5, 30)[centre])
    onset = 45 * (generator.exponential(size=patients) / risk) ** np.where(treated, 0.65, 1.0)
    death = generator.exponential(70 * np.exp(-0.04 * (age - 70) + 0.4 * treated))
    times = np.column_stack([generator.uniform(5, 70, patients), onset, death])
    return pd.DataFrame(
        {
            "treated": treated,
            "centre": centre,
            "age": age,
            "ward": np.array(["east", "north", "west"])[ward],
            "exact": times.min(axis=1).round(7),
            "day": np.ceil(times.min(axis=1) / 4) * 4,
            "status": times.argmin(axis=1),
        }
    )


if __name__ == "__main__":
    store_data("competing", competing_risks())
    run_r("survival.R")
