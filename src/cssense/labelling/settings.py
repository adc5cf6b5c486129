"""The settings of the stages around the blind model, each with its reason."""

# --- One channel ------------------------------------------------------------------------------

# A lowest level that comes once, for no more than this share of the slots, may be a start-up.
MAX_START_UP = 0.25
# Bursts this high are strong. Beside them a smaller rise than the second figure is the floor's,
# unless it is a level of its own: receivers take a while to settle.
STRONG_DB = 6.0
LEAST_RISE_DB = 2.0
# Heights that differ by so much from slot to slot within bursts fade. Rayleigh fading gives 5 dB.
FADING_DB = 1.5
# A level holds this share of the busy slots within two deviations, and those are this share of all
# within four. A deviation counts as at least so many dB.
LEVEL_SHARE = 0.1
LEVEL_PEAK = 0.7
LEVEL_DB = 0.1

# --- Doubts about a floor ---------------------------------------------------------------------

# A carrier 4 dB above the noise leaves this share of the deviation that noise alone would have.
# The measured share must be lower still, by about so many standard errors.
STEADY = 0.7
STEADY_ERRORS = 3.0
# A floor's course is that of the medians of up to so many blocks, each of at least so many slots.
FLOOR_BLOCKS = 200
FLOOR_BLOCK = 25
# Beside common bursts, a wander of less than this share of their height raises no doubt.
WANDER_SHARE = 0.15

# --- Time -------------------------------------------------------------------------------------

# A stretch goes on across this many missing slots in a row. More are a gap in the log.
MAX_HOLE = 4
# The pace on one side of a slot is the lower median of so many steps.
PACE_STEPS = 4

# --- The floor of a band ----------------------------------------------------------------------

# The floor is taken to be level over this share of the band, and over at least so many bins.
WINDOW = 1 / 8
MIN_WINDOW = 33
# The share of a bin's slots, and of a window's bins, that must be idle.
QUIET = 0.2
# A floor this many times that of the whole band is a wide signal.
WIDE_SIGNAL_RATIO = 10.0
# A band's gain may wander this far, in dB rms: sweeps are slow, so it moves far between two.
BAND_WANDER_DB = 3.0
# With fewer sweeps than this, the gain is taken to be steady.
MIN_GAIN_SWEEPS = 10
# The error, in dB, to which that gain is smoothed. Busy is ten times as high.
GAIN_ERROR_DB = 0.25
# A passband spans at least so many bins and dips by at most so many dB, and its shape leaves at
# most this share of the pattern unexplained. Other patterns are evenly spaced signals.
MIN_PASSBAND_BINS = 8
MAX_DIP_DB = 20.0
PASSBAND_MISFIT = 0.1
# Its squared size over the noise's. Without that bar, noise would be given a passband.
PASSBAND_EVIDENCE = 30.0

# The bins of a plateau lie within this of its level, in dB: twice as much would count as busy.
LEVEL_TOP_DB = 1.5
# A wide signal's own skirts keep it from standing this far above its surroundings, in dB.
DEEP_STOP_DB = 45.0
# Receivers pass at least this share of their sampled band, with ends that differ by at most that.
USUAL_PASSBAND = 2 / 3
OFF_CENTRE = 0.04
# On a steep skirt a bin is as unsteady as its loudest sliver, so a signal needs so many dB more.
SKIRT_DB = 10.0

# --- The state of a bin -----------------------------------------------------------------------

# The least busy level, in floors. With a high shape, the decision then falls at 2.7 dB.
MIN_BUSY = 4.0
# The gamma shape of the noise counts up to this, as no bin's floor is known to under 0.8 dB.
MAX_SHAPE = 30.0
# The chance that a bin is busy before its slots are seen, and how many slots that is worth.
RARE = 0.01
RARE_SLOTS = 10
# Rounds of EM for a bin's level and chain. More change next to no label.
N_ITERATIONS = 5
# A cell that noise reaches less often than this is busy, whatever its bin's chain says.
BEYOND_NOISE = 1e-7

# --- Sweeps as they arrive --------------------------------------------------------------------

# The memory holds about so many cells, which bounds a refit's time, but within these sweeps.
MEMORY_VALUES = 2**21
MEMORY_SWEEPS = 32, 2000
# A refit comes after this share of the remembered sweeps, so each sweep is fitted a few times.
REFIT_SHARE = 0.25

# --- Channels ---------------------------------------------------------------------------------

# A bin at the edge of a channel belongs to it if it covers this share. A sliver would mostly bring
# in the neighbour's signals.
LEAST_OVERLAP = 0.05
# A channel is barely measured with less than this share of its width and of the log's time.
LEAST_COVERAGE = 0.2
# A bin whose floor is this far below the highest, in dB, is in a stop band and measures nothing.
DEAF_DB = 30.0
