"""Stores a synthetic trial in which the well go home, and R's observed risks on it."""

import numpy as np

from tests.compare.trials import ward_trial
from tests.reference import stored

if __name__ == "__main__":
    table = ward_trial(
        np.random.default_rng(5), 400, ratios=(0.7, 0.7, 0.7), death=(0.01, 0.01), home=[(0.2, 0.04)] * 2
    )
    lost = (table["exit_reason"] == "went home") & (table["patient"] % 5 == 0)
    stored.store_data(
        "going_home", table.drop(columns="truth").assign(exit_reason=table["exit_reason"].mask(lost, "lost"))
    )
    stored.run_r("observed.R")
