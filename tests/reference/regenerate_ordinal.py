"""Simulate an ordered outcome and store R's answers: python -m tests.reference.regenerate_ordinal"""

import numpy as np
import pandas as pd

from tests.reference.stored import run_r, store_data


def repeated_scores(patients=300):
    """Five scores at three visits. Treatment also narrows the spread, so its odds are not proportional."""
    generator = np.random.default_rng(23)
    patient = np.arange(patients).repeat(3)
    table = pd.DataFrame(
        {
            "patient": patient,
            "treated": patient % 2,
            "age": generator.normal(0, 10, patients).round()[patient],
            "ward": generator.choice(["east", "north", "west"], patients)[patient],
            "month": np.tile([3, 6, 12], patients),
        }
    )
    latent = -0.6 * table["treated"] + 0.04 * table["age"] + 0.5 * (table["ward"] == "west") - 0.05 * table["month"]
    noise = 1.8 * generator.standard_normal(patients)[patient] + generator.logistic(size=len(table))
    score = np.searchsorted([-2.6, -1.0, 0.4, 1.9], latent + noise * (1 - 0.2 * table["treated"]))
    return table.assign(score=score)[generator.random(len(table)) > 0.1]


if __name__ == "__main__":
    store_data("ordinal", repeated_scores())
    run_r("ordinal.R")
