"""A market on a page: in words, as a picture where its priors are too large to list, and as a file."""

import json
from collections.abc import Sequence

from matplotlib.figure import Figure

from mechanisms.files.market_file import market_document
from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from verify.reports.html import pictures
from verify.reports.html.embedding import folded, image
from verify.reports.tables import element, table
from verify.results.layout import count, describe_prior, is_summarised

MAX_ROWS = 40
MAX_EDGES = 60
MAX_PLOTTED = 6


def market_section(market: Market) -> list[str]:
    graph = market.graph
    edges = ["-".join(edge) for edge in graph.edge_names()] if not graph.is_complete else []
    listed = ", ".join(edges) if len(edges) <= MAX_EDGES else count(len(edges), "pair")
    who = f"Only these may trade: {listed}." if edges else "Everybody may trade."
    rows = [[names, describe_prior(prior)] for names, prior, _ in _alike(market)]
    if len(rows) > MAX_ROWS:
        rows[MAX_ROWS:] = [["...", f"and {len(rows) - MAX_ROWS:,} more, which the market file lists"]]
    return [
        element("h2", "The market"),
        element("p", f"{count(graph.buyers, 'buyer')} and {count(graph.sellers, 'seller')}. {who}"),
        table([["agents", "prior"], *rows]),
        *large_priors(market),
        market_file(market),
    ]


def market_file(market: Market) -> str:
    return folded("The market as a file, in JSON", json.dumps(market_document(market)))


def large_priors(market: Market) -> list[str]:
    """Give a picture of those that the text only summarises."""
    groups = _alike(market) if market.has_priors else []
    large = [group for group in groups if is_summarised(group[1])][:MAX_PLOTTED]

    def draw() -> Figure:
        return pictures.priors_figure([(names, is_buyer, prior.atoms) for names, prior, is_buyer in large])

    return [image(draw, "The priors that have many types")] if large else []


def _alike(market: Market) -> Sequence[tuple[str, Prior, bool]]:
    """List runs of agents on one side who share a prior: their names, the prior, and whether they buy."""
    graph, runs = market.graph, list[list[int]]()
    for agent, prior in enumerate(market.priors):
        if agent not in (0, graph.buyers) and prior == market.priors[agent - 1]:
            runs[-1].append(agent)
        else:
            runs.append([agent])
    return [
        (" to ".join(map(graph.name, sorted({run[0], run[-1]}))), market.priors[run[0]], graph.is_buyer(run[0]))
        for run in runs
    ]
