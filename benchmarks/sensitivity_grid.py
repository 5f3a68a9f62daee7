"""The patient-level sensitivity grid on the skin example, against single analyses. Both start from the raw file."""

from functools import partial

from benchmarks.measuring import machine, median_seconds, verdict
from msm_core import read_table
from msm_core.analysis.compare.models import fit_level
from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.sensitivity.choices import GridChoices
from msm_core.analysis.sensitivity.grid import Grid, plan_grid, run_grid
from msm_core.analysis.study import Study
from msm_core.trial.loading import build_trial

MOST_ANALYSES, FEWEST_COMBINATIONS = 10, 18
GRIDS = {
    "Definitions × site rules × adjustment": GridChoices(visit_rules=()),
    "The page's default, with four rules for a missing visit too": GridChoices(),
}


def study_from(raw: bytes) -> Study:
    settings = EXAMPLES["skin"].settings
    return Study(build_trial(read_table(raw), settings.roles), settings)


def grid_from(raw: bytes, choices: GridChoices) -> Grid:
    study = study_from(raw)
    return run_grid(study.trial, plan_grid(study, choices))


def main() -> None:
    raw = EXAMPLES["skin"].table().to_csv(index=False).encode()
    single = median_seconds(lambda: fit_level(study_from(raw), "patient"))
    print(f"{machine()}\nOne patient-level analysis: {single:.2f} s")
    for name, choices in GRIDS.items():
        grid, seconds = grid_from(raw, choices), median_seconds(partial(grid_from, raw, choices), repeats=3)
        holds = len(grid.cells) >= FEWEST_COMBINATIONS and seconds <= MOST_ANALYSES * single
        print(
            f"{name}: {len(grid.cells)} combinations, {grid.fits} distinct fits, {seconds:.2f} s, or "
            f"{seconds / single:.1f} single analyses (at most {MOST_ANALYSES}: {verdict(holds)})"
        )


if __name__ == "__main__":
    main()
