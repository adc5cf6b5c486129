"""Scenarios that nobody chose: the default detector beside an energy detector that is told all."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from tables import in_parallel, row, table

import cssense as cs

N_SLOTS, FIRST, PFA = 12_000, 1000, 0.01
SEEDS = range(2000, 2200)  # the model was developed on other seeds
CHANNELS = ("steady", "unequal", "fading", "shadowed")
FLAWS = ("none", "wander", "drift", "rounding", "dropouts")


class Outcome(NamedTuple):
    case: str
    pfa: float
    pd: float  # NaN with too few busy slots to measure it
    pd_of_ed: float


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw(rng):
    """A scenario, the gain that it leaves out, and a description."""
    n_sensors, dof = int(rng.integers(1, 16)), round(log_uniform(rng, 10, 2000))
    duty, burst, deviations = rng.uniform(0, 0.7), log_uniform(rng, 3, 50), rng.uniform(4, 12)
    channel, flaw = rng.choice(CHANNELS), rng.choice(FLAWS)
    snr = np.full(n_sensors, deviations / math.sqrt(n_sensors * dof / 2))
    hold, options, gain = round(log_uniform(rng, 1, 200)), {}, 1.0
    if channel == "unequal":
        shares = 10 ** rng.uniform(-1.5, 0, n_sensors)
        snr *= shares / shares.mean()
    elif channel == "fading":
        options["fading"] = cs.Rayleigh(hold_slots=hold)
    elif channel == "shadowed":
        sigma_db = rng.uniform(4, 8)
        options["shadowing"] = cs.Shadowing(sigma_db, hold_slots=hold)
        snr /= math.exp((sigma_db * math.log(10) / 10) ** 2 / 2)
    if flaw == "wander":
        slots = round(log_uniform(rng, 20, 1000))
        options["wander"] = cs.Wander(
            round(rng.uniform(0.1, 0.3), 2), slots, common=rng.random() < 0.5
        )
    elif flaw == "drift":
        gain = 10 ** (rng.uniform(-2, 2, (n_sensors, 1)) / 10 * np.linspace(0, 1, N_SLOTS))
    elif flaw == "rounding":
        options["rounding_db"] = float(rng.choice([0.25, 0.5, 1]))
    elif flaw == "dropouts":
        options["faults"] = [cs.DropoutFault(range(n_sensors), rng.uniform(0.02, 0.3))]
    user = cs.MarkovPrimaryUser(1 / burst, duty / (1 - duty) / burst)
    floors = 10 ** rng.uniform(0, 2, n_sensors)
    scenario = cs.Scenario(n_sensors, 10 * np.log10(snr), dof, user, noise_power=floors, **options)
    case = (
        f"{n_sensors} sensors, {dof} dof, duty {duty:.2f}, bursts of {burst:.0f}, "
        f"{deviations:.1f} deviations, {channel} (hold {hold}), "
        f"{options.get('wander') or options.get('rounding_db') or flaw}"
    )
    return scenario, gain, case


def measure(seed):
    """The energy detector has the nominal floors, and the threshold that gives it `PFA` here."""
    rng = np.random.default_rng(seed)
    scenario, gain, case = draw(rng)
    trial = scenario.simulate(N_SLOTS, rng=rng)
    energies, busy = trial.energies * gain, trial.busy[FIRST:]
    alarms = cs.DCSSPipeline(pfa=PFA).run(energies).busy[0, FIRST:]
    told = cs.DCSSPipeline(
        None, cs.EnergyDetector(), noise=replace(scenario.noise, dof=scenario.n_samples)
    )
    score = np.nan_to_num(told.run(energies).score[0, FIRST:])
    if busy.sum() < 100:
        return Outcome(case, alarms[~busy].mean(), np.nan, np.nan)
    peer = np.mean(score[busy] > np.quantile(score[~busy], 1 - PFA) * (1 + 1e-9))
    return Outcome(case, alarms[~busy].mean(), alarms[busy].mean(), peer)


def unchosen(seeds=SEEDS):
    outcomes = list(in_parallel(measure, seeds))
    pfas = np.array([outcome.pfa for outcome in outcomes])
    gains = np.array([outcome.pd - outcome.pd_of_ed for outcome in outcomes])
    measured = gains[~np.isnan(gains)]
    table("Random scenarios", "Figure", "Measured")
    row("Share with a Pfa of at most 0.025", np.mean(pfas <= 0.025))
    row("The highest Pfa", pfas.max())
    row("Share with a Pd at most 0.1 below ED's", np.mean(measured >= -0.1))
    row("Mean Pd less ED's", measured.mean())
    print(f"\n{len(gains) - len(measured)} have under 100 busy slots, and no Pd. The misses:\n")
    for seed, (case, pfa, pd, pd_of_ed) in zip(seeds, outcomes, strict=True):
        if pfa > 0.025 or pd < pd_of_ed - 0.1:
            print(f"- Seed {seed}: Pfa {pfa:.3f}, Pd {pd:.2f}, ED {pd_of_ed:.2f}. {case}")
