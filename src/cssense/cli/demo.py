"""``cssense demo``: the detectors side by side on simulated trials."""

import argparse
from typing import Any

import cssense as cs


def add_parser(subparsers: Any) -> None:
    """Add the ``demo`` command."""
    summary = "compare the detectors on simulated trials"
    parser = subparsers.add_parser("demo", help=summary, description=summary)
    for flag, kind, default, meaning in (
        ("--sensors", int, 10, "number of sensors"),
        ("--snr-db", float, -3.0, "SNR per sample"),
        ("--pfa", float, 0.01, "false-alarm probability to aim at"),
        ("--trials", int, 10_000, "number of trials"),
        ("--seed", int, 0, "seed of the simulation"),
    ):
        parser.add_argument(flag, type=kind, default=default, help=f"{meaning} (default {default})")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Print each detector's measured rates."""
    scenario = cs.Scenario(n_sensors=args.sensors, snr_db=args.snr_db)
    detectors = {
        "Majority vote": cs.KOutOfN("majority"),
        "ED": cs.EnergyDetector(),
        "IED": cs.IED(),
        "msED": cs.MultiSlotED(),
        "WSED": cs.WSED(),
        "EM-Viterbi": cs.ViterbiDetector(),
        "EM-mWSED": cs.EMMWSED(),
        "Posterior": cs.PosteriorDetector(),
        "Bound": cs.KnownParameterDetector.for_scenario(scenario),
    }
    print(
        f"{args.sensors} sensors at {args.snr_db:g} dB, 12 samples a slot, known floor; "
        f"{args.trials:,} trials of 150 slots.\nThe first run also compiles the kernels.\n",
        flush=True,
    )
    rocs = cs.evaluate(scenario, detectors, n_trials=args.trials, pfa=args.pfa, rng=args.seed)
    print(f"{'':15}{f'Asked for Pfa {args.pfa:g}':22}At a measured Pfa of {args.pfa:g}")
    print(f"{'Detector':15}{'Pfa':8}{'Pd':14}{'Pd':7}95 % interval")
    for name, roc in rocs.items():
        (pfa, pd), (low, high) = roc.operating_point, roc.pd_interval(args.pfa)
        print(f"{name:15}{pfa:<8.4f}{pd:<14.3f}{roc.pd_at(args.pfa):<7.3f}{low:.3f} to {high:.3f}")
