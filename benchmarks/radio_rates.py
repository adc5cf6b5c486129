"""Rates of `Sensor`s on links that lose messages, and on networks that move."""

import networkx as nx
import numpy as np
from scipy import stats
from tables import row, rows, table

import cssense as cs

N_SLOTS, N_CHANNELS, SETTLED, RESTART, SEED = 2500, 8, 1000, 1200, 2026


def lossy(loss, rng):
    return lambda messages: [message for message in messages if rng.random() >= loss]


def run_sensors(energies, network, *, loss=0.0, restart=None, n_rounds=8, seed=SEED):
    """Decisions ``(n_channels, n_sensors, n_slots)``. A message is lost on each link by itself."""
    rng, (_, n_sensors, n_slots) = np.random.default_rng(seed), energies.shape

    def start():
        return cs.Sensor(n_rounds=n_rounds, rng=rng)

    sensors, busy = [start() for _ in range(n_sensors)], np.zeros(energies.shape, bool)
    for slot in range(n_slots):
        graph = network.graph_at(slot)
        if slot == restart:
            sensors[0] = start()
        results = one_slot(sensors, graph, energies[..., slot].T, lossy(loss, rng))
        busy[..., slot] = np.transpose([result.busy for result in results])
    return busy


def rates(busy, truth, slots):
    busy, truth = busy[..., slots], np.broadcast_to(truth[:, None], busy.shape)[..., slots]
    return busy[truth].mean(), busy[~truth].mean()


def radios():
    """The channels are independent trials, which share the losses."""

    def measure(case):
        graphs, options = case
        trial = cs.Scenario().simulate(N_SLOTS, n_trials=N_CHANNELS, rng=SEED)
        network = cs.MovingNetwork(graphs, options.pop("hold_slots", 10))
        perfect = cs.DCSSPipeline(network, n_rounds=8).run(trial.energies).busy
        lost = run_sensors(trial.energies, network, loss=0.3, **options)
        first = options.get("restart", SETTLED)
        found = [rates(busy, trial.busy, np.s_[first:]) for busy in (perfect, lost, lost[:, :1])]
        return [
            *found,
            max(rates(lost[:, [node]], trial.busy, np.s_[first:])[1] for node in range(10)),
        ]

    meshes = [cs.random_network(10, 0.5, rng=SEED + index) for index in range(N_SLOTS // 10)]
    apart = meshes[0].copy()
    apart.remove_edges_from(meshes[0].edges(0))
    table("Sensors that lose 30 %", "Network", "No loss", "All radios", "Radio 0", "Worst Pfa")
    cases = {
        "Connectivity 0.5": (meshes[:1], {}),
        "The same, after radio 0 restarts": (meshes[:1], {"restart": RESTART}),
        "A new such graph every 10 slots": (meshes, {}),
        "Radio 0 is cut off for 70 slots in every 140": ([meshes[0], apart], {"hold_slots": 70}),
        "A tree": ([cs.random_network(10, 0.2, rng=SEED)], {}),
    }
    rows(measure, cases)


def one_slot(sensors, graph, readings, deliver=list):
    for sensor, reading in zip(sensors, readings, strict=True):
        sensor.sense(reading)
    while any(sensor.talking for sensor in sensors):
        sent = [sensor.message(len(graph[node])) for node, sensor in enumerate(sensors)]
        for node, sensor in enumerate(sensors):
            sensor.receive(deliver([sent[other] for other in graph[node]]))
    return [sensor.result for sensor in sensors]


def frames():
    """The default detector on the Petersen graph, in 100 bytes, with 20 % of messages lost."""
    graph, rng = nx.petersen_graph(), np.random.default_rng(SEED)
    trial = cs.Scenario(10, -2).simulate(4000, rng=SEED)
    sensors = [cs.Sensor(n_rounds=6, max_bytes=100, name=node) for node in graph]
    results = [one_slot(sensors, graph, slot, lossy(0.2, rng)) for slot in trial.energies.T]
    busy = np.array([[result.busy for result in slot] for slot in results])
    pd, pfa = busy[trial.busy].mean(axis=0), busy[~trial.busy].mean(axis=0)
    table("Ten radios in 100 bytes", "Lowest Pd", "Highest Pd", "Lowest Pfa", "Highest Pfa")
    row(pd.min(), pd.max(), pfa.min(), pfa.max())


def agreement():
    def measure(case):
        detector, noise = case
        tree = cs.random_network(10, 0.2, rng=SEED)
        energies = cs.Scenario(10, -2).simulate(2000, rng=SEED).energies
        wanted = cs.DCSSPipeline(tree, detector, noise=noise, n_rounds=3).run(energies).busy
        cells = []
        for max_bytes in (1400, 100):
            options = {"n_rounds": 3, "noise": noise, "n_sensors": 10, "max_bytes": max_bytes}
            sensors = [cs.Sensor(detector, name=node, **options) for node in range(10)]
            busy = [[r.busy for r in one_slot(sensors, tree, slot)] for slot in energies.T]
            cells.append(np.count_nonzero(np.transpose(busy) != wanted))
        return cells

    floor = cs.NoiseFloor(12, 12)
    table("Decisions of 20,000 that are not the pipeline's", "Detector", "1,400 bytes", "100 bytes")
    cases = {
        "The default": (None, None),
        "The default, floor given": (None, floor),
        "ED": (cs.EnergyDetector(), floor),
        "EM-mWSED": (cs.EMMWSED(), floor),
    }
    rows(measure, cases)


def heard():
    """The Pfa follows from the p-values that the radios and the pipeline give to one level."""

    def pfa(graph, n_rounds, name):
        noise, n_sensors = cs.NoiseFloor(1, 10_000), len(graph)  # so the law is Gaussian
        options = {"n_rounds": n_rounds, "noise": noise, "n_sensors": n_sensors, "max_bytes": 100}
        sensors = [
            cs.Sensor(cs.EnergyDetector(), name=name(n), **options) for n in range(n_sensors)
        ]
        energies = np.full(n_sensors, 1.005)
        ours = [result.p_value for result in one_slot(sensors, graph, energies)]
        pipeline = cs.DCSSPipeline(graph, cs.EnergyDetector(), noise=noise, n_rounds=n_rounds)
        true = pipeline.run(energies[:, None]).p_value[:, 0]
        found = stats.norm.sf(stats.norm.isf(0.01) * stats.norm.isf(true) / stats.norm.isf(ours))
        return found.mean(), found.max()

    table("Mean / highest Pfa of ED in 100 bytes", "Network", "Numbered", "Named")
    cases = {
        "A tree of 10, 3 rounds": (cs.random_network(10, 0.2, rng=SEED), 3),
        "A tree of 30, 8 rounds": (cs.random_network(30, 2 / 30, rng=SEED), 8),
        "A ring of 40, 8 rounds": (nx.cycle_graph(40), 8),
        "40 at connectivity 0.1, 8 rounds": (cs.random_network(40, 0.1, rng=SEED), 8),
    }
    rows(lambda case: [pfa(*case, name) for name in (int, "radio {}".format)], cases)


def blind_and_told(scenario, n_slots):
    trial = scenario.simulate(n_slots, n_trials=10, rng=SEED)
    told = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=scenario.noise)
    decisions = (pipeline.run(trial.energies).busy for pipeline in (told, cs.DCSSPipeline()))
    return [rates(busy, trial.busy, np.s_[SETTLED:]) for busy in decisions]


def driving():
    def road(lap_slots, snr_db):
        along = 2000 * ((np.arange(6000) / lap_slots + np.arange(10)[:, None] / 10) % 1 - 0.5)
        return np.stack([along, np.full(along.shape, 50)], axis=-1), snr_db

    def measure(case):
        loss = cs.PathLoss(3, reference_m=100)
        return blind_and_told(cs.Scenario(10, case[1], path_loss=loss, positions_m=case[0]), 6000)

    table("Sensors that move", "Movement", "ED, told the floor", "The default, told nothing")
    cases = {
        f"One passes every {lap // 10:,} slots, {snr_db} dB": road(lap, snr_db)
        for snr_db, laps in ((10, (300, 3000, 12_000)), (5, (3000, 6000)), (0, (6000,)))
        for lap in laps
    }
    rows(measure, cases | {"`RandomWaypoint(600, 1)`, 0 dB": (cs.RandomWaypoint(600, 1), 0)})


def liars():
    def measure(case):
        claims, strength_db, rate = case
        faults = (
            cs.LiarFault([0, 1, 2], strength_db, rate, claims=claims, in_concert=together)
            for together in (False, True)
        )
        return [
            cell
            for fault in faults
            for cell in blind_and_told(cs.Scenario(10, -2, faults=[fault]), 6000)
        ]

    table(
        "Three liars of ten",
        "`claims`, dB, rate",
        "ED",
        "Default",
        "ED, in concert",
        "Default, in concert",
    )
    cases = [("opposite", 6, 0.5), ("opposite", 6, 0.1), ("busy", 10, 0.3), ("idle", 6, 0.5)]
    rows(measure, {", ".join(map(str, case)): case for case in cases})
