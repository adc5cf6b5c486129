import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cssense as cs


@pytest.mark.parametrize(
    ("n", "c"), [(1, 0), (2, 1), (10, 0.2), (40, 0.05), (60, 0.2), (30, 0.97), (12, 1)]
)
def test_a_random_network_is_connected_with_the_exact_number_of_edges(n, c):
    graph = cs.random_network(n, c, rng=0)
    assert list(graph) == list(range(n))
    assert nx.is_connected(graph)
    assert not nx.number_of_selfloops(graph)
    assert graph.number_of_edges() == round(c * n * (n - 1) / 2)


def test_every_pair_is_equally_likely_to_be_linked():
    counts = sum(nx.to_numpy_array(cs.random_network(6, 0.6, rng=seed)) for seed in range(1000))
    assert stats.chisquare(counts[np.triu_indices(6, 1)]).pvalue > 1e-5


def test_too_few_edges_are_refused():
    with pytest.raises(ValueError, match=r"at least 0\.2 to connect 10 sensors"):
        cs.random_network(10, 0.1)


def test_a_geometric_network_links_those_in_range():
    positions = np.random.default_rng(0).random((30, 2))
    near = np.linalg.norm(positions[:, None] - positions, axis=-1) <= 0.6
    np.testing.assert_array_equal(
        nx.to_numpy_array(cs.geometric_network(positions, 0.6)), near - np.eye(30)
    )
    with pytest.raises(ValueError, match="range_m must connect"):
        cs.geometric_network(positions, 0.05)
