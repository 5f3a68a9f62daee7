import contextlib
import itertools

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from tests.exports import (
    BINARY_FORMATS,
    MRS_SHAPES,
    SKIN_SHAPES,
    TEXT_FORMATS,
    as_truth,
    opened,
    random_trial,
    shaped,
    written,
)

SHAPES = [("skin", shape) for shape in SKIN_SHAPES] + [("mrs", shape) for shape in MRS_SHAPES]
FORMATS = (*TEXT_FORMATS, *BINARY_FORMATS)


def check_round_trip(seed, scale, shape, kind):
    """Returns the number of rows that came back."""
    generator = np.random.default_rng(seed)
    truth = random_trial(generator, scale)
    trial = opened(written(shaped(generator, truth, shape), kind))
    found = as_truth(trial)
    if shape == "column per site and visit":  # It has a cell for every day on which anyone was seen.
        found, truth = (table[table["grade"] != ""] for table in (found, truth))
    found, truth = (table.sort_values(["patient", "time", "site"], ignore_index=True) for table in (found, truth))
    pd.testing.assert_frame_equal(found, truth, obj=f"seed {seed}, {shape}, {kind}")
    assert (trial.scale.kind, trial.time_unit) == (scale, "day" if scale == "skin" else "month")
    assert trial.covariates == ("age",)
    assert not trial.audit.assumed
    return len(found)


def check_damage(seed, kind):
    """Returns whether the file was refused. Any other exception fails the test."""
    generator = np.random.default_rng(seed)
    scale, shape = SHAPES[seed % len(SHAPES)]
    content = bytearray(written(shaped(generator, random_trial(generator, scale), shape), kind))
    at = generator.integers(len(content))
    match generator.integers(4):
        case 0:
            del content[at:]
        case 1:
            del content[at : at + generator.integers(1, 40)]
        case 2:
            content[at:at] = bytes(generator.choice(list(b'",;\n\r\t -.09eA'), generator.integers(1, 6)).tolist())
        case 3:
            for position in generator.integers(len(content), size=generator.integers(1, 8)):
                content[position] = generator.integers(256)
    with contextlib.suppress(InputError):
        Study(opened(bytes(content)), Settings()).panel("patient")
        return False
    return True


@pytest.mark.parametrize("seed", range(3 * len(FORMATS)))
def test_a_random_trial_comes_back_from_any_shape_and_format(seed):
    kind = FORMATS[seed] if seed < len(FORMATS) else TEXT_FORMATS[seed % len(TEXT_FORMATS)]
    check_round_trip(seed, *SHAPES[seed % len(SHAPES)], kind)


def test_damaged_files_raise_only_our_own_error():
    kinds = [*TEXT_FORMATS * 8, *BINARY_FORMATS]
    assert sum(check_damage(seed, kind) for seed, kind in enumerate(kinds)) > len(kinds) / 3


@pytest.mark.simulation(topic="reading")
def test_every_shape_in_every_format(replicates):
    cases = list(itertools.product(range(3), SHAPES, FORMATS))
    cases = cases[: replicates.count(len(cases), few=len(FORMATS))]
    rows = [check_round_trip(seed, *shape, kind) for seed, (_, shape, kind) in enumerate(cases, start=1000)]
    if replicates.few:
        return replicates.hold(rows=rows)
    print(f"{len(cases)} random trials came back unchanged")


@pytest.mark.simulation(topic="reading")
def test_many_damaged_files(replicates):
    kinds = [*TEXT_FORMATS * 150, *BINARY_FORMATS * 30]
    kinds = kinds[: replicates.count(len(kinds), few=2 * len(TEXT_FORMATS))]
    refusals = [check_damage(seed, kind) for seed, kind in enumerate(kinds, start=1000)]
    if replicates.few:
        return replicates.hold(refusals=refusals)
    refused = sum(refusals)
    print(f"{refused} of {len(kinds)} damaged files were refused, and the rest read; none raised another error")
    assert refused > len(kinds) / 3
