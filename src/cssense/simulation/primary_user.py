"""When the channel's owner transmits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import (
    check_count,
    check_counts,
    check_probability,
    check_rng,
    check_states,
    scalar,
)
from cssense._base.doubts import Doubt, warn
from cssense._base.memory import check_memory
from cssense._base.results import ShortRepr
from cssense._base.types import BoolArray, FloatArray, IntArray, Seed

# Draws that stand for a law of lengths. They give its mean to about 1 %.
_POOL = 10_000


class PrimaryUser(ABC):
    """What the built-in primary users share. A `Scenario` takes any object with `simulate`."""

    def simulate(self, n_slots: int, *, n_trials: int | None = None, rng: Seed = None) -> BoolArray:
        """Whether each slot is busy: ``(n_slots,)``, or ``(n_trials, n_slots)``."""
        shape = check_shape(n_slots, n_trials)
        check_memory(f"states of shape {shape}", 24.0 * shape[0] * shape[1])
        busy = self._draw(*shape, check_rng(rng))
        return busy[0] if n_trials is None else busy

    @abstractmethod
    def _draw(self, n_trials: int, n_slots: int, rng: np.random.Generator) -> BoolArray: ...


def check_shape(n_slots: int, n_trials: int | None) -> tuple[int, int]:
    """``(n_trials, n_slots)``, where ``None`` is one trial."""
    n_slots = check_count("n_slots", n_slots)
    return 1 if n_trials is None else check_count("n_trials", n_trials), n_slots


@dataclass(frozen=True)
class MarkovPrimaryUser(PrimaryUser):
    """The paper's two-state chain, started from its stationary law.

    Parameters
    ----------
    alpha
        P(busy -> idle) per slot. A burst lasts ``1 / alpha`` slots on average.
    beta
        P(idle -> busy) per slot. 0 is a channel that is never busy.

    Examples
    --------
    >>> MarkovPrimaryUser(alpha=0.3, beta=0.1).duty_cycle
    0.25
    """

    alpha: float = 0.1
    beta: float = 0.1

    def __post_init__(self) -> None:
        alpha = scalar("alpha", check_probability("alpha", self.alpha, closed=True))
        if alpha + scalar("beta", check_probability("beta", self.beta, closed=True)) == 0:
            raise ValueError("alpha and beta must not both be 0: that chain has no stationary law")

    @property
    def duty_cycle(self) -> float:
        """The share of busy slots."""
        return self.beta / (self.alpha + self.beta)

    def _draw(self, n_trials: int, n_slots: int, rng: np.random.Generator) -> BoolArray:
        # One uniform draw says what follows an idle slot and what follows a busy one. Where the
        # two agree the past is forgotten; in between the state is kept, or flipped if the chain
        # likes to alternate. So each slot follows from the last one that forgot, with no loop.
        draws = rng.random((n_trials, n_slots))
        after_idle = draws < self.beta
        after_busy = draws < 1 - self.alpha
        after_idle[:, 0] = after_busy[:, 0] = draws[:, 0] < self.duty_cycle
        slots = np.arange(n_slots, dtype=np.min_scalar_type(2 * n_slots))
        last = np.maximum.accumulate((2 * slots + after_idle) * (after_idle == after_busy), axis=1)
        if self.alpha + self.beta > 1:
            last += slots - (last >> 1)
        busy: BoolArray = (last & 1).astype(bool)
        return busy


@dataclass(frozen=True, eq=False, repr=False)
class RenewalPrimaryUser(PrimaryUser, ShortRepr):
    """Bursts and gaps of any law. Each trial starts at a random moment of the process.

    Parameters
    ----------
    on_slots, off_slots
        The length of a burst and of a gap: a fixed number of slots, a list of lengths to draw
        from, or a frozen SciPy distribution, whose draws are rounded at random to whole slots.
        No length is under one slot, and the others are shortened so that the law keeps its mean.

    Examples
    --------
    >>> float(RenewalPrimaryUser(on_slots=3, off_slots=7).simulate(100, rng=0).mean())
    0.3
    """

    on_slots: Any
    off_slots: Any

    def __post_init__(self) -> None:
        for name, law in (("on_slots", self.on_slots), ("off_slots", self.off_slots)):
            if not hasattr(law, "rvs") and check_counts(name, law).size == 0:
                raise ValueError(f"{name} must hold at least one length, got {law!r}")
            if hasattr(law, "rvs") and (mean := _typical_lengths(law).mean()) < 1:
                text = f"{name} has the mean {mean:.2g}, but no length can be under one slot"
                warn(Doubt("short lengths", text, name))

    def _cycles(
        self, shape: tuple[int, ...], shifts: list[float], rng: np.random.Generator
    ) -> IntArray:
        """The lengths of a burst and the gap after it, on a new last axis."""
        lengths = []
        for law, shift in zip((self.on_slots, self.off_slots), shifts, strict=True):
            if not hasattr(law, "rvs"):
                lengths.append(rng.choice(np.ravel(law), shape))
                continue
            drawn = law.rvs(size=shape, random_state=rng) - shift
            is_whole = np.all(drawn == np.floor(drawn))
            lengths.append(drawn if is_whole else np.floor(drawn + rng.random(shape)))
        return np.array(np.stack(lengths, axis=-1).clip(1, 2.0**40), dtype=np.int64)

    def _draw(self, n_trials: int, n_slots: int, rng: np.random.Generator) -> BoolArray:
        # A random moment falls into a cycle in proportion to that cycle's length.
        shifts = [_shift_of(law) for law in (self.on_slots, self.off_slots)]
        pool = self._cycles((_POOL,), shifts, rng)
        periods = pool.sum(axis=1)
        first = rng.choice(pool, n_trials, p=periods / periods.sum())
        edges = first.cumsum(axis=1) - rng.integers(first.sum(axis=1, keepdims=True))
        while edges[:, -1].min() < n_slots:
            more = self._cycles((n_trials, int(n_slots / np.median(periods)) + 2), shifts, rng)
            edges = np.hstack([edges, edges[:, -1:] + more.reshape(n_trials, -1).cumsum(axis=1)])
        switches = np.zeros((n_trials, n_slots + 1), dtype=bool)
        np.put_along_axis(switches, np.clip(edges, 0, n_slots), True, axis=1)
        return ~np.logical_xor.accumulate(switches[:, :-1], axis=1)


def _typical_lengths(law: Any) -> FloatArray:
    """The same in every call."""
    return np.asarray(law.rvs(size=_POOL, random_state=np.random.default_rng(0)), float)


def _shift_of(law: Any) -> float:
    """What must come off each length, to make up for those that are raised to one slot."""
    if not hasattr(law, "rvs") or (lengths := _typical_lengths(law)).min() >= 1:
        return 0.0
    # With the k longest ones left above 1, the sum is kept by this shift. The largest is right.
    longest = np.sort(lengths)[::-1]
    n_left = np.arange(1, len(lengths) + 1)
    excess = np.cumsum(longest) + len(lengths) - n_left - lengths.sum()
    return float(np.max(excess / n_left))


@dataclass(frozen=True, eq=False, repr=False)
class ReplayPrimaryUser(PrimaryUser, ShortRepr):
    """A given sequence of states, repeated if it is too short.

    Parameters
    ----------
    busy
        One state per slot, for example the labels of a recording.
    random_start
        Whether a trial starts at a random place in the sequence. By default one trial does not,
        and several do, since they would otherwise all be alike.

    Examples
    --------
    >>> ReplayPrimaryUser([0, 1, 1]).simulate(5).astype(int)
    array([0, 1, 1, 0, 1])
    """

    busy: ArrayLike
    random_start: bool | None = None

    def __post_init__(self) -> None:
        busy = check_states("busy", self.busy).copy()
        if busy.ndim != 1 or busy.size == 0:
            raise ValueError(f"busy must be one non-empty row of states, got shape {busy.shape}")
        object.__setattr__(self, "busy", busy)

    def _draw(self, n_trials: int, n_slots: int, rng: np.random.Generator) -> BoolArray:
        busy = np.asarray(self.busy)
        at_random = n_trials > 1 if self.random_start is None else self.random_start
        starts = rng.integers(len(busy) if at_random else 1, size=(n_trials, 1))
        return np.asarray(busy[(starts + np.arange(n_slots)) % len(busy)])
