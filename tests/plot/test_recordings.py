import numpy as np
import pytest

from cssense import EnergyTable, occupancy, plot


def test_bins_are_drawn_in_decibels_at_their_frequency_and_time(ax):
    energies = np.array([[1, 1], [100, 100], [1, np.nan], [1, 1000]])
    times = np.array(["2024-01-31T12:00:00", "2024-01-31T12:00:10"], "datetime64[s]")
    table = EnergyTable(energies, times, np.arange(88e6, 92e6, 1e6), row_kind="bin")
    assert plot.waterfall(table, occupancy(table), ax=ax) is ax
    drawn = ax.collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(drawn, [[0, 0], [20, 20], [0, np.nan], [0, 30]])
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 20), (87.5, 91.5))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (s)", "Frequency (MHz)")
    assert ax.child_axes[-1].patches[0].get_data().values.tolist() == [0, 1, 0, 0.5]


def test_a_long_recording_keeps_its_one_short_burst_and_names_stay_text(ax):
    energies = np.zeros((2, 50_000))
    energies[:, 12_345] = 100
    table = EnergyTable(energies, None, (r"$\no{$", "yard"))
    plot.waterfall(table, occupancy(table), ax=ax).figure.draw_without_rendering()
    drawn = ax.collections[0].get_array()
    assert (drawn.shape, drawn.min(), drawn.max()) == ((2, 1000), 10, 20)
    assert ax.child_axes[-1].patches[0].get_data().values.sum() == 1


def test_labels_of_another_table_are_refused(ax):
    table = EnergyTable(np.ones((1, 9)), None, ("roof",))
    with pytest.raises(ValueError, match=r"shape \(9,\), got \(40,\)"):
        plot.waterfall(table, occupancy([1] * 20 + [99] * 20), ax=ax)
    with pytest.raises(TypeError, match="table must be an EnergyTable"):
        plot.waterfall(table.energies, ax=ax)
