"""The settings of the fusion, each with its reason. A *deviation* is that of one sensor's noise."""

# --- Readings ---------------------------------------------------------------------------------

# Rounding is looked for if this share of the readings repeat the one before. Finer steps are a
# tenth of a deviation or less, and need no dither.
MIN_TIES = 0.03
# A gap of so many dB or less is a step of the scale. One of up to the second figure must also be
# crossed to and fro, or the bursts over a noise-free floor would be dithered away.
FINE_STEP_DB = 1.3
COARSE_STEP_DB = 3.1
# Visits to a reading that last no longer than this on average are to and fro.
FLICKER_SLOTS = 3.0
# Readings cross a step to and fro if this share of the crossings is followed by another in the next
# slot.
FLICKER_SHARE = 0.2
# The most deviation that noise has over its mean root: that of one real sample a slot.
WIDEST_NOISE = 0.6
# The deviation of the dither, in steps. With less, two neighbouring readings stay two humps.
DITHER = 0.45
# The step of a floor that has neither noise nor rounding, as a share of it. Without a dither, its
# readings would count as held. It is far under the least noise, or it would raise false alarms.
LEAST_STEP = 1e-6
# A sensor's rounding can pass for a level if it is this share of the fused noise: for a lone one,
# that is a step of 0.3 deviations. With a dither for under a tenth of that, it had none.
COARSE_ROUNDING = 0.08
NO_ROUNDING = COARSE_ROUNDING / 10
# Noise under one step of the converter flips a few samples a slot, and how many depends on the DC
# offset. Beside bursts ten times as high, up to so many flips are the floor and not a weak signal.
CONVERTER_FLIPS = 32.0
BURST_OVER_FLIPS = 10.0
# Readings count flips if a tenth of them are under so many. With more, it is ordinary rounding.
FEW_FLIPS = 8.5
# If more than this share of the noise has up to twice `CONVERTER_FLIPS`, it is not under one step.
MAX_OVER_SILENCE = 0.02
# Zeros that are rarer than this are lost samples. Otherwise one lost buffer would be the floor.
MIN_ZERO_SHARE = 0.2
# A floor of exactly zero is put so far below the weakest other energy, so that heights are finite.
ZERO_DB = 20.0

# --- The plain test ---------------------------------------------------------------------------

# A reading is plain from so many dB and so many deviations of the energy over its floor. The
# promise is 6 dB and 10 deviations, which leaves room for the error of the floor and the noise.
PLAIN_DB = 5.8
PLAIN_DEVIATIONS = 7.5
# A pause is so low that noise has one in at most this share of the memories.
PAUSE_CHANCE = 1e-3
# The deviation of five readings is under half of the true one once in ten times.
PAUSE_WIDENING = 2.0
# A level is over the last floor from so many of its deviations. That floor may be from few slots.
RISEN_DEVIATIONS = 2.0
# A new gain leaves the noise over the floor within this factor. Fading widens it, and a carrier
# narrows it.
SAME_NOISE = 1.5

# --- Floors and weights -----------------------------------------------------------------------

# A floor is the mean of so many idle slots. More would lag behind a drift.
FLOOR_SLOTS = 200
# The weight of a sensor that is silenced or has no floor yet. It counts only where no other does.
LEAST_WEIGHT = 1e-6
# The rises, in deviations, that earn a weight. A memory cannot tell the smaller from none, and a
# sensor with the larger already decides alone.
MIN_RISE = 0.04
MAX_RISE = 3.0
# Standard errors that show a signal in one sensor's readings. Each of many sensors is tried.
OWN_ERRORS = 4.0
# Those for its shape, whose measures have longer tails.
SHAPE_ERRORS = 5.0
# Fewer earn it a vote, which the others' weights then test.
VOTE_ERRORS = 2.5
# Rounding shapes the readings if it is this share of the noise. Only where they are so many times
# wider than the noise does their shape then tell of a signal.
SHAPING_ROUNDING = 0.2
ROUNDED_DEVIATION = 1.3
# Rounding flickers at each sensor by itself. With this mean rise, they flicker to a signal.
FLICKER_RISE = 0.2
# A rise that nothing confirms or refutes shrinks by this factor at each refit, so that it outlasts
# a slow user's pause. One under the second figure may have been chance.
RISE_KEPT = 0.8
LEAST_RISE_KEPT = 0.3
# The error of a rise from a sensor's own readings, as a share of it, up to one deviation.
OWN_RISE_ERROR = 0.2
# Chance explains a scatter of the rises of up to so many times their errors' variance, since the
# scatter of a few sensors is itself unsure.
SCATTER_BY_CHANCE = 2.0
# A rise is steady if it changes by no more than chance and this share. That costs 2 % of its worth.
STEADY_RISE = 0.2
# A sensor's noise counts as at most so many times more or less than the usual one.
MAX_NOISE_RATIO = 20.0
# A rise's standard error is measured on so many blocks of the memory, as shadowing changes slowly.
N_BLOCKS = 8

# --- Votes ------------------------------------------------------------------------------------

# A change is a level less the mean of about so many slots, so a floor drops out of it.
VOTE_SLOTS = 32
# The bits of a sensor's seed say in which half it votes. They come round after so many slots, which
# shares no period of note.
HALF_PERIOD = 61
# A level is bounded at so many deviations, or where a wandering gain ends if that is higher.
MOST_VOTED = 10.0
# Votes are scaled for each sensor's signal to count the same, down to this share of its variance.
VOTE_SHARE = 0.06
# The clearest signal counts so much less, as a few sensors with one interferer must not outvote
# many that hear the user weakly.
CLEAR_VOTE_CUT = 0.45
# The deviation of a vote that shows no signal. It must not mask the others, nor be missing where
# no sensor has proof of a signal yet.
DEAF_VOTE = 0.1
# Standard errors that show a shared signal. They are from blocks, whose scatter that signal adds
# to.
SHARED_ERRORS = 2.5
# Standard errors that show a jump to be common to two sensors or more.
COMMON_ERRORS = 4.0
# With hindsight, a jump is the difference of the means over so many slots before and after. It
# needs so many standard errors, and its slot may fit worse than the best one by so much of their
# square.
JUMP_SLOTS = 24
JUMP_ERRORS = 4.0
JUMP_TIMING = 4.0
# An average of flags is that of two sensors from so many times one's share, which is known to a
# fifth.
TWO_SENSORS = 1.4
# A change is of one jump if it is no more than so many deviations over the largest.
JUMP_SLACK = 1.5
# A jump counts only so many slots after the start, and after a strong burst, whose end it may be.
CALM_SLOTS = 4 * VOTE_SLOTS
# The variance of the votes' noise is the mean over about so many slots. Each counts as at most so
# many times that, or a jump would raise it.
VOTE_NOISE_SLOTS = 300
MOST_NOISE = 9.0

# --- Screening --------------------------------------------------------------------------------

# Standard errors that show a contradiction, and fewer that keep an inversion up.
ERRORS_TO_SILENCE = 3.5
ERRORS_TO_STAY = 1.5
# A stranger is trusted again after so many memories without proof, or half as many against it.
PROOF_MEMORIES = 1.2
# In a pause, the others are under one deviation, and under so many in the slots beside.
PAUSE_BESIDE = 1.5
# For each slot at two to four deviations, fading puts about so many into the pauses.
FADES_IN_PAUSES = 0.3
# A stranger is far over its floor in the pauses at least this share as often as in the bursts. A
# sensor with under half of that is sound, if it is far in the second share of the bursts. Of fewer,
# they may be those of an interferer that others hear too.
STRANGE_SHARE = 0.25
KEPT_BURSTS = 0.75
# A sensor that is the nearest for a while is far in what seem pauses. But then the others are
# higher in those by so many deviations, or it is far in their bursts under this share as often.
FAINT_RISE = 0.3
IN_TURN_SHARE = 0.5
# Pauses do not tell against one whose changes have this share of their deviation in common with the
# others. A stranger that also hears their signal has up to 0.7.
EXPLAINED = 0.8
# The others rise with a sound sensor by about the signal that they share, and by 0.7 of it if the
# network is split in half. With less than this share it contradicts them.
MIN_CONFIRMATION = 0.6
# With less than this it is suspect, which saves a refit if the proof comes.
FULL_CONFIRMATION = 0.7
# That signal is measured within so many slots around its loud ones,
NEARBY_SLOTS = 64
# and the votes of so many slots count as one, as a burst makes them alike.
ALIKE_VOTES = 8
# A sensor whose mean excess over its noise is under so many deviations does no harm.
MIN_LOUDNESS = 0.005
# Far readings in fewer than this share of the slots are outliers.
MAX_OUTLIER_SHARE = 0.25
# Two sensors clearly share a signal if their votes correlate by this much. Only so many sensors,
# those with the clearest signals, are compared with each other, and only on so many slots or more.
SHARED_CORRELATION = 0.4
MOST_COMPARED = 64
LEAST_COMPARED_SLOTS = 500
# Two sensors must both have a reading in so many of them. Fewer correlate by chance.
LEAST_JOINT_READINGS = LEAST_COMPARED_SLOTS // 2
# The parts of the memory in each of which they must share it. More would miss users that pause.
COMPARED_PARTS = 4

# --- A sensor's own neighbourhood -------------------------------------------------------------

# A neighbour whose signal is under this share of its noise counts as if it had so much.
MIN_SIGNAL_SHARE = 0.1
# A reading counts as at most so many deviations, or one loud neighbour would decide alone.
MOST_RISE_HEARD = 10.0
# If a signal that a sensor shares varies by two deviations or more at a neighbour, a rise of under
# so many at its own place is idle. It would else be shown users that it can hardly hear.
LOCAL_MARGIN = 0.5
# A margin needs so many clear bursts here. Fewer may be a user that passes, and is then heard from
# further away.
LOCAL_BURSTS = 10
# A floor rests if this lowest share of the means over so many slots lie within so many standard
# errors. Those of a steady floor span 1.4 if it is always idle, and 2.1 if in two fifths of the
# slots.
REST_SHARE = 0.3
REST_SLOTS = 10
REST_ERRORS = 2.5
# The weights of the slots around, in the search for a shared signal that lasts.
SLOTS_AROUND = (0.5, 1.0, 1.0, 1.0, 0.5)
