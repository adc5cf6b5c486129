"""The tables of detection rates in the manual, as Markdown. It takes a few minutes."""

import warnings

import numpy as np

import cssense as cs
from cssense import MarkovPrimaryUser as Markov


def table(*header):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")


def row(*cells):
    print(
        f"| {' | '.join(f'{c:.3f}' if isinstance(c, float) else str(c) for c in cells)} |",
        flush=True,
    )


def paper():
    options = {"one_state_rule": False, "max_iter": 20, "tol": 0}
    detectors = {
        "ED": cs.EnergyDetector(),
        "WSED": cs.WSED(),
        "IED": cs.IED(),
        "msED": cs.MultiSlotED(),
        "EM-mWSED": cs.EMMWSED(**options),
        "Equal weights": cs.EMMWSED(weights="equal", **options),
    }
    table("N", "L", "dB", "alpha", *detectors, "Bound", "State error", "EM-Viterbi Pfa, Pd")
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
            "V": cs.ViterbiDetector(**options),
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


def posterior_row(name, peer=None, n_sensors=10, **channel):
    """30 trials of 11,000 slots, without their first 1,000. The detector is told nothing."""
    scenario = cs.Scenario(n_sensors, noise_power=np.geomspace(1, 250, n_sensors), **channel)
    trial = scenario.simulate(11_000, n_trials=30, rng=0)
    busy, p_value = trial.busy[:, 1000:], cs.DCSSPipeline().run(trial.energies).p_value[:, 0, 1000:]
    rates = [np.mean(p_value[~busy] <= pfa) for pfa in (0.001, 0.01, 0.1)]
    cells = ["", ""]
    if busy.any():
        detector = peer or cs.KnownParameterDetector.for_scenario(scenario)
        score = (
            cs.DCSSPipeline(None, detector, noise=scenario.noise)
            .run(trial.energies)
            .score[:, 0, 1000:]
        )
        threshold = np.quantile(score[~busy], 1 - (rates[1] if peer else 0.01))
        cells = [np.mean(score[busy] > threshold), np.mean(p_value[busy] <= 0.01)]
    row(
        name,
        *cells,
        " / ".join(f"{rate:.{digits}f}" for rate, digits in zip(rates, (4, 4, 3), strict=True)),
    )


def posterior():
    table("Case", "Bound", "Pd", "Pfa at 0.001 / 0.01 / 0.1")
    for snr_db in (-3, -5, -8):
        posterior_row(f"All at {snr_db} dB", snr_db=snr_db)
    for alpha, beta in ((0.4, 0.4), (0.2, 0.02), (0.02, 0.2)):
        posterior_row(f"alpha = {alpha}, beta = {beta}", primary_user=Markov(alpha, beta))
    posterior_row("Two at +1 dB, eight deaf", snr_db=[1, 1] + [-np.inf] * 8)
    posterior_row("Spread from -18 to 0 dB", snr_db=np.linspace(-18, 0, 10))
    posterior_row("Never busy", primary_user=Markov(0.1, 0))
    posterior_row("A fifth of the values missing", faults=[cs.DropoutFault(range(10), 0.2)])
    posterior_row("3 sensors", n_sensors=3)
    posterior_row("60 sensors at -8 dB", n_sensors=60, snr_db=-8)
    posterior_row("1 sensor", n_sensors=1)
    posterior_row("1 sensor, alpha = 0.02, beta = 0.2", n_sensors=1, primary_user=Markov(0.02, 0.2))

    table("Case", "WSED", "Pd", "Pfa at 0.001 / 0.01 / 0.1")
    fixed, faulty = cs.RenewalPrimaryUser(10, 10), [0, 4, 7]
    posterior_row("Rayleigh fading per slot", cs.WSED(), fading=cs.Rayleigh())
    posterior_row("10 slots on, 10 off", cs.WSED(), primary_user=fixed)
    posterior_row("Both", cs.WSED(), fading=cs.Rayleigh(), primary_user=fixed)
    posterior_row("Seven sound sensors at -2 dB alone", cs.WSED(), n_sensors=7, snr_db=-2)
    for name, fault in (
        ("stuck 20 dB high", cs.StuckFault),
        ("inverted at +3 dB", cs.InvertedFault),
        ("with own bursts at +20 dB", cs.InterfererFault),
        ("with 30 dB spikes in 2 % of slots", cs.SpikeFault),
    ):
        posterior_row(f"Those and three {name}", cs.WSED(), snr_db=-2, faults=[fault(faulty)])

    table("150 slots, given", "Pd at a measured 0.01", "Own Pfa, Pd")
    for name, noise in (
        ("Floor and dof", "known"),
        ("dof", cs.NoiseFloor(dof=12)),
        ("Nothing", None),
    ):
        detectors = {"": cs.PosteriorDetector()}
        roc = cs.evaluate(cs.Scenario(), detectors, n_trials=60_000, noise=noise, rng=0, n_jobs=-1)[
            ""
        ]
        row(name, roc.pd_at(0.01), "{:.4f}, {:.3f}".format(*roc.operating_point))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cs.SensingWarning)
    paper()
    posterior()
