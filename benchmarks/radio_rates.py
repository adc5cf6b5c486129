"""Rates of `Sensor`s on links that lose messages, and on networks that move."""

import numpy as np
from tables import rows, table

import cssense as cs

N_SLOTS, N_CHANNELS, SETTLED, RESTART, SEED = 2500, 8, 1000, 1200, 2026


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
        for node, sensor in enumerate(sensors):
            sensor.sense(energies[:, node, slot])
        while any(sensor.talking for sensor in sensors):
            sent = [sensor.message(len(graph[node])) for node, sensor in enumerate(sensors)]
            for node, sensor in enumerate(sensors):
                sensor.receive([sent[other] for other in graph[node] if rng.random() >= loss])
        busy[..., slot] = np.transpose([sensor.result.busy for sensor in sensors])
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
        lossy = run_sensors(trial.energies, network, loss=0.3, **options)
        first = options.get("restart", SETTLED)
        found = [rates(busy, trial.busy, np.s_[first:]) for busy in (perfect, lossy, lossy[:, :1])]
        return [
            *found,
            max(rates(lossy[:, [row]], trial.busy, np.s_[first:])[1] for row in range(10)),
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


def assumed():
    def pfa(graph, n_rounds):
        scenario, rng = cs.Scenario(), np.random.default_rng(SEED)
        options = {"n_rounds": n_rounds, "noise": scenario.noise, "n_sensors": 10}
        sensors = [cs.Sensor(cs.EnergyDetector(), name=node, **options) for node in graph]
        for sensor in sensors:
            sensor.sense(rng.chisquare(12, 20_000))
        while sensors[0].talking:
            sent = [sensor.message(len(graph[node])) for node, sensor in enumerate(sensors)]
            for node, sensor in enumerate(sensors):
                sensor.receive([sent[other] for other in graph[node]])
        return np.mean([sensor.result.busy for sensor in sensors])

    table("Pfa of ED in Sensors, which assume full consensus", "Network", "3 rounds", "8", "30")
    graphs = {f"Connectivity {c}": cs.random_network(10, c, rng=SEED) for c in (0.5, 0.2)}
    rows(lambda graph: [pfa(graph, n_rounds) for n_rounds in (3, 8, 30)], graphs)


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

    table("Sensors that move", "Movement", "ED, told the floor", "Default")
    cases = {
        f"One passes every {lap // 10} slots, {snr_db} dB": road(lap, snr_db)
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

    table("Three liars of ten", "Claim, dB, rate", "ED", "Default", "ED, in concert", "Default")
    cases = [("opposite", 6, 0.5), ("opposite", 6, 0.1), ("busy", 10, 0.3), ("idle", 6, 0.5)]
    rows(measure, {", ".join(map(str, case)): case for case in cases})
