"""Store streams of users' detectors, and of the baselines: ``python write_wrapped.py FOLDER``.

It was run once with release c0dc08a and once with a9ec202, with `tests` on the path.
"""

import gzip
import pickle
import sys
from pathlib import Path

import networkx as nx
from stored.wrapping import Passing, Slower, TwoSlots, Wrapping

import cssense as cs

N_SEEN = 150
scenario = cs.Scenario(3, 3)
trial = scenario.simulate(250, rng=0)
detectors = [
    cs.PosteriorDetector(100),
    cs.WSED(),
    cs.KOutOfN(2, local=cs.IED()),
    cs.KOutOfN(2, local=Wrapping(cs.WSED())),
    cs.KnownParameterDetector(3, 0.1, 0.1),
    cs.baselines.CusumDetector(),
    cs.baselines.WeightedDetector(),
    TwoSlots(),
    Slower(40),
]
if hasattr(cs, "LocalDetector"):
    newer = cs.baselines.DiffusionHMMDetector(3), cs.baselines.ReputationDetector()
    detectors += [cs.LocalDetector(100), *newer]

stored = {}
for index, detector in enumerate(detectors):
    for each in (detector, Wrapping(detector), Passing(detector)):
        stream = cs.DCSSPipeline(nx.path_graph(3), each, noise=scenario.noise, n_rounds=2).stream()
        stream.update(trial.energies[:, :N_SEEN])
        data = pickle.dumps(stream)
        name = f"{index} {type(detector).__name__} as {type(each).__name__}"
        stored[name] = data, stream.update(trial.energies[:, N_SEEN:]).busy
everything = stored, trial.energies[:, N_SEEN:], trial.busy[N_SEEN:]
Path(sys.argv[1], "wrapped.pkl.gz").write_bytes(gzip.compress(pickle.dumps(everything), mtime=0))
