"""`PosteriorDetector`: scoring slots, and refitting on a fixed schedule."""

from dataclasses import dataclass

import numpy as np

from cssense._base.checks import check_count
from cssense._base.results import ShortRepr
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.base import BuiltInDetector
from cssense.detectors.posterior.chain import predict, score_slots
from cssense.detectors.posterior.learning import MIN_SLOTS, Learner
from cssense.detectors.posterior.model import Evidence, Given
from cssense.detectors.posterior.screening import FAULTS, SOUND
from cssense.detectors.protocol import Chunk, Tracker, Verdict


class PosteriorDetector(BuiltInDetector):
    """The best causal test for the present state, with every parameter learnt from earlier slots.

    Each sensor learns its own floor, spread and signal level, and sends its log-likelihood ratio.
    The score is their sum plus the log-odds that the chain predicts: the log-odds of busy. Its
    p-value keeps the false-alarm rate with nothing given, and uses whatever a `NoiseFloor` gives.
    A minority of faulty sensors is found and left out.

    While only one level has been seen, that level counts as the floor and `two_states` is false.
    A lasting rise at all sensors cannot be told from a burst, and is reported as busy. Without a
    whole `NoiseFloor`, decisions start after ten slots.

    Parameters
    ----------
    memory
        Past slots that the parameters are learnt from. It should hold some tens of bursts, and be
        short against any drift of the floor. Refits come every fifth of it.

    Examples
    --------
    >>> import cssense as cs
    >>> trial = cs.Scenario(noise_power=np.geomspace(1, 250, 10)).simulate(3000, rng=0)
    >>> result = cs.DCSSPipeline(detector=PosteriorDetector(), pfa=0.01).run(trial.energies)
    >>> bool(np.mean(result.busy[0] == trial.busy) > 0.9)
    True
    """

    def __init__(self, memory: int = 1000) -> None:
        self.memory = memory

    def _start(self) -> Tracker:
        return _Tracker(check_count("memory", self.memory, minimum=5 * MIN_SLOTS))


@dataclass(frozen=True, eq=False, repr=False)
class SensorReport(ShortRepr):
    """What `PosteriorDetector` has learnt by the last slot. Each array is ``(..., n_sensors)``.

    Attributes
    ----------
    noise_mean, dof
        Each sensor's floor, as in `NoiseFloor`. NaN before it has enough values.
    snr_db
        Its busy level over that floor, per sample. NaN while there is one state only.
    alpha, beta
        The chain as this sensor sees it. NaN while there is one state only.
    trusted
        False for a sensor that is left out.
    fault
        Why: ``"stuck"``, ``"inverted"``, ``"unrelated"`` (it hears something that the others do
        not) or ``"outliers"`` (spikes or rare bursts of its own). Empty for a trusted sensor.
    """

    noise_mean: FloatArray
    dof: FloatArray
    snr_db: FloatArray
    alpha: FloatArray
    beta: FloatArray
    trusted: BoolArray
    fault: AnyArray


class _Tracker:
    """Refits fall on slots fixed in advance, so no result depends on how the slots arrive."""

    learner: Learner

    def __init__(self, memory: int) -> None:
        self.memory, self.n_slots, self.next_refit = memory, 0, MIN_SLOTS
        self.remembered: list[FloatArray] = []  # energies and their cube roots, stacked
        self.busy: FloatArray = np.full((1, 1), 0.5)  # P(busy) in the last slot

    def update(self, chunk: Chunk) -> Verdict:
        if not self.n_slots:
            given = Given(chunk.floor_given, None if chunk.dof is None else chunk.dof / 2)
            self.learner = Learner(chunk.energies.shape, given, chunk.exchange)
            self._adopt()
        n_new, first, parts = chunk.energies.shape[-1], 0, []
        while first < n_new:
            if self.n_slots == self.next_refit:
                self._refit(chunk, first)
            stop = min(first + self.next_refit - self.n_slots, n_new)
            parts.append(self._score(chunk, first, stop))
            first = stop
        score, p_value, busy, ahead, two_states = np.concatenate(parts, axis=-1)
        extras = {"probability_busy": busy, "probability_busy_next": ahead, "sensors": self.report}
        doubt = None
        if not (chunk.floor_given or two_states.any(axis=-1).all()):
            doubt = "only one level was seen, and it was taken for the floor (see .two_states)"
        return Verdict(score, p_value, two_states=two_states > 0, doubt=doubt, extras=extras)

    def _score(self, chunk: Chunk, first: int, stop: int) -> FloatArray:
        energies, model = chunk.energies[..., first:stop], self.learner.model
        n_wanted = min(max(stop - (chunk.energies.shape[-1] - chunk.n_wanted), 0), stop - first)
        score, p_value, busy = score_slots(
            self.evidence.ratios(energies),
            self.evidence.law,
            chunk.exchange.shifted(first),
            (model.alpha, model.beta, self.busy),
            (model.predictions, model.shares),
            n_wanted,
        )
        self.busy, self.n_slots = busy[..., -1:], self.n_slots + stop - first
        self.remembered.append(np.array([energies, np.cbrt(energies)]))
        busy = busy[..., stop - first - n_wanted :]
        ahead = predict(busy, model.alpha, model.beta)
        return np.array([score, p_value, busy, ahead, model.two_states + 0 * busy])

    def _refit(self, chunk: Chunk, position: int) -> None:
        past = np.concatenate(self.remembered, axis=-1)[..., -self.memory :]
        self.remembered = [past]
        self.learner.refit(past[0], past[1], chunk.exchange.shifted(position - past.shape[-1]))
        self.next_refit += min(max(self.n_slots // 4, 5), self.memory // 5)
        self._adopt()

    def _adopt(self) -> None:
        learner, model = self.learner, self.learner.model
        self.evidence = Evidence(model, learner.given)
        measured = model.floor.n_slots > 0
        snr_db = 10 * np.log10(np.maximum(model.measured_snr, 1e-6))

        def known(condition: BoolArray, values: FloatArray) -> FloatArray:
            return np.where(condition, values, np.full(measured.shape, np.nan))[..., 0]

        self.report = SensorReport(
            noise_mean=known(measured | learner.given.mean, model.floor.mean),
            dof=known(measured | (learner.given.shape is not None), 2 * model.floor.shape),
            snr_db=known(model.two_states & measured, snr_db),
            alpha=known(model.two_states, model.alpha),
            beta=known(model.two_states, model.beta),
            trusted=learner.fault[..., 0] == SOUND,
            fault=np.array(FAULTS)[learner.fault[..., 0]],
        )
