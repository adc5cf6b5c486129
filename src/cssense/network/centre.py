"""A fusion centre whose reporting channel is imperfect."""

from dataclasses import dataclass

import numpy as np

from cssense._base.checks import check_probability, scalar
from cssense._base.types import BoolArray, FloatArray
from cssense.network.links import check_loss_and_bits
from cssense.network.mixing import Mixing, RunPlace, by_sensor, by_slot, slot_keys
from cssense.network.topology import Topology

# The score of a vote that passes at any threshold, since bit errors have made it.
_SURE = np.finfo(float).max ** 0.5


@dataclass(frozen=True)
class FusionCentre:
    """Each sensor reports to a centre, which averages what arrives. It goes where a network does.

    With no impairment it gives the numbers of ``network=None``, and counts the reports besides.

    Parameters
    ----------
    bits
        Bits per value. They cover the range from 0 to the next power of two, evenly, and the value
        is dithered so that its mean is kept. Its sign and that power arrive without error. So 0 and
        1 are exact. A vote takes one bit in any case.
    error_rate
        Probability that a bit is flipped, up to 0.5: a binary symmetric channel. Values other than
        votes need `bits` for this.
    loss
        Probability that a sensor's report of a slot is lost. The centre knows that it is.

    Examples
    --------
    >>> import cssense as cs
    >>> pipeline = cs.DCSSPipeline(FusionCentre(loss=0.2), cs.WSED(), noise=cs.NoiseFloor(12, 12))
    >>> pipeline.run(cs.Scenario(n_sensors=10).simulate(100, rng=0).energies).n_messages
    1000
    """

    bits: int | None = None
    error_rate: float = 0.0
    loss: float = 0.0

    def __post_init__(self) -> None:
        check_loss_and_bits(self.loss, self.bits)
        error_rate = check_probability("error_rate", self.error_rate, closed=True)
        if scalar("error_rate", error_rate) > 0.5:
            raise ValueError(f"error_rate must be at most 0.5, got {self.error_rate}")


class Reports(Mixing):
    """The mean of the reports that arrive, or 0 if none does."""

    def __init__(self, centre: FusionCentre) -> None:
        super().__init__(n_rounds=1)
        self.centre = centre
        self.is_steady = centre == FusionCentre()
        self.may_lose_all = self.can_change = bool(centre.loss)

    def send(self, values: FloatArray, place: RunPlace) -> FloatArray:
        """What the centre holds."""
        return self._mean(self._received(values, place), place)

    def weigh(self, values: FloatArray, place: RunPlace, power: int) -> FloatArray:
        """``sum_j w_j**power * values_j``. The reports that arrive have equal weights."""
        if not self.centre.loss:
            return super().weigh(values, place, power)
        arrives = self._arrives(values, place)
        n_arrived = np.maximum(arrives.sum(axis=-2, keepdims=True), 1.0)
        return np.asarray(np.sum(values * arrives, axis=-2, keepdims=True) * n_arrived**-power)

    def with_weight(
        self, values: FloatArray, present: FloatArray, place: RunPlace, power: int | None
    ) -> tuple[FloatArray, FloatArray]:
        """A sensor without a value sends no bits, so none are flipped."""
        if power is not None:
            return super().with_weight(values, present, place, power)
        received = self._received(values, place) * present
        return self._mean(received, place), self.weigh(present, place, 1)

    def quantile(self, values: FloatArray, needed: FloatArray, place: RunPlace) -> FloatArray:
        """The highest threshold at which the votes that arrive exceed the share `needed`."""
        vote = place._replace(is_vote=True)
        if_idle, if_busy = (self._received(np.full(values.shape, v), vote) for v in (0.0, 1.0))
        arrives = self._arrives(values, place)
        is_lost = ~arrives | np.isneginf(values) | (if_busy == 0)
        levels = np.where(is_lost, -np.inf, np.where(if_idle == 1, _SURE, values))
        share_of_all = needed * arrives.mean(axis=-2, keepdims=True)
        return super().quantile(levels, np.where(needed < 1, share_of_all, 1), place)

    def n_sent(self, present: BoolArray, place: RunPlace) -> float:
        """One report for each value that a sensor has, whether it arrives or not."""
        return float(np.count_nonzero(present))

    def _arrivals(
        self, graph: Topology, values: FloatArray, place: RunPlace, turn: int
    ) -> FloatArray:
        """The centre passes on what it has received."""
        received = self._received(np.nan_to_num(values), place)
        arrives = self._arrives(values, place) & ~np.isnan(values)
        return np.where(arrives, received, np.nan)[..., graph.edges.ravel(), :]

    def _mean(self, values: FloatArray, place: RunPlace) -> FloatArray:
        return self.weigh(values, place, 1) if self.centre.loss else super().send(values, place)

    def _arrives(self, values: FloatArray, place: RunPlace) -> BoolArray:
        from cssense.network.kernels import lose_reports

        kept = by_slot(np.ones(values.shape), place)
        lose_reports(kept, slot_keys(place, values.shape[-1]), float(self.centre.loss))
        return by_sensor(kept, values.shape, place) > 0

    def _received(self, values: FloatArray, place: RunPlace) -> FloatArray:
        bits = self.centre.bits
        error_rate = float(self.centre.error_rate)
        if bits is None and not error_rate:
            return values
        if bits is None and not np.isin(values, (0, 1)).all():
            raise ValueError(
                "a FusionCentre with an error_rate needs bits= for values other than votes"
            )
        from cssense.network.kernels import send_reports

        slots = by_slot(values, place)
        n_bits = 1 if place.is_vote else int(bits or 1)
        send_reports(slots, slot_keys(place, values.shape[-1]), n_bits, error_rate)
        return by_sensor(slots, values.shape, place)
