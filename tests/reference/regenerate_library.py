"""Simulate late entry and store R's formulas, predictions and tests: python -m tests.reference.regenerate_library"""

import numpy as np
import pandas as pd
from scipy.special import expit

from tests.reference.stored import run_r, store_data


def late_entry(patients=400, seed=3):
    """Whole days give many ties, some between an entry and an event."""
    generator = np.random.default_rng(seed)
    treated, centre = np.arange(patients) % 2, generator.integers(0, 25, patients)
    ward, temperature = generator.integers(0, 3, patients), generator.normal(37, 0.4, patients).round(1)
    shared = generator.normal(0, 0.7, 25)[centre]
    risk = -0.5 * treated + 1.2 * treated * (temperature - 37) + 0.4 * ward + shared
    entry = generator.integers(0, 12, patients)
    onset, leaving = generator.exponential(25 * np.exp(-risk)), generator.uniform(3, 45, patients)
    day, age = entry + np.ceil(np.minimum(onset, leaving)), generator.uniform(50, 90, patients).round(1)
    return pd.DataFrame(
        {
            "treated": treated,
            "centre": centre,
            "ward": np.array(["east", "north", "west"])[ward],
            "temperature": temperature,
            "age": age,
            "entry": entry,
            "day": day,
            "event": (onset < leaving).astype(int),
            "poor": (generator.random(patients) < expit(risk)).astype(int),
            "score": np.digitize(risk + generator.logistic(size=patients), [-1, 0, 1.2]),
        }
    )


if __name__ == "__main__":
    store_data("late_entry", late_entry())
    run_r("library.R")
