"""The default detector on the real recordings in `CSSENSE_RECORDINGS`. It is told nothing."""

import os
from pathlib import Path

import numpy as np
from tables import row, table

import cssense as cs
from cssense.labelling.band_filter import BandFilter
from cssense.labelling.busy_rule import BusyRule

FOLDER = Path(os.environ.get("CSSENSE_RECORDINGS", Path(__file__).parents[2] / "shared/recordings"))


def alarms(energies, detector=None):
    """Decisions at a Pfa of 0.01, at the first sensor."""
    return cs.DCSSPipeline(None, detector).run(energies).busy[..., 0, :]


def mote(name):
    """A mote's readings in dBm and its decisions, without the first 1,000 slots."""
    dbm = np.loadtxt(FOLDER / name)
    return dbm[1000:], alarms(10 ** (dbm[None] / 10))[1000:]


def powder(n_weakest, detector=None):
    """Pd and Pfa after 300 slots, as the mean of the scenes."""
    scenes, rates = np.load(FOLDER / "multisensor/powder_packets.npz"), []
    for site in (name.removesuffix("_busy") for name in scenes if name.endswith("_busy")):
        energies, busy, sure = (scenes[f"{site}_{name}"] for name in ("energies", "busy", "sure"))
        snr = energies[:, busy & sure].mean(axis=1) / energies[:, ~busy & sure].mean(axis=1)
        found = alarms(energies[np.argsort(snr)[:n_weakest]], detector)
        sure &= np.arange(len(sure)) >= 300
        rates.append([found[busy & sure].mean(), found[~busy & sure].mean()])
    return np.mean(rates, axis=0)


def later_powder_scenes():
    """Each scene's Pd and Pfa after 300 slots, as two rows."""
    scenes, rates = np.load(FOLDER / "outdoor/powder_2026.npz"), []
    for site in sorted(name.removesuffix("_truth") for name in scenes if name.endswith("_truth")):
        found = alarms(scenes[f"{site}_energies"].astype(float))[300:]
        truth = scenes[f"{site}_truth"][300:]
        rates.append([found[truth == 1].mean(), found[truth == 0].mean()])
    return np.transpose(rates)


def logatec():
    """Each link's Pd and Pfa after 100 slots, as two rows. Slots take its "on" or "off" reading."""
    rates = []
    for path in sorted(FOLDER.glob("outdoor/logatec_*.csv")):
        on, off = np.loadtxt(path, delimiter=",", skiprows=1).T
        busy = cs.MarkovPrimaryUser(0.1, 0.05).simulate(len(on), rng=0)
        found = alarms(np.where(busy, on, off)[None])[100:]
        rates.append([found[busy[100:]].mean(), found[~busy[100:]].mean()])
    return np.transpose(rates)


def real():
    if not FOLDER.is_dir():
        print("\nThe real recordings are absent; set CSSENSE_RECORDINGS to their folder.")
        return
    table("Real recordings", "Recording", "Slots that count", "Pd", "Pfa")
    dbm, found = mote("noise/casino-lab.txt")
    name, slots = "`casino-lab`, a mote in whole dBm", "Up to -96 dBm, after 1,000"
    row(name, slots, "", found[dbm <= -96].mean())
    dbm, found = mote("energy/meyer-heavy.txt")
    name, slots = (
        "`meyer-heavy`, a mote among traffic",
        "Busy from -85 dBm, idle at -98, after 1,000",
    )
    row(name, slots, found[dbm >= -85].mean(), found[dbm == -98].mean())
    bins = cs.read_sweeps(FOLDER / "sweeps/rtl_power_fm.csv.gz").energies
    quietest = np.argsort(bins.mean(axis=1))[: round(0.15 * len(bins))]
    slots = "The quietest 15 % of the bins, each alone, after 100"
    row("An RTL-SDR's FM sweeps", slots, "", alarms(bins[quietest, None])[:, 100:].mean())
    paths = sorted(FOLDER.glob("noise/sim_*_off.dat"))
    pfas = tuple(alarms(np.loadtxt(path)[None])[100:].mean() for path in paths)
    row("Three cabled receivers, generator off", "After 100", "", pfas)
    slots = "The mean of seven scenes, after 300, without edges"
    row("POWDER packets at six outdoor receivers", slots, *powder(6))
    row("The same at the two weakest", "The same", *powder(2))
    slots = "Each of three scenes, after 300, without edges"
    row("Later POWDER packets at five receivers", slots, *map(tuple, later_powder_scenes()))
    pd, pfa = logatec()
    slots = "The worst of five, after 100; simulated switching between real readings"
    row("LOG-a-TEC's outdoor links at 2.4 GHz", slots, pd.min(), pfa.max())


def watched():
    """`cssense watch` against `cssense sense`, on channels of 40 bins and on single bins."""
    table("Watch and sense", "Log", "Sweeps", "Channels within 0.05", "Worst", "Bins within 0.05")
    for name, file in (
        ("FM band", "rtl_power_fm.csv.gz"),
        ("24 to 1024 MHz, in bins of 1 MHz", "rtl_power_1mhz_bins.csv.gz"),
        ("Noise near 1420 MHz", "rtl_power_fftw_noise.dat"),
        ("24 to 1024 MHz, in bins of 87 kHz", "rtl_power_wide_nan.csv.gz"),
    ):
        energies = cs.read_sweeps(FOLDER / "sweeps" / file).energies
        n_bins, n_sweeps = energies.shape
        live, _ = BandFilter(n_bins, BusyRule()).update(energies)
        both = np.array([live, cs.occupancy(energies, row_kind="bin").busy])[..., n_sweeps // 10 :]
        channels = both[:, : n_bins // 40 * 40].reshape(2, -1, 40, both.shape[-1]).any(axis=2)
        of_channels, of_bins = (np.ptp(x.mean(axis=-1), axis=0) for x in (channels, both))
        within = f"{np.sum(of_channels <= 0.05)} of {len(of_channels)}"
        row(name, n_sweeps, within, of_channels.max(), np.mean(of_bins <= 0.05))
