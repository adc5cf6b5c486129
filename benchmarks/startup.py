"""What a new process pays before its first result."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import harness
from harness import race, target, timed

DEPENDENCIES = "import numba, sklearn, networkx"
FIRST_RESULT = (
    "import cssense, numpy; cssense.em_viterbi(numpy.arange(1500).reshape(10, 150) % 9 // 5)"
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:

        def python(code):
            subprocess.run(
                [sys.executable, "-c", code],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                check=True,
            )

        cold = timed(partial(python, FIRST_RESULT))[1]
        codes = DEPENDENCIES, "import cssense", FIRST_RESULT
        times = race({code: (partial(python, code), 1) for code in codes})
    dependencies, imported, warm = (best for best, _ in times.values())
    print(f"\n{DEPENDENCIES}: {dependencies:.2f} s; import cssense: {imported:.2f} s")
    print(f"First em_viterbi result: {warm:.2f} s with a warm cache, {cold:.1f} s with none")
    target("Seconds beyond those imports", warm - dependencies, at_most=1)
    harness.finish()
