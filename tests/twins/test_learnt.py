"""The kernels of the learnt threshold against their twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cssense as cs
from cssense.detectors.learnt import kernels
from cssense.detectors.learnt.tail import IdleLaw, Pasts, learnt_tail
from cssense.detectors.tails import Dof
from cssense.hmm import kernels as compiled
from cssense.hmm import reference
from cssense.hmm.on_floor import energies_of, fit_on_floor, standardised
from twins import learnt as plain

DOF = 120.0
ROWS = cs.Scenario(1, -4, 120).simulate(40, n_trials=4, rng=0).energies[:, 0] / DOF
ROWS[:, [3, 20, 21]] = np.nan
ROWS[:, -1] = 1.02, 1.15, 1.3, 1.45
# Each ratio rises from 0.3 to 2.2.
PARAMS = np.array([[1, 1.4, 0.02, var, 0.1, 0.2] for var in (0.02, 0.03, 0.014, 0.025)]).T.copy()


@pytest.mark.parametrize("stationary", [False, True])
def test_needed_for_odds(stationary):
    found = kernels.needed_for_odds(ROWS, PARAMS, stationary)
    rows = zip(ROWS, PARAMS.T, strict=True)
    wanted = np.array([plain.needed_for_odds(*row, stationary, 0.3, 2.2) for row in rows])
    is_found = ~np.isnan(wanted)
    assert is_found.mean() > 0.9
    assert_allclose(found[is_found], wanted[is_found], rtol=1e-9)


@pytest.mark.parametrize("var_busy", [0.001, 5])
def test_more_energy_never_needs_less_where_the_ratio_falls(var_busy):
    present = np.linspace(0, 6, 50)
    windows = np.c_[np.tile(ROWS[0, :-1], (50, 1)), present]
    params = np.tile([[1], [1.4], [0.02], [var_busy], [0.1], [0.2]], 50)
    needed = kernels.needed_for_odds(windows, params, False)
    assert_allclose(needed[:, -1], present, atol=1e-6)
    assert (np.diff(needed, axis=0) > 0).all()


@pytest.mark.parametrize("two_states", [False, True])
def test_needed_for_mean(two_states):
    grid = np.arange(0.3, 2.2, 0.002)
    found = kernels.needed_for_mean(ROWS, PARAMS, False, np.full(4, two_states), 0.4)
    rows = zip(ROWS, PARAMS.T, strict=True)
    wanted = [plain.needed_for_mean(*row, False, two_states, 0.4, grid) for row in rows]
    assert_allclose(found.clip(grid[0]), wanted, atol=0.0021)


def test_mean_tails():
    rows = np.vstack([ROWS, ROWS[:1] + 9])  # The last is always on.
    deviations = standardised(rows, np.full(rows.shape, DOF))
    chain = fit_on_floor(deviations)
    needed = np.random.default_rng(0).uniform(0.9, 2, (5, 3, 40))
    needed[0, :, 5], needed[1, :, 6] = -np.inf, np.inf
    dof = np.tile([DOF, 2, 1000], (5, 1))
    found = learnt_tail(needed, Pasts(deviations, chain), IdleLaw.of(Dof(dof, dof)))
    for row, scored in np.ndindex(5, 3):
        seen = np.s_[: 38 + scored]
        arguments = needed[row, scored, seen], deviations[row, seen], chain[:, row]
        assert_allclose(found[row, scored], plain.mean_tails(*arguments, dof[row, scored]), 0.01)
    assert np.isnan(found).tolist() == [[False] * 3] * 4 + [[True] * 3]


@pytest.mark.parametrize("dof", [1, 12, 123.4, 1e6])
def test_the_tables_hold_the_chi_square_tail(dof):
    tails = np.geomspace(0.9, 1e-9, 30)[:, None]
    needed = np.repeat(stats.chi2.isf(tails, dof)[..., None] / dof, 20, axis=2)
    noise = np.random.default_rng(0).normal(size=(30, 20))
    dofs = np.full((30, 1), float(dof))
    found = learnt_tail(needed, Pasts(noise, fit_on_floor(noise)), IdleLaw.of(Dof(dofs, dofs)))
    assert_allclose(found, tails, rtol=0.05)
    assert_allclose(found[tails > 1e-3], tails[tails > 1e-3], rtol=0.01)


def test_em_on_a_floor_is_that_of_the_reference():
    deviations = standardised(ROWS, np.full(ROWS.shape, DOF))
    start = np.tile([[0], [2], [1], [1], [0.1], [0.1]], 4)
    options = 30, 0.02, False, np.empty((7, 4, 0))
    found, wanted = (
        b.em(deviations, start, *options, on_floor=True) for b in (compiled, reference)
    )
    assert_allclose(found[0], wanted[0], rtol=1e-7)
    assert (found[0][[0, 2]].T == [0, 1]).all()


@pytest.mark.parametrize("dof", [1, 2, 12, 5000])
def test_standardised_noise_is_nearly_standard_normal(dof):
    quantiles = np.array([-1.0, 0, 1, 2, 3])
    energies = stats.chi2.ppf(stats.norm.cdf(quantiles), dof) / dof
    deviations = standardised(energies, np.full(5, dof))
    assert_allclose(deviations, quantiles, atol=0.25)
    assert_allclose(energies_of(deviations, np.full(5, dof)), energies)
