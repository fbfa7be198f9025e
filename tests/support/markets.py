"""Markets that many tests use, and generators for more."""

from hypothesis import strategies as st

from mechanisms import Market, Prior, load_market
from mechanisms.model.exact import ratio
from mechanisms.model.market import Graph

GRID = [0, 1, 2, 3]
SQUARE = load_market({"buyers": [GRID] * 2, "sellers": [GRID] * 2})
PATH = load_market({"buyers": [GRID] * 2, "sellers": [GRID] * 2, "edges": [["b1", "s1"], ["b2", "s1"], ["b2", "s2"]]})
BILATERAL = load_market({"buyers": [[1, 5]], "sellers": [[0, 4]]})
EXAMPLE = load_market({"buyers": ["uniform(0, 90)", "uniform(0, 30)"], "sellers": [0, {0: "1/5", 25: "4/5"}]})


def uniform(size):
    return load_market({"buyers": ["uniform(0, 1)"] * size, "sellers": ["uniform(0, 1)"] * size})


tied_numbers = st.sampled_from([0, 1, 1, 2, 2, 3]).map(ratio) | st.just(ratio(3, 2))


@st.composite
def graphs(draw, side=3):
    complete = Graph(draw(st.integers(1, side)), draw(st.integers(1, side)))
    missing = draw(st.sets(st.sampled_from(complete.edges), max_size=len(complete.edges) - 1))
    return Graph.of(complete.buyers, complete.sellers, set(complete.edges) - missing)


@st.composite
def profiles(draw, side=3):
    graph = draw(graphs(side))
    return graph, *([draw(tied_numbers) for _ in range(count)] for count in (graph.buyers, graph.sellers))


@st.composite
def finite_priors(draw, types=3):
    weights = draw(st.dictionaries(st.integers(0, 5), st.integers(1, 6), min_size=1, max_size=types))
    return Prior.finite({value: ratio(weight, sum(weights.values())) for value, weight in weights.items()})


@st.composite
def finite_markets(draw, side=2):
    graph = draw(graphs(side))
    return Market(graph, tuple(draw(finite_priors()) for _ in graph.agents))
