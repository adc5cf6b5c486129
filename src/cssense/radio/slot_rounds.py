"""One slot at one radio: its rounds, up to the result."""

from dataclasses import replace

from cssense._base.doubts import Doubt
from cssense.pipeline.inputs import Slots
from cssense.pipeline.result import SensingResult
from cssense.radio.attempt import Answered
from cssense.radio.exchange import Exchange, Hearing
from cssense.radio.identity import Identity
from cssense.radio.messages import Message
from cssense.radio.runner import DetectorRunner

_ROUGH_WEIGHTS = (
    "this Sensor has heard more than the {} radios whose weights fit a message, so its threshold "
    "is an estimate, which errs on the quiet side on average; give each radio its row=, and raise "
    "max_bytes or n_rounds"
)


class SlotRounds:
    """A *step* counts the slot's rounds over all of its turns.

    Parameters
    ----------
    first_step
        Where the neighbours are, for a radio that falls in with them in the middle of a slot.
    """

    def __init__(
        self,
        runner: DetectorRunner,
        identity: Identity,
        slots: Slots,
        first_step: int = 0,
    ) -> None:
        self.runner = runner
        self.identity = identity
        self.slots = slots
        self.step = first_step
        self.n_sent = 0
        self.rounds: list[tuple[int, list[Message]]] = []  # They are all that need be stored.
        self.answered: list[Answered] = []
        self.exchange: Exchange | None = None
        self.result: SensingResult | None = None
        self.n_rough = 0  # the weights that were listed, if they were too few

    def start(self) -> None:
        """Run the detector up to its first average."""
        self._attempt()

    def end_round(self, degree: int, messages: list[Message]) -> None:
        """Take in the messages of this round."""
        assert self.exchange is not None
        turn = self.exchange.turn
        self.n_sent += degree * (self.exchange.n_values + len(turn.sums.weights))
        turn.end_round(degree, messages)
        self.rounds.append((degree, messages))
        self.step += 1
        if self.step % self.identity.n_rounds == 0:
            self._end_turn(self.exchange)

    def finish(self) -> None:
        """Decide on what has been heard."""
        while self.exchange is not None:
            self._end_turn(self.exchange)

    def _end_turn(self, exchange: Exchange) -> None:
        exchange.end_turn()
        if exchange.is_done:
            replies = exchange.replies()
            self.answered += map(Answered, exchange.requests, replies)
            if exchange.has_rough_weights:
                self.n_rough = exchange.layout.n_listed
            self._attempt()

    def _attempt(self) -> None:
        self.exchange = None
        runner = self.runner
        n_rounds = self.identity.n_rounds
        outcome = runner.attempt(self.slots, self.answered if n_rounds else None)
        if isinstance(outcome, list):
            frame = self.identity.frame
            sender = self.identity.sender
            if outcome[0].is_heard:
                self.exchange = Hearing(outcome[0], frame, runner.membership, runner.places)
            else:
                self.exchange = Exchange(outcome, frame, sender, runner.membership)
            return
        self.result = replace(outcome, n_rounds=n_rounds, n_messages=self.n_sent)
        self.rounds = []
        self.answered = []
        if self.n_rough and runner.needs_weights and runner.engine.calibration is None:
            runner.doubts.append(Doubt("rough weights", _ROUGH_WEIGHTS.format(self.n_rough), "row"))
