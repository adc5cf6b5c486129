"""A user's detectors that hold the library's trackers. Stored pickles name this module."""

import cssense as cs


class Wrapping(cs.Detector):
    def __init__(self, inner):
        self.inner = inner

    def make_tracker(self):
        return Wrapper(self.inner.make_tracker())


class Wrapper:
    def __init__(self, tracker):
        self.tracker = tracker

    def update(self, chunk):
        self.last_chunk = chunk
        return self.tracker.update(chunk)


class Passing(Wrapping):
    def make_tracker(self):
        return self.inner.make_tracker()


class TwoSlots(cs.Detector):
    window = 2

    def score(self, energies, average):
        total = average(energies)
        total[..., 1:] += total[..., :-1].copy()
        return total

    def p_value(self, score):
        return 1.0 * (score < 3)


class Slower(cs.ViterbiDetector):
    """A subclass is pickled by its own module, and has no version."""
