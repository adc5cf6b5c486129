"""Closed forms for energy detection. Every numeric argument broadcasts.

`dof` is one sensor's degrees of freedom in a slot: L for L real samples, and 2L for complex ones.
`snr_db` is per sample and per sensor. A threshold applies to the *average* energy of the sensors
and slots that are combined.
"""

from cssense.theory.detection import (
    detection_probability,
    energy_threshold,
    false_alarm_probability,
)
from cssense.theory.planning import samples_needed, snr_wall_db, throughput
from cssense.theory.voting import k_out_of_n, local_probability

__all__ = [
    "detection_probability",
    "energy_threshold",
    "false_alarm_probability",
    "k_out_of_n",
    "local_probability",
    "samples_needed",
    "snr_wall_db",
    "throughput",
]
