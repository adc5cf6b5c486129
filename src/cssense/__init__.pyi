# Type checkers read this, and so does `lazy_loader`, which imports a name when it is first used.

from . import baselines, plot, testing, theory
from . import cli as cli
from . import detectors as detectors
from . import energy as energy
from . import envs as envs
from . import experiments as experiments
from . import fading as fading
from . import hmm as hmm
from . import io as io
from . import labelling as labelling
from . import network as network
from . import pipeline as pipeline
from . import radio as radio
from . import simulation as simulation
from ._base.doubts import SensingWarning
from .detectors import (
    EMMWSED,
    IED,
    MWSED,
    WSED,
    Chunk,
    Detector,
    EnergyDetector,
    KnownParameterDetector,
    KOutOfN,
    LocalDetector,
    MultiSlotED,
    OnStatistic,
    PosteriorDetector,
    SensorReport,
    Tracker,
    Verdict,
    ViterbiDetector,
    WindowTracker,
)
from .energy import NoiseFloor, slot_energy
from .experiments import (
    ROC,
    FitErrors,
    SweepTable,
    compare,
    detection_delays,
    evaluate,
    evaluate_fit,
    quickest_detection,
    sweep,
)
from .fading import Fading, Nakagami, Rayleigh, Rician, Shadowing
from .hmm import HMMFit, HMMParams, em_viterbi
from .io import (
    EnergyTable,
    Recording,
    aligned_energies,
    read_energies,
    read_iq,
    read_sweeps,
    write_sigmf,
)
from .labelling import Occupancy, channel_occupancy, occupancy
from .network import (
    Average,
    ConsensusResult,
    ForgerFault,
    FusionCentre,
    Links,
    MovingNetwork,
    consensus,
    consensus_weights,
    convergence_rate,
    geometric_network,
    random_network,
)
from .pipeline import DCSSPipeline, SensingResult, Stream
from .radio import Sensor
from .simulation import (
    OFDM,
    PSK,
    Band,
    DropoutFault,
    Fault,
    Impulses,
    InterfererFault,
    InvertedFault,
    LiarFault,
    MarkovPrimaryUser,
    Multipath,
    PathLoss,
    RandomWaypoint,
    RenewalPrimaryUser,
    ReplayPrimaryUser,
    Scenario,
    SpikeFault,
    StuckFault,
    Trial,
    Wander,
)

__version__: str

__all__ = [
    "EMMWSED",
    "IED",
    "MWSED",
    "OFDM",
    "PSK",
    "ROC",
    "WSED",
    "Average",
    "Band",
    "Chunk",
    "ConsensusResult",
    "DCSSPipeline",
    "Detector",
    "DropoutFault",
    "EnergyDetector",
    "EnergyTable",
    "Fading",
    "Fault",
    "FitErrors",
    "ForgerFault",
    "FusionCentre",
    "HMMFit",
    "HMMParams",
    "Impulses",
    "InterfererFault",
    "InvertedFault",
    "KOutOfN",
    "KnownParameterDetector",
    "LiarFault",
    "Links",
    "LocalDetector",
    "MarkovPrimaryUser",
    "MovingNetwork",
    "MultiSlotED",
    "Multipath",
    "Nakagami",
    "NoiseFloor",
    "Occupancy",
    "OnStatistic",
    "PathLoss",
    "PosteriorDetector",
    "RandomWaypoint",
    "Rayleigh",
    "Recording",
    "RenewalPrimaryUser",
    "ReplayPrimaryUser",
    "Rician",
    "Scenario",
    "SensingResult",
    "SensingWarning",
    "Sensor",
    "SensorReport",
    "Shadowing",
    "SpikeFault",
    "Stream",
    "StuckFault",
    "SweepTable",
    "Tracker",
    "Trial",
    "Verdict",
    "ViterbiDetector",
    "Wander",
    "WindowTracker",
    "aligned_energies",
    "baselines",
    "channel_occupancy",
    "compare",
    "consensus",
    "consensus_weights",
    "convergence_rate",
    "detection_delays",
    "em_viterbi",
    "evaluate",
    "evaluate_fit",
    "geometric_network",
    "occupancy",
    "plot",
    "quickest_detection",
    "random_network",
    "read_energies",
    "read_iq",
    "read_sweeps",
    "slot_energy",
    "sweep",
    "testing",
    "theory",
    "write_sigmf",
]
