"""Simulate logistic and Cox data and store R's answers: python -m tests.reference.regenerate_regression"""

import numpy as np
import pandas as pd
from scipy.special import expit

from tests.reference.stored import run_r, store_data


def clustered_outcomes(clusters=150, size=6):
    generator = np.random.default_rng(11)
    cluster = np.arange(clusters).repeat(size)
    table = pd.DataFrame(
        {
            "patient": cluster,
            "treated": cluster % 2,
            "age": generator.normal(70, 10, clusters).round()[cluster],
            "site": np.tile(["heel", "hip", "sacrum"], clusters * size // 3),
        }
    )
    fixed = -0.5 * table["treated"] + 0.02 * (table["age"] - 70) + 0.6 * (table["site"] == "sacrum")
    shared = generator.standard_normal(clusters)[cluster]
    onset = generator.exponential(1 / (0.02 * np.exp(fixed + 0.8 * shared)))
    leaving = generator.uniform(5, 50, len(table))
    return table.assign(
        ulcer=(generator.random(len(table)) < expit(fixed - 1 + 2.5 * shared)).astype(int),
        day=np.ceil(np.minimum(onset, leaving) / 3) * 3,
        event=(onset < leaving).astype(int),
    )


if __name__ == "__main__":
    store_data("clustered", clustered_outcomes())
    run_r("regression.R")
