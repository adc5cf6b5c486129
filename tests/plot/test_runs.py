import sys

import numpy as np
import pytest

import cssense as cs


def test_the_timeline_shows_decibels_truth_and_decisions_in_seconds(ax):
    cs.plot.timeline(
        [1, 100, 0, np.nan], true_busy=[0, 1, 1, 0], busy=[0, 1, 0, 0], slot_seconds=0.5, ax=ax
    )
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0, 20, -10, np.nan])
    spans = [bars.get_paths()[0].get_extents().intervalx.tolist() for bars in ax.collections]
    assert spans == [[0.5, 1.5], [0.5, 1]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (s)", "Energy (dB)")


def test_without_matplotlib_the_error_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install 'cssense\[plot\]'"):
        cs.plot.timeline([1, 2])
