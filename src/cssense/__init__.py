"""Distributed cooperative spectrum sensing.

Radios each measure energy per slot, average it with their neighbours, and decide whether the
channel's owner is transmitting. Closed forms are in `cssense.theory`, figures in `cssense.plot`.
"""

from cssense import theory
from cssense._base.results import SensingWarning
from cssense.energy import NoiseFloor, slot_energy
from cssense.fading import Fading, Nakagami, Rayleigh, Rician
from cssense.hmm import HMMFit, HMMParams, em_viterbi
from cssense.io import EnergyTable, Recording, aligned_energies, read_energies, read_iq, read_sweeps
from cssense.network import (
    Average,
    ConsensusResult,
    Links,
    consensus,
    consensus_weights,
    convergence_rate,
    geometric_network,
    random_network,
)
from cssense.simulation import (
    DropoutFault,
    Fault,
    InterfererFault,
    InvertedFault,
    MarkovPrimaryUser,
    PathLoss,
    RenewalPrimaryUser,
    ReplayPrimaryUser,
    Scenario,
    Shadowing,
    SpikeFault,
    StuckFault,
    Trial,
)

__version__ = "0.1.0"

__all__ = [
    "Average",
    "ConsensusResult",
    "DropoutFault",
    "EnergyTable",
    "Fading",
    "Fault",
    "HMMFit",
    "HMMParams",
    "InterfererFault",
    "InvertedFault",
    "Links",
    "MarkovPrimaryUser",
    "Nakagami",
    "NoiseFloor",
    "PathLoss",
    "Rayleigh",
    "Recording",
    "RenewalPrimaryUser",
    "ReplayPrimaryUser",
    "Rician",
    "Scenario",
    "SensingWarning",
    "Shadowing",
    "SpikeFault",
    "StuckFault",
    "Trial",
    "aligned_energies",
    "consensus",
    "consensus_weights",
    "convergence_rate",
    "em_viterbi",
    "geometric_network",
    "random_network",
    "read_energies",
    "read_iq",
    "read_sweeps",
    "slot_energy",
    "theory",
]
