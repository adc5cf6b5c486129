"""The baselines' thresholds on their own noise, and on real samples."""

import numpy as np
from real_rates import FOLDER
from tables import row, rows, table

import cssense as cs
from cssense import baselines

SNR_DB = np.linspace(-15, -5, 6)


def own_noise_rates(detector):
    """Pfa over its target, for real and complex slots of 32 and of 250 samples."""
    cells = []
    for pfa in (0.1, 0.01):
        ratios = []
        for n_samples, is_complex in ((32, False), (32, True), (250, False), (250, True)):
            idle = cs.Scenario(
                6, 0, n_samples, cs.ReplayPrimaryUser([False]), complex_samples=is_complex
            )
            n_slots = 100 if detector.window is None else 1
            rocs = cs.evaluate(
                idle, {"": detector}, n_trials=100_000, n_slots=n_slots, pfa=pfa, rng=0
            )
            ratios.append(rocs[""].operating_point.pfa / pfa)
        cells.append(f"{min(ratios):.2f} to {max(ratios):.2f}")
    return cells


def thresholds():
    table("Measured Pfa over its target, on the assumed noise", "Detector", "At 0.1", "At 0.01")
    kinds = "mme", "eme", "glrt", "hadamard", "gini", "pietra_ricci"
    detectors = {
        f'Eigenvalues, `"{kind}"`': baselines.EigenvalueDetector(kind) for kind in kinds
    } | {
        "Covariance": baselines.CovarianceDetector(),
        "Cyclostationary": baselines.CyclostationaryDetector(),
        "Matched filter": baselines.MatchedFilterDetector(),
        "Weighted": baselines.WeightedDetector(SNR_DB),
        "Chair-Varshney": baselines.ChairVarshneyDetector(SNR_DB),
        "CUSUM": baselines.CusumDetector(),
    }
    rows(own_noise_rates, detectors)


def powder_receivers(n_samples=32):
    """Pd / Pfa after the first of four captures. A slot across a packet's edge is left out."""
    header = "Energy, textbook", "Energy, blind", "Covariance, textbook", "Covariance, blind"
    table("POWDER's samples: Pd / Pfa at 0.01", "SNR, dB", *header)
    scene = np.load(FOLDER / "multisensor/powder_packets_iq.npz")
    states = scene["busy"].reshape(-1, n_samples)
    busy, idle = states.all(axis=1), ~states.any(axis=1)
    is_first = scene["capture"][::n_samples] == scene["capture"][0]
    covariance = baselines.CovarianceDetector()
    of_all = cs.slot_energy(scene["samples"], n_samples)
    snrs = of_all[:, busy].mean(axis=1) / of_all[:, idle].mean(axis=1) - 1
    for receiver in np.argsort(-snrs):
        samples, energies = scene["samples"][receiver], of_all[receiver]
        floor = cs.NoiseFloor(energies[idle & is_first].mean(), 2 * n_samples)
        pipelines = (
            cs.DCSSPipeline(None, cs.EnergyDetector(), noise=floor),
            cs.DCSSPipeline(),
            cs.DCSSPipeline(None, covariance),
            cs.DCSSPipeline(None, cs.OnStatistic(covariance)),
        )
        found = (pipeline.run_samples(samples, n_samples).busy for pipeline in pipelines)
        rates = [tuple(f[state & ~is_first].mean() for state in (busy, idle)) for f in found]
        row(f"{10 * np.log10(snrs[receiver]):.1f}", *rates)
    print(f"\nOf {np.sum(busy & ~is_first)} busy and {np.sum(idle & ~is_first)} idle slots.")


def coloured_receivers(n_samples=64):
    """Idle slots are those that `occupancy` calls so. Their first half is for learning."""
    header = "Idle slots", "Textbook", "Whitened by `for_noise`", "Through `OnStatistic`"
    table("The covariance detector's Pfa at 0.01, on other receivers", "Recording", *header)
    plain = baselines.CovarianceDetector()
    for name, file in (
        ("433 MHz, 250 kS/s (`g001`)", "g001_433.92M_250k.cu8"),
        ("ADS-B, 2 MS/s, where weak bursts may count as idle", "adsb_offair_2m.sigmf-meta"),
        ("DMR, 48 kS/s", "dmr_call_48k.sigmf-meta"),
    ):
        recording = cs.read_iq(FOLDER / "iq" / file)
        samples = recording.samples(0, recording.n_total_samples // n_samples * n_samples)
        is_idle = cs.occupancy(cs.slot_energy(samples, n_samples)).idle
        idle = samples.reshape(-1, n_samples)[is_idle]
        half = len(idle) // 2
        whitened = baselines.CovarianceDetector.for_noise(idle[:half].ravel())
        found = (
            cs.DCSSPipeline(None, detector).run_samples(idle.ravel(), n_samples).busy[half:]
            for detector in (plain, whitened, cs.OnStatistic(plain))
        )
        row(name, f"{len(idle) - half:,}", *(busy.mean() for busy in found))


def samples():
    if not FOLDER.is_dir():
        print("\nThe real recordings are absent; set CSSENSE_RECORDINGS to their folder.")
        return
    powder_receivers()
    coloured_receivers()
