"""The constants of the learnt threshold."""

# WSED, IED and msED learn from so many slots. With bursts and pauses of 50 slots that is ten ends
# of a burst, and msED's Pd is then within 0.03 of a calibration's. With 150 it is 0.08 lower.
MEMORY_SLOTS = 1000
# They fit their chain anew after so many.
REFIT_SLOTS = 20
# The EM detectors fit their chain on the floor without this last share of the window. A chain that
# has seen the present slot's own past favours that past, which doubled a Pfa of 0.001.
UNFITTED_SHARE = 0.05
# Where a smaller share of the slots is idle, the signal is taken to be always on. Chance alone
# makes some of such a signal's slots look idle, and their pasts would hide it.
LEAST_IDLE_SHARE = 0.005

# A table of the idle tail has its cells evenly in u / (|u| + TABLE_BEND), for an energy that is u
# deviations above the floor. So it has no end.
TABLE_CELLS = 2048
TABLE_BEND = 8.0
# Laws whose shapes differ by less than this share have one table. That is its largest error:
# 1 % of a tail of 0.001, and 5 % of one of 1e-9.
TABLE_STEP = 0.01
