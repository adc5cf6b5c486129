"""Measure the manual's tables of rates, and write them there. Name some to get only those."""

import sys
import warnings

from baseline_rates import samples, thresholds
from labelling_errors import intervals, labels, real_labels
from paper_rates import learnt, learnt_real, paper
from radio_rates import agreement, driving, frames, heard, liars, radios
from radio_speed import bytes_per_slot
from real_rates import real, watched
from simulated_rates import changing, faulty, flawed, linked, short, steady
from tables import write_into_manual
from town_rates import town
from unchosen import unchosen

import cssense as cs

TABLES = paper, flawed, changing, real, steady, faulty, linked, short, unchosen, labels
TABLES += thresholds, samples, radios, frames, agreement, heard, driving, liars, watched, town
TABLES += real_labels, intervals, bytes_per_slot, learnt, learnt_real

if __name__ == "__main__":
    warnings.simplefilter("ignore", cs.SensingWarning)
    by_name = {measure.__name__: measure for measure in TABLES}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No table is called {', '.join(unknown)}. They are: {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
        write_into_manual()
