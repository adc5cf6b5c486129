import re
from pathlib import Path

import numpy as np
import pytest

import cssense
from cssense.hmm import reference
from cssense.io.samples.kernel import sum_squares
from twins import fusion, learnt, network, samples, series


def test_every_kernel_has_a_twin_and_a_test_of_its_name():
    here, package = Path(__file__).parent, Path(cssense.__file__).parent
    tests = "".join(path.read_text() for path in here.glob("test_*.py"))
    kernels = {
        name: path.parent.name
        for path in package.rglob("*.py")
        for name in re.findall(r"^@kernel\ndef _?(\w+)", path.read_text(), re.MULTILINE)
    }
    assert len(kernels) >= 20
    for name, folder in kernels.items():
        if folder == "hmm":  # `tests/hmm` compares the two back ends as wholes.
            assert hasattr(reference, {"row_ratios": "_log_ratio"}.get(name, name))
        else:
            modules = fusion, learnt, network, samples, series
            assert any(hasattr(twins, name) for twins in modules), name
            assert f"def test_{name}(" in tests


@pytest.mark.parametrize(("kind", "twice_zero"), [("u1", 255), ("i1", 0), ("i2", 0), ("u2", 65535)])
def test_sum_squares(kind, twice_zero):
    limits = np.iinfo(kind)
    stored = np.random.default_rng(0).integers(limits.min, limits.max, (3, 999), kind, True)
    assert (
        sum_squares(stored, twice_zero).tolist() == samples.sum_squares(stored, twice_zero).tolist()
    )
