import itertools

import numpy as np

import cssense as cs


def test_delays_match_a_loop_over_whole_bursts():
    truth, decided = np.random.default_rng(0).random((2, 30, 25)) < 0.5
    expected = []
    for states, alarms in zip(truth, decided, strict=True):
        for busy, run in itertools.groupby(range(25), key=states.__getitem__):
            slots = list(run)
            if busy and slots[0] > 0 and slots[-1] < 24:
                expected.append(np.argmax(alarms[slots]) if alarms[slots].any() else np.nan)
    np.testing.assert_array_equal(cs.detection_delays(truth, decided), expected)
