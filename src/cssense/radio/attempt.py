"""Running a detector that expects its averages at once, on a radio that has to wait for them.

The detector's step stops at the first average that is not yet known. After the rounds for that
one it starts again, and gets the reply. So no call is ever suspended, and a radio can be stored
between any two rounds.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.types import AnyArray, FloatArray
from cssense.network.hearing import with_places
from cssense.network.mixing import Mixing, RunPlace
from cssense.radio.exchange import Request
from cssense.radio.weights import Membership

# Values that a detector asks for again may differ by this share, as on another processor.
_SAME = 1e-9
_ABSENT = -10  # times the largest value


class NotYet(BaseException):
    """Ends an attempt. It is no `Exception`, or a detector's own handler would catch it."""


class OtherAverages(BaseException):
    """Ends an attempt that does not ask for what the last one did."""


class Answered(NamedTuple):
    """A request of the present slot that has had its rounds."""

    request: Request
    reply: FloatArray


class Attempt(Mixing):
    """Answers a detector's calls from those `answered`, in order, and gathers the next `requests`.

    Parameters
    ----------
    answered
        ``None`` is a radio that reaches nobody, and so has nothing to wait for.
    slots
        The new ones.
    past
        For each call of the last slot that ended with that slot, its reply. A detector with a
        window asks for those averages again, and they are not sent again.
    largest
        The largest value that a message can carry.
    """

    rows_agree = False
    is_steady = False
    can_change = True
    is_local = True
    reaches_mean = False

    def __init__(
        self,
        membership: Membership,
        answered: list[Answered] | None,
        slots: range,
        past: dict[int, FloatArray],
        largest: float,
    ) -> None:
        super().__init__()
        self.membership = membership
        self.answered = answered
        self.slots = slots
        self.past = past
        self.largest = largest
        self.requests: list[Request] = []
        self.to_remember: dict[int, FloatArray] = {}
        self.n_calls = 0
        self.needs_weights = False  # for a closed form

    def send(self, values: FloatArray, place: RunPlace) -> FloatArray:
        """What this radio holds after the rounds."""
        return np.asarray(self._ask(Request(values[None]), place)[0])

    def weigh(self, values: FloatArray, place: RunPlace, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``, as `with_weight` has it."""
        if power == 2:
            return self.with_weight(values, np.ones(values.shape), place, power)[0]
        if power == 1:
            return self.send(values, place)
        mean, power_sum = self._ask_with_powers([values], (power,), place)
        return np.asarray(mean * power_sum)

    def with_weight(
        self, values: FloatArray, present: FloatArray, place: RunPlace, power: int | None
    ) -> tuple[FloatArray, FloatArray]:
        """Both in one message, so that they meet the same losses.

        With a `power`, it is exact if the values or the weights are all equal. Otherwise a variance
        errs on the high side.
        """
        if power == 2:
            variance, _, weight = self.with_squares(values, present, place)
            return variance, weight
        pair = [values, present * self._is_fit(values)]
        if power is None or power == 1:
            total, weight = self._ask(Request(np.stack(pair)), place)
            return total, weight
        mean, weight, power_sum = self._ask_with_powers(pair, (power,), place)
        return mean * power_sum, weight

    def with_squares(
        self, values: FloatArray, present: FloatArray, place: RunPlace
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """All three in one message."""
        is_fit = self._is_fit(values)
        squares = np.minimum(np.abs(values), np.sqrt(self.largest) / 2) ** 2
        sent = [values, present * is_fit, squares * is_fit]
        mean, weight, square, second, third = self._ask_with_powers(sent, (2, 3), place)
        # sum(w**2 v) is the mean of w v under the weights w. Cauchy and Schwarz bound the part of
        # it that comes from large values at radios with large weights.
        covariance = np.sqrt(np.maximum(square - mean**2, 0) * np.maximum(third - second**2, 0))
        return mean * second + covariance, square * third, weight

    def with_gain(self, values: FloatArray, place: RunPlace) -> tuple[FloatArray, FloatArray]:
        """`send`, and the sum of the squared weights."""
        reply = self._ask(Request(values, (2,)), place)
        return reply[:-1], reply[-1]

    def heard(self, values: FloatArray, place: RunPlace, turn: int) -> FloatArray:
        """It travels by itself. No message carries NaN, so a value out of range stands for it."""
        self.wait()
        sent = np.where(self._is_fit(values), values, _ABSENT * self.largest)
        reply = self._ask(Request(sent[None], is_heard=True), place._replace(alongside=False))
        return np.where(self._is_fit(reply), reply, np.nan)

    def wait(self) -> None:
        """End the attempt if any request lacks its reply."""
        if self.requests:
            raise NotYet

    def n_sensors(self, n_rows: int) -> int:
        """The size of the network, as it was given."""
        if self.membership.n_sensors is None:
            raise ValueError(
                "this detector's threshold or count depends on the size of the network, which a "
                "Sensor cannot see: give it n_sensors="
            )
        return self.membership.n_sensors

    def own(self, column: AnyArray) -> AnyArray:
        """The radio's row."""
        if (column == column[..., :1, :]).all():
            return column[..., :1, :]
        if self.membership.row is None or self.membership.row >= column.shape[-2]:
            raise ValueError(
                f"this detector has a parameter for each of {column.shape[-2]} sensors, so a "
                f"Sensor needs its row= among them, got {self.membership.row}"
            )
        return column[..., self.membership.row : self.membership.row + 1, :]

    def _ask_with_powers(
        self, rows: list[FloatArray], powers: tuple[int, ...], place: RunPlace
    ) -> FloatArray:
        self.n_sensors(1)  # Weights that have been folded need it.
        self.needs_weights = True
        return self._ask(Request(np.stack(rows), powers), place)

    def _ask(self, request: Request, place: RunPlace) -> FloatArray:
        call = self.n_calls
        self.n_calls = self.n_calls + 1
        n_old = self.slots.start - place.first_slot
        past = self.past.get(call)
        n_slots = request.values.shape[-1]
        is_by_slot = 0 <= n_old == n_slots - len(self.slots)
        if is_by_slot and n_old and past is not None and _covers(past, request, n_old):
            new = self._reply(call, request._replace(values=request.values[..., n_old:]), place)
            reply = np.concatenate([with_places(past[..., -n_old:], len(new)), new], axis=-1)
        else:
            reply = self._reply(call, request, place)
        if is_by_slot:
            self.to_remember[call] = reply
        return reply.copy()

    def _reply(self, call: int, request: Request, place: RunPlace) -> FloatArray:
        if not request.is_heard:
            values = request.values
            request = request._replace(values=np.where(self._is_fit(values), values, 0.0))
        if self.answered is None:
            return request.alone()
        if call < len(self.answered):
            if not _is_same(request, self.answered[call].request):
                raise OtherAverages
            return self.answered[call].reply
        self.requests.append(request)
        if not place.alongside:
            raise NotYet
        return request.alone()

    def _is_fit(self, values: FloatArray) -> AnyArray:
        return np.asarray(np.abs(values) <= self.largest)


def _covers(past: FloatArray, request: Request, n_slots: int) -> bool:
    n_rows, *others, _ = request.values.shape
    n_replies = len(past) if request.is_heard else n_rows + len(request.powers)
    is_alike = past.shape[:-1] == (n_replies, *others)
    return is_alike and past.shape[-1] >= n_slots


def _is_same(request: Request, earlier: Request) -> bool:
    if request[1:] != earlier[1:] or request.values.shape != earlier.values.shape:
        return False
    difference = np.abs(request.values - earlier.values)
    return not np.count_nonzero(difference > _SAME * np.abs(earlier.values))
