"""The paths that users take, in units of one hmmlearn refit of 150 slots, on one core."""

import harness

harness.use_one_core()

import cProfile
import itertools
import pstats
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from harness import report, time_in_turn
from peers import hmmlearn_path
from radio_speed import talk
from scipy import stats

import cssense as cs

MEANS, VARIANCES = (12.0, 18.0), (2.4, 4.8)
SCENARIO = cs.Scenario()
N_WINDOWS, N_SLOTS, N_TALKS = 20_000, 20_000, 100
N_UPDATES = 2004  # from one refit of a steady channel to the next
# Functions by file and name. Their shares include what they call, so some overlap.
PARTS = {
    ("scenario", "simulate"): "drawing",
    ("windows", "fit_block"): "EM-Viterbi",
    ("tracking", "review"): "the series' refits",
    ("em", "improve"): "their EM",
    ("sensors", "learn"): "what each sensor learns",
    ("sensors", "fuse"): "fusion",
    ("tracking", "filter"): "filter and p-value",
    ("sliding", "step"): "average, statistic and p-value",
    ("stream", "_slots"): "checking the input",
    ("engine", "chunk"): "building the chunk",
    ("engine", "result"): "building the result",
    ("mailbox", "read"): "reading messages",
    ("mailbox", "write"): "writing messages",
    ("running_sums", "end_round"): "mixing",
}


def fits(windows, paths, precision):
    start = cs.HMMParams(*MEANS, *VARIANCES, 0.1, 0.1)
    fit = partial(cs.em_viterbi, windows, max_iter=20, tol=0, start=start, precision=precision)
    agreement = np.mean(fit().busy[: len(paths)] == paths)
    assert agreement >= 0.999, f"paths agree on {agreement:.4%} of slots"
    print(f"In {precision} precision, paths agree with hmmlearn's on {agreement:.3%} of slots.")
    return fit, len(windows)


def run(trial, least_pd):
    call = partial(cs.DCSSPipeline().run, trial.energies)
    busy, truth = call().busy[0, 1000:], trial.busy[1000:]
    assert busy[truth].mean() > least_pd
    assert busy[~truth].mean() < 0.015
    return call, N_SLOTS


def updates(pipeline, energies):
    stream, slots = pipeline.stream(n_sensors=10), itertools.cycle(energies.T.copy())
    scores = [stream.update(next(slots)).score for _ in range(1500)]
    np.testing.assert_allclose(np.transpose(scores), pipeline.run(energies[:, :1500]).score, 1e-6)
    return lambda: [stream.update(next(slots)) for _ in range(N_UPDATES)], N_UPDATES


def radios(energies):
    """Each has four neighbours. They are timed once they have filled their memory."""
    graph, slots = nx.random_regular_graph(4, 10, seed=0), itertools.cycle(energies.T)
    sensors = [cs.Sensor(n_rounds=8, name=node) for node in range(10)]

    def decide():
        talk(sensors, graph, next(slots))
        return [sensor.result.busy for sensor in sensors]

    busy = np.transpose([decide() for _ in range(1200)])
    agreement = np.mean(busy == cs.DCSSPipeline(graph, n_rounds=8).run(energies[:, :1200]).busy)
    assert agreement >= 0.999, f"the radios agree with the pipeline in {agreement:.2%} of slots"
    return lambda: [talk(sensors, graph, next(slots)) for _ in range(N_TALKS)], 10 * N_TALKS


def study(scenario, detector, n_trials, **options):
    call = partial(cs.evaluate, scenario, {"": detector}, n_trials=n_trials, rng=0, **options)
    one, two = call()[""], call(n_jobs=2)[""]
    np.testing.assert_array_equal(one.busy_scores, two.busy_scores)
    trial = scenario.simulate(150, n_trials=300, rng=1)
    pipeline = cs.DCSSPipeline(detector=detector, **{"noise": scenario.noise} | options)
    result = pipeline.run(trial.energies)
    hits = result.busy[:, 0, -1][trial.busy[:, -1]]
    assert stats.binomtest(hits.sum(), len(hits), one.operating_point.pd).pvalue > 1e-4
    return call, n_trials


def work():
    windows = SCENARIO.simulate(150, n_trials=N_WINDOWS, rng=0).energies.mean(axis=1)

    def refits(n_windows):
        return np.array([hmmlearn_path(window, MEANS, VARIANCES) for window in windows[:n_windows]])

    paths, trial = refits(500), SCENARIO.simulate(N_SLOTS, rng=3)
    energy = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=SCENARIO.noise)
    graph = {"network": cs.random_network(10, 0.2, rng=0), "n_rounds": 5}
    wandering = cs.Scenario(wander=cs.Wander(0.3, 300)).simulate(N_SLOTS, rng=3)
    fading = cs.Scenario(fading=cs.Rayleigh())
    default = cs.PosteriorDetector()
    return (partial(refits, 100), 100), {
        "em_viterbi, per window": fits(windows, paths, "double"),
        "The same in single precision": fits(windows, paths, "single"),
        "Default detector, run, per slot": run(trial, least_pd=0.9),
        "The same with gains that wander": run(wandering, least_pd=0.88),
        "Default detector, update": updates(cs.DCSSPipeline(), trial.energies),
        "EnergyDetector, update": updates(energy, trial.energies),
        "evaluate, default detector, per trial": study(SCENARIO, default, 2000),
        "The same with noise=None": study(SCENARIO, default, 1000, noise=None),
        "evaluate, EM-mWSED, fading and 5 rounds": study(fading, cs.EMMWSED(), 4000, **graph),
        "One default Sensor, a slot of 8 rounds": radios(trial.energies),
    }


def show_profile(name, work):
    """The shares of the time that go to the `PARTS`."""
    profile = cProfile.Profile()
    profile.runcall(work)
    found = pstats.Stats(profile)
    shares = Counter()
    for (file, _, function), (*_, seconds, _) in found.stats.items():
        shares[Path(file).stem, function] += seconds / found.total_tt
    parts = (f"{part} {shares[key]:.0%}" for key, part in PARTS.items() if shares[key] > 0.02)
    print(f"    {name}: {', '.join(parts)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cs.SensingWarning)
    print(harness.machine())
    unit, jobs = work()
    times = time_in_turn({"hmmlearn": unit} | jobs, repeats=9)
    harness.show("Ten sensors", times, "unit of work")
    print("\nTimes as fast as one hmmlearn refit, by the medians")
    for name in jobs:
        report(name, times["hmmlearn"][1] / times[name][1])
    print("\nWhere the time goes")
    for name, (call, _) in jobs.items():
        show_profile(name, call)
