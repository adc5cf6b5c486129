import pytest

import cssense as cs

DETECTORS = [
    cs.EnergyDetector(),
    cs.WSED(),
    cs.IED(),
    cs.MultiSlotED(),
    cs.ViterbiDetector(40),
    cs.EMMWSED(40),
    cs.KOutOfN(2, local=cs.WSED()),
    cs.PosteriorDetector(100),
    cs.KnownParameterDetector(0, 0.1, 0.1),
]


@pytest.fixture(scope="session", params=DETECTORS, ids=lambda detector: type(detector).__name__)
def detector(request):
    """Each detector that needs no true states."""
    return request.param
