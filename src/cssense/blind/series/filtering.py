"""The E-step, compiled: a forward and a backward pass over one series."""

import math
from typing import Any

import numpy as np

from cssense._base.jit import helper, inlined, kernel
from cssense._base.types import AnyArray, FloatArray
from cssense.blind.series import settings
from cssense.blind.series.laws import BEND, IMPULSE_DENSITY, KIND_DENSITIES, POINTS_PER_UNIT, Z_GRID
from cssense.blind.series.model import FAR_KIND, N_KINDS, STEADY

_GAUSSIAN_PEAK = 1 / math.sqrt(2 * math.pi)
_Z_END = float(Z_GRID[-1])
_N_POINTS = len(Z_GRID)
_NEAR_THRESHOLD = int(np.searchsorted(Z_GRID, settings.NOMINAL_STRENGTH))
_MAX_FALL = max(settings.MARGINS_DB)
_LEAST = 1e-40  # of any density, which keeps products out of the slow subnormal range


@inlined
def locate(z: float) -> tuple[int, float]:
    """The point of `Z_GRID` below z, and how far z is on the way to the next."""
    position = z / (1 + abs(z) / BEND) * POINTS_PER_UNIT + _N_POINTS // 2
    position = min(max(position, 0.0), _N_POINTS - 1.000001)
    return int(position), position - int(position)


@inlined
def look_up(table: FloatArray, point: int, part: float) -> float:
    """A tabulated function at what `locate` gave."""
    value: float = table[point] + part * (table[point + 1] - table[point])
    return value


@inlined
def _gaussian(z: float) -> float:
    return _GAUSSIAN_PEAK * math.exp(max(-0.5 * z * z, -90.0))


@inlined
def _pull(z: float) -> float:
    return min(max(z, -settings.MAX_PULL), settings.MAX_PULL)


@helper
def reset(belief: Any, model: Any) -> None:
    """Set `belief` to what `model` says before the first slot."""
    belief.floor = model.floor
    belief.wander = model.first_wander
    belief.variance = model.first_variance
    for kind in range(N_KINDS):
        belief.busy[kind] = model.shares[kind] * model.beta / (model.alpha + model.beta)
    for side in range(2):
        belief.cusum[side] = belief.run_slots[side] = belief.run_levels[side] = 0.0


@inlined
def _follow_steps(belief: Any, model: Any, level: float, offset: float, z: float) -> None:
    """Page's CUSUM, upwards and downwards. At its limit, the floor moves to the run's mean."""
    # A fall is never a signal.
    max_fall = max(
        model.max_step, _MAX_FALL * (model.most_floor == math.inf and model.max_step >= 0)
    )
    for side in range(2):
        sign = 1 - 2 * side
        cusum = belief.cusum[side]
        cusum += min(sign * z - settings.CUSUM_SLACK, settings.CUSUM_MOST) / model.smoothing
        goes_on = cusum > 0 and sign * offset < (max_fall if side else model.max_step)
        belief.cusum[side] = cusum * goes_on
        belief.run_slots[side] = (belief.run_slots[side] + 1) * goes_on
        belief.run_levels[side] = (belief.run_levels[side] + level) * goes_on
        if belief.cusum[side] > settings.CUSUM_LIMIT:
            belief.floor = belief.run_levels[side] / belief.run_slots[side] - belief.wander
            belief.variance += model.noise**2 * model.smoothing / belief.run_slots[side]
            belief.cusum[side] = belief.run_slots[side] = belief.run_levels[side] = 0.0


@helper
def _near_threshold(model: Any) -> FloatArray:
    """How much each kind counts towards the odds: by its density where the decision is close."""
    near: FloatArray = KIND_DENSITIES[_NEAR_THRESHOLD].copy()
    distance = (Z_GRID[_NEAR_THRESHOLD] - model.strength / model.noise) / model.width
    near[STEADY] = _gaussian(distance) / model.width
    when_drawn = 0.0
    for kind in range(N_KINDS):
        near[kind] += settings.FIRST_SHARE
        when_drawn += model.shares[kind] * near[kind]
    for kind in range(N_KINDS):
        near[kind] /= when_drawn
    return near


@helper
def forward(
    levels: FloatArray,
    variances: FloatArray,
    model: Any,
    belief: Any,
    slots: AnyArray,
    kinds: FloatArray,
) -> float:
    """Filter the chain, with one Kalman filter for the floor. Returns the log-likelihood.

    Row t + 1 of `kinds` gets P(busy with each kind | slots up to t). `belief` moves on.
    """
    kept = model.wander_kept
    wander_step = model.wander * model.noise**2 * (1 - kept * kept)
    holds = (1 - model.alpha) * model.hold
    redraws = (1 - model.alpha) * (1 - model.hold)
    near = _near_threshold(model)
    busy = 0.0
    for kind in range(N_KINDS):
        kinds[0, kind] = belief.busy[kind]
        busy += belief.busy[kind]

    log_likelihood = 0.0
    likelihood = 1.0
    for t in range(len(levels)):
        # Predict.
        slot = slots[t]
        joint = kinds[t + 1]
        belief.wander *= kept
        belief.variance = kept * kept * belief.variance + wander_step + _LEAST
        drawn = model.beta * (1 - busy) + redraws * busy
        will_idle = 1 - drawn - holds * busy
        will_be_near = 0.0
        for kind in range(N_KINDS):
            joint[kind] = holds * kinds[t, kind] + drawn * model.shares[kind]
            will_be_near += joint[kind] * near[kind]
        slot.floor = belief.floor + belief.wander
        slot.odds = will_be_near / will_idle
        slot.impulse = slot.dip = 0.0
        offset = levels[t] - slot.floor

        if math.isnan(offset):
            slot.z = slot.density = np.nan
            slot.filtered = busy = 1 - will_idle
            continue
        if offset == math.inf:
            slot.density = joint[FAR_KIND]
            for kind in range(N_KINDS):
                joint[kind] = kind == FAR_KIND
            slot.z = np.inf
            slot.filtered = busy = 1.0
            belief.cusum[0] = belief.run_slots[0] = belief.run_levels[0] = 0.0
        else:
            # Weigh the states by their densities. Beyond the grid, those fall off as 1 / z**2.
            noise = model.noise**2 * variances[t]
            idle_scale = 1 / math.sqrt(belief.variance + noise)
            z = offset * idle_scale
            point, part = locate(z)
            scale = idle_scale if abs(z) < _Z_END else idle_scale * (_Z_END / z) ** 2
            impulse = model.impulses * look_up(IMPULSE_DENSITY, point, part) * scale
            dip = model.dips * look_up(IMPULSE_DENSITY, _N_POINTS - 2 - point, 1 - part) * scale
            if_idle = (1 - model.impulses - model.dips) * _gaussian(z) * idle_scale + impulse + dip
            total = will_idle * if_idle
            steady_scale = steady_z = 0.0
            if offset > model.margin:
                steady_scale = 1 / math.sqrt(belief.variance + noise * model.width**2)
                steady_z = (offset - model.strength * math.sqrt(variances[t])) * steady_scale
                joint[STEADY] *= _gaussian(steady_z) * steady_scale
                total += joint[STEADY]
                for kind in range(1, N_KINDS):
                    below, above = KIND_DENSITIES[point, kind], KIND_DENSITIES[point + 1, kind]
                    joint[kind] *= (below + part * (above - below)) * scale
                    total += joint[kind]
            inverse = (offset > model.margin) / total
            busy = 0.0
            for kind in range(N_KINDS):
                joint[kind] = joint[kind] * inverse + _LEAST
                busy += joint[kind]
            slot.density = total
            slot.z = z
            slot.filtered = busy = min(busy, 1.0)
            slot.impulse = impulse / if_idle
            slot.dip = dip / if_idle

            # Idle slots and those of a weak, steady signal tell of the floor.
            as_idle = (1 - busy) * (z > -settings.FAR)
            idle_pull = _pull(z) * idle_scale
            steady_pull = _pull(steady_z) * steady_scale
            as_steady = joint[STEADY] * (model.strength < settings.FAR * model.noise)
            pull = as_idle * idle_pull + as_steady * steady_pull
            information = as_idle * (idle_scale**2 - idle_pull**2) + pull * pull
            information += as_steady * (steady_scale**2 - steady_pull**2)
            belief.wander += belief.variance * pull
            belief.variance -= information * belief.variance**2
            _follow_steps(belief, model, levels[t], offset, z)

        likelihood *= slot.density
        if not 1e-100 < likelihood < 1e100:
            log_likelihood += math.log(likelihood)
            likelihood = 1.0

    for kind in range(N_KINDS):
        belief.busy[kind] = kinds[len(levels), kind]
    return log_likelihood + math.log(likelihood)


@inlined
def _add_slot(
    sums: Any, model: Any, slot: Any, offset: float, variance: float, steady: float
) -> None:
    idle = 1 - slot.busy
    sums.n_idle += idle
    sums.n_busy += slot.busy
    if offset < math.inf:
        plain = idle * (1 - slot.impulse - slot.dip)
        sums.n_impulses += idle * slot.impulse
        sums.n_dips += idle * slot.dip
        sums.plain_offset += plain * offset
        sums.plain_square += plain * slot.z**2
        height = offset / math.sqrt(variance)
        sums.steady_offset += steady * height
        sums.steady_square += steady * (height - model.strength) ** 2


@helper
def backward(
    levels: FloatArray,
    variances: FloatArray,
    model: Any,
    slots: AnyArray,
    kinds: FloatArray,
    sums: Any,
) -> None:
    """After `forward`: give each slot its P(busy | all slots), and add to `sums`."""
    holds = (1 - model.alpha) * model.hold
    redraws = (1 - model.alpha) * (1 - model.hold)
    smoothed = kinds[len(levels)].copy()
    busy = slots[len(levels) - 1].filtered
    for t in range(len(levels) - 1, -1, -1):
        slot = slots[t]
        slot.busy = busy
        if not math.isnan(slot.z):
            _add_slot(sums, model, slot, levels[t] - slot.floor, variances[t], smoothed[STEADY])
            for kind in range(N_KINDS):
                sums.slots[kind] += smoothed[kind]
        if t == 0:
            break

        # Each state's smoothed over its predicted probability carries the later slots back.
        before = slots[t - 1].filtered
        drawn = model.beta * (1 - before) + redraws * before
        to_idle = (1 - busy) / (1 - drawn - holds * before)
        to_drawn = n_holds = 0.0
        for kind in range(N_KINDS):
            ratio = smoothed[kind] / (holds * kinds[t, kind] + drawn * model.shares[kind] + _LEAST)
            sums.draws[kind] += drawn * model.shares[kind] * ratio
            to_drawn += model.shares[kind] * ratio
            smoothed[kind] = holds * kinds[t, kind] * ratio
            n_holds += smoothed[kind]
        leaves = model.alpha * to_idle + redraws * to_drawn
        for kind in range(N_KINDS):
            smoothed[kind] += kinds[t, kind] * leaves
        busy = min(n_holds + before * leaves, 1.0)
        sums.n_holds += n_holds
        sums.n_falls += before * model.alpha * to_idle
        sums.n_rises += (1 - before) * model.beta * to_drawn
        sums.n_from_busy += busy
        sums.n_from_idle += 1 - busy


@kernel
def run(
    levels: FloatArray,
    variances: FloatArray,
    models: AnyArray,
    beliefs: AnyArray,
    slots: AnyArray,
    sums: AnyArray,
) -> None:
    """Both passes on each row of `levels`. `sums` start at zero."""
    kinds = np.zeros((levels.shape[1] + 1, N_KINDS))
    for row in range(len(levels)):
        series = levels[row], variances[row]
        model = models[row]
        reset(beliefs[row], model)
        if levels.shape[1]:
            sums[row].log_likelihood = forward(*series, model, beliefs[row], slots[row], kinds)
            backward(*series, model, slots[row], kinds, sums[row])
