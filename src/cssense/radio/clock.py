"""A radio's place in the network's time.

A slot's *number* comes from a clock, which may be wrong. The network's *age* only counts the slots
that radios have sensed, so no clock can move it.
"""

from cssense._base.doubts import Doubt
from cssense.radio.messages import MODULI, Header

# A neighbour that is out of step in so many slots in a row is so for a reason, and not by chance.
LASTING_SLOTS = 5

_WENT_BACK = (
    "this Sensor's clock went back, from slot {} to slot {}, so one of the two was wrong; it "
    "carries on from there"
)
_ALL_OFF = (
    "this Sensor's clock is {} all the neighbours that it hears, so it leaves them out and "
    "decides alone; set the clock, or let all radios count their slots by themselves"
)
_ONE_OFF = (
    "a neighbour's clock is {} this Sensor's, so its messages are left out (see .left_out); "
    "set that clock, unless the link delays messages for whole slots"
)


class Clock:
    """The present slot, and which neighbours are in another one."""

    def __init__(self, doubts: list[Doubt]) -> None:
        self.doubts = doubts
        self.slot = self.age = 0
        self.is_given = False  # whether the caller numbers the slots
        self.in_step: set[int] = set()  # senders that have been heard in this slot,
        self.leads: dict[int, int] = {}  # and by how many slots others were ahead
        self.n_off: dict[int, int] = {}  # for how many slots each of those has been off

    def lead(self, header: Header) -> int:
        """By how many slots a message is ahead. Numbers wrap round on a link."""
        half = MODULI.slot // 2
        return (header.slot - self.slot + half) % MODULI.slot - half

    def start(self, slot: int | None) -> None:
        """Begin with the first slot."""
        self.is_given = slot is not None
        self.slot = slot or 0

    def advance(self, slot: int | None) -> int | None:
        """Go on to the next slot. Returns how many a given `slot` skips."""
        self._find_lasting_leads()
        self.is_given = slot is not None
        self.age = self.age + 1
        if slot is None:
            self.slot += 1
            return None
        if slot <= self.slot:
            self.doubts.append(Doubt("clock went back", _WENT_BACK.format(self.slot, slot)))
        n_skipped = max(slot - self.slot - 1, 0)
        self.slot = slot
        return n_skipped

    def take_up(self, header: Header) -> None:
        """Learn the network's age from a message of the present slot."""
        self.in_step.add(header.sender)
        self.age = max(self.age, header.age)

    def _find_lasting_leads(self) -> None:
        off = self.leads.keys() - self.in_step
        self.n_off = {sender: self.n_off.get(sender, 0) + 1 for sender in off}
        lasting = [self.leads[sender] for sender in off if self.n_off[sender] >= LASTING_SLOTS]
        if lasting and self.in_step:
            self.doubts.append(Doubt("a clock is off", _ONE_OFF.format(_in_words(lasting[0]))))
        elif lasting:
            self.doubts.append(Doubt("own clock is off", _ALL_OFF.format(_in_words(-lasting[0]))))
        self.in_step = set()
        self.leads = {}


def _in_words(lead: int) -> str:
    slots = "1 slot" if abs(lead) == 1 else f"{abs(lead):,} slots"
    return f"{slots} {'ahead of' if lead > 0 else 'behind'}"
