"""The messages that a radio sends, and those that are waiting for their round."""

from collections import Counter
from collections.abc import Iterable, Sized

from cssense._base.doubts import Doubt
from cssense.radio.clock import LASTING_SLOTS, Clock
from cssense.radio.identity import Identity
from cssense.radio.messages import SPARE, VERSION, Header, Message, OtherVersion, encode
from cssense.radio.slot_rounds import SlotRounds

# Senders that are heard beyond the stated degree. It bounds the memory, whatever arrives.
_SPARE_SENDERS = 256
# Turns of one sender that may be waiting: the present one, and a few that came early.
_MOST_WAITING = 4
_OTHER_VERSION = (
    f"a neighbour sends messages of version {{}}, and this cssense reads version {VERSION}, so "
    "they are left out (see .left_out); give all radios the same cssense"
)
_OTHER_SETTINGS = (
    "this Sensor hears only radios with other settings, and so decides alone; all must have the "
    "same detector, n_rounds, pfa, max_bytes and number of channels, and all or none a floor"
)
_SAME_NAME = Doubt(
    "same name",
    "two radios send under one name, so the messages of one are left out; give each Sensor a name "
    "of its own",
)


class Mailbox:
    """Time is a slot, and within it the step that the slot's `SlotRounds` has come to."""

    def __init__(self, identity: Identity, clock: Clock) -> None:
        self.identity = identity
        self.clock = clock
        self.degree = 0
        self.waiting: dict[int, dict[tuple[int, int], Message]] = {}  # by sender, slot and turn
        self.heard: dict[int, int] = {}  # each sender's last step that went into this turn
        self.last_sent = b""
        self.sent: list[tuple[int, bytes]] = []  # in this slot, each with its step
        self.left_out = Counter[str]()
        self.has_used = self.has_misfit = False  # any message, in this slot
        self.n_misfit_slots = 0  # in a row, with misfits only

    def write(self, slot_rounds: SlotRounds | None, degree: int) -> bytes:
        """The message of this round."""
        if slot_rounds is not None and (exchange := slot_rounds.exchange) is not None:
            identity = self.identity
            clock = self.clock
            header = Header(
                settings=identity.settings,
                sender=identity.sender,
                slot=clock.slot,
                age=clock.age,
                step=slot_rounds.step,
                degree=degree,
                spare=SPARE,
                layout=exchange.layout.checksum,
                n_values=exchange.n_values,
            )
            self.last_sent = encode(header, exchange.turn.sums, identity.frame.precision)
            self.sent.append((header.step, self.last_sent))
            self.degree = degree
        return self.last_sent

    def read(self, messages: Iterable[object], slot_rounds: SlotRounds | None) -> None:
        """Keep what may still be of use."""
        now = self._turn_at(slot_rounds)
        for data in messages:
            message = self.identity.decode(data)
            if isinstance(message, OtherVersion):
                self.clock.doubts.append(Doubt("version", _OTHER_VERSION.format(message.version)))
                message = "other version"
            if (
                reason := message
                if isinstance(message, str)
                else self._keep(message, slot_rounds, now)
            ):
                self._leave_out(reason)

    def file(self, message: Message) -> None:
        """Put a message with those that are waiting."""
        self.waiting.setdefault(message.header.sender, {})[self._turn_of(message.header)] = message

    def open_slot(self) -> None:
        """Go by the slot that the clock has come to."""
        heard_only_misfits = self.has_misfit and not self.has_used
        self.n_misfit_slots = self.n_misfit_slots + 1 if heard_only_misfits else 0
        if self.n_misfit_slots >= LASTING_SLOTS:
            self.clock.doubts.append(Doubt("other settings", _OTHER_SETTINGS))
        self.heard = {}
        self.sent = []
        self.has_used = False
        self.has_misfit = False
        for kept in self.waiting.values() if self.clock.is_given else ():
            for turn, message in list(kept.items()):
                if self.clock.lead(message.header) > 0:
                    self._leave_out(self._of_other_slot(kept.pop(turn).header))

    def follow_neighbours(self, slot_rounds: SlotRounds | None) -> int | None:
        """Without a clock, go to the slot of a neighbour that is ahead, and return its step."""
        clock = self.clock
        step = None
        headers = [
            (slot, m.header) for kept in self.waiting.values() for (slot, _), m in kept.items()
        ]
        ahead = [header for slot, header in headers if slot > clock.slot]
        if not clock.is_given and (ahead := [h for h in ahead if self._is_ahead(h, slot_rounds)]):
            foremost = max(ahead, key=lambda header: (clock.lead(header), header.step))
            clock.slot += clock.lead(foremost)
            self.heard = {}
            step = foremost.step if foremost.step < self.identity.n_rounds else 0
        for slot, header in headers:
            if slot == clock.slot:
                clock.take_up(header)
        return step

    def take_due(self, slot_rounds: SlotRounds) -> list[Message]:
        """The messages for the round that ends now."""
        assert slot_rounds.exchange is not None
        now = self._turn_at(slot_rounds)
        due = []
        for sender, kept in list(self.waiting.items()):
            for turn in [turn for turn in kept if turn <= now]:
                message = kept.pop(turn)
                if turn < now:
                    self._leave_out("late")
                elif not slot_rounds.exchange.fits(message):
                    self._leave_out("out of step")
                elif sender not in self.heard and self._is_full(self.heard):
                    self._leave_out("too many")
                else:
                    self.heard[sender] = message.header.step
                    due.append(message)
            if not kept:
                del self.waiting[sender]
        self.has_used |= bool(due)
        if (slot_rounds.step + 1) % self.identity.n_rounds == 0:
            self.heard = {}
        return due

    def _keep(
        self, message: Message, slot_rounds: SlotRounds | None, now: tuple[int, int]
    ) -> str | None:
        """Running sums include all earlier ones, so only the newest of a turn counts."""
        header = message.header
        if not self.identity.n_rounds:
            return "other settings"
        if header.sender == self.identity.sender:
            if not self.clock.lead(header):
                self._check_name(message, [data for step, data in self.sent if step == header.step])
            return "own name"
        turn = self._turn_of(header)
        if turn[0] < now[0] or (turn[0] > now[0] and self._has_other_clock(header, slot_rounds)):
            return self._of_other_slot(header)
        if turn < now:
            return "late"
        if turn == now and header.step <= self.heard.get(header.sender, -1):
            return "repeated"
        if self._is_full(self.waiting) and header.sender not in self.waiting:
            return "too many"
        kept = self.waiting.setdefault(header.sender, {})
        if turn in kept and header.step <= kept[turn].header.step:
            if header.step == kept[turn].header.step:
                self._check_name(message, [kept[turn].data])
            return "repeated"
        kept[turn] = message
        if len(kept) > _MOST_WAITING:
            del kept[min(kept)]
            return "too many"
        return None

    def _check_name(self, message: Message, others: list[bytes]) -> None:
        """An echo or a double has the bytes of the `others` of its name and round."""
        if others and message.data not in others:
            self.clock.doubts.append(_SAME_NAME)

    def _has_other_clock(self, header: Header, slot_rounds: SlotRounds | None) -> bool:
        """Whether a message of a later slot was sensed in this one, and would be stale by then."""
        clock = self.clock
        if not clock.is_given:
            return False
        is_talking = slot_rounds is not None and slot_rounds.exchange is not None
        was_ahead = clock.leads.get(header.sender, 0) > 0
        return was_ahead or (is_talking and self._is_ahead(header, slot_rounds))

    def _of_other_slot(self, header: Header) -> str:
        lead = self.clock.lead(header)
        if not self._is_full(self.clock.leads):
            self.clock.leads[header.sender] = lead
        return "early" if lead > 0 else "late"

    def _is_ahead(self, header: Header, slot_rounds: SlotRounds | None) -> bool:
        """By more than half a turn's rounds. Less is a clock's jitter, or a link's delay."""
        n_rounds = self.identity.n_rounds
        lead = self.clock.lead(header)
        step = (
            0
            if slot_rounds is None
            else min(slot_rounds.step, n_rounds - (slot_rounds.exchange is not None))
        )
        return lead > 0 and 2 * (lead * n_rounds + header.step - step) > n_rounds

    def _leave_out(self, reason: str) -> None:
        self.left_out[reason] += 1
        self.has_misfit |= reason in ("other settings", "out of step")

    def _is_full(self, senders: Sized) -> bool:
        return len(senders) >= self.degree + _SPARE_SENDERS

    def _turn_of(self, header: Header) -> tuple[int, int]:
        return self.clock.slot + self.clock.lead(header), header.step // self.identity.n_rounds

    def _turn_at(self, slot_rounds: SlotRounds | None) -> tuple[int, int]:
        return self.clock.slot, (
            0 if slot_rounds is None else slot_rounds.step
        ) // self.identity.n_rounds
