import pickle

import numpy as np
import pytest

from cssense import EnergyTable, Scenario, SensingWarning
from cssense.labelling import occupancy


def test_figures_follow_from_the_bursts(rng, busy):
    found = occupancy(3 * rng.chisquare(200, 2000) / 200 * np.where(busy, 101, 1))
    assert np.array_equal(found.busy, busy)
    assert np.array_equal(found.idle, ~busy)
    assert found.bursts.tolist() == [[start, start + 20] for start in range(30, 2000, 50)]
    assert found.two_states is True
    assert (found.duty_cycle, found.mean_on_slots, found.mean_off_slots) == (0.4, 20, 30)
    assert (found.alpha, found.beta) == pytest.approx((39 / 799, 40 / 1200))
    assert (found.floor, found.snr_db) == pytest.approx((3, 20), rel=0.01)


def test_each_sensor_has_its_own_floor_and_snr(rng, busy):
    floors, snrs = np.array([[1.0], [250.0]]), np.array([[100.0], [10.0]])
    found = occupancy(rng.chisquare(200, (2, 2000)) / 200 * floors * (1 + snrs * busy))
    assert found.floor == pytest.approx([1, 250], rel=0.01)
    assert found.snr_db == pytest.approx([20, 10], abs=0.1)


@pytest.mark.parametrize(
    "energies",
    [[1.0], [1, 9], [5.0] * 99, [0] * 99, [np.nan] * 9, np.ones((3, 50)), np.full((2, 9), np.nan)],
)
def test_one_state_is_neither_busy_nor_idle_and_warns_once(energies):
    with pytest.warns(SensingWarning, match="one state") as caught:
        found = occupancy(energies)
    assert len(caught) == 1
    assert found.two_states is False
    assert not (found.busy | found.idle).any()
    assert found.bursts.shape == (0, 2)
    assert np.isnan([found.duty_cycle, found.alpha, found.beta, found.mean_on_slots]).all()


@pytest.mark.parametrize("scale", [1e-15, 1e15])
@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("row_kind", ["sensor", "bin"])
def test_scaling_changes_no_label(scale, rounded, row_kind):
    energies = Scenario(snr_db=np.linspace(-3, 9, 10)).simulate(1000, rng=0).energies
    energies = energies.round() if rounded else energies
    plain, scaled = (occupancy(energies * factor, row_kind=row_kind) for factor in (1, scale))
    assert plain.busy.any()
    assert np.array_equal(plain.busy, scaled.busy)


def test_a_missing_slot_is_unknown_and_only_a_long_hole_parts_a_burst(rng, busy):
    energies = rng.chisquare(200, 2000) * np.where(busy, 100, 1)
    energies[[5, 35, 36, *range(85, 95)]] = np.nan
    found = occupancy(energies)
    assert np.array_equal(found.busy | found.idle, ~np.isnan(energies))
    assert found.bursts[:3].tolist() == [[30, 50], [80, 85], [95, 100]]
    assert found.duty_cycle == 788 / 1987


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64])
def test_read_only_input_of_any_real_type_works_and_the_result_pickles(busy, dtype):
    energies = np.where(busy, 200, 2).astype(dtype)
    energies.flags.writeable = False
    found = pickle.loads(pickle.dumps(occupancy(energies)))
    assert np.array_equal(found.busy, busy)
    assert len(repr(found)) < 200


def test_a_table_says_what_its_rows_are_unless_the_caller_does(busy):
    energies = np.tile(np.where(busy, 100.0, 1.0), (3, 1))
    table = EnergyTable(energies, None, np.arange(3.0), row_kind="bin")
    assert occupancy(table).busy.shape == (3, 2000)
    assert occupancy(table, row_kind="sensor").busy.shape == (2000,)


@pytest.mark.parametrize(
    ("energies", "options", "message"),
    [
        ([-90.0, -80.0], {}, "is this in dB"),
        ([], {}, "non-empty"),
        (np.ones((2, 2, 9)), {}, r"energies must have shape .* got \(2, 2, 9\)"),
        (np.ones((5000, 3)), {}, "transpose"),
        ([1.0], {"row_kind": "bins"}, "row_kind must be one of .* got 'bins'"),
    ],
)
def test_bad_input_is_named(energies, options, message):
    with pytest.raises(ValueError, match=message):
        occupancy(energies, **options)
