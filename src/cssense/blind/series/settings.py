"""The series model's settings, each with its reason.

A *deviation* is the standard deviation of the noise on an idle slot.
"""

import numpy as np

# --- Chance and fact --------------------------------------------------------------------------

# Standard errors that make a difference count.
SIGNIFICANT = 3.0
# So many deviations are far: Gaussian noise gets there once in three million slots.
FAR = 5.0
# Values that a level needs before it is measured at all.
MIN_VALUES = 5
# Bursts or gaps that make a pattern.
MIN_RECURRENCES = 3
# What was given counts as so many slots, and is not called wrong on fewer.
KNOWN_SLOTS = 100

# --- The floor --------------------------------------------------------------------------------

# The floor is the lowest level that holds this share of the slots. Rarer ones are dropouts.
MIN_IDLE_SHARE = 0.03
# A deviation from so few values is doubled, or some that lie close by chance would be a level.
FEW_VALUES = 12.0
# The same for the gap that ends a level. Chance then ends one of 1,000 values once in a million.
GAP_VALUES = 18.0
# The slots whose neighbours, with these weights, are in this lowest share are likely to be idle.
NEIGHBOURS = (1.0, 1.0, 0.0, 1.0, 1.0)
QUIET_SHARE = 0.08
# The least noise, in dB. It keeps the likelihood of a noise-free floor finite.
MIN_NOISE = 1e-4
# How far a gain may wander, in dB rms, and how many times that it may drift or step. Without a
# bound, any signal could be explained as a floor that moves.
WANDER_DB = 0.5
STEP_PER_WANDER = 4.0
# The floors on offer: the variance of the wander over that of the noise, and its correlation time
# in slots. The first is steady.
FLOORS = np.array(
    [(0.0, 1.0)]
    + [(wander, 15.0) for wander in np.geomspace(0.12, 20, 8)]
    + [(wander, 60.0) for wander in np.geomspace(0.06, 60, 9)]
    + [(wander, 1000.0) for wander in np.geomspace(0.05, 50_000, 14)]
)
# Log-likelihood that a moving floor must gain on a steady one, which it would else beat by chance.
MOVING_FLOOR_COST = 1.5
# A slot pulls the floor by at most so many deviations, so that a dip does not drag it along.
MAX_PULL = 3.0
# The CUSUM that finds a step of the floor: its slack, the most that a slot adds, and its limit.
# It takes seven slots or more, and noise sets it off once in 100,000.
CUSUM_SLACK = 0.5
CUSUM_MOST = 1.5
CUSUM_LIMIT = 10.0
# A floor that held this share of a memory, or recurred, is kept through a long burst. Otherwise a
# receiver's start-up would leave the channel busy for ever.
FIRM_SHARE = 0.25
# A new floor may be a long burst if this share of its newest slots had been called busy.
BURST_SHARE = 0.75

# --- The plain tests --------------------------------------------------------------------------

# The least p-value that a plain reading is given. Its inverse has to fit single precision.
LEAST_P_VALUE = 1e-17
# Readings are low if they are so many deviations under the floor, and beyond what a gain wanders.
LOW_DEVIATIONS = 1.0
# The CUSUM of low readings: the most that a slot adds and takes away, and the limit beyond which
# the floor has fallen. That takes seven slots or more. Bursts between them must not undo it.
FALL_MOST = 1.5
FALL_RELEASE = 0.3
FALL_LIMIT = 10.0
# It grows no further, so the old floor is believed again once it has been back for 100 slots.
FALL_CEILING = FALL_LIMIT + 100 * FALL_RELEASE
# A new floor is learnt from so many slots or more. Fewer are often all in one burst.
SLOTS_AFTER_FALL = 50

# --- The margin -------------------------------------------------------------------------------

# The margins to try, in dB. Real floors step and settle by up to the first.
MARGINS_DB = (2.0, 1.0)
# Bursts are clear of a margin if at most this share of them is under so many times the margin,
MAX_NEAR_SHARE = 0.05
CLEARANCE = 1.5
# and if they fill this share of the slots. Rarer ones may be impulses.
MIN_CLEAR_SHARE = 0.03
# The margin lapses once so many clear bursts were due and none came. That is chance once in 3,000.
OVERDUE_BURSTS = 8.0
# A level within the margin is a signal if its means over one of these spans jump up and down by so
# many deviations, so often in 1,000 slots. The floors of ten receivers step half as often.
SWITCH_SPANS = (1, 3, 6)
SWITCH_DEVIATIONS = 4.0
MIN_SWITCHES = 5
# Heights that are tried as the edge of the clear bursts, each `CLEARANCE` times the last.
N_EDGES = 8

# --- Fresh readings ---------------------------------------------------------------------------

# The longest smoothing that is looked for, in readings.
MAX_SMOOTHING = 8
# The signs of independent noise's steps correlate by -1/3 with the next. Smoothing puts that off,
# and readings are fresh at the lag by which this much of it has come.
STEP_REVERSAL = 0.15

# --- The laws of idle and busy slots ----------------------------------------------------------

# The ladder of strengths, in deviations. Rungs this wide overlap, so that any law can be built.
RUNGS = 1.3 * 1.7 ** np.arange(4)
RUNG_WIDTH = 0.27
# Rungs under so many deviations are faint: they overlap the noise.
FAINT_STRENGTH = 3.5
# Draws taken from a faint rung's count, and log-likelihood for each slot on one. Without them,
# the rungs would take the upper tail of the noise for a signal, and the Pfa would rise.
FAINT_CHANCE = 2.0
FAINT_COST = 0.08
# The weakest steady signal, in deviations. Below it, noise could be split in two at no cost.
MIN_STRENGTH = 1.0
# The scale, in deviations, of the impulses and dips of an idle channel, and their largest shares.
TAIL_SCALE = 2.0
MAX_IMPULSES = 0.15
MAX_DIPS = 0.05
# The share with which a part of a mixture starts, and the least, so that none dies for good.
FIRST_SHARE = 0.01
MIN_SHARE = 1e-5
# A weak Beta prior on alpha and beta: its mean, and how many slots it is worth.
PRIOR_RATE = 0.15
PRIOR_SLOTS = 8.0

# --- Fitting ----------------------------------------------------------------------------------

# A series in which no change shows is refitted once in so many memories.
MEMORIES_PER_REFIT = 2
# A change is held against the scatter of so many blocks, as the slots of a burst are alike.
CHANGE_BLOCKS = 16
# EM stops after so many iterations, or when one gains less than so much per 1,000 slots.
MAX_ITERATIONS = 20
CONVERGED = 0.3
# A start is given up if it would need more iterations than this to catch up, at its present gain.
PATIENCE = 5.0
# A start gives this share of its signal to the steady kind.
FIRST_STEADY_SHARE = 0.8
# One start follows the lower envelope: this quantile of blocks of so many slots.
ENVELOPE_SHARE = 0.1
ENVELOPE_SLOTS = 100
# Log-likelihood by which a weak signal must beat none. Noise exceeds it in under 1 % of memories.
MIN_GAIN = 8.0
# A second state can feed on a real floor's misfit, so it must also gain this much for each slot of
# the rarer state: the second figure if it has neither a memory nor a level of its own.
MISFIT = 0.005
MISFIT_WITHOUT_PATTERN = 0.4
# A level of its own is so many deviations high. The upper part of log-normal noise fits as 2.6.
LEVEL_STRENGTH = 2.8
# That of rounded readings is over one step, which their dither makes up to four deviations.
ROUNDED_STRENGTH = 4.5
# A chain has a memory if alpha + beta is further than this from 1.
MIN_MEMORY = 0.4
# A small rise that has not recurred is a burst only if it ended within so many slots.
LONGEST_LONE_BURST = 150
# For so many memories after a weak signal was last seen, a small rise is taken for its return.
WEAK_SIGNAL_MEMORIES = 2
# A step of the floor is taken back if two sensors show it within about a tenth of so many slots.
STEP_MEMORY = 300.0
# For so many memories after two sensors have jumped together, no rise is a step of the floor.
COMMON_SIGNAL_MEMORIES = 3
# Log-likelihood that leaves no doubt, as is needed to overrule a given floor.
DECISIVE = 20.0

# --- Deciding ---------------------------------------------------------------------------------

# Without a weak signal, the score is that of one with this strength and duty cycle, and no memory.
NOMINAL_STRENGTH = 2.5
NOMINAL_DUTY = 0.05
# Before any burst, the filter expects one with this alpha and beta, or the floor would follow it.
FIRST_ALPHA = 0.01
FIRST_BETA = 1e-4
# A floor measured on n slots adds this over n to the variance: its slots were chosen by level.
FLOOR_ERROR = 2.0
# The odds that were predicted for idle slots are kept in so many bins, each at its own mean.
ODDS_BINS = 10
