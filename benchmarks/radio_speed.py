"""What a slot costs one `Sensor`: time against the network's size, and bytes for each detector."""

import harness
import networkx as nx
import numpy as np
from harness import race, show, target

import cssense as cs
from cssense import baselines

SCENARIO = cs.Scenario(2, n_samples=64, complex_samples=True)


def talk(sensors, graph, readings):
    """One slot. Returns the sizes of the first radio's messages."""
    sizes = []
    for sensor, reading in zip(sensors, readings, strict=True):
        sensor.sense(reading)
    while sensors[0].talking:
        sent = [sensor.message(len(graph[node])) for node, sensor in enumerate(sensors)]
        sizes.append(len(sent[0]))
        for node, sensor in enumerate(sensors):
            sensor.receive([sent[other] for other in graph[node]])
    return sizes


def slots(detector, n_sensors, degree=4, n_rounds=8):
    """A function that runs the next slots, and the number of radios times slots in a call."""
    graph, rng = nx.random_regular_graph(degree, n_sensors, seed=0), np.random.default_rng(0)
    options = {"n_rounds": n_rounds, "noise": cs.NoiseFloor(12, 12), "n_sensors": n_sensors}
    sensors = [cs.Sensor(detector, name=node, **options) for node in range(n_sensors)]

    def run():  # All calls together end before the default detector's first refit.
        talk(sensors, graph, rng.chisquare(12, n_sensors))

    run()
    return run, n_sensors


def time_per_slot():
    for name, detector in (("ED", cs.EnergyDetector()), ("default", None)):
        entries = {f"{n} radios": slots(detector, n) for n in (20, 200, 2000)}
        entries["20 radios, 16 neighbours"] = slots(detector, 20, degree=16)
        entries["20 radios, 32 rounds"] = slots(detector, 20, n_rounds=32)
        show(f"{name}, with 4 neighbours and 8 rounds", times := race(entries, 5), "radio and slot")
        ratio = times["2000 radios"][1] / times["20 radios"][1]
        target(f"{name}: time with 100 times the radios", ratio, at_most=1.5)


def bytes_per_slot():
    print(f"\nWhat one radio sends with 8 rounds\n  {'':28}{'rounds':>8}{'bytes':>8}{'longest':>9}")
    for detector in (
        cs.EnergyDetector(),
        cs.WSED(),
        cs.IED(),
        cs.MultiSlotED(),
        cs.ViterbiDetector(),
        cs.EMMWSED(),
        cs.KOutOfN(),
        cs.KnownParameterDetector(-3, 0.1, 0.1),
        baselines.CusumDetector(),
        baselines.WeightedDetector(),
        baselines.ChairVarshneyDetector(),
        baselines.CovarianceDetector(),
        baselines.MatchedFilterDetector(np.ones(64)),
        cs.PosteriorDetector(),
    ):
        first, n_slots = (1157, 1002) if isinstance(detector, cs.PosteriorDetector) else (0, 3)
        trial = SCENARIO.simulate(first + n_slots, samples=True, rng=0)
        readings = trial.samples.reshape(2, -1, 64) if detector.needs_samples else trial.energies
        options = {"n_rounds": 8, "noise": SCENARIO.noise, "n_sensors": 2}
        sensors = [cs.Sensor(detector, name=node, **options) for node in range(2)]
        sizes = [talk(sensors, nx.path_graph(2), slot) for slot in readings.swapaxes(0, 1)][first:]
        every = np.concatenate(sizes)
        mean_rounds, mean_bytes = len(every) / n_slots, every.sum() / n_slots
        print(f"  {type(detector).__name__:28}{mean_rounds:8.1f}{mean_bytes:8.0f}{every.max():9}")
    print(f"  A slot with a refit takes {max(map(len, sizes))} rounds.")


if __name__ == "__main__":
    print(harness.machine())
    time_per_slot()
    bytes_per_slot()
    harness.finish()
