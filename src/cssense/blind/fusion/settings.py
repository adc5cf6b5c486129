"""The settings of the fusion, each with its reason. A *deviation* is that of one sensor's noise."""

# --- Readings ---------------------------------------------------------------------------------

# Rounding is looked for if this share of the readings repeat the one before. Finer steps are a
# tenth of a deviation or less, and need no dither.
MIN_TIES = 0.03
# A gap of this share of the reading (1.3 dB) or less is a step of the scale. A wider one must also
# be crossed to and fro, or the bursts over a noise-free floor would be dithered away.
FINE_STEP = 0.35
# Visits to a reading that last no longer than this on average are to and fro.
FLICKER_SLOTS = 3.0
# The deviation of the dither, in steps. With less, two neighbouring readings stay two humps.
DITHER = 0.45
# Steps in dB grow with the reading, and a long burst's would pass for two states. So from this many
# floors on (4 dB) the dither grows too. Any lower, it would cost weak signals up to 0.05 of Pd.
WIDER_STEPS_FROM = 2.5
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

# --- Floors and weights -----------------------------------------------------------------------

# A floor is the mean of so many idle slots. More would lag behind a drift.
FLOOR_SLOTS = 200
# The weight of a sensor that is silenced or has no floor yet. It counts only where no other does.
LEAST_WEIGHT = 1e-6
# The rises, in deviations, that earn a weight. A sensor with the larger already decides alone.
MIN_RISE = 0.01
MAX_RISE = 6.0
# A sensor's noise counts as at most so many times more or less than the usual one.
MAX_NOISE_RATIO = 20.0
# Standard errors are measured on so many blocks of the memory, as neighbouring slots are alike.
N_BLOCKS = 8
# A rise is steady if the variance of those blocks is at most so many times that of the noise.
# That leaves room for chance, and for the larger noise of busy slots.
STEADY_SCATTER = 4.0
# A sensor with far readings in this share of the idle slots is masked by deaf ones.
MASKED_SHARE = 0.005

# --- Screening --------------------------------------------------------------------------------

# A vote is a reading's change from the mean of about so many slots, so a floor drops out of it.
VOTE_SLOTS = 16
# The bits of a sensor's seed say in which half it votes. They come round after so many slots, which
# shares no period of note.
HALF_PERIOD = 61
# A vote's mean catches up with a burst, so votes are alike for about half as long.
ALIKE_VOTES = VOTE_SLOTS // 2
# Votes are scaled for each sensor's signal to count the same, down to this share of its variance.
MIN_SIGNAL_SHARE = 0.1
# The deviation of a vote that shows no signal. It must not mask a lone signal, nor be missing on
# a channel with no memory.
DEAF_VOTE = 0.3
# Standard errors that show a contradiction, and fewer that keep it up.
ERRORS_TO_SILENCE = 3.5
ERRORS_TO_STAY = 1.5
# The others rise with a sound sensor by about the signal that they share, and by 0.7 of it if the
# network is split in half. With less than the first share it contradicts them, until the second.
MIN_CONFIRMATION = 0.6
FULL_CONFIRMATION = 0.7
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

# A reading counts as at most so many deviations, or one loud neighbour would decide alone.
MOST_RISE_HEARD = 10.0
# If a signal that a sensor shares varies by two deviations or more at a neighbour, a rise of under
# so many at its own place is idle. It would else be shown users that it can hardly hear.
LOCAL_MARGIN = 0.5
# The weights of the slots around, in the search for a shared signal that lasts.
SLOTS_AROUND = (0.5, 1.0, 1.0, 1.0, 0.5)
