"""The series model, with a transition matrix over the states: idle, and then each kind of busy."""

import numpy as np
from scipy import stats

from cssense.blind.robust import SAME_READING
from cssense.blind.series import laws, settings
from cssense.blind.series.model import (
    BELIEF,
    DB_PER_ROOT,
    FAR_KIND,
    IS_FAINT,
    N_KINDS,
    SLOT,
    STEADY,
    SUMS,
)
from cssense.blind.series.refit import Hints
from cssense.blind.series.rule import NOMINAL_LOG_ODDS


def record(dtype):
    return np.zeros(1, dtype)[0]


def on_grid(z):
    """The scale on which `Z_GRID` is even."""
    return z / (1 + abs(z) / laws.BEND)


def tabulated(table, z):
    return np.interp(on_grid(z), on_grid(laws.Z_GRID), table)


# --- The filter ---------------------------------------------------------------------------------


def transitions(model):
    """P(to | from), split into the steps in which a busy slot keeps its kind, and the others."""
    kept, others = np.zeros((2, 1 + N_KINDS, 1 + N_KINDS))
    kept[1:, 1:] = (1 - model.alpha) * model.hold * np.eye(N_KINDS)
    others[0] = 1 - model.beta, *(model.beta * model.shares)
    others[1:] = model.alpha, *((1 - model.alpha) * (1 - model.hold) * model.shares)
    return kept, others


def first_belief(model):
    belief = record(BELIEF)
    belief.floor = model.floor
    belief.wander = model.first_wander
    belief.variance = model.first_variance
    belief.busy = model.shares * model.beta / (model.alpha + model.beta)
    return belief


def near_threshold(model):
    """How much each kind counts towards the odds of busy."""
    point = np.searchsorted(laws.Z_GRID, settings.NOMINAL_STRENGTH)
    near = laws.KIND_DENSITIES[point].copy()
    near[STEADY] = stats.norm.pdf(laws.Z_GRID[point], model.strength / model.noise, model.width)
    near += settings.FIRST_SHARE
    return near / (model.shares @ near)


def forward(levels, variances, model, belief):
    """The `SLOT` records, and P(state | the slots so far) in each. `belief` moves on."""
    step = sum(transitions(model))
    state = np.r_[1 - belief.busy.sum(), belief.busy]
    slots, filtered = np.zeros(len(levels), SLOT), []
    for slot, level, variance in zip(slots, levels, variances, strict=True):
        kept = model.wander_kept
        belief.wander *= kept
        belief.variance = kept**2 * belief.variance + (1 - kept**2) * model.wander * model.noise**2
        state = state @ step
        slot.floor = belief.floor + belief.wander
        slot.odds = state[1:] @ near_threshold(model) / state[0]
        if np.isnan(level):
            slot.z = slot.density = np.nan
        elif np.isinf(level):  # a clear burst
            slot.z, slot.density = np.inf, state[1 + FAR_KIND]
            state = np.eye(len(state))[1 + FAR_KIND]
            end_run(belief, 0)
        else:
            state = observe(level, variance, state, model, belief, slot)
        slot.filtered = state[1:].sum()
        filtered.append(state)
    belief.busy = state[1:]
    return slots, np.array(filtered)


def observe(level, variance, predicted, model, belief, slot):
    """Bayes' rule for the states, and then the Kalman filter's update of the floor."""
    offset, noise = level - slot.floor, model.noise**2 * variance
    idle_spread = np.sqrt(belief.variance + noise)
    steady_spread = np.sqrt(belief.variance + noise * model.width**2)
    z = slot.z = offset / idle_spread
    steady_z = (offset - model.strength * np.sqrt(variance)) / steady_spread

    scale = min(1, (laws.Z_GRID[-1] / z) ** 2) / idle_spread  # Tails go on as 1 / z**2.
    impulse = model.impulses * tabulated(laws.IMPULSE_DENSITY, z) * scale
    dip = model.dips * tabulated(laws.IMPULSE_DENSITY, -z) * scale
    if_idle = (1 - model.impulses - model.dips) * stats.norm.pdf(z) / idle_spread + impulse + dip
    if_busy = np.array([tabulated(table, z) * scale for table in laws.KIND_DENSITIES.T])
    if_busy[STEADY] = stats.norm.pdf(steady_z) / steady_spread
    joint = predicted * np.r_[if_idle, if_busy * (offset > model.margin)]
    slot.density, slot.impulse, slot.dip = joint.sum(), impulse / if_idle, dip / if_idle
    state = joint / joint.sum()

    # It is one update for the mixture of an idle slot and one of a weak, steady signal.
    tells = np.array([z > -settings.FAR, model.strength < settings.FAR * model.noise])
    shares, spreads = state[[0, 1 + STEADY]] * tells, np.array([idle_spread, steady_spread])
    pulls = np.clip([z, steady_z], -settings.MAX_PULL, settings.MAX_PULL) / spreads
    information = shares @ (spreads**-2 - pulls**2) + (shares @ pulls) ** 2
    belief.wander += belief.variance * (shares @ pulls)
    belief.variance -= information * belief.variance**2
    follow_steps(belief, model, level, offset, z)
    return state


def follow_steps(belief, model, level, offset, z):
    """Page's CUSUM, for a rise and for a fall."""
    may_fall = np.isinf(model.most_floor) and model.max_step >= 0
    max_fall = max(model.max_step, max(settings.MARGINS_DB) * may_fall)
    for side, sign in enumerate([1, -1]):
        added = min(sign * z - settings.CUSUM_SLACK, settings.CUSUM_MOST)
        belief.cusum[side] += added / model.smoothing
        belief.run_slots[side] += 1
        belief.run_levels[side] += level
        if belief.cusum[side] <= 0 or sign * offset >= (model.max_step, max_fall)[side]:
            end_run(belief, side)
        elif belief.cusum[side] > settings.CUSUM_LIMIT:
            belief.floor = belief.run_levels[side] / belief.run_slots[side] - belief.wander
            belief.variance += model.noise**2 * model.smoothing / belief.run_slots[side]
            end_run(belief, side)


def end_run(belief, side):
    belief.cusum[side] = belief.run_slots[side] = belief.run_levels[side] = 0


# --- EM -----------------------------------------------------------------------------------------


def run(levels, variances, model):
    """The E-step: the `SLOT` records, their `SUMS`, and the belief after the last one."""
    belief = first_belief(model)
    slots, filtered = forward(levels, variances, model, belief)
    kept, others = transitions(model)
    smoothed = filtered.copy()
    n_steps = np.zeros((2, *kept.shape))
    for t in reversed(range(len(levels) - 1)):
        predicted = np.maximum(filtered[t] @ (kept + others), 1e-300)
        pairs = filtered[t, :, None] * np.array([kept, others]) * smoothed[t + 1] / predicted
        smoothed[t] = pairs.sum(axis=(0, 2))
        n_steps += pairs
    slots["busy"] = smoothed[:, 1:].sum(axis=1)

    sums, present, finite = record(SUMS), ~np.isnan(levels), np.isfinite(levels)
    n_kept, n_others = n_steps
    sums.log_likelihood = np.log(slots["density"][present]).sum()
    sums.slots = smoothed[present, 1:].sum(axis=0)
    sums.n_idle, sums.n_busy = smoothed[present, 0].sum(), sums.slots.sum()
    sums.n_from_idle, sums.n_from_busy = n_steps[:, 0].sum(), n_steps[:, 1:].sum()
    sums.n_rises, sums.n_falls = n_others[0, 1:].sum(), n_others[1:, 0].sum()
    sums.n_holds, sums.draws = n_kept.sum(), n_others[:, 1:].sum(axis=0)

    seen, idle, steady = slots[finite], smoothed[finite, 0], smoothed[finite, 1 + STEADY]
    offsets = levels[finite] - seen["floor"]
    heights = offsets / np.sqrt(variances[finite])
    plain = idle * (1 - seen["impulse"] - seen["dip"])
    sums.n_impulses, sums.n_dips = idle @ seen["impulse"], idle @ seen["dip"]
    sums.plain_offset, sums.plain_square = plain @ offsets, plain @ seen["z"] ** 2
    sums.steady_offset = steady @ heights
    sums.steady_square = steady @ (heights - model.strength) ** 2
    return slots, sums, belief


def maximise(model, sums):
    """The M-step, in place."""
    n_plain = max(sums.n_idle - sums.n_impulses - sums.n_dips, 1e-12)
    floor = np.clip(model.floor + sums.plain_offset / n_plain, model.least_floor, model.most_floor)
    floor_shift, model.floor = floor - model.floor, floor
    fit_noise(model, sums, n_plain)

    impulses, dips = (np.array([sums.n_impulses, sums.n_dips]) - 1) / (sums.n_idle + 1)
    model.impulses = np.clip(impulses, settings.MIN_SHARE, settings.MAX_IMPULSES)
    model.dips = np.clip(dips, settings.MIN_SHARE, settings.MAX_DIPS)
    prior = settings.PRIOR_RATE * settings.PRIOR_SLOTS
    model.alpha = (sums.n_falls + prior) / (sums.n_from_busy + settings.PRIOR_SLOTS)
    model.beta = (sums.n_rises + prior) / (sums.n_from_idle + settings.PRIOR_SLOTS)
    model.hold = (sums.n_holds + 0.5) / (sums.n_from_busy - sums.n_falls + 1)

    n_steady = sums.slots[STEADY] + 1e-12
    strength = sums.steady_offset / n_steady
    variance = sums.steady_square / n_steady - (strength - model.strength) ** 2
    model.strength = max(strength - floor_shift, settings.MIN_STRENGTH * model.noise)
    widest = np.hypot(1, settings.RUNG_WIDTH * model.strength / model.noise)
    model.width = np.sqrt(np.clip(variance / model.noise**2, 1, widest**2))
    beyond_chance = np.maximum(sums.draws - settings.FAINT_CHANCE, 0)
    draws = np.where(IS_FAINT, beyond_chance, sums.draws + settings.FIRST_SHARE)
    model.shares = draws / draws.sum()


def fit_noise(model, sums, n_plain):
    """The mean of the measured variance and, unless that is clearly another, the known one."""
    last, known = model.noise**2, model.known_noise**2
    of_signal = min((sums.steady_square + last) / (sums.slots[STEADY] + 1), 2 * last)
    n_of_signal = max(min(settings.FEW_VALUES - n_plain, sums.slots[STEADY]), 1)
    n_measured = n_plain + n_of_signal
    measured = (sums.plain_square * last + n_of_signal * of_signal) / n_measured
    measured = max(measured, settings.MIN_NOISE**2)
    is_near = abs(np.log(measured / known)) < settings.SIGNIFICANT * np.sqrt(2 / n_measured)
    may_be_bursts = measured > known and sums.n_idle + sums.n_busy < model.known_slots
    model.trusted_slots = model.known_slots * (is_near or may_be_bursts)
    model.noise = np.sqrt(np.average([measured, known], weights=[n_measured, model.trusted_slots]))


def improve(levels, variances, models):
    """EM from each start, in place. Returns their log-likelihoods, less the cost of their parts."""
    tolerance, penalised = settings.CONVERGED * max(len(levels) / 1000, 1), []
    for model in models:
        last = -np.inf
        for _ in range(settings.MAX_ITERATIONS):
            _, sums, _ = run(levels, variances, model)
            cost = settings.MOVING_FLOOR_COST * (model.wander > 0)
            cost += settings.FAINT_COST * sums.slots[IS_FAINT].sum()
            maximise(model, sums)
            gain, last = sums.log_likelihood - last, sums.log_likelihood
            behind = max(penalised, default=-np.inf) - last
            if gain < tolerance or gain * settings.PATIENCE < behind:
                break
        penalised.append(last - cost)
    return penalised


# --- Scores -------------------------------------------------------------------------------------


def filter_slots(roots, variances, reference, model, belief, rule):
    """The score, its p-value and P(busy) in each slot. `rule` is one row of a `Rule`."""
    is_held = abs(np.diff(roots, prepend=np.nan)) <= SAME_READING * roots
    levels = np.where(is_held, np.nan, DB_PER_ROOT * (roots / reference - 1))
    slots, _ = forward(levels, variances, model, belief)
    log_odds = np.log(slots["odds"]) if rule.is_weak else NOMINAL_LOG_ODDS
    score = tabulated(rule.ratios, slots["z"] / rule.widening) + log_odds

    # The z at which an idle slot with each predicted log-odds would have this score.
    needed = score[:, None] - rule.predictions
    z = np.interp(needed, rule.ratios, laws.Z_GRID)
    as_gaussian = np.sign(z) * np.sqrt((rule.dof - 0.5) * np.log1p(z**2 / rule.dof))  # Student's
    tail = (1 - model.impulses - model.dips) * stats.norm.sf(as_gaussian)
    tail += (model.impulses - settings.MIN_SHARE) * np.interp(
        needed, rule.ratios, laws.IMPULSE_TAIL
    )
    tail += (model.dips - settings.MIN_SHARE) * (
        1 - np.interp(needed, rule.ratios, laws.IMPULSE_TAIL[::-1])
    )
    p_value = np.minimum(tail @ rule.shares, 1)

    is_within = levels - slots["floor"] <= model.margin
    score = np.where(is_within, -20 + np.minimum(score, 0), score)
    p_value = np.where(is_within, 1, p_value)
    for t in np.flatnonzero(is_held):
        score[t], p_value[t] = score[t - 1], p_value[t - 1]
    return score, p_value, slots["filtered"]


# --- Floors -------------------------------------------------------------------------------------


def grow_from_below(values, least_share):
    """The mean and the deviation of the lowest level."""
    ordered = np.sort(values[~np.isnan(values)])
    n_dropouts = int(least_share * len(ordered) / 2)
    ordered = ordered[n_dropouts:]
    mean = deviation = np.nan
    for n_taken, value in enumerate(ordered):
        is_started = n_taken >= max(n_dropouts, settings.MIN_VALUES)
        if is_started and value > mean + settings.SIGNIFICANT * deviation:
            break
        taken = ordered[: n_taken + 1]
        mean = taken.mean()
        deviation = taken.std(ddof=min(n_taken, 1)) * (1 + (settings.GAP_VALUES / len(taken)) ** 2)
    return mean, deviation


def try_floors(offsets, weights, wanders, kept, most):
    """A Kalman filter for each floor, from the last slot to the first."""
    wander, variance = np.zeros(len(wanders)), wanders
    square = log_widening = 0
    for offset, weight in zip(offsets[::-1], weights[::-1], strict=True):
        wander, variance = kept * wander, kept**2 * variance + (1 - kept**2) * wanders
        reach = most * (1 + variance)
        surprise = np.clip(offset - wander, -reach, reach)
        information = weight / (1 + weight * variance)
        square = square + information * surprise**2
        log_widening = log_widening + np.log1p(weight * variance)
        wander = wander + variance * information * surprise
        variance = variance - information * variance**2
    return square, log_widening, wander, variance


def keep_fresh(values, tolerance):
    """The values that do not repeat the last one."""
    values = values[~np.isnan(values)]
    return values[abs(np.diff(values, prepend=np.inf)) > tolerance * abs(values)]


# --- A series of which the sensors say nothing ----------------------------------------------------

NO_HINTS = Hints(np.zeros((1, 1)), *np.zeros((3, 1), bool))


def unaided(roots):
    """No slot is plain, and no two sensors jump."""
    return np.ones(roots.shape), np.zeros(roots.shape, bool)
