"""The frailty Cox model against R's coxph at its defaults: python -m benchmarks.frailty_speed"""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.measuring import machine, median_seconds, run_r, verdict
from msm_core import fit_cox
from msm_core.literals import Frailty

CASES: list[tuple[str, Frailty]] = [
    ("kidney", "gamma"),
    ("rats", "gamma"),
    ("rats", "lognormal"),
    ("skin sites", "gamma"),
    ("skin sites", "lognormal"),
    ("40 centres", "gamma"),
    ("500 wards, no ties", "gamma"),
]


def synthetic(clusters: int, size: int, rate: float, whole_days: bool) -> pd.DataFrame:
    random = np.random.default_rng(1)
    cluster = np.repeat(np.arange(clusters), size)
    treated, age = random.integers(2, size=len(cluster)), random.normal(75, 10, len(cluster))
    hazard = rate * random.gamma(2, 0.5, clusters)[cluster] * np.exp(-0.3 * treated + 0.02 * (age - 75))
    onset, leaves = random.exponential(1 / hazard), random.uniform(5, 60, len(cluster))
    time = np.minimum(onset, leaves)
    columns = {"time": np.ceil(time) if whole_days else time, "event": (onset < leaves).astype(int), "cluster": cluster}
    return pd.DataFrame(columns | {"treated": treated, "age": age})


def main() -> None:
    print(machine())
    ratios = []
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        run_r("frailty_speed.R", folder)
        synthetic(1_000, 14, 0.002, whole_days=True).to_csv(folder / "skin sites.csv", index=False)
        synthetic(40, 50, 0.01, whole_days=True).to_csv(folder / "40 centres.csv", index=False)
        synthetic(500, 20, 0.01, whole_days=False).to_csv(folder / "500 wards, no ties.csv", index=False)
        for case, frailty in CASES:
            data = pd.read_csv(folder / f"{case}.csv")
            terms = list(data.columns[3:])
            fit = partial(
                fit_cox, data, time="time", event="event", covariates=terms, cluster="cluster", frailty=frailty
            )
            ours, r = median_seconds(fit, 7), run_r("frailty_speed.R", folder / f"{case}.csv", frailty)
            gap = abs(fit().tidy()["estimate"].iloc[0] - r["estimate"]) / r["std_error"]
            ratios.append(r["seconds"] / ours)
            print(
                f"{case}, {frailty}: {1000 * ours:.1f} ms against {1000 * r['seconds']:.1f} ms, "
                f"{ratios[-1]:.2f} times as fast; estimates {gap:.3f} standard errors apart"
            )
    mean = statistics.geometric_mean(ratios)
    print(f"Geometric mean {mean:.2f}, least {min(ratios):.2f}: {verdict(mean >= 1)}")


if __name__ == "__main__":
    main()
