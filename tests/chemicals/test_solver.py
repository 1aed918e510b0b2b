"""The solver against matrices that are written out site by site."""

from itertools import product

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from msm_mesa.chemicals import solver
from msm_mesa.chemicals.modes import Modes


def laplacian(modes):
    numbers = np.arange(np.prod(modes.shape)).reshape(modes.shape)
    matrix = sparse.lil_array((numbers.size, numbers.size))
    for site, axis, step in product(np.ndindex(modes.shape), range(len(modes.shape)), (-1, 1)):
        other, weight = list(site), modes.spacings[axis] ** -2
        other[axis] += step
        if modes.periodic[axis] or 0 <= other[axis] < modes.shape[axis]:
            other[axis] %= modes.shape[axis]
            matrix[numbers[site], numbers[tuple(other)]] += weight
            matrix[numbers[site], numbers[site]] -= weight
        elif modes.absorbing:  # the face is half a site away
            matrix[numbers[site], numbers[site]] -= 2 * weight
    return matrix.tocsc()


BOXES = [
    Modes((7, 6), (True, True), (1, 1), False),
    Modes((7, 6), (False, True), (2, 2), False),
    Modes((12, 1), (False, True), (1, 1), True),
    Modes((4, 2, 5), (True, True, False), (0.5, 0.5, 0.5), True),
    Modes((3, 4, 5), (False, False, False), (1, 2, 1), True),
]


@pytest.mark.parametrize("modes", BOXES)
def test_a_step_of_any_length_is_the_matrix_exponential(modes):
    rng, matrix = np.random.default_rng(1), laplacian(modes).toarray()
    field, cells = rng.random(modes.shape), rng.random(modes.shape) < 0.3
    for diffusivity, uptake, decay, h in product(
        (0, 0.01, 3, 1e5), (0, 0.5, 400), (0, 0.2), (1e-3, 1, 30)
    ):
        system = np.zeros((field.size + 1,) * 2)  # the last unknown is a constant 1
        system[:-1, :-1] = diffusivity * matrix - np.diag(decay + uptake * cells.ravel())
        system[:-1, -1] = 0.3 * cells.ravel()
        right = (linalg.expm(h * system) @ np.append(field, 1))[:-1].reshape(modes.shape)
        ours = solver.advance(modes, field, h, diffusivity, decay, uptake * cells, 0.3 * cells)
        assert abs(ours - right).max() <= 0.002 * abs(right - field).max() + 1e-12


def test_a_fast_chemical_reaches_the_direct_solution_in_one_step():
    modes = Modes((40, 30), (False, False), (20, 20), True)
    x, y = np.indices(modes.shape)
    uptake = 1200.0 * (np.hypot(x - 17, y - 15) < 10)
    matrix = sparse.diags_array(uptake.ravel()) - 7.2e6 * laplacian(modes)
    right = spsolve(matrix.tocsc(), -uptake.ravel()).reshape(modes.shape)
    ours = solver.advance(modes, np.zeros(modes.shape), 1, 7.2e6, 0, uptake, -uptake)
    assert right.min() < -0.5
    np.testing.assert_allclose(ours, right, atol=1e-4)


def test_a_solve_that_does_not_converge_raises(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ITERATIONS", 1)
    uptake = 100 * np.eye(7, 6)
    with pytest.raises(ArithmeticError, match="did not converge"):
        solver.advance(BOXES[0], np.ones((7, 6)), 1, 1, 0, uptake, 0 * uptake)
