"""``cssense demo``: the detectors side by side on simulated trials."""

import argparse
from typing import Any

import cssense as cs
from cssense._base.doubts import Doubt, warn
from cssense.cli.complaints import held_doubts


def add_parser(subparsers: Any) -> None:
    """Add the ``demo`` command."""
    summary = "compare the detectors on simulated trials"
    parser = subparsers.add_parser("demo", help=summary, description=summary)
    for flag, kind, default, meaning in (
        ("--sensors", int, 10, "number of sensors"),
        ("--snr-db", float, -3.0, "SNR per sample"),
        ("--pfa", float, 0.01, "false-alarm probability to aim at"),
        ("--trials", int, 2_200, "number of trials"),
        ("--seed", int, 0, "seed of the simulation"),
    ):
        parser.add_argument(flag, type=kind, default=default, help=f"{meaning} (default {default})")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Print each detector's measured rates."""
    print(
        f"{args.sensors} sensors at {args.snr_db:g} dB, 12 samples a slot, known floor; "
        f"{args.trials:,} trials of 150 slots.\nThe first run also compiles the kernels.\n",
        flush=True,
    )
    from joblib import Parallel, delayed

    # A process compiles one kernel at a time, so the default detector gets one of its own.
    parts = Parallel(2)(delayed(_study)(args, is_default) for is_default in (False, True))
    (rows, doubts), (default_row, more_doubts) = parts
    for doubt in dict.fromkeys(doubts + more_doubts):
        warn(doubt)
    print(f"{'':15}{f'Asked for Pfa {args.pfa:g}':22}At a measured Pfa of {args.pfa:g}")
    print(f"{'Detector':15}{'Pfa':8}{'Pd':14}{'Pd':7}95 % interval")
    print(*rows[:-1], *default_row, rows[-1], sep="\n")


def _study(args: argparse.Namespace, is_default: bool) -> tuple[list[str], list[Doubt]]:
    """Rows of the table, and warnings. The same seed gives both processes the same trials."""
    scenario = cs.Scenario(n_sensors=args.sensors, snr_db=args.snr_db)
    others = {
        "Majority vote": cs.KOutOfN("majority"),
        "ED": cs.EnergyDetector(),
        "IED": cs.IED(),
        "msED": cs.MultiSlotED(),
        "WSED": cs.WSED(),
        "EM-Viterbi": cs.ViterbiDetector(),
        "EM-mWSED": cs.EMMWSED(),
        "Bound": cs.KnownParameterDetector.for_scenario(scenario),
    }
    detectors = {"Posterior": cs.PosteriorDetector()} if is_default else others
    with held_doubts() as doubts:
        rocs = cs.evaluate(
            scenario, detectors, n_trials=args.trials, pfa=args.pfa, rng=args.seed, progress=False
        )
        rows = [f"{name:15}{_rates(roc, args.pfa)}" for name, roc in rocs.items()]
    return rows, doubts


def _rates(roc: "cs.ROC", target: float) -> str:
    pfa, pd = roc.operating_point
    low, high = roc.pd_interval(target)
    return f"{pfa:<8.4f}{pd:<14.3f}{roc.pd_at(target):<7.3f}{low:.3f} to {high:.3f}"
