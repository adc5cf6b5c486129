"""`PosteriorDetector`, the default."""

import numpy as np

from cssense._base.checks import check_count, check_decibels, check_positive, scalar
from cssense._base.storing import had_names
from cssense.blind.series.settings import WANDER_DB
from cssense.blind.series.survey import SeriesOptions
from cssense.detectors.base import Detector, derived
from cssense.detectors.filters import Filter
from cssense.detectors.posterior.filter import FIRST_REFIT, PosteriorFilter

had_names(__name__, "SensorReport", "_Tracker")


class PosteriorDetector(Detector):
    """The log-odds of busy, under a model of floor and signal that is learnt from earlier slots.

    With z a slot's height over the predicted floor, and q = P(busy) from the earlier slots,

        score = log(density of z if busy / density of z if idle) + logit(q)

    The sensors average the cube roots of their energies, each over its own floor. Each then models
    that average as a floor that may wander, plus noise, plus a signal of many strengths that is
    switched by a Markov chain. The p-value needs nothing to be given. What a `NoiseFloor` gives is
    used, and there is a warning if the data contradict it.

    While only one level has been seen, that level counts as the floor and `two_states` is false.
    A rise that stays at one sensor is the floor if under four times `wander_db`, and else counts
    as busy. Without a whole `NoiseFloor`, decisions start after ten slots.

    Parameters
    ----------
    memory
        Past slots that the model is learnt from. It should hold some tens of bursts. Refits come
        every third of it while something changes, and else every second memory.
    wander_db
        How far a receiver's gain may wander, in dB rms. It may also drift or step four times as
        far. What moves further is a signal. 0 suits a steady floor, as in a simulator.
    margin_db
        What rises less than this over the floor is idle. ``None`` is up to 2 dB beside bursts that
        are clear of it, and else no margin. 0 finds a weak signal beside such bursts.
    screening
        Whether to silence, with a warning, a sensor that contradicts a signal that others hear.

    Returns
    -------
    score : ndarray
        The log-odds above.
    p_value : ndarray
        The probability of a score as high on an idle slot.
    probability_busy, probability_busy_next : ndarray
        P(busy) in this slot and in the next.
    sensors : SensorReport
        Each sensor's floor, SNR and fault.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", whose appendix has the forward filter that this
    builds on.

    Examples
    --------
    >>> import cssense as cs
    >>> trial = cs.Scenario(wander=cs.Wander(0.3, 300), rounding_db=1).simulate(3000, rng=0)
    >>> result = cs.DCSSPipeline(detector=PosteriorDetector(), pfa=0.01).run(trial.energies)
    >>> bool((result.busy[0] == trial.busy).mean() > 0.9)
    True
    """

    learning_slots = derived(lambda self: self.memory)

    def __init__(
        self,
        memory: int = 1000,
        *,
        wander_db: float = WANDER_DB,
        margin_db: float | None = None,
        screening: bool = True,
    ) -> None:
        self.memory = memory
        self.wander_db = wander_db
        self.margin_db = margin_db
        self.screening = screening

    def _filter(self) -> Filter:
        memory, options = check_model(self.memory, self.wander_db, self.margin_db)
        if not isinstance(self.screening, bool | np.bool_):
            raise TypeError(f"screening must be True or False, got {self.screening!r}")
        return PosteriorFilter(memory, options, bool(self.screening))


def check_model(
    memory: int, wander_db: float, margin_db: float | None
) -> tuple[int, SeriesOptions]:
    """The parameters of the series model."""
    memory = check_count("memory", memory, minimum=5 * FIRST_REFIT)
    margin_db = None if margin_db is None else _check_rise("margin_db", margin_db)
    return memory, SeriesOptions(_check_rise("wander_db", wander_db), margin_db)


def _check_rise(name: str, decibels: float) -> float:
    checked = check_positive(name, decibels, or_zero=True)
    check_decibels(name, checked)
    return scalar(name, checked)
