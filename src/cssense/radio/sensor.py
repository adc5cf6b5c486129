"""`Sensor`: one radio, which only sends and receives bytes."""

import copy
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_count, check_probability, check_rng, scalar
from cssense._base.storing import VERSION, Stored, current
from cssense._base.types import Seed
from cssense.detectors import Detector, PosteriorDetector
from cssense.energy import NoiseFloor, check_noise
from cssense.network.links import Links
from cssense.network.mixing import Mixing
from cssense.network.topology import Topology
from cssense.pipeline.calibration import Calibration
from cssense.pipeline.engine import Engine
from cssense.pipeline.inputs import Slots
from cssense.pipeline.result import SensingResult
from cssense.radio.identity import Identity, sender_id
from cssense.radio.inputs import energy_slot, keep_own_rows, own_floor, sample_slot
from cssense.radio.layout import MIN_BYTES
from cssense.radio.messages import ETHERNET_BYTES, MAX_DEGREE
from cssense.radio.radio import Radio
from cssense.radio.weights import Membership

# A slot's rounds are numbered in 24 bits, over all of its turns.
_MOST_ROUNDS = 10_000
_MAX_SLOT = 2**62


class Sensor:
    """One radio. It senses a slot, talks to its neighbours for some rounds, and decides.

    It never sees the graph, and runs the same detector code as `DCSSPipeline`. Messages may be
    lost, late, doubled or damaged, and radios may leave, join or restart. It can be pickled at any
    time and carried on.

    Parameters
    ----------
    detector
        Any that needs neither true states nor a fusion centre. ``None`` is `PosteriorDetector`.
    n_rounds
        Rounds per turn. A slot takes one turn if what the detector averages fits one message:
        see `rounds_per_slot`.
    pfa
        The false-alarm probability to aim at.
    noise
        What is known of this radio's floor: one number, or one for each channel.
    name
        Different for each radio. ``None`` is a random id from `rng`.
    n_sensors
        The size of the network, for closed-form thresholds and counts. The default detector
        does not need it.
    row
        This radio's place in a floor or a parameter that lists all sensors. By default it is
        `name`, if that is a whole number.
    idle_scores
        Scores of idle slots, from which to take the p-value, as `DCSSPipeline.calibrate` does.
    max_bytes
        No message is longer. It is at least 51. The default detector and the paper's fit one
        channel into 100. Under 256, numbers are sent in single precision.

    Examples
    --------
    >>> import cssense as cs
    >>> options = dict(n_rounds=1, noise=cs.NoiseFloor(12, 12), n_sensors=2)
    >>> roof, yard = (Sensor(cs.EnergyDetector(), name=name, **options) for name in "ab")
    >>> roof.sense(36.0), yard.sense(12.0)
    (None, None)
    >>> while yard.talking:
    ...     up, down = yard.message(degree=1), roof.message(degree=1)
    ...     _ = roof.receive([up]), yard.receive([down])
    >>> bool(yard.result.busy), float(yard.result.score)
    (True, 2.0)
    """

    def __init__(
        self,
        detector: Detector | None = None,
        *,
        n_rounds: int,
        pfa: float = 0.01,
        noise: NoiseFloor | None = None,
        name: Hashable | None = None,
        n_sensors: int | None = None,
        rng: Seed = None,
        row: int | None = None,
        idle_scores: ArrayLike | None = None,
        max_bytes: int = ETHERNET_BYTES,
    ) -> None:
        n_rounds = check_count("n_rounds", n_rounds, minimum=0)
        noise = check_noise(noise)
        if n_rounds > _MOST_ROUNDS:
            raise ValueError(f"n_rounds must be at most {_MOST_ROUNDS:,}, got {n_rounds}")
        if (max_bytes := check_count("max_bytes", max_bytes)) < MIN_BYTES:
            raise ValueError(
                f"max_bytes must be at least {MIN_BYTES}, the size of the shortest message that "
                f"can carry an average, got {max_bytes}"
            )
        if row is None and isinstance(name, numbers.Integral) and int(name) >= 0:
            row = int(name)
        membership = Membership(
            None if n_sensors is None else check_count("n_sensors", n_sensors),
            None if row is None else check_count("row", row, minimum=0),
        )
        pfa = scalar("pfa", check_probability("pfa", pfa))
        detector = PosteriorDetector() if detector is None else detector
        engine = _start(detector, noise, pfa, name, membership)
        if idle_scores is not None:
            engine.calibration = Calibration.of_scores(idle_scores, pfa)
        sender = int(check_rng(rng).integers(2**63)) if name is None else sender_id(name)
        self.name = name
        self._radio = Radio(engine, membership, Identity.of(sender, engine, n_rounds, max_bytes))

    def __getstate__(self) -> Stored:
        return {"version": VERSION, "name": self.name, **self._radio.state()}

    def __setstate__(self, stored: Stored) -> None:
        state = current(self, stored)
        self.name = state["name"]
        self._radio = Radio.from_state(state)

    def __repr__(self) -> str:
        detector = self._radio.runner.engine.detector
        return f"Sensor({detector!r}, n_rounds={self._n_rounds}, name={self.name!r})"

    @property
    def talking(self) -> bool:
        """Whether the present slot needs further rounds."""
        return self._radio.is_talking

    @property
    def result(self) -> SensingResult:
        """The decision on the present slot: one value, or one for each channel.

        While the radio is talking there is none, and the channel is neither busy nor idle.
        """
        slot_rounds = self._radio.slot_rounds
        if slot_rounds is not None and slot_rounds.result is not None:
            return slot_rounds.result
        shape = () if slot_rounds is None else slot_rounds.slots.given
        no = np.zeros(shape, bool)
        unknown = np.full(shape, np.nan)
        return SensingResult(no, no, unknown, unknown, no, self._n_rounds, 0)

    @property
    def slot(self) -> int | None:
        """The number of the present slot. It jumps when the radio joins a running network."""
        return None if self._radio.slot_rounds is None else self._radio.clock.slot

    @property
    def left_out(self) -> Counter[str]:
        """How many messages it has left out, by reason."""
        return self._radio.mailbox.left_out.copy()

    def rounds_per_slot(self, reading: ArrayLike = 1.0) -> int:
        """The rounds that a slot takes, for a schedule. It changes nothing.

        `reading` is one like those that `sense` will get: only its shape matters.

        Examples
        --------
        >>> sensor = Sensor(n_rounds=6, max_bytes=100)
        >>> sensor.rounds_per_slot(), sensor.rounds_per_slot([1.0, 1.0, 1.0])
        (6, 18)
        """
        slots = self._slots_of(reading)
        return self._n_rounds * self._radio.n_turns(self._engine_for(slots), slots)

    def sense(self, energy: ArrayLike, *, slot: int | None = None) -> None:
        """Begin the next slot. One that still has rounds to go is finished first.

        Parameters
        ----------
        energy
            Linear, and NaN if there is none: one number, or one for each channel. For a detector
            that needs samples, this is `sense_samples`.
        slot
            Its number by a clock that the radios share. Without that, a radio counts by itself and
            follows any neighbour that is ahead. A clock that goes back, or that differs from the
            neighbours', gives a warning.
        """
        self._begin(self._slots_of(energy), slot)

    def sense_samples(self, samples: ArrayLike, *, slot: int | None = None) -> None:
        """`sense` on a slot's samples, ``(n_samples,)`` or ``(n_channels, n_samples)``."""
        runner = self._radio.runner
        self._begin(sample_slot(samples, runner.engine, runner.membership), slot)

    def message(self, degree: int) -> bytes:
        """What to send to all neighbours in this round, of which there are `degree`.

        It is at most `max_bytes` long. A radio that has finished repeats its last message.
        """
        if (degree := check_count("degree", degree, minimum=0)) > MAX_DEGREE:
            raise ValueError(f"degree must be at most {MAX_DEGREE:,}, got {degree}")
        return self._radio.mailbox.write(self._radio.slot_rounds, degree)

    def receive(self, messages: Iterable[bytes]) -> None:
        """End the round with the messages that arrived in it, in any order, or with none.

        One that cannot be used is counted in `left_out`. One that is early is kept for its time.
        """
        is_one = isinstance(messages, bytes | bytearray | memoryview)
        self._radio.receive([messages] if is_one else messages)
        self._radio.give_doubts()

    def finish(self) -> SensingResult:
        """Decide now, on what has been heard so far, and return the `result`."""
        if self._radio.slot_rounds is not None:
            self._radio.slot_rounds.finish()
        self._radio.give_doubts()
        return self.result

    @property
    def _n_rounds(self) -> int:
        return self._radio.mailbox.identity.n_rounds

    def _slots_of(self, reading: ArrayLike) -> Slots:
        runner = self._radio.runner
        slot_rounds = self._radio.slot_rounds
        if not runner.engine.detector.needs_samples:
            return energy_slot(reading)
        if np.ndim(reading) or not np.isnan(reading):
            return sample_slot(reading, runner.engine, runner.membership)
        if slot_rounds is None:
            raise ValueError("a first slot without samples must be NaN for each one, got one NaN")
        return slot_rounds.slots._replace(values=slot_rounds.slots.values * np.nan)

    def _engine_for(self, slots: Slots) -> Engine:
        """The radio's own, or before the first reading one with the floor for its channels."""
        runner = self._radio.runner
        engine = runner.engine
        slot_rounds = self._radio.slot_rounds
        if slot_rounds is None:
            noise = own_floor(engine.noise, slots.given, runner.membership)
            return replace(engine, noise=noise).started(engine.seed)
        if slots.values.shape != slot_rounds.slots.values.shape:
            raise ValueError(
                f"this Sensor's readings must keep their shape {slot_rounds.slots.given}, "
                f"one for each channel, got {slots.given}"
            )
        return engine

    def _begin(self, slots: Slots, slot: int | None) -> None:
        radio = self._radio
        if slot is not None:
            slot = self._check_slot(slot)
        engine = self._engine_for(slots)
        if radio.slot_rounds is None:
            radio.runner.dry_run(engine, slots)
            radio.runner.engine = engine
            if self.name is None:  # so that radios which were given the same seed still differ
                identity = radio.mailbox.identity
                sender = identity.sender ^ sender_id(slots.values.tobytes())
                radio.mailbox.identity = identity._replace(sender=sender)
        radio.begin(slots, slot)
        radio.give_doubts()

    def _check_slot(self, slot: int) -> int:
        """Any number may come from a clock, but not two readings for a slot without a round."""
        if (slot := check_count("slot", slot, minimum=0)) > _MAX_SLOT:
            raise ValueError(f"slot must be at most 2**62, got {slot}")
        slot_rounds = self._radio.slot_rounds
        if slot == self.slot and slot_rounds is not None and self.talking and not slot_rounds.step:
            raise ValueError(f"slot must be at least {slot + 1}: slot {slot} has just been sensed")
        return slot


def _start(
    detector: Detector, noise: NoiseFloor, pfa: float, name: Hashable, membership: Membership
) -> Engine:
    """The engine of a network of one, whose averages come from outside."""
    for need, what in (
        ("needs_true_states", "the true states"),
        ("needs_fusion_centre", "a fusion centre"),
    ):
        if getattr(detector, need, False):
            raise ValueError(f"{type(detector).__name__} needs {what}, which a Sensor has not")
    own = copy.deepcopy(detector)
    if isinstance(own, Detector):
        keep_own_rows(own, membership.row)
    alone = Topology.unlinked([name])
    return Engine(own, noise, pfa, alone, Links(), None, Mixing(), None).started(0)
