"""Hard-decision fusion, the classic baseline of a fusion centre."""

import functools
from typing import Any, NamedTuple

import numpy as np

from cssense._base.checks import check_choice, check_count
from cssense._base.doubts import Doubt
from cssense._base.results import changed
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.base import Detector, derived, filter_of, reach_of
from cssense.detectors.classic import EnergyDetector
from cssense.detectors.filters import Filter, State, advance
from cssense.detectors.protocol import Chunk, Verdict
from cssense.detectors.wrapper import Wrapper, inner_attribute
from cssense.network.average import HALF_A_VOTE, Average
from cssense.theory import local_probability

# On lossy links, a sensor may be short of votes for so many slots by chance.
_BY_CHANCE = 20


class KOutOfN(Wrapper):
    """Each sensor votes alone, and the channel is busy when `k` of them say so.

    With N sensors, the Pfa p of each solves

        pfa = sum(binomial(N, j) * p**j * (1 - p)**(N - j)),   j from k to N

    The pipeline's `pfa` is that of the network, and sets the sensors' common threshold. There is
    no p-value. The score is the strictest local threshold, as ``-log(local Pfa)``, at which the
    vote would still pass: `calibrate` and `evaluate` move that threshold and keep `k`. A sensor
    that hears fewer than `k` votes does not decide, and there is a warning if that is for lack
    of rounds. In a `Sensor`, the score is the number of votes for busy.

    Parameters
    ----------
    k
        A number of sensors, or ``"or"``, ``"and"`` or ``"majority"`` (more than half).
    local
        The detector that each sensor runs on its own energies. ``None`` is `EnergyDetector`.
        ``KOutOfN(1, local=WSED())`` is WSED as it was first proposed. The vote needs whatever
        `local` needs: a floor, samples or training. One with a fixed operating point, such as
        ``ViterbiDetector(threshold="path")``, votes at that point whatever `pfa` is.

    Returns
    -------
    score : ndarray
        ``-log(p)`` for the least p at which the vote would pass.
    busy : ndarray
        Whether it passes at the p that goes with `pfa`.

    References
    ----------
    Axell, Leus and Larsson, "Overview of Spectrum Sensing for Cognitive Radio".
    """

    # Its score is made of the sensors' p-values.
    window = derived(lambda self: reach_of(self._inner))
    _threshold_slots = 0
    needs_floor = inner_attribute("needs_floor")
    needs_samples = inner_attribute("needs_samples")

    def __init__(self, k: int | str = "majority", *, local: Detector | None = None) -> None:
        self.k = k
        self.local = local

    def measure(self, samples: AnyArray) -> AnyArray:
        """What `local` measures."""
        return self._inner.measure(samples)

    def _filter(self) -> Filter:
        local = filter_of(self._inner)
        if self._inner.needs_fusion_centre:
            raise ValueError(
                f"local must work on one sensor, but {type(self.local).__name__} needs a fusion "
                "centre"
            )
        return VoteFilter(self.k, local)

    def learn(self, chunk: Chunk) -> None:
        """Train one `local` for all sensors."""
        self._inner.learn(_apart(chunk))

    @property
    def _inner(self) -> Detector:
        return EnergyDetector() if self.local is None else self.local


def _apart(chunk: Chunk, **fields: Any) -> Chunk:
    """With a new axis, each sensor is a network of one."""
    columns: dict[str, Any] = {
        name: values[..., None, :]
        for name in ("noise_mean", "dof", "true_busy")
        if (values := getattr(chunk, name)) is not None
    }
    energies = np.expand_dims(chunk.energies, len(chunk.shape) - 1)
    alone = Average().shifted(chunk.average._place.first_slot)
    return changed(chunk, energies=energies, average=alone, sensor=None, **columns, **fields)


@functools.lru_cache(maxsize=64)
def _local_pfa(pfa: float, k: int, n_sensors: int) -> float:
    return float(local_probability(pfa, k, n_sensors))


def _out_of_reach(most: FloatArray, k: int) -> Doubt | None:
    """Some sensors may be short of votes in every slot, whatever the data."""
    if most.min() >= k:
        return None
    return Doubt(
        "contradiction",
        f"KOutOfN needs {k} votes, but after these rounds {np.mean(most < k):.0%} of the sensors "
        f"hear fewer (some only {most.min():.0f}), and decide nothing; raise n_rounds or lower k",
        "n_rounds",
    )


class _LocalVotes(NamedTuple):
    """What each sensor finds by itself."""

    levels: FloatArray
    votes: BoolArray | None
    contradiction: str | None


@record
class Votes(NamedTuple):
    """A vote's state."""

    local: State = None
    most: FloatArray | float = 0.0  # the most votes that each sensor could have heard so far,
    n_slots: int = 0  # and in how many slots


class VoteFilter(NamedTuple):
    """Each sensor runs `local` alone, and the network counts their votes."""

    k: int | str
    local: Filter

    def init(self, chunk: Chunk) -> Votes:
        """Nobody has voted yet."""
        return Votes()

    def step(self, state: Votes, chunk: Chunk) -> tuple[Votes, Verdict]:
        """Decide the next slots."""
        k = votes_needed(self.k, chunk.n_sensors)
        n_slots = chunk.shape[-1]
        local, (levels, votes, contradiction) = self._vote_alone(state.local, chunk, k)
        average = chunk.average.shifted(n_slots - chunk.n_wanted, counted=n_slots / chunk.n_wanted)
        count = average.alongside().count(levels)[..., : 1 if average.is_exact else None, :]

        for_busy = busy = None
        if votes is not None or average.is_local:
            cast = np.where(np.isnan(levels), np.nan, np.nan if votes is None else votes)
            for_busy = average._at(is_vote=True).compact(cast) * count
            busy = None if votes is None else for_busy > k - HALF_A_VOTE
        if for_busy is not None and average.is_local:  # A radio learns no more than the count.
            reach = count
            score = for_busy
        else:
            reach = average.count(np.ones(levels.shape)) if np.isnan(levels).any() else count
            is_reached = reach.max() >= k
            score = average.kth_largest(levels, k) if is_reached else np.full(count.shape, np.nan)
        most = np.maximum(state.most, reach.max(axis=-1))
        state = Votes(local, most, state.n_slots + n_slots)
        shortage = _out_of_reach(most, k)
        return state, Verdict(
            np.where(count >= k, score, np.nan),
            busy=busy,
            doubt=shortage,
            contradiction=contradiction or (shortage if state.n_slots > _BY_CHANCE else None),
        )

    def _vote_alone(self, state: State, chunk: Chunk, k: int) -> tuple[State, _LocalVotes]:
        local_pfa = _local_pfa(chunk.pfa, k, chunk.n_sensors)
        state, alone = advance(self.local, state, _apart(chunk, pfa=local_pfa))
        levels = alone.score[..., 0, :]
        votes = None if alone.busy is None else alone.busy[..., 0, :]
        if alone.p_value is not None:
            surprise = -np.log(np.maximum(alone.p_value[..., 0, :], 1e-300))
            levels = np.where(np.isnan(levels), np.nan, surprise)
            votes = levels >= -np.log(local_pfa)
        return state, _LocalVotes(levels, votes, alone.contradiction)


def votes_needed(k: int | str, n_sensors: int) -> int:
    """`KOutOfN`'s `k` as a number."""
    if isinstance(k, str):
        rules = {"or": 1, "and": n_sensors, "majority": n_sensors // 2 + 1}
        return rules[check_choice("k", k.lower(), rules)]
    if (k := check_count("k", k)) > n_sensors:
        raise ValueError(f"k must be at most the number of sensors, {n_sensors}, got {k}")
    return k
