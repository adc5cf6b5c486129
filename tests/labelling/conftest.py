import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def busy():
    """40 bursts of 20 slots, one every 50."""
    return np.arange(2000) % 50 >= 30
