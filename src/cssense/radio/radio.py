"""The parts of one radio, and their state as plain data. `Sensor` checks what reaches them."""

from collections import Counter
from collections.abc import Iterable

from cssense._base.doubts import Doubt, warn
from cssense._base.storing import Stored, as_plain, from_plain
from cssense.pipeline.engine import Engine, Progress
from cssense.pipeline.inputs import Slots
from cssense.pipeline.states import engine_from, engine_state
from cssense.radio.clock import Clock
from cssense.radio.exchange import layout_of
from cssense.radio.identity import Identity
from cssense.radio.mailbox import Mailbox
from cssense.radio.messages import Message
from cssense.radio.runner import DetectorRunner
from cssense.radio.slot_rounds import SlotRounds
from cssense.radio.weights import Membership


class Radio:
    """A detector, a clock and a mailbox, and the present slot's rounds."""

    def __init__(self, engine: Engine, membership: Membership, identity: Identity) -> None:
        self.doubts = list[Doubt]()  # They wait for the end of a call: a warning may be an error.
        self.warned_of = set[str]()  # their codes
        self.runner = DetectorRunner(
            engine, membership, identity.frame.precision.largest, self.doubts
        )
        self.clock = Clock(self.doubts)
        self.mailbox = Mailbox(identity, self.clock)
        self.slot_rounds: SlotRounds | None = None

    @property
    def is_talking(self) -> bool:
        """Whether the present slot needs further rounds."""
        return self.slot_rounds is not None and self.slot_rounds.exchange is not None

    def n_turns(self, engine: Engine, slots: Slots) -> int:
        """Those that these slots would take."""
        frame = self.mailbox.identity.frame
        averages = self.runner.dry_run(engine, slots)
        return sum(len(layout_of(requests, frame).ends) for requests in averages)

    def give_doubts(self) -> None:
        """Warn of each kind once."""
        while self.doubts:
            if (doubt := self.doubts.pop(0)).code not in self.warned_of:
                self.warned_of.add(doubt.code)
                warn(doubt)

    def begin(self, slots: Slots, slot: int | None) -> None:
        """Finish the last slot, and begin the next or the given one."""
        if self.slot_rounds is None:
            self.clock.start(slot)
            n_skipped = None if slot is None else 0
        else:
            self.slot_rounds.finish()
            n_skipped = self.clock.advance(slot)
        self.mailbox.open_slot()
        self.mailbox.follow_neighbours(None)
        self._start_rounds(slots, n_skipped)

    def receive(self, messages: Iterable[object]) -> None:
        """End the round."""
        mailbox = self.mailbox
        mailbox.read(messages, self.slot_rounds)
        if (slot_rounds := self.slot_rounds) is None or not self.is_talking:
            return
        if (step := mailbox.follow_neighbours(slot_rounds)) is not None:
            slot_rounds = self._start_rounds(slot_rounds.slots, None, step)
        if slot_rounds.exchange is not None:
            slot_rounds.end_round(mailbox.degree, mailbox.take_due(slot_rounds))

    def state(self) -> Stored:
        """All that `from_state` needs. Messages are kept as the bytes that arrived."""
        runner = self.runner
        clock = self.clock
        mailbox = self.mailbox
        waiting = [message.data for kept in mailbox.waiting.values() for message in kept.values()]
        return {
            "engine": engine_state(runner.engine),
            "state": as_plain(runner.progress.state),
            "n_slots": runner.progress.n_slots,
            "n_sensors": runner.membership.n_sensors,
            "row": runner.membership.row,
            "sender": mailbox.identity.sender,
            "n_rounds": mailbox.identity.n_rounds,
            "max_bytes": mailbox.identity.frame.max_bytes,
            "past_replies": dict(runner.past),
            "places": dict(runner.places),
            "slot": clock.slot,
            "age": clock.age,
            "has_clock": clock.is_given,
            "degree": mailbox.degree,
            "waiting": waiting,
            "heard": dict(mailbox.heard),
            "last_sent": mailbox.last_sent,
            "left_out": dict(mailbox.left_out),
            "warned_of": sorted(self.warned_of),
            "talk": None if self.slot_rounds is None else _rounds_state(self.slot_rounds),
        }

    @classmethod
    def from_state(cls, state: Stored) -> "Radio":
        """The radio as it was. It goes through the present slot's rounds again."""
        engine = engine_from(state["engine"])
        identity = Identity.of(state["sender"], engine, state["n_rounds"], state["max_bytes"])
        radio = cls(engine, Membership(state["n_sensors"], state["row"]), identity)
        radio.runner.progress = Progress(from_plain(state["state"]), state["n_slots"])
        radio.runner.past = dict(state["past_replies"])
        radio.runner.places = dict(state["places"])
        radio.warned_of = set(state["warned_of"])
        clock = radio.clock
        mailbox = radio.mailbox
        clock.slot = state["slot"]
        clock.age = state["age"]
        clock.is_given = state["has_clock"]
        mailbox.degree = state["degree"]
        mailbox.heard = dict(state["heard"])
        mailbox.last_sent = state["last_sent"]
        mailbox.left_out = Counter(state["left_out"])
        for message in _readable(state["waiting"], identity):
            mailbox.file(message)
        if state["talk"] is not None:
            radio.slot_rounds = _rounds_from(state["talk"], radio.runner, identity)
        return radio

    def _start_rounds(self, slots: Slots, n_skipped: int | None, first_step: int = 0) -> SlotRounds:
        self.runner.catch_up(slots, self.clock.age, n_skipped)
        identity = self.mailbox.identity
        self.slot_rounds = SlotRounds(self.runner, identity, slots, first_step)
        self.slot_rounds.start()
        return self.slot_rounds


def _rounds_state(slot_rounds: SlotRounds) -> Stored:
    return {
        "reading": slot_rounds.slots._asdict(),
        "step": slot_rounds.step,
        "rounds": [
            (degree, [message.data for message in used]) for degree, used in slot_rounds.rounds
        ],
        "is_over": slot_rounds.exchange is None,
        "result": slot_rounds.result,
    }


def _rounds_from(state: Stored, runner: DetectorRunner, identity: Identity) -> SlotRounds:
    rounds = [] if state["is_over"] else state["rounds"]
    slots = Slots(**state["reading"])
    slot_rounds = SlotRounds(runner, identity, slots, state["step"] - len(rounds))
    slot_rounds.result = state["result"]
    if not state["is_over"]:
        slot_rounds.start()
    for degree, used in rounds:
        slot_rounds.end_round(degree, _readable(used, identity))
    return slot_rounds


def _readable(stored: list[bytes], identity: Identity) -> list[Message]:
    """A later release may have another format, and then takes them for lost."""
    return [message for message in map(identity.decode, stored) if isinstance(message, Message)]
