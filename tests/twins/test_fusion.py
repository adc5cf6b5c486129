"""The kernels of a slot's message against their twins."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

from cssense.blind.fusion import kernels
from cssense.blind.fusion.message import JUMP, SENDER
from cssense.blind.series.bounding import hear
from twins import fusion as plain


def test_write():
    rng, senders = np.random.default_rng(0), np.zeros(4, SENDER)
    for name in ("floor", "weight", "noise", "centre", "scale", "constants"):
        senders[name] = rng.uniform(0.5, 2, senders[name].shape)
    senders["least"], senders["most"] = 0.7, 1.6
    senders["seed"], senders["is_sound"] = rng.integers(2**63, size=4), [1, 0, 1, 1]
    senders["floor"][2] = senders["centre"][3] = np.nan
    roots, means = rng.uniform(0.5, 2, (4, 150)), rng.normal(size=4)
    roots[:, [3, 9]] = np.nan, 1e9
    p_values, is_unknown = np.where(roots > 1.9, 1e-9, 1), roots < 0.6
    sent, votes, last_means = kernels.write(roots, p_values, is_unknown, senders, means, 1234)
    for row in range(4):
        expected = plain.write(
            roots[row], p_values[row], is_unknown[row], senders[row], means[row], 1234
        )
        for found, twins in zip(
            (sent[:, row], votes[:, row], last_means[row]), expected, strict=True
        ):
            assert_allclose(found, twins, atol=1e-12)


def test_read():
    averaged = np.random.default_rng(0).normal(1, size=(6, 100))
    averaged[:, 0] = 0
    averaged[2, 1:4] = -1e20, 1e8, -1e30
    assert_allclose(kernels.read(averaged), plain.read(averaged))


def test_find_common():
    rng, slots = np.random.default_rng(0), np.arange(900)
    sensors = rng.normal(size=(4, 900)) + 6 * (slots // 200 % 2)
    changes = signal.lfilter([1, -1], [1, -plain.KEPT], sensors)
    rows = sensors.sum(axis=0), np.sum(changes * rng.choice([-1, 1], (4, 900)), axis=0)
    rows += slots == 380, 1.0 * (slots == 600)
    changes, is_common = kernels.find_common(*(row[None] for row in rows), np.zeros(1, JUMP))
    expected = plain.find_common(*rows)
    assert_allclose(changes[0], expected[0], atol=1e-12)
    assert is_common[0].tolist() == expected[1]
    assert is_common[0, [220, 420, 620, 820]].tolist() == [True, False, False, True]


def test_hear():
    rng = np.random.default_rng(0)
    roots = rng.normal(1, 0.05, (3, 400)) * np.repeat([1, 2, 0.6, 1.6, 0.6, 1, 1, 0.6], 50)
    roots[:, 7::31] = np.nan
    limits = np.array([[1, 0.05, 1.5, 0.85], [0.6, 0.03, 0.9, 0.5], [np.nan] * 4])
    found = hear(roots, limits, np.zeros(3), np.zeros(3))
    for row in range(3):
        for ours, twins in zip(found, plain.hear(roots[row], *limits[row]), strict=True):
            assert_allclose(ours[row], twins, rtol=1e-9)
