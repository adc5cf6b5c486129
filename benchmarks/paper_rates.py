"""The paper's detectors: as the paper has them, and with the threshold that they learn."""

import networkx as nx
from real_rates import FOLDER, powder
from tables import row, rows, table

import cssense as cs
from cssense import MarkovPrimaryUser as Markov


class ByPValue(cs.EMMWSED):
    ranks_by_score = False


def paper():
    options = {"one_state_rule": False, "max_iter": 20, "tol": 0}
    closed = {"threshold": "exact"}
    detectors = {
        "ED": cs.EnergyDetector(),
        "WSED": cs.WSED(**closed),
        "IED": cs.IED(**closed),
        "msED": cs.MultiSlotED(**closed),
        "EM-mWSED": cs.EMMWSED(**options, **closed),
        "By p-value": ByPValue(**options, **closed),
        "Equal weights": cs.EMMWSED(weights="equal", **options, **closed),
    }
    header = "N", "L", "dB", "alpha", *detectors, "Bound", "State error", "EM-Viterbi Pfa, Pd"
    table("The paper's settings", *header)
    settings = (
        (10, 12, -3, 0.1),
        (10, 12, -3, 0.05),
        (10, 36, -3, 0.1),
        (20, 8, -5, 0.1),
        (20, 12, -5, 0.1),
    )
    for n, length, snr_db, rate in settings:
        scenario = cs.Scenario(n, snr_db, length, Markov(rate, rate))
        others = {
            "Bound": cs.KnownParameterDetector.for_scenario(scenario),
            "V": cs.ViterbiDetector(threshold="path", **options),
        }
        *rocs, viterbi = cs.evaluate(
            scenario, detectors | others, n_trials=200_000, rng=0, n_jobs=-1
        ).values()
        error = cs.evaluate_fit(scenario, n_trials=200_000, tol=0, rng=0, n_jobs=-1).state_error
        own = ", ".join(f"{value:.3f}" for value in viterbi.operating_point)
        row(n, length, snr_db, f"{rate:g}", *(roc.pd_at(0.01) for roc in rocs), f"{error:.4f}", own)
    rates = [
        cs.evaluate(
            cs.Scenario(),
            {"": cs.EMMWSED(threshold=law, **options)},
            n_trials=200_000,
            noise=noise,
            rng=0,
        )[""]
        for law, noise in (("exact", "known"), ("gaussian", "known"), ("exact", None))
    ]
    print(
        "\nEM-mWSED asked for 0.01 (exact, Gaussian, learnt floor):",
        *(f"{r.operating_point.pfa:.3f}" for r in rates),
    )


def learnt():
    """Pfa, and Pd beside that of a calibration on the same slots."""
    five = {"WSED": cs.WSED, "IED": cs.IED, "msED": cs.MultiSlotED}
    five |= {"EM-Viterbi": cs.ViterbiDetector, "EM-mWSED": cs.EMMWSED}

    def measure(case):
        scenario, options = case
        trials = scenario.simulate(10_150, n_trials=20, rng=0)
        busy = trials.busy[:, 150:]
        cells = []
        for kind in five.values():
            pipeline = cs.DCSSPipeline(detector=kind(), **{"noise": scenario.noise} | options)
            if pipeline.noise is None and pipeline.detector.needs_floor:
                cells.append("")
                continue
            result = pipeline.run(trials.energies)
            said = result.busy[:, 0, 150:]
            cell = (said[~busy].mean(),)
            if busy.any():
                calibrated = cs.ROC.from_scores(result.score[:, 0, 150:], busy).pd_at(0.01)
                cell += (f"{said[busy].mean():.2f} ({calibrated:.2f})",)
            cells.append(cell)
        return cells

    line = {"network": nx.path_graph(4), "n_rounds": 2, "links": cs.Links(loss=0.2), "rng": 0}
    cases = {
        "The paper's setting": (cs.Scenario(), {}),
        "The same, with no floor": (cs.Scenario(), {"noise": None}),
        "-8 dB": (cs.Scenario(snr_db=-8), {}),
        "+5 dB": (cs.Scenario(snr_db=5), {}),
        "Slow: `alpha = beta = 0.02`": (cs.Scenario(primary_user=Markov(0.02, 0.02)), {}),
        "Rare: `alpha = 0.4`, `beta = 0.02`": (cs.Scenario(primary_user=Markov(0.4, 0.02)), {}),
        "Full: `alpha = 0.02`, `beta = 0.4`": (cs.Scenario(primary_user=Markov(0.02, 0.4)), {}),
        "Four on a line at 0 dB, 2 rounds, 20 % loss": (cs.Scenario(4, 0), line),
        "Rayleigh fading": (cs.Scenario(fading=cs.Rayleigh()), {}),
        "The same at one sensor, 0 dB, `alpha = 0.03`": (
            cs.Scenario(1, 0, primary_user=Markov(0.03, 0.1), fading=cs.Rayleigh()),
            {},
        ),
        "Empty": (cs.Scenario(primary_user=Markov(1, 0)), {}),
    }
    table("The learnt threshold", "Channel", *five)
    rows(measure, cases)


def learnt_real():
    """EM-mWSED, told nothing."""
    if not FOLDER.is_dir():
        print("\nThe real recordings are absent; set CSSENSE_RECORDINGS to their folder.")
        return
    path = FOLDER / "multisensor/dcf77_energies.csv"
    truth = cs.read_energies(path, columns=["busy"]).energies[0, 150:] > 0

    def dcf77(detector):
        said = cs.DCSSPipeline(None, detector).run(cs.read_energies(path).energies).busy[0, 150:]
        return said[truth].mean(), said[~truth].mean()

    both = cs.EMMWSED(), cs.EMMWSED(threshold="exact")
    table("EM-mWSED on real recordings", "Recording", "Learnt: Pd / Pfa", "Closed form: Pd / Pfa")
    row("DCF77 at three receivers", *map(dcf77, both))
    row("POWDER packets at six receivers", *(tuple(powder(6, each)) for each in both))
    row("The same at the two weakest", *(tuple(powder(2, each)) for each in both))
