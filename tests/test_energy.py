import numpy as np
import pytest

import cssense as cs


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int64, np.float32, np.complex64, complex])
def test_slot_energy_sums_squares_and_drops_a_partial_slot(dtype):
    samples = (np.arange(22).reshape(2, 11) * 5).astype(dtype)
    if samples.dtype.kind == "c":
        samples = samples * (1 + 2j)
    expected = [
        [sum(abs(complex(v)) ** 2 for v in row[i : i + 4]) for i in (0, 4)] for row in samples
    ]
    np.testing.assert_allclose(cs.slot_energy(samples, 4), expected)


def test_the_most_negative_integer_does_not_wrap():
    assert cs.slot_energy(np.full(4, -128, np.int8), 4) == [4 * 128**2]


@pytest.mark.parametrize(
    ("samples", "n_samples", "message"),
    [
        ([1, 2], 3, "fill a slot"),
        ([1, 2], 0, "n_samples"),
        (["a"], 1, "numbers"),
        (1.0, 1, "fill"),
    ],
)
def test_slot_energy_names_bad_input(samples, n_samples, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.slot_energy(samples, n_samples)


def test_fit_measures_each_sensors_floor_through_gaps():
    mean, dof = np.array([1e-12, 5.0]), np.array([4, 40])
    energies = (
        np.random.default_rng(0).chisquare(dof[:, None], (5, 2, 20_000)) * (mean / dof)[:, None]
    )
    energies[..., ::7] = np.nan
    floor = cs.NoiseFloor.fit(energies)
    np.testing.assert_allclose(floor.mean, mean, rtol=0.01)
    np.testing.assert_allclose(floor.dof, dof, rtol=0.03)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.NoiseFloor(-1, 12), "mean must be positive, got -1"),
        (lambda: cs.NoiseFloor(1, [[[12]]]), "one per sensor"),
        (lambda: cs.NoiseFloor.fit([3, 3, 3]), "constant"),
        (lambda: cs.NoiseFloor.fit([-90, -91]), "dB"),
    ],
)
def test_a_bad_floor_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
