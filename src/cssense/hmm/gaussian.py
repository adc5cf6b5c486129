"""The paper's Gaussian states on tiles of windows (see `lanes`): one EM iteration."""

import math
from typing import TypeAlias

from cssense._base.jit import helper, inlined
from cssense._base.types import FloatArray
from cssense.hmm import chain
from cssense.hmm.chain import clip, larger, log
from cssense.hmm.lanes import (
    Lanes,
    any_positive,
    by_precision,
    if_greater,
    if_present,
    load,
    store,
    zeros,
)
from cssense.hmm.params import (
    MAX_LOG_RATIO,
    MIN_RELATIVE_VARIANCE,
    MIN_RISE,
    MIN_SQUARED_MEAN,
    MIN_TRANSITION,
    MIN_WEIGHT,
    SINGLE_MAX_LOG_RATIO,
    SINGLE_MIN_TRANSITION,
)

# The weight of all slots and of those with a value; the weighted deviations and their squares.
Sums: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

VALUES, EMISSION, STATE = 0, 1, 3  # the tiles of slots: the data, then two pairs
ALPHA, BETA, LIKELIHOOD = 4, 5, 6  # rows of a tile of parameters, after 2 means and 2 variances


@helper
def bound(params: FloatArray) -> None:
    """Keep the variances and the transition probabilities within their limits."""
    for state in range(2):
        mean = load(params, state)
        floor = MIN_RELATIVE_VARIANCE * larger(mean * mean, MIN_SQUARED_MEAN)
        store(params, 2 + state, larger(load(params, 2 + state), floor))
        least = by_precision(mean, MIN_TRANSITION, SINGLE_MIN_TRANSITION)
        store(params, 4 + state, clip(load(params, 4 + state), least, 1.0 - least))


@inlined
def hold_floor(params: FloatArray) -> None:
    """Make the idle state standard normal. The busy one is higher, and no narrower."""
    zero = zeros(params)
    store(params, 0, zero)
    store(params, 1, larger(load(params, 1), zero + MIN_RISE))
    store(params, 2, zero + 1.0)
    store(params, 3, larger(load(params, 3), zero + 1.0))


@inlined
def chain_of(params: FloatArray, stationary: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Alpha, beta, and the odds that the first slot is busy."""
    alpha, beta = load(params, ALPHA), load(params, BETA)
    return alpha, beta, beta / alpha if stationary else zeros(params) + 1.0


@inlined
def _unless_missing(x: Lanes, value: Lanes, gaps: bool) -> Lanes:
    """Zero where `x` is NaN. The compiler makes a faster loop for data with no `gaps`."""
    return if_present(x, value) if gaps else value


@inlined
def log_ratio(values: FloatArray, params: FloatArray, ratio: FloatArray, gaps: bool) -> Lanes:
    """Fill `ratio`, and return the summed log density of each slot's likelier state."""
    mean_idle = load(params, 0)
    mean_busy = load(params, 1)
    curve_idle = 0.5 / load(params, 2)
    curve_busy = 0.5 / load(params, 3)
    offset = 0.5 * log(curve_busy / curve_idle)
    most = by_precision(offset, MAX_LOG_RATIO, SINGLE_MAX_LOG_RATIO)
    total = n_present = zeros(values)
    for slot in range(len(values)):
        x = load(values, slot)
        idle = curve_idle * (x - mean_idle) * (x - mean_idle) + offset
        busy = curve_busy * (x - mean_busy) * (x - mean_busy)
        clipped = clip(idle - busy, 0.0 - most, most)
        store(ratio, slot, _unless_missing(x, clipped, gaps))
        total += _unless_missing(x, if_greater(busy, idle, idle, busy), gaps)
        n_present += _unless_missing(x, zeros(values) + 1.0, gaps)
    return 0.5 * log(curve_busy / math.pi) * n_present - total


@inlined
def _share(part: Lanes, total: Lanes, otherwise: Lanes) -> Lanes:
    return if_greater(total, MIN_WEIGHT, part / total, otherwise)


@inlined
def _add(sums: Sums, x: Lanes, weight: Lanes, mean: Lanes, gaps: bool) -> Sums:
    """One more slot. Sums are about the state's own mean, or a strong burst would swamp them."""
    deviation = _unless_missing(x, x - mean, gaps)
    first = weight * deviation
    return (
        sums[0] + weight,
        sums[1] + _unless_missing(x, weight, gaps),
        sums[2] + first,
        sums[3] + first * deviation,
    )


@inlined
def _maximise(
    slots: FloatArray, n_left: tuple[Lanes, Lanes], params: FloatArray, gaps: bool
) -> None:
    """The M-step, from P(state | all slots) and the number of times that each state is left."""
    values = slots[VALUES]
    now = params[0]
    new = params[1]
    last = len(values) - 1
    zero = zeros(values)
    for state in range(2):
        weights = slots[STATE + state]
        mean = load(now, state)
        for _ in range(2):
            before = zero, zero, zero, zero
            for slot in range(last):
                before = _add(before, load(values, slot), load(weights, slot), mean, gaps)
            sums = _add(before, load(values, last), load(weights, last), mean, gaps)
            shift = _share(sums[2], sums[1], zero)
            mean = mean + shift
            squares = sums[3] - sums[2] * shift
            # If a mean has jumped by many deviations, rounding has eaten the variance: sum again.
            if not any_positive(sums[2] * shift - 1000.0 * squares):
                break
        store(new, state, mean)
        store(new, 2 + state, _share(squares, sums[1], load(now, 2 + state)))
        store(new, BETA - state, _share(n_left[state], before[0], load(now, BETA - state)))


@helper
def filter_states(
    slots: FloatArray, now: FloatArray, stationary: bool, likelihood: bool, gaps: bool
) -> Lanes:
    """The first half of an iteration: the forward pass, and if wanted the likelihood of `now`."""
    emission = slots[EMISSION:]
    bound(now)
    alpha, beta, odds = chain_of(now, stationary)
    best = zeros(now)
    if gaps:
        best = log_ratio(slots[VALUES], now, emission[1], True)
    elif likelihood:
        best = log_ratio(slots[VALUES], now, emission[1], False)
    else:  # the compiler drops the sums whose result is not used
        log_ratio(slots[VALUES], now, emission[1], False)
    chain.exponentiate(emission)
    total = chain.forward(emission, slots[STATE:], alpha, beta, odds)
    if likelihood:
        store(now, LIKELIHOOD, best + chain.log_likelihood(emission, total))
    return total


@helper
def improve(slots: FloatArray, params: FloatArray, total: Lanes, gaps: bool) -> None:
    """The second half: the backward pass and the M-step, from ``params[0]`` to ``params[1]``."""
    alpha, beta = load(params[0], ALPHA), load(params[0], BETA)
    n_left = chain.backward(slots[EMISSION:], slots[STATE:], alpha, beta, total)
    if gaps:
        _maximise(slots, n_left, params, True)
    else:
        _maximise(slots, n_left, params, False)
