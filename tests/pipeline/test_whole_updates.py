"""An update of a stream happens whole or not at all."""

import contextlib
import itertools
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cssense as cs

SCENARIO = cs.Scenario(3, 0)
ENERGIES = SCENARIO.simulate(300, rng=0).energies


@contextlib.contextmanager
def ctrl_c_after(n_calls):
    """Interrupt the library as it enters its so-manyth function."""
    calls = itertools.count()

    def trace(frame, event, argument):
        if "cssense" in frame.f_globals.get("__name__", "") and next(calls) == n_calls:
            raise KeyboardInterrupt

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            yield
    finally:
        sys.settrace(before)


@pytest.mark.parametrize(
    "detector", [cs.PosteriorDetector(100), cs.WSED(), cs.baselines.CusumDetector()], ids=repr
)
def test_ctrl_c_anywhere_changes_no_later_decision(detector):
    pipeline = cs.DCSSPipeline(None, detector, noise=SCENARIO.noise)
    wanted, stream, rng = pipeline.run(ENERGIES).score, pipeline.stream(), np.random.default_rng(0)
    n_undone = 0
    while (first := stream.n_slots) < 300:
        slots, result = np.s_[:, first : first + 7], None
        with ctrl_c_after(int(rng.exponential(60))):
            result = stream.update(ENERGIES[slots])
        if stream.n_slots == first:
            stream = pickle.loads(pickle.dumps(stream)) if n_undone % 4 == 3 else stream
            result, n_undone = stream.update(ENERGIES[slots]), n_undone + 1
        if result is not None:
            np.testing.assert_allclose(result.score, wanted[slots], rtol=1e-9)
    assert n_undone > 5


class Counter(cs.Detector):
    """Its score is the number of slots so far. It fails on a zero, after it has counted it."""

    def __init__(self, holds=None):
        self.holds = holds

    def make_tracker(self):
        return Counting(self.holds and self.holds())


class Counting:
    def __init__(self, resource):
        self.resource, self.count = resource, 0

    def update(self, chunk):
        count = self.count
        threading.Event().wait(1e-4)
        self.count = count + 1
        if not chunk.energies.all():
            raise ZeroDivisionError
        return cs.Verdict(np.full(chunk.shape, self.count), busy=chunk.energies > 1)


def test_a_users_tracker_is_put_back_though_the_caller_reuses_its_buffer():
    stream, buffer = cs.DCSSPipeline(None, Counter()).stream(), np.ones((1, 1))
    for _ in range(200):
        stream.update(buffer)
    buffer[:] = 0
    with pytest.raises(ZeroDivisionError):
        stream.update(buffer)
    assert stream.update([[1]]).score == 201


def test_a_tracker_that_cannot_be_copied_works_until_it_is_interrupted():
    stream = cs.DCSSPipeline(None, Counter(threading.Lock)).stream()
    assert stream.update([[1]]).score == 1
    with pytest.raises(ZeroDivisionError):
        stream.update([[0]])
    with pytest.raises(RuntimeError, match="start a new stream"):
        stream.update([[1]])


def test_threads_take_turns():
    stream = cs.DCSSPipeline(None, Counter()).stream()
    with ThreadPoolExecutor(4) as pool:
        counts = pool.map(lambda _: stream.update([[1]]).score.item(), range(200))
    assert sorted(counts) == list(range(1, 201))
