"""How the files in `a9ec202/` were made. It is run with that release, and never again.

Streams and radios are stored after `N_SEEN` slots, and `expected.npz` has what that release went on
to say.
"""

import gzip
import pickle
from pathlib import Path

import networkx as nx
import numpy as np

import cssense as cs

FOLDER = Path(__file__).with_name("a9ec202")
N_SEEN, N_ROUNDS, N_RADIO_SLOTS = 330, 3, 100
LINE = nx.path_graph(4)


def study(folder, threshold=None):
    """Two blocks. A `threshold` names the closed form, which was this release's default."""
    options = {} if threshold is None else {"threshold": threshold}
    detectors = {"WSED": cs.WSED(**options), "EM-mWSED": cs.EMMWSED(**options)}
    return cs.evaluate(cs.Scenario(100, -9), detectors, n_trials=150, checkpoint=folder, rng=0)


def store(name, things):
    (FOLDER / f"{name}.pkl.gz").write_bytes(gzip.compress(pickle.dumps(things), mtime=0))


def talk(radios, n_rounds=10_000):
    for _ in range(n_rounds):
        if not any(radio.talking for radio in radios):
            break
        sent = [radio.message(len(LINE[node])) for node, radio in enumerate(radios)]
        for node, radio in enumerate(radios):
            radio.receive([sent[other] for other in LINE[node]])
    return [radio.result for radio in radios]


def decide(radios, energies):
    """Each radio's scores and decisions."""
    said = []
    for readings in energies.T:
        for radio, reading in zip(radios, readings, strict=True):
            radio.sense(reading)
        said.append([(result.score, result.busy) for result in talk(radios)])
    return np.transpose(said)


def write():
    FOLDER.mkdir()  # fails if it exists, so that a later release cannot write over it
    scenario = cs.Scenario(4, 0, noise_power=[1, 2, 5, 9], faults=[cs.DropoutFault([1], 0.05)])
    trial, labelled = scenario.simulate(700, rng=0), scenario.simulate(3000, rng=1)
    noise, energies = scenario.noise, trial.energies
    lossy = {"n_rounds": N_ROUNDS, "links": cs.Links(loss=0.2), "rng": 0}

    def calibrated(detector, **options):
        pipeline = cs.DCSSPipeline(None, detector, pfa=0.05, **options)
        return pipeline.calibrate(labelled.energies, labelled.busy)

    pipelines = {
        "default": cs.DCSSPipeline(),
        "default, lossy": cs.DCSSPipeline(LINE, cs.PosteriorDetector(200), **lossy),
        "default, calibrated": calibrated(None),
        "local": cs.DCSSPipeline(LINE, cs.LocalDetector(200), n_rounds=1),
        "EM-mWSED": cs.DCSSPipeline(LINE, cs.EMMWSED(), noise=noise),
        "EM-mWSED, no floor": cs.DCSSPipeline(None, cs.EMMWSED()),
        "EM-mWSED, lossy": cs.DCSSPipeline(LINE, cs.EMMWSED(), noise=noise, **lossy),
        "EM-Viterbi": cs.DCSSPipeline(None, cs.ViterbiDetector(), noise=noise),
        "EM-Viterbi, calibrated": calibrated(cs.ViterbiDetector(), noise=noise),
        "WSED": cs.DCSSPipeline(None, cs.WSED(), noise=noise),
        "WSED, calibrated": calibrated(cs.WSED()),
        "IED": cs.DCSSPipeline(LINE, cs.IED(), noise=noise, n_rounds=2),
        "msED": cs.DCSSPipeline(None, cs.MultiSlotED(threshold="gaussian"), noise=noise),
        "vote of WSEDs": cs.DCSSPipeline(None, cs.KOutOfN(1, local=cs.WSED()), noise=noise),
    }
    streams = {name: pipeline.stream() for name, pipeline in pipelines.items()}
    for stream in streams.values():
        stream.update(energies[:, :N_SEEN])
    store("pipelines", pipelines)
    store("streams", streams)
    later = {name: stream.update(energies[:, N_SEEN:]).busy for name, stream in streams.items()}

    told = {"noise": noise, "n_sensors": 4}
    kinds = {
        "default radios": (cs.PosteriorDetector(200), {}),
        "local radios": (cs.LocalDetector(200), {}),
        "EM-mWSED radios": (cs.EMMWSED(), told),
        "EM-Viterbi radios": (cs.ViterbiDetector(), told),
        "WSED radios": (cs.WSED(), told),
    }
    networks = {
        name: [cs.Sensor(detector, n_rounds=N_ROUNDS, name=node, **options) for node in LINE]
        for name, (detector, options) in kinds.items()
    }
    for radios in networks.values():
        decide(radios, energies[:, :N_SEEN])
    store("radios", networks)
    talking = pickle.loads(pickle.dumps(networks))
    for radios in talking.values():
        for radio, reading in zip(radios, energies[:, N_SEEN], strict=True):
            radio.sense(reading)
        talk(radios, 2)
    store("talking_radios", talking)
    next_slots = energies[:, N_SEEN : N_SEEN + N_RADIO_SLOTS]
    later |= {name: decide(radios, next_slots) for name, radios in networks.items()}
    np.savez_compressed(FOLDER / "expected.npz", energies=energies, busy=trial.busy, **later)

    first = energies[:, :200]
    results = {
        "scenario": scenario,
        "sensing": pipelines["default"].run(first),
        "EM-mWSED": pipelines["EM-mWSED"].run(first),
        "fit": cs.em_viterbi(np.nanmean(first / noise.mean[:, None], axis=0)),
        "occupancy": cs.occupancy(first),
        "rocs": study(FOLDER / "study"),
    }
    store("results", results)


if __name__ == "__main__":
    write()
