"""The kernels of random links against their twins."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from cssense.network import kernels
from twins import network as plain

EDGES = np.array(nx.lollipop_graph(4, 3).edges)
KEYS = np.array(plain.slot_keys(5, [0], range(12)), np.uint64)
FLAWS = [(0.3, False, 0, 0.0), (0.3, True, 3, 0.1), (0.0, False, 4, 0.0), (0.2, False, 0, 0.1)]


@pytest.fixture
def values():
    values = np.random.default_rng(0).normal(size=(len(KEYS), 2, 7)) * 10
    values[:, 0, :2] = 0, 4
    return values


def weights_of(gossip):
    return np.full(len(EDGES), 0.5) if gossip else np.linspace(0.1, 0.2, len(EDGES))


def test_the_hash_is_splitmix64():
    """Vigna's splitmix64.c gives these first for the seed 1234567."""
    assert [plain.hashed(1234567, k) for k in (0, 1)] == [6457827717110365317, 3203168211198807973]


def test_slot_keys():
    trials, slots = np.array([0, 3]), np.array([0, 1, 2**40])
    assert kernels.slot_keys(2**62, trials, slots).tolist() == plain.slot_keys(2**62, trials, slots)


@pytest.mark.parametrize("flaws", FLAWS)
def test_run_rounds(values, flaws):
    links = (2, 6), EDGES, weights_of(flaws[1]), *flaws
    expected = [plain.run_rounds(*slot, *links) for slot in zip(values, KEYS, strict=True)]
    kernels.run_rounds(values, KEYS, *links)
    assert_allclose(values, expected, atol=1e-12)


@pytest.mark.parametrize("flaws", FLAWS)
def test_cross_links(values, flaws):
    expected = [
        plain.cross_links(*slot, 3, EDGES, *flaws) for slot in zip(values, KEYS, strict=True)
    ]
    found = kernels.cross_links(values, KEYS, 3, EDGES, *flaws)
    assert_allclose(found, np.reshape(expected, found.shape))


@pytest.mark.parametrize("gossip", [False, True])
def test_follow_units(gossip):
    links, by_sensor = (4, EDGES, weights_of(gossip), 0.3, gossip), np.argsort(EDGES.ravel())
    starts = np.searchsorted(EDGES.ravel()[by_sensor], np.arange(8))
    columns = kernels.follow_units(KEYS, *links, starts, by_sensor // 2, 10_000)
    expected = linalg.block_diag(*(plain.follow_units(key, *links, 7) for key in KEYS))
    assert_allclose(sparse.csc_array(columns, shape=expected.shape).toarray(), expected, atol=1e-12)


@pytest.mark.parametrize("is_steady", [True, False])
def test_highest_passing(values, is_steady):
    rng, values = np.random.default_rng(1), values[:, 1].copy()
    weights = rng.random((len(KEYS), 7, 7)) * (rng.random((len(KEYS), 7, 7)) < 0.5) / 3
    weights[1:] = weights[0] if is_steady else weights[1:]
    needed = rng.random(values.shape)
    matrix = sparse.csc_array(weights[0] if is_steady else linalg.block_diag(*weights))
    columns = matrix.data, matrix.indices.astype(int), matrix.indptr.astype(int)
    found = kernels.highest_passing(values, needed, np.argsort(-values), *columns)
    assert_allclose(found, list(map(plain.highest_passing, values, needed, weights)))


def test_lose_reports(values):
    expected = [plain.lose_reports(*slot, 0.4) for slot in zip(values, KEYS, strict=True)]
    kernels.lose_reports(values, KEYS, 0.4)
    assert_allclose(values, expected)


@pytest.mark.parametrize(("bits", "error_rate"), [(1, 0.1), (5, 0.0), (5, 0.2)])
def test_send_reports(values, bits, error_rate):
    expected = [plain.send_reports(*s, bits, error_rate) for s in zip(values, KEYS, strict=True)]
    kernels.send_reports(values, KEYS, bits, error_rate)
    assert_allclose(values, expected)
