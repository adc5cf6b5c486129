"""Radios on links that lose, delay, repeat and damage, and radios that come and go."""

import pickle
import struct
import zlib

import networkx as nx
import numpy as np
import pytest

import cssense as cs

PATH = nx.path_graph(3)


def energy_radios(n_rounds, n_sensors=3, **options):
    options = {
        "noise": cs.NoiseFloor(1, 12),
        "n_sensors": n_sensors,
        "n_rounds": n_rounds,
    } | options
    return [cs.Sensor(cs.EnergyDetector(), name=node, **options) for node in range(n_sensors)]


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_mean_survives_loss_delay_and_repeats(talk):
    rng = np.random.default_rng(0)
    held = [[], [], []]

    def deliver(messages):
        held.append(held.pop(0) + messages * 2)  # the radios' turns come in a fixed order
        fates = rng.choice(["arrives", "waits", "lost"], len(held[-1]), p=[0.3, 0.3, 0.4])
        arrived = [m for m, fate in zip(held[-1], fates, strict=True) if fate == "arrives"]
        held[-1] = [m for m, fate in zip(held[-1], fates, strict=True) if fate == "waits"]
        return arrived[::-1]

    sensors = energy_radios(150)
    for energies in ([1, 2, 9], [np.nan, 5, 7]):
        scores = [result.score for result in talk(sensors, PATH, energies, deliver)]
        np.testing.assert_allclose(scores, np.nanmean(energies), rtol=1e-6)
    assert sensors[1].left_out["repeated"] > 0


@pytest.mark.parametrize("degree", [0, 1, 2, 50])
def test_a_wrong_degree_or_a_silent_neighbour_leaves_a_mean_of_those_heard(degree):
    sensors = energy_radios(300, 4)
    for sensor, energy in zip(sensors, [1, 2, 3, 4], strict=True):
        sensor.sense(energy)
    while sensors[0].talking:
        sent = [sensor.message(degree) for sensor in sensors]
        for node in range(3):
            sensors[node].receive(sent[:node] + sent[node + 1 : 3])
        sensors[3].receive([])
    scores = [sensor.result.score for sensor in sensors]
    assert 1 <= min(scores[:3]) <= max(scores[:3]) <= 3
    assert scores[3] == pytest.approx(4)


def test_what_cannot_be_used_is_counted_and_changes_nothing():
    def first_message(detector=None, **options):
        options = {"n_rounds": 2, "noise": cs.NoiseFloor(1, 12), "n_sensors": 2} | options
        sensor = cs.Sensor(detector or cs.EnergyDetector(), **options)
        sensor.sense(5.0)
        return sensor.message(1)

    good = first_message(name="other")
    bad = {
        "malformed": [b"", good[:-1], good + b"\0", pickle.dumps(1), "text", None, sealed(b"CS\3")],
        "too large": [good * 10**5],
        "other version": [sealed(good[:2] + b"\2" + good[3:-4])],
        "not finite": [
            sealed(good[:35] + struct.pack("<d", x) + good[43:-4]) for x in (np.nan, np.inf, 1e308)
        ],
        "other settings": [
            first_message(cs.WSED()),
            first_message(cs.EnergyDetector(threshold="gaussian")),
            first_message(n_rounds=3),
            first_message(max_bytes=100),
        ],
        "out of step": [
            sealed(good[:5] + b"abc" + good[8:25] + bytes([good[25] ^ 1]) + good[26:-4])
        ],
        "repeated": [good],
    }
    sensor = energy_radios(2, 2)[0]
    sensor.sense(1.0)
    bad["own name"] = [sensor.message(1)]
    with pytest.warns(cs.SensingWarning, match="version 2"):
        sensor.receive([good, *(message for group in bad.values() for message in group)])
    assert sensor.finish().score == 3
    sensor.sense(1.0)
    sensor.receive([good])
    assert sensor.left_out == {reason: len(group) for reason, group in bad.items()} | {"late": 1}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a neighbour sends messages of version")
@pytest.mark.parametrize(
    ("resealed", "n_messages", "options"),
    [
        (False, 100_000, {}),
        (True, 10_000, {}),
        (True, 10_000, {"detector": cs.WSED(), "noise": cs.NoiseFloor(12, 12), "n_sensors": 2}),
        (True, 10_000, {"detector": cs.EMMWSED(), "n_sensors": 2, "max_bytes": 51}),
    ],
)
@pytest.mark.filterwarnings("ignore:two radios send under one name")  # as resealed ones do
def test_damaged_messages_raise_nothing_and_fill_no_memory(resealed, n_messages, options):
    """With a new checksum, the damage gets to the fields behind it."""
    rng = np.random.default_rng(1)
    sensor, other, twin = (cs.Sensor(n_rounds=4, name=name, **options) for name in "aba")

    def damaged(message):
        data = bytearray(message[:-4] if resealed else message)
        kind, place, value = rng.integers(4), rng.integers(len(data)), int(rng.integers(1, 256))
        if kind < 2:
            data[place % 27 if kind else place] ^= value
        else:
            data[place : len(data) if kind == 2 else place] = b"" if kind == 2 else rng.bytes(value)
        return sealed(bytes(data)) if resealed else bytes(data)

    for _ in range(n_messages // 500):
        if not sensor.talking:
            energy = rng.chisquare(12)
            sensor.sense(energy), twin.sense(energy), other.sense(rng.chisquare(12))
        sensor.message(1), twin.message(1)
        message = other.message(1)
        with np.errstate(all="ignore" if resealed else "raise", under="ignore"):
            sensor.receive([message, *(damaged(message) for _ in range(500))])
        twin.receive([message]), other.receive([twin.message(1)])
    if resealed:
        assert len(pickle.dumps(sensor)) < 257 * 4 * 3000
    else:
        assert sensor.left_out.total() - twin.left_out.total() == n_messages
        assert sensor.message(1) == twin.message(1)
        assert len(pickle.dumps(sensor)) < len(pickle.dumps(twin)) + 200


@pytest.mark.parametrize("has_clock", [False, True])
@pytest.mark.parametrize("n_away", [0, 1, 5])
def test_a_radio_that_restarts_or_sleeps_falls_in_with_the_others(talk, has_clock, n_away):
    def start(node):
        return cs.Sensor(cs.WSED(), n_rounds=60, noise=cs.NoiseFloor(1, 12), n_sensors=3, name=node)

    def clock(slot):
        return {"slot": 10**12 + slot} if has_clock else {}

    sensors, energies = [start(node) for node in PATH], np.random.default_rng(2).random((3, 12))
    for slot in range(12):
        if slot == 4 and not n_away:
            sensors[2] = start(2)
        n = 2 if 4 <= slot < 4 + n_away else 3
        results = talk(sensors[:n], nx.path_graph(n), energies[:n, slot], **clock(slot))
    weights = np.exp([-2, -1, 0])
    wanted = energies[:, -3:].mean(axis=0) @ weights / weights.sum()
    np.testing.assert_allclose([result.score for result in results], wanted, rtol=0.02)
    assert {sensor.slot for sensor in sensors} == {clock(11).get("slot", 11)}


def test_unnamed_radios_with_one_seed_still_hear_each_other(talk):
    options = {"n_rounds": 1, "noise": cs.NoiseFloor(1, 12), "n_sensors": 2, "rng": 0}
    sensors = [cs.Sensor(cs.EnergyDetector(), **options) for _ in range(2)]
    assert [result.score for result in talk(sensors, nx.path_graph(2), [1, 3])] == [2, 2]


@pytest.mark.slow
def test_the_default_detector_holds_under_loss_a_restart_and_a_split(talk, field):
    """Each limit is about four standard errors from the measured rate."""
    rng, whole = np.random.default_rng(3), nx.complete_graph(4)
    split = nx.disjoint_union(nx.complete_graph(3), nx.empty_graph(1))
    trial, detector = (
        cs.Scenario(4, 0).simulate(440, n_trials=40, rng=rng),
        cs.PosteriorDetector(200),
    )
    sensors, results = [cs.Sensor(detector, n_rounds=4, rng=rng) for _ in whole], []
    for slot, energies in enumerate(trial.energies.T):
        if slot == 250:
            sensors[0] = cs.Sensor(detector, n_rounds=4, rng=rng)
        graph = split if slot >= 380 else whole
        results.append(
            talk(sensors, graph, energies, lambda m: [x for x in m if rng.random() > 0.3])
        )
    busy, idle = field(results, "busy"), field(results, "idle")

    assert not (busy | idle)[:, 0, 250:260].any()
    # Nothing is sent twice, so it learns anew from the slots since.
    restarted, truth = busy[:, 0, 262:380], trial.busy[:, 262:380]
    later = truth & (np.arange(262, 380) >= 300)
    assert restarted[later].mean() > busy[:, 1, 262:380][later].mean() - 0.1
    assert restarted[~truth].mean() < 0.03
    assert busy[:, 3, 380:][~trial.busy[:, 380:]].mean() < 0.04
    assert busy[:, 3, 380:][trial.busy[:, 380:]].mean() > 0.15


@pytest.mark.parametrize("names", ["aab", "abb"], ids=["its own", "two neighbours'"])
def test_radios_that_share_a_name_say_so(names):
    noise = cs.NoiseFloor(1, 12)
    radios = [
        cs.Sensor(cs.EnergyDetector(), name=name, n_rounds=1, noise=noise, n_sensors=3)
        for name in names
    ]
    for radio, reading in zip(radios, [1.0, 2.0, 3.0], strict=True):
        radio.sense(reading)
    own, *others = (radio.message(2) for radio in radios)
    with pytest.warns(cs.SensingWarning, match="one name"):
        radios[0].receive([own, *others])
