import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, expm_frechet

from msm_core.markov.propagator import Propagator, Segments
from msm_core.markov.structure import Structure

FORWARD = [(1, 2), (2, 3), (3, 4)]
LADDER = [(1, 2), (2, 3), (2, 1), (3, 2)]
RATES = {
    "distinct": (FORWARD, [0.5, 0.2, 0.9]),
    "equal": (FORWARD, [0.5, 0.5, 0.5]),
    "nearly equal": (FORWARD, [0.5, 0.5 + 1e-7, 0.3]),
    "one nearly zero": (FORWARD, [0.5, 0.2, 1e-12]),
    "stiff": ([*FORWARD, (3, 2)], [0.1, 3e3, 0.2, 2e3]),
    "complex eigenvalues": ([(1, 2), (2, 3), (3, 1)], [1.0, 1.1, 0.9]),
    "ladder": (LADDER, [0.5, 0.2, 0.3, 0.9]),
    "ladder and death": ([*LADDER, (1, 4), (3, 4)], [0.5, 0.2, 0.3, 0.9, 0.01, 0.4]),
    "ladder, hardly any death": ([*LADDER, (3, 4)], [0.5, 0.2, 0.3, 0.9, 1e-12]),
    "ladder, nearly broken": ([*LADDER, (3, 4)], [0.5, 1e-9, 0.3, 1e-9, 0.4]),
    "lopsided ladder": ([*LADDER, (3, 4)], [0.5, 0.2, 1e-7, 0.9, 0.4]),
    "too lopsided": ([*LADDER, (3, 4)], [0.5, 0.2, 1e-30, 0.9, 0.4]),
    "two absorbing states": ([(1, 2), (1, 3), (2, 4)], [0.4, 0.1, 0.3]),
}


@pytest.mark.parametrize("patterns", [1, 30])
@pytest.mark.parametrize("careful", [False, True])
@pytest.mark.parametrize("name", RATES)
def test_matrices_and_gradients_match_scipy(name, careful, patterns):
    moves, rates = RATES[name]
    structure, generator = Structure.from_moves(moves), np.random.default_rng(0)
    rates = np.outer(np.linspace(1, 2, patterns), rates)
    segments = Segments(np.arange(patterns).repeat(3), np.tile([0.01, 1.0, 7.0], patterns), patterns)
    size = len(structure.states)
    before, after = generator.random((2, size, 3 * patterns))
    weights = before[:, None] * after
    scaled = structure.generators(rates)[segments.pattern] * segments.duration[:, None, None]
    units = structure.unit_generators.reshape(-1, size, size)
    expected = np.array(
        [
            [np.sum(weights[:, :, i] * expm_frechet(matrix, unit, compute_expm=False)) for unit in units]
            for i, matrix in enumerate(scaled)
        ]
    )
    expected *= segments.duration[:, None] * rates[segments.pattern]

    propagator = Propagator(structure, rates, segments, careful)
    matrices = propagator.matrices().transpose(2, 0, 1)
    assert_allclose(matrices, expm(scaled), atol=1e-8)
    assert_allclose(matrices.sum(axis=2), 1, atol=1e-8)
    assert_allclose(propagator.pullback_steps(before, after, np.arange(3 * patterns)), expected, atol=1e-6)
    assert_allclose(propagator.pullback(weights), expected.reshape(patterns, 3, -1).sum(axis=1), atol=1e-6)


def test_the_careful_path_keeps_tiny_probabilities():
    segments = Segments(np.array([0]), np.array([1e-7]), 1)
    matrix = Propagator(Structure.from_moves(FORWARD), np.array([[1.0, 2.0, 3.0]]), segments, careful=True).matrices()
    assert matrix[0, 3, 0] == pytest.approx(1e-21, rel=1e-5, abs=0)
