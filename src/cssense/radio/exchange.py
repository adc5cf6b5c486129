"""The rounds for some requests, which take one turn after another."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cssense._base.types import FloatArray
from cssense.radio.layout import Frame, Layout, lay_out
from cssense.radio.messages import MODULI, Message
from cssense.radio.running_sums import RunningSums
from cssense.radio.weights import Membership, PowerSums, n_buckets, power_sums

# Beyond so many neighbours over a radio's life, a new one takes the place of the longest silent.
MOST_PLACES = 256

Places = dict[int, int]  # of each sender, from the one that has been silent longest


class Request(NamedTuple):
    """Values to be averaged, and the `powers` p for which ``sum(w**p)`` is wanted too.

    The values along the first axis travel together. The reply has their averages, and then a row
    for each power. If `is_heard`, nothing is averaged, and the reply has a row for each neighbour.
    """

    values: FloatArray
    powers: tuple[int, ...] = ()
    is_heard: bool = False

    def alone(self) -> FloatArray:
        """The reply for a radio that hears nobody."""
        return np.concatenate([self.values, np.ones((len(self.powers), *self.values.shape[1:]))])


def layout_of(requests: list[Request], frame: Frame) -> Layout:
    """The turns that these take together."""
    shapes = tuple(request.values.shape for request in requests)
    return lay_out(shapes, any(request.powers for request in requests), frame)


class Exchange:
    """Each turn takes the same number of rounds."""

    def __init__(
        self, requests: list[Request], frame: Frame, sender: int, membership: Membership
    ) -> None:
        self.requests = requests
        self.layout = layout_of(requests, frame)
        self.membership = membership
        self.own_id = (sender if membership.row is None else membership.row) % frame.precision.n_ids
        self.values = np.concatenate([request.values.ravel(order="F") for request in requests])
        self.weights: list[PowerSums] = []  # of each turn that is over
        self._start_turn()

    @property
    def is_done(self) -> bool:
        """Whether all turns have had their rounds."""
        return len(self.weights) == len(self.layout.ends)

    @property
    def n_values(self) -> int:
        """Those of the present turn."""
        return self.span.stop - self.span.start

    @property
    def has_rough_weights(self) -> bool:
        """Whether some turn's sums of powers are only estimates."""
        return any(weights.is_rough for weights in self.weights)

    def fits(self, message: Message) -> bool:
        """Whether a message of this turn's rounds is about the same things."""
        header = message.header
        is_same = (header.layout, header.n_values) == (self.layout.checksum, self.n_values)
        weights = message.sums.weights
        n_listed = self.layout.n_listed
        if isinstance(weights, dict):
            return is_same and len(weights) <= n_listed
        return is_same and len(weights) == n_buckets(n_listed)

    def end_turn(self) -> None:
        """Keep the estimate, and go on to the next turn."""
        self.values[self.span] = self.turn.estimate
        self.weights.append(power_sums(self.turn.weights, self.membership))
        if not self.is_done:
            self._start_turn()

    def replies(self) -> list[FloatArray]:
        """One for each request."""
        replies = []
        first = 0
        for values, powers, _ in self.requests:
            reply = self.values[first : first + values.size].reshape(values.shape, order="F")
            if powers:
                sums = np.array([[of_turn(p) for of_turn in self.weights] for p in powers])
                firsts = np.arange(first, first + values.size, len(values))
                turns = np.searchsorted(self.layout.ends, firsts, side="right")
                by_column = sums[:, turns.reshape(values.shape[1:], order="F")]
                reply = np.concatenate([reply, by_column])
            replies.append(reply)
            first += values.size
        return replies

    def _start_turn(self) -> None:
        turn = len(self.weights)
        ends = self.layout.ends
        self.span = slice(ends[turn - 1] if turn else 0, ends[turn])
        self.turn = self._new_turn(self.values[self.span])

    def _new_turn(self, values: FloatArray) -> RunningSums:
        return RunningSums(values, self.own_id, self.layout.n_listed)


class _Repeating(RunningSums):
    def __init__(self, values: FloatArray) -> None:
        super().__init__(values, own_id=0, n_listed=0)
        self.received: dict[int, FloatArray] = {}

    def end_round(self, degree: int, messages: Iterable[Message]) -> None:
        self.received |= {header.sender: sums.values[1:] for header, sums, _ in messages}


class Hearing(Exchange):
    """The rounds of `Average.heard`, in which a radio repeats its own values and mixes nothing.

    Its reply has the radio's own values, and then those of each of the `places`.
    """

    turn: _Repeating

    def __init__(
        self, request: Request, frame: Frame, membership: Membership, places: Places
    ) -> None:
        self.places = places
        self.received = dict[int, FloatArray]()
        super().__init__([request], frame, 0, membership)
        # So that no radio takes these values for the sums of an average.
        self.layout = self.layout._replace(checksum=(self.layout.checksum + 1) % MODULI.layout)

    def end_turn(self) -> None:
        """Keep what has arrived, and go on to the next turn."""
        for sender, values in self.turn.received.items():
            self.received.setdefault(sender, np.full(len(self.values), np.nan))[self.span] = values
        super().end_turn()

    def replies(self) -> list[FloatArray]:
        """The one reply."""
        places = self.places
        own = self.requests[0].values
        for sender in self.received.keys() & places.keys():
            places[sender] = places.pop(sender)
        for sender in sorted(self.received.keys() - places.keys()):
            is_full = len(places) >= max(MOST_PLACES, len(self.received))
            places[sender] = places.pop(next(iter(places))) if is_full else 1 + len(places)
        reply = np.full((1 + len(places), *own.shape[1:]), np.nan)
        reply[0] = own[0]
        for sender, values in self.received.items():
            reply[places[sender]] = values.reshape(own.shape[1:], order="F")
        return [reply]

    def _new_turn(self, values: FloatArray) -> RunningSums:
        return _Repeating(values)
