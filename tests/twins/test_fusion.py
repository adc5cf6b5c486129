"""The kernels of a slot's message against their twins."""

import numpy as np
from numpy.testing import assert_allclose

from cssense.blind.fusion import kernels
from cssense.blind.fusion.message import SENDER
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
    sent, votes, last_means = kernels.write(roots, senders, means, 1234)
    for row in range(4):
        expected = plain.write(roots[row], senders[row], means[row], 1234)
        for found, twins in zip(
            (sent[:, row], votes[:, row], last_means[row]), expected, strict=True
        ):
            assert_allclose(found, twins, atol=1e-12)


def test_read():
    averaged = np.random.default_rng(0).normal(1, size=(6, 100))
    averaged[:, 0] = 0
    assert_allclose(kernels.read(averaged), plain.read(averaged))
