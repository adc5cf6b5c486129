"""A radio's detector, taken through one slot after another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import FloatArray
from cssense.detectors import Verdict
from cssense.pipeline.engine import Engine, Progress
from cssense.pipeline.inputs import Slots
from cssense.pipeline.result import SensingResult
from cssense.radio.attempt import Answered, Attempt, NotYet, OtherAverages
from cssense.radio.exchange import Places, Request
from cssense.radio.inputs import missed_slots
from cssense.radio.weights import Membership

_NO_THRESHOLD = (
    "{} has no p_value method of its own, so this Sensor gives scores and no decisions: give it "
    "idle_scores=, its scores on slots that you know to be idle"
)
_OTHER_AVERAGES = (
    "{} asked for other averages when it was run again on the same slot, so a Sensor cannot run "
    "it; if it draws random numbers, keep their generator in its tracker"
)


class _Decided(NamedTuple):
    """An attempt that got through."""

    progress: Progress
    verdict: Verdict
    attempt: Attempt


class DetectorRunner:
    """Each attempt steps from the same state. The one that gets through gives the next."""

    def __init__(
        self, engine: Engine, membership: Membership, largest: float, doubts: list[Doubt]
    ) -> None:
        self.engine = engine
        self.membership = membership
        self.largest = largest
        self.doubts = doubts
        self.progress = Progress()
        self.past: dict[int, FloatArray] = {}
        self.places: Places = {}  # of its neighbours, in `Average.heard`
        self.needs_weights = False  # for the last slot's threshold

    def dry_run(self, engine: Engine, slots: Slots) -> list[list[Request]]:
        """What it would ask for in each of a slot's averages, if it heard nobody.

        So bad settings show before any round.
        """
        averages = []
        answered = list[Answered]()
        while isinstance(outcome := self._try(engine, slots, answered), list):
            averages.append(outcome)
            answered += [Answered(request, request.alone()) for request in outcome]
        if outcome.verdict.busy is None and engine.detector.needs_floor:
            raise ValueError(
                f"{type(engine.detector).__name__} needs the noise floor: give the Sensor "
                "noise=NoiseFloor(mean, dof), or idle_scores="
            )
        return averages

    def catch_up(self, like: Slots, age: int, n_skipped: int | None) -> None:
        """Pass over the slots that the network has gone through without this radio.

        `n_skipped` is their number by the radio's own clock, if it has one. A window is cleared by
        that at once. Anything else waits for the network's `age`, since the clock may be wrong.
        """
        window = self.engine.detector.window
        n_missed = n_skipped if window and n_skipped is not None else age - self.progress.n_slots
        if n_missed > 0:
            missed = missed_slots(like, min(n_missed, max(int(window or 1) - 1, 1)))
            decided = self._try(self.engine, missed, None, n_missed)
            assert isinstance(decided, _Decided)
            self._keep(decided)
        self.progress = self.progress._replace(n_slots=age)

    def attempt(
        self, slots: Slots, answered: list[Answered] | None
    ) -> SensingResult | list[Request]:
        """The slot's result, or else what has to be averaged next."""
        engine = self.engine
        if isinstance(decided := self._try(engine, slots, answered), list):
            return decided
        self._keep(decided)
        verdict = decided.verdict
        self.doubts.extend(verdict._doubts(of_a_run=False))
        if verdict.busy is not None:
            return engine.result(verdict, slots)
        name = type(engine.detector).__name__
        self.doubts.append(Doubt("no threshold", _NO_THRESHOLD.format(name), "idle_scores"))
        result = engine.result(replace(verdict, busy=np.zeros(slots.shape, bool)), slots)
        return replace(result, idle=result.busy.copy())

    def _keep(self, decided: _Decided) -> None:
        self.progress = decided.progress
        self.past = decided.attempt.to_remember
        self.needs_weights = decided.attempt.needs_weights

    def _try(
        self, engine: Engine, slots: Slots, answered: list[Answered] | None, n_missed: int = 0
    ) -> _Decided | list[Request]:
        first = self.progress.n_slots
        new_slots = range(first, first + slots.shape[-1])
        attempt = Attempt(self.membership, answered, new_slots, self.past, self.largest)
        try:
            progress, verdict = engine.step(self.progress, slots, mixing=attempt, n_missed=n_missed)
            attempt.wait()
            if attempt.n_calls < len(answered or ()):
                raise OtherAverages
        except NotYet:
            return attempt.requests
        except OtherAverages:
            raise ValueError(_OTHER_AVERAGES.format(type(engine.detector).__name__)) from None
        return _Decided(progress, verdict, attempt)
