"""A market that grows: each agent is repeated, with her prior and her edges."""

import re
from collections.abc import Sequence
from itertools import product

from mechanisms.model.errors import InputError, brief
from mechanisms.model.market import Market

MAX_AGENTS = 10_000
MAX_EDGES = 1_000_000  # of a graph that is not complete


def read_copies(copies: str | Sequence[int], market: Market) -> list[int]:
    listed = copies.split(",") if isinstance(copies, str) else copies if isinstance(copies, Sequence) else [copies]
    if not listed or not all(re.fullmatch(r"\s*[1-9][0-9]{0,8}\s*", str(count)) for count in listed):
        raise InputError(f"--copies cannot be {brief(copies)}. Give whole numbers from 1 up, as in 1,2,4,8.")
    counts, graph = sorted(set(map(int, listed))), market.graph
    has_many_edges = not graph.is_complete and len(graph.edges) * counts[-1] ** 2 > MAX_EDGES
    if counts[-1] * len(graph.agents) > MAX_AGENTS or has_many_edges:
        limits = f"{MAX_AGENTS:,} agents and {MAX_EDGES:,} listed edges"
        raise InputError(f"{counts[-1]:,} copies of this market are past the limits of {limits}. Give fewer.")
    return counts


def repeated(market: Market, copies: int) -> Market:
    graph, edges = market.graph, None
    if not graph.is_complete:
        pairs = product(graph.edges, range(copies), range(copies))
        edges = [(i + k * graph.buyers, j + m * graph.sellers) for (i, j), k, m in pairs]
    return Market.of([*market.buyers] * copies, [*market.sellers] * copies, edges)
