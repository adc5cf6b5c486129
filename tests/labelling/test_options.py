import numpy as np
import pytest

import cssense as cs


def pattern(text):
    return np.array([{"#": 9.0, ".": 1.0, "?": np.nan}[mark] for mark in text])


def test_a_margin_tells_a_packet_from_a_floor_that_hops(rng):
    gain = np.where(np.arange(3000) % 150 < 50, 10**0.5, 1)
    gain[1400:1450] = 1e4
    found = cs.occupancy(rng.chisquare(200, 3000) * gain, margin_db=10)
    assert found.bursts.tolist() == [[1400, 1450]]
    assert np.array_equal(found.idle, ~found.busy)


@pytest.mark.parametrize("row_kind", ["sensor", "bin"])
@pytest.mark.parametrize(("margin_db", "n_bursts"), [(0, 40), (7, 40), (9, 20), (13, 0)])
def test_a_margin_counts_from_the_floor(rng, busy, row_kind, margin_db, n_bursts):
    energies = rng.chisquare(20_000, (1 if row_kind == "sensor" else 20, 2000))
    energies[0] *= 10 ** (busy * np.repeat(np.resize([8, 12], 40), 50) / 10)
    found = cs.occupancy(energies, row_kind=row_kind, margin_db=margin_db)
    assert len(found.bursts if row_kind == "sensor" else found.bursts[0]) == n_bursts
    assert (found.busy | found.idle).all()


def test_faint_bursts_beside_strong_ones_are_found_unless_a_margin_is_given(rng, busy):
    gain = 10 ** (busy * np.repeat(np.resize([1, 30], 40), 50) / 10)
    energies = rng.chisquare(20_000, 2000) * gain
    assert len(cs.occupancy(energies, margin_db=2).bursts) == 20
    assert np.array_equal(cs.occupancy(energies).busy, busy)
    assert np.array_equal(cs.occupancy(energies, margin_db=0.5).busy, busy)


def test_a_threshold_labels_one_level_too():
    for threshold, duty_cycle in ((4, 1), (5, 0)):
        found = cs.occupancy([5, 5, np.nan, 5], threshold=threshold)
        assert found.duty_cycle == duty_cycle
        assert (found.busy | found.idle).tolist() == [True, True, False, True]
    assert cs.occupancy([0, 3, 0], threshold=0).bursts.tolist() == [[1, 2]]


def test_a_threshold_for_each_row():
    energies = [[1, 3, 1.5, np.nan], [100, 150, 280, 300]]
    assert cs.occupancy(energies, threshold=[2, 200]).busy.tolist() == [False, True, True, True]
    by_bin = cs.occupancy(energies, row_kind="bin", threshold=[2, 200])
    assert by_bin.duty_cycle.tolist() == [1 / 3, 1 / 2]


@pytest.mark.parametrize(
    ("text", "min_on", "min_off", "bursts"),
    [
        (".#..#...#.", 1, 2, [[1, 2], [4, 5], [8, 9]]),
        (".#..#...#.", 1, 3, [[1, 5], [8, 9]]),
        (".#..#...#.", 4, 3, [[1, 5]]),
        (".#..#...#.", 5, 3, []),
        ("#.??????.#", 1, 9, [[0, 10]]),
        (".##??##.#.", 5, 1, [[1, 7]]),
    ],
)
def test_short_gaps_are_joined_before_short_bursts_are_dropped(text, min_on, min_off, bursts):
    options = {"threshold": 5, "min_on_slots": min_on, "min_off_slots": min_off}
    found = cs.occupancy(pattern(text), **options)
    assert found.bursts.tolist() == bursts
    assert np.array_equal(found.busy | found.idle, ~np.isnan(pattern(text)))
    by_bin = cs.occupancy([pattern(text)] * 3, row_kind="bin", **options)
    assert [each.tolist() for each in by_bin.bursts] == [bursts] * 3


def test_joined_pauses_and_dropped_bursts_change_neither_floor_nor_snr():
    found = cs.occupancy(pattern("..#.#....#.."), threshold=5, min_on_slots=2, min_off_slots=2)
    assert (found.floor, found.duty_cycle) == (1, 0.25)
    assert found.snr_db == pytest.approx(10 * np.log10(8))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin_db": 3, "threshold": 1}, "not both"),
        ({"margin_db": -1}, "margin_db must be zero or positive"),
        ({"threshold": -90}, "threshold must be linear.*dB"),
        ({"threshold": np.nan}, "threshold must be finite"),
        ({"threshold": [1, 2]}, "threshold must be one number or one for each"),
        ({"min_on_slots": 0}, "min_on_slots must be a whole number"),
        ({"min_off_slots": 1.5}, "min_off_slots must be a whole number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cs.occupancy([1.0, 9.0], **options)
