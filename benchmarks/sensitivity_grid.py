"""The patient-level sensitivity grid on the skin example, against single analyses. Both start from the raw file."""

from functools import partial

from benchmarks.measuring import machine, median_seconds, verdict
from msm_core import read_table
from msm_core.analysis.compare.answers import all_answers
from msm_core.analysis.compare.models import MODEL_TITLES, ModelName
from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.sensitivity.choices import GridChoices
from msm_core.analysis.sensitivity.grid import Grid, plan_grid, run_grid
from msm_core.analysis.study import Study
from msm_core.trial.loading import build_trial

MOST_ANALYSES, FEWEST_COMBINATIONS = 10, 18
GRIDS: dict[str, tuple[GridChoices, tuple[ModelName, ...]]] = {
    "Definitions × site rules × adjustment, all models": (GridChoices(visit_rules=()), tuple(MODEL_TITLES)),
    "As the page opens, with four rules for a missing visit too": (GridChoices(), ("logistic", "cox")),
    "The same with the multi-state model": (GridChoices(), tuple(MODEL_TITLES)),
}


def study_from(raw: bytes) -> Study:
    settings = EXAMPLES["skin"].settings
    return Study(build_trial(read_table(raw), settings.roles), settings)


def grid_from(raw: bytes, choices: GridChoices, models: tuple[ModelName, ...]) -> Grid:
    study = study_from(raw)
    return run_grid(study.trial, plan_grid(study, choices), models=models)


def main() -> None:
    raw = EXAMPLES["skin"].table().to_csv(index=False).encode()
    single = median_seconds(lambda: all_answers(study_from(raw)))
    print(f"{machine()}\nOne patient-level analysis: {single:.2f} s")
    for name, grid_choices in GRIDS.items():
        grid, seconds = grid_from(raw, *grid_choices), median_seconds(partial(grid_from, raw, *grid_choices), repeats=3)
        holds = len(grid.cells) >= FEWEST_COMBINATIONS and seconds <= MOST_ANALYSES * single
        print(
            f"{name}: {len(grid.cells)} combinations, {grid.fits} distinct fits, {seconds:.2f} s, or "
            f"{seconds / single:.1f} single analyses (at most {MOST_ANALYSES}: {verdict(holds)})"
        )


if __name__ == "__main__":
    main()
