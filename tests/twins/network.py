"""Random links in one slot. Each draw is a hash of the slot's key and of what it is for."""

import math

import numpy as np

LOSS, PAIR, DITHER, NOISE = range(4)


def hashed(key, *indices):
    """Output number `index` of the SplitMix64 generator that starts at `key`, for each in turn."""
    for index in indices:
        key = (int(key) + (int(index) + 1) * 0x9E3779B97F4A7C15) % 2**64
        key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        key = (key ^ key >> 27) * 0x94D049BB133111EB % 2**64
        key ^= key >> 31
    return key


def uniform(key, *indices):
    return ((hashed(key, *indices) >> 12) + 0.5) / 2**52


def gaussians(key, quantity, index):
    """Two of them, by the method of Box and Muller."""
    radius = np.sqrt(-2 * np.log(uniform(key, NOISE, quantity, 2 * index)))
    angle = 2 * np.pi * uniform(key, NOISE, quantity, 2 * index + 1)
    return radius * np.cos(angle), radius * np.sin(angle)


def slot_keys(seed, trials, slots):
    return [hashed(seed, trial, slot) for trial in trials for slot in slots]


def live_edges(key, n_edges, loss, gossip):
    """Those that carry a message in the round of this key."""
    used = [int(uniform(key, PAIR, 0) * n_edges)] if gossip else range(n_edges)
    return [edge for edge in used if uniform(key, LOSS, edge) >= loss]


def as_sent(values, key, quantity, bits):
    """Each sensor's value, dithered to a level between plus and minus the next power of two."""
    if not bits:
        return values.copy()
    steps = 2 * 2.0 ** np.frexp(values)[1] / (2**bits - 1)
    dither = [uniform(key, DITHER, quantity, sensor) for sensor in range(len(values))]
    return np.where(values == 0, 0, (np.floor(values / steps - 0.5 + dither) + 0.5) * steps)


def run_rounds(values, slot_key, rounds, edges, weights, loss, gossip, bits, noise):
    """The `values`, ``(n_quantities, n_sensors)``, after the rounds."""
    values = values.copy()
    for key in (hashed(slot_key, round_) for round_ in range(*rounds)):
        for quantity, held in enumerate(values):
            sent = as_sent(held, key, quantity, bits)
            for edge in live_edges(key, len(edges), loss, gossip):
                a, b = edges[edge]
                to_a, to_b = gaussians(key, quantity, edge)
                held[a] += weights[edge] * (sent[b] * (1 + noise * to_a) - sent[a])
                held[b] += weights[edge] * (sent[a] * (1 + noise * to_b) - sent[b])
    return values


def cross_links(values, slot_key, round_, edges, loss, gossip, bits, noise):
    """What arrives from each end of each edge, ``(n_quantities, n_edges, 2)``, or NaN."""
    key, arrived = hashed(slot_key, round_), np.full((len(values), *edges.shape), np.nan)
    for quantity, held in enumerate(values):
        sent = as_sent(held, key, quantity, bits)
        for edge in live_edges(key, len(edges), loss, gossip):
            for end, sender in enumerate(edges[edge]):
                hiss, _ = gaussians(key, quantity, 2 * edge + end)
                arrived[quantity, edge, end] = sent[sender] * (1 + noise * hiss)
    return arrived


def follow_units(slot_key, n_rounds, edges, weights, loss, gossip, n_sensors):
    """The weights [to, from] after the rounds."""
    units = np.eye(n_sensors)
    return run_rounds(units, slot_key, (0, n_rounds), edges, weights, loss, gossip, 0, 0).T


def highest_passing(values, needed, weights):
    """For each sensor, the highest value that with those above it weighs more than `needed`."""
    passes = weights @ (values[:, None] >= values) > needed[:, None]
    return np.where(passes, values, -np.inf).max(axis=1)


def lose_reports(values, key, loss):
    return values * [uniform(key, LOSS, sensor) >= loss for sensor in range(values.shape[1])]


def send_reports(values, key, bits, error_rate):
    """Each value's size is a level up to the next power of two, whose bits may be set at random."""
    top, arrived = 2**bits - 1, np.empty(values.shape)
    for (quantity, sensor), value in np.ndenumerate(values):
        reach = 2.0 ** math.ceil(math.log2(abs(value) or 1))
        level = min(int(abs(value) / reach * top + uniform(key, DITHER, quantity, sensor)), top)
        for bit in range(bits):
            draw = uniform(key, NOISE, quantity, sensor * bits + bit)
            if draw < 2 * error_rate:
                level = level & ~(1 << bit) | (draw < error_rate) << bit
        arrived[quantity, sensor] = math.copysign(level / top * reach, value)
    return arrived
