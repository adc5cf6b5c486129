"""The six guarantees of the blind detectors, each on cases that are drawn at random."""

import numpy as np
import pytest
from scipy import stats

import cssense as cs

pytestmark = pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
N_SLOTS, EVENT = 2600, 1300
SLOTS = np.arange(N_SLOTS)
AFTER = SLOTS >= EVENT


def as_radios(energies, pfa=0.01):
    """On a complete graph, where one round gives the mean."""
    n = len(energies)
    radios = [cs.Sensor(name=k, n_rounds=1, pfa=pfa) for k in range(n)]
    found = []
    for readings in energies.T:
        for radio, reading in zip(radios, readings, strict=True):
            radio.sense(reading)
        while any(radio.talking for radio in radios):
            sent = [radio.message(n - 1) for radio in radios]
            for k, radio in enumerate(radios):
                radio.receive(sent[:k] + sent[k + 1 :])
        found.append([(radio.result.busy, radio.result.idle) for radio in radios])
    return np.transpose(found, (2, 1, 0))


def decide(way, energies, pfa=0.01):
    """Busy and idle, for each sensor."""
    if way == "radios":
        return as_radios(energies, pfa)
    if way == "occupancy":
        found = cs.occupancy(energies)
    else:
        detector = cs.LocalDetector() if way == "local" else None
        found = cs.DCSSPipeline(None, detector, pfa=pfa).run(energies)
    return np.broadcast_arrays(found.busy, found.idle, energies)[:2]


def ways(*names):
    """Each with all cases. Radios are slow, and the pipeline's twin, so they get a few."""
    cases = [(way, case) for way in names for case in range(2 if way == "radios" else 12)]
    slow = [
        pytest.param(*c, marks=pytest.mark.slow) if c[1] or c[0] == "radios" else c for c in cases
    ]
    return pytest.mark.parametrize(("way", "case"), slow)


ALL = "default", "local", "occupancy", "radios"


def traffic(rng, lengths=(2, 10, 40), duties=(0.1, 0.5, 0.8)):
    alpha, duty = 1 / rng.choice(lengths), rng.choice(duties)
    user = cs.MarkovPrimaryUser(alpha, min(alpha * duty / (1 - duty), 0.5))
    return user.simulate(N_SLOTS, rng=rng)


def received(rng, snr, n, dof):
    """Over floors of 1."""
    return rng.noncentral_chisquare(dof, dof * np.broadcast_to(snr, (n, N_SLOTS)) + 1e-12) / dof


def with_floors(rng, energies):
    return energies * 10 ** rng.uniform(-9, -7, (len(energies), 1))


def is_plain(energies, dof):
    return (energies > max(4, 1 + 10 * np.sqrt(2 / dof))) & (SLOTS >= 400)


def strong_signal(rng, n_hear, n):
    """Steady, fading or shadowed, with short bursts, long ones, or one that never ends."""
    busy = traffic(rng, (2, 10, 40, 300), (0.1, 0.5)) & (SLOTS > 300) | (
        AFTER & (rng.random() < 0.3)
    )
    gains = [1, rng.exponential(size=(n, N_SLOTS)), 10 ** rng.normal(0, 0.6, (n, 52)).repeat(50, 1)]
    hears = np.arange(n)[:, None] < n_hear
    return 10 ** rng.uniform(0.8, 3) * gains[rng.integers(3)] * busy * hears


@ways(*ALL)
def test_a_sensor_believes_its_own_ears(way, case):
    """Also the last one, which hears an interferer and may be silenced."""
    rng = np.random.default_rng([1, case])
    n, dof = rng.choice([3, 6] if way == "radios" else [1, 3, 6, 20]), rng.choice([12, 100, 2000])
    snr = strong_signal(rng, rng.integers(1, n + 1), n)
    snr[-1] += 100 * (traffic(rng, duties=[0.3]) & (SLOTS > 300))
    energies = received(rng, snr, n, dof)
    _, idle = decide(way, with_floors(rng, energies), 10.0 ** -rng.choice([2, 6, 30]))
    assert is_plain(energies, dof).any()
    assert not idle[is_plain(energies, dof)].any()


@pytest.mark.parametrize("detector", [None, cs.LocalDetector()], ids=repr)
@pytest.mark.parametrize(
    "links",
    [
        cs.Links(bits=1),
        cs.Links(snr_db=0),
        cs.Links(loss=0.9),
        cs.Links(forger=cs.ForgerFault([1], 0)),
    ],
    ids=["bits", "noise", "loss", "forger"],
)
def test_no_link_makes_a_plain_reading_idle(detector, links):
    rng = np.random.default_rng(0)
    energies = received(rng, strong_signal(rng, 1, 5), 5, 100)
    pipeline = cs.DCSSPipeline(cs.random_network(5, 1), detector, links=links, n_rounds=2, rng=0)
    assert not pipeline.run(energies).idle[is_plain(energies, 100)].any()


def test_no_calibration_makes_a_plain_reading_idle():
    rng = np.random.default_rng(0)
    weak, strong = traffic(rng), traffic(rng, duties=[0.1])
    energies = received(rng, 0.5 * weak + 100 * strong, 3, 100)
    pipeline = cs.DCSSPipeline().calibrate(energies, weak)  # It takes the strong user for noise.
    assert not pipeline.run(energies).idle[is_plain(energies, 100)].any()


@ways("default", "occupancy", "radios")
def test_the_others_believe_it_too(way, case):
    rng = np.random.default_rng([2, case])
    n, dof = rng.choice([2, 6] if way == "radios" else [2, 6, 30]), rng.choice([12, 100, 2000])
    energies = received(rng, strong_signal(rng, 1, n), n, dof)
    gains = 10 ** (rng.choice([0, 0.03]) * np.sin(SLOTS / 300 + rng.uniform(0, 6, (n, 1))))
    _, idle = decide(way, with_floors(rng, energies * gains))
    assert not idle[:, is_plain(energies * gains, dof)[0]].any()


def blinding(rng, kind):
    """What a faulty receiver's readings are multiplied by."""
    if kind == "interferer":
        return 1 + 10 ** rng.uniform(0.5, 3) * (traffic(rng, duties=[0.2, 0.5]) & AFTER)
    return np.where(AFTER, 0 if kind == "zeros" else 10 ** -rng.uniform(0.05, 2), 1)


@pytest.mark.parametrize("kind", ["gain", "zeros", "interferer"])
@ways(*ALL)
def test_no_one_sensor_can_blind_the_rest(way, case, kind):
    """From the fault's first slot. A few trials are pooled, since 500 slots are few."""
    rng = np.random.default_rng([3, case])
    n, dof = rng.choice([3, 5] if way == "radios" else [3, 5, 10]), rng.choice([12, 100, 2000])
    snr, losses = rng.uniform(3, 8) * np.sqrt(2 / dof / n), []
    for _ in range(1 if way == "radios" else 6):
        busy = traffic(rng, (5, 10, 30), (0.3, 0.5))
        energies = with_floors(rng, received(rng, snr * busy, n, dof))
        energies[-1] *= blinding(rng, kind)
        counted = busy & AFTER & (SLOTS < EVENT + 500)
        with_it, without = (decide(way, rows)[0][0, counted] for rows in (energies, energies[:-1]))
        losses.extend(1.0 * without - with_it)
    assert np.mean(losses) < 0.05 + 3 * stats.sem(losses)


@ways(*ALL)
def test_a_sudden_rise_at_two_sensors_is_a_signal_however_long(way, case):
    rng = np.random.default_rng([4, case])
    n, dof = rng.choice([2, 3, 6]), rng.choice([2000, 20_000])
    hears = np.arange(n)[:, None] < rng.integers(2, n + 1)
    snr = rng.uniform(8, 15) * np.sqrt(2 / dof)  # from 0.3 to 1.7 dB
    busy, _ = decide(way, with_floors(rng, received(rng, snr * AFTER * hears, n, dof)))
    assert busy[0, AFTER].mean() > 0.97
    assert busy[0, 400:EVENT].mean() < 0.03


@ways(*ALL)
def test_what_switches_sharply_within_the_margin_is_a_signal(way, case):
    rng = np.random.default_rng([5, case])
    n, dof = rng.choice([1, 3, 6]), rng.choice([2000, 20_000])
    weak, strong = traffic(rng, (5, 10, 25), (0.3, 0.5)), traffic(rng, (5, 20), (0.05, 0.2))
    snr = rng.uniform(8, 15) * np.sqrt(2 / dof / n) * weak + 30 * strong
    busy, _ = decide(way, with_floors(rng, received(rng, snr, n, dof)))
    assert busy[0, AFTER & weak].mean() > 0.97
    assert busy[0, AFTER & ~(weak | strong)].mean() < 0.03


@ways("default", "local", "radios")
def test_after_all_gains_fall_no_busy_slot_is_idle_and_decisions_return(way, case):
    rng = np.random.default_rng([6, case])
    n, dof, fall = rng.choice([1, 3, 6]), rng.choice([100, 2000]), 10 ** -rng.uniform(0.5, 3)
    truth = traffic(rng, (5, 10, 30), (0.3, 0.5))
    energies = received(rng, rng.uniform(7, 12) * np.sqrt(2 / dof) * truth, n, dof)
    busy, idle = decide(way, with_floors(rng, energies * np.where(AFTER, fall, 1)))
    # A burst may hide the fall for a while.
    first_pause = EVENT + np.argmax(~truth[EVENT:])
    assert idle[0, truth & (first_pause + 30 < SLOTS)].mean() < 0.01
    later = SLOTS >= EVENT + 700
    assert (busy | idle)[:, later].all()
    assert np.mean(busy[0, later] == truth[later]) > 0.97


def coarsened(rng, kind, energies, dof):
    shape = (len(energies), 1)
    if kind == "clamp":
        return np.maximum(energies, stats.chi2.ppf(rng.uniform(0.1, 0.99, shape), dof) / dof)
    return 10 ** (kind / 10 * np.round(10 * np.log10(energies) / kind + rng.random(shape)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [0.5, 1, 2, 3, "clamp"])
@pytest.mark.parametrize("way", ["default", "local", "occupancy"])
def test_rounding_adds_no_false_alarms(way, kind):
    rng, rates = np.random.default_rng(7), []
    for _ in range(40):
        n, dof = rng.choice([1, 3, 10]), rng.choice([12, 200, 2000])
        energies = coarsened(rng, kind, received(rng, 0, n, dof), dof)
        rates.append(decide(way, with_floors(rng, energies))[0][0, 1000:].mean())
    assert max(rates) < 0.05
    assert np.mean(rates) < 0.0135 + 3 * stats.sem(rates)
    assert way == "occupancy" or np.mean(rates) > 0.003
