"""Rounds of consensus on random links, compiled.

A draw is a hash of (seed, trial, slot, round, link), not the next number of a generator. So it is
the same however the slots are cut into chunks, and no earlier slot depends on a later one.
"""

import math

import numpy as np

from cssense._base.jit import inlined, kernel
from cssense._base.types import AnyArray, FloatArray, IntArray

_LOSS, _PAIR, _DITHER, _NOISE = range(4)


@inlined
def _hash(key: np.uint64, index: int) -> np.uint64:
    """Output number `index` of the SplitMix64 generator that starts at `key`."""
    z = key + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def _uniform(key: np.uint64, index: int) -> float:
    return (np.int64(_hash(key, index) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _quantised(value: float, bits: int, dither: float) -> float:
    """One of ``2**bits`` levels between plus and minus the next power of two, unbiased."""
    if not 1e-280 < abs(value) < 1e280:
        return value
    step = math.ldexp(2 / (2.0**bits - 1), math.frexp(value)[1])
    return float((np.floor(value / step - 0.5 + dither) + 0.5) * step)


@kernel
def slot_keys(seed: int, trials: IntArray, slots: IntArray) -> AnyArray:
    """The key of each trial and slot, flattened."""
    keys = np.empty(len(trials) * len(slots), np.uint64)
    for row, trial in enumerate(trials):
        for column, slot in enumerate(slots):
            keys[row * len(slots) + column] = _hash(_hash(np.uint64(seed), trial), slot)
    return keys


@kernel
def run_rounds(
    values: FloatArray,
    keys: AnyArray,
    rounds: tuple[int, int],
    edges: IntArray,
    weights: FloatArray,
    loss: float,
    gossip: bool,
    bits: int,
    noise: float,
) -> None:
    """Mix `values`, ``(n_keys, n_quantities, n_sensors)``, in place.

    A slot's quantities travel together, so they share its losses. `bits` is 0 for exact values,
    and `noise` is a relative deviation.
    """
    n_sensors = values.shape[2]
    sent, live = np.empty(n_sensors), np.empty(len(edges))
    for slot, slot_key in enumerate(keys):
        for round_ in range(*rounds):
            key = _hash(slot_key, round_)
            first = int(_uniform(_hash(key, _PAIR), 0) * len(edges)) if gossip else 0
            stop = min(first + 1, len(edges)) if gossip else len(edges)
            for edge in range(first, stop):
                lost = loss > 0 and _uniform(_hash(key, _LOSS), edge) < loss
                live[edge] = 0.0 if lost else weights[edge]
            for quantity in range(values.shape[1]):
                held = values[slot, quantity]
                dither = _hash(_hash(key, _DITHER), quantity)
                hiss = _hash(_hash(key, _NOISE), quantity)
                for index in range(2 * (stop - first) if gossip else n_sensors):
                    sensor = edges[first, index] if gossip else index
                    sent[sensor] = held[sensor]
                    if bits:
                        sent[sensor] = _quantised(held[sensor], bits, _uniform(dither, sensor))
                for edge in range(first, stop):
                    a, b = edges[edge, 0], edges[edge, 1]
                    flow = live[edge] * (sent[b] - sent[a])
                    held[a] += flow
                    held[b] -= flow
                    if noise > 0:  # Box and Muller's two Gaussians, one for each direction
                        radius = math.sqrt(-2 * math.log(_uniform(hiss, 2 * edge)))
                        angle = 2 * math.pi * _uniform(hiss, 2 * edge + 1)
                        held[a] += live[edge] * noise * radius * math.cos(angle) * sent[b]
                        held[b] += live[edge] * noise * radius * math.sin(angle) * sent[a]
