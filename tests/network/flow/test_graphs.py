"""Against NetworkX."""

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from dhngen.network.flow.graphs import blocks, parents

graphs = given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)).filter(lambda e: e[0] != e[1]), min_size=1))


@graphs
def test_blocks_are_the_biconnected_components(edges):
    found = list(blocks(edges))
    assert sorted(number for block in found for number in block) == list(range(len(edges)))
    ours = [sorted({node for number in block for node in edges[number]}) for block in found]
    assert sorted(ours) == sorted(map(sorted, nx.biconnected_components(nx.Graph(edges))))
    bridges = {frozenset(edges[block[0]]) for block in found if len(block) == 1}
    assert bridges == set(map(frozenset, nx.bridges(nx.MultiGraph(edges))))


@graphs
def test_parents_are_those_of_a_search_breadth_first(edges):
    root = edges[0][0]
    assert list(parents(edges, root).items()) == list(nx.bfs_predecessors(nx.Graph(edges), root))
