"""Each statement of the paper, as the checks that it amounts to. Numbers are those that LaTeX prints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from mechanisms.definition import Mechanism, Reports
from mechanisms.exact import INFINITY, Number, ratio
from mechanisms.market import Graph, Market
from mechanisms.matching import first_best
from properties.paper import offers, paths, thresholds
from properties.shapes import OutcomeProperty, Property

Lemma = Callable[[Reports, Reports, Market], bool]


@dataclass(frozen=True)
class Check:
    """Properties of a mechanism. Unless its options set a size, it runs up to the run's size plus `more_agents`."""

    mechanism: str | Mechanism
    properties: tuple[str | Property, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    more_agents: int = 0


@dataclass(frozen=True)
class Drop:
    """In this market, the agent trades more often at the first report than at the second."""

    mechanism: str
    market: Mapping[str, Any]
    agent: str
    reports: tuple[int, int]


@dataclass(frozen=True)
class Shortfall:
    """In n x n markets uniform on [0, 1], the first-best gains n^2 / (4n + 2), and the mechanism at most this share."""

    mechanism: str
    share: Number


@dataclass(frozen=True)
class Statement:
    name: str
    says: str
    parts: tuple[Check | Drop | Shortfall, ...]
    is_true: bool = True  # what docs/paper.md says, against which the computed verdict is compared


def _of(mechanism: str | Mechanism, *properties: str, **options: Any) -> Check:
    return Check(mechanism, properties, options)


def _show_first_best(bids: Reports, asks: Reports, _: object, graph: Graph) -> str:
    pairs = ", ".join(f"b{i + 1}-s{j + 1}" for i, j in first_best(bids, asks, Market(graph)).pairs)
    return f"It fails on this profile, whose first-best is {pairs or 'empty'}."


@cache
def _as_property(lemma: Lemma) -> Property:
    name = lemma.__name__.replace("_", " ")
    return OutcomeProperty(
        name=name,
        definition=name,
        holds=lambda bids, asks, _, market: bool(lemma(bids, asks, market)),
        explain=_show_first_best,
    )


NO_TRADE = Mechanism(lambda bids, asks: [], "the market", markets="matching")


def _lemmas(*lemmas: Lemma, **options: Any) -> Check:
    """Lemmas are about the market alone. They are cheap, and get one more agent."""
    return Check(NO_TRADE, tuple(map(_as_property, lemmas)), options, more_agents=1)


def _true(name: str, says: str, *parts: Check | Drop | Shortfall) -> Statement:
    return Statement(name, says, parts)


def _mended(name: str, says: str, printed: Check, *repaired: Check) -> list[Statement]:
    return [Statement(name, says, (printed,), is_true=False), Statement(f"{name}, repaired", says, repaired)]


_EXAMPLE = {"buyers": ["uniform(0, 90)", "uniform(0, 30)"], "sellers": [0, {"0": "1/5", "25": "4/5"}]}
_UNEVEN_CLASSES = {
    "buyers": [0] * 4,
    "sellers": [0] * 3,
    "edges": [[f"b{i}", f"s{j}"] for i in (1, 2, 3) for j in (1, 2, 3)] + [["b4", "s3"]],
}
_ONE_BARGAIN = {"buyers": 2, "sellers": 2, "graphs": "complete"}
_BOUNDS: list[tuple[Number, Number, str]] = [
    (ratio(0), INFINITY, "0..3"),
    (ratio(1), ratio(4), "1..4"),
    (ratio(1, 2), ratio(7, 2), "1..3"),
]

_REDUCTION = ("ir", "dsic", "direct-weak-bb", "gft-alpha")
_GUARANTEES = ("ir", "bic", "direct-weak-bb", "second-best:1/4")
_THRESHOLD_PRICES = (
    _of("hybrid-dsic", "ir", "dsic", "exante-weak-bb"),
    _of("hybrid-dsic-rebate", "ir", "dsic", "exante-strong-bb"),
)

# A false statement is checked at a size that shows it, however small the run.
_DOUBLE = (
    "The hybrid for double auctions is IR, BIC and weakly balanced, with 1/4 of second-best and 1 - 1/q of first-best",
    _of("hybrid-as-printed", "bic", graphs="complete", max_agents=4),
    _of("hybrid-double", *_GUARANTEES, "gft-alpha"),
)
_MATCHING = (
    "The hybrid is IR, BIC and weakly balanced, with 1/4 of second-best, and alpha of first-best if alpha >= 1/2",
    _of("hybrid-as-printed", "bic", max_agents=4),
    _of("hybrid", *_GUARANTEES, "gft-alpha:1/2"),
)
_FOOTNOTE = "At threshold prices the hybrid is DSIC and ex-ante weakly balanced; with rebates, strongly"
_FORCED_TRADE = (
    "If an agent can do without her partner, the partner's offer is accepted",
    _lemmas(offers.replaceable_partners_force_trade),
)
_INNER_SELLERS = "A seller inside an alternating path can do without her buyer", _lemmas(paths.inner_sellers_stay)
_ODD_PATHS = (
    "An odd path's last buyer can do without her seller, or its last edge can be spared",
    _lemmas(paths.odd_paths_can_spare_an_edge),
)

STATEMENTS: list[Statement] = [
    *_mended("Theorem 1.1", *_DOUBLE),
    *_mended("Theorem 1.2", *_MATCHING),
    _true(
        "Footnote to Section 2.1",
        "The repaired hybrid is BIC for each fall of its coins",
        _of("hybrid", "bic", each_coin=True),
    ),
    _true(
        "Theorem 2.1",
        "Trade reduction is IR, DSIC and weakly balanced, with 1 - 1/q of first-best",
        Check("trade-reduction-double", _REDUCTION, more_agents=2),
    ),
    _true(
        "Observation 2.2",
        "What RVWM trades, an unconstrained offer would trade, with Definition 1's rule for equally good prices",
        Check(NO_TRADE, (_as_property(offers.virtual_trades_are_accepted),)),
    ),
    Statement(
        "Observation 2.2, for any best price",
        "The same, whichever best price is offered",
        (_lemmas(offers.virtual_trades_accept_any_best_price, max_agents=2),),
        is_true=False,
    ),
    _true(
        "Theorem 2.3",
        "RVWM is IR, DSIC and ex-ante weakly balanced, with 1/2 of second-best",
        _of("rvwm", "ir", "dsic", "exante-weak-bb", "second-best:1/2"),
    ),
    _true("Example 3.1", "On uniform priors RVWM gets at most 8/9 of first-best", Shortfall("rvwm", ratio(8, 9))),
    _true(
        "Example 3.2",
        "Under naive-max, b2 trades more often at 24 than at 26",
        Drop("naive-max", _EXAMPLE, "b2", (24, 26)),
    ),
    _true(
        "Example 3.3",
        "Under naive-switch, b2 trades more often at 24 than at 26",
        Drop("naive-switch", _EXAMPLE, "b2", (24, 26)),
    ),
    _true(
        "Lemma 4.1",
        "The bounded offerer is IR, BIC and strongly balanced, and its price lies within the bounds",
        *(
            _of(offers.bounded_offerer(floor, cap), "ir", "bic", "direct-strong-bb", values=grid)
            for floor, cap, grid in _BOUNDS
        ),
        _lemmas(offers.prices_are_within_bounds, **_ONE_BARGAIN),
    ),
    _true(
        "Footnotes to Lemma 4.1",
        "At threshold prices the offerer is IR, DSIC and ex-ante balanced",
        *(
            _of(offers.bounded_offerer(f, c, at_thresholds=True), "ir", "dsic", "exante-weak-bb", values=grid)
            for f, c, grid in _BOUNDS
        ),
    ),
    _true(
        "Lemma 4.2",
        "A binding bound forces trade half of the time, and loose bounds lose no trade",
        _lemmas(offers.binding_bounds_force_trade, offers.loose_bounds_lose_no_trade, **_ONE_BARGAIN),
    ),
    *_mended("Theorem 5.1", *_DOUBLE),
    *_mended(
        "Footnote to Theorem 5.1",
        _FOOTNOTE,
        _of(offers.hybrid_dsic_as_printed, "exante-weak-bb", graphs="complete", max_agents=4),
        *(Check(check.mechanism, check.properties, {"graphs": "complete"}) for check in _THRESHOLD_PRICES),
    ),
    _true(
        "Theorem 6.1",
        "Trade reduction for matchings is IR, DSIC and weakly balanced, with alpha of first-best",
        Check("trade-reduction", _REDUCTION, more_agents=1),
    ),
    _true(
        "Corollary 6.2",
        "It gets beta of first-best, since alpha >= beta",
        Check("trade-reduction", ("gft-beta",), more_agents=1),
        _lemmas(thresholds.alpha_is_at_least_beta),
    ),
    _true(
        "Definition 4",
        "The floor and the cap that the mechanisms use are the thresholds defined",
        _lemmas(thresholds.bounds_are_thresholds),
    ),
    _true(
        "Lemma 6.3",
        "ask <= cap, floor <= bid and floor <= cap",
        _lemmas(thresholds.reports_are_within_bounds, thresholds.cap_is_at_least_floor),
    ),
    *_mended(
        "Theorem 6.4",
        "The offering mechanism is IR, BIC and strongly balanced, with 1/4 of second-best",
        _of("offering-as-printed", "bic", max_agents=4),
        _of("offering", "ir", "bic", "direct-strong-bb", "second-best:1/4"),
    ),
    *_mended("Theorem 6.5", *_MATCHING),
    *_mended(
        "Footnote to Theorem 6.5",
        _FOOTNOTE,
        _of(offers.hybrid_dsic_as_printed, "exante-weak-bb", max_agents=4),
        *_THRESHOLD_PRICES,
    ),
    _true(
        "Corollary 6.6",
        "The hybrid gets beta of first-best if beta >= 1/2",
        _of("hybrid-as-printed", "gft-beta:1/2"),
        _of("hybrid", "gft-beta:1/2"),
    ),
    _true(
        "Lemma 7.1",
        "On every profile the offering mechanism gets 1/2 of RVWM's gains",
        _of("offering-as-printed", "pointwise:rvwm:1/2"),
        _of("offering", "pointwise:rvwm:1/2"),
    ),
    _true("Lemma 7.2", *_FORCED_TRADE),
    _true("Lemma 7.3", *_INNER_SELLERS),
    _true("Lemma 7.4", *_ODD_PATHS),
    _true("Claim C.1", "Trade reduction is IR and DSIC", Check("trade-reduction", ("ir", "dsic"), more_agents=1)),
    _true(
        "Claim C.2",
        "Trade reduction is weakly balanced on each trade",
        Check("trade-reduction", ("direct-weak-bb",), more_agents=1),
    ),
    _true(
        "Claim C.3",
        "Trade reduction gets alpha of first-best",
        Check("trade-reduction", ("gft-alpha",), more_agents=1),
        _of("trade-reduction", "gft-alpha", market=_UNEVEN_CLASSES),
    ),
    Statement(
        "Proof of Claim C.3",
        "Each class can be scaled by its own share",
        (_lemmas(thresholds.class_by_class_step, market=_UNEVEN_CLASSES),),
        is_true=False,
    ),
    _true(
        "Lemma D.1",
        "The tie rule ignores weights and is subset consistent",
        _lemmas(thresholds.ties_ignore_weights, thresholds.ties_are_subset_consistent),
    ),
    _true("Lemma E.1", "A bound that binds is a VCG price", _lemmas(thresholds.bounds_are_vcg_prices)),
    _true("Claim E.2", "ask <= cap and floor <= bid", _lemmas(thresholds.reports_are_within_bounds)),
    _true("Claim E.3", "VCG pays a seller at least what it charges her buyer", _lemmas(thresholds.vcg_never_profits)),
    _true("Claim E.4", "floor <= cap", _lemmas(thresholds.cap_is_at_least_floor)),
    _true(
        "Lemma E.5",
        "Without a rival, a VCG price is the partner's report",
        _lemmas(thresholds.vcg_prices_without_rivals),
    ),
    _true("Claim E.6", "The offering mechanism is IR", _of("offering-as-printed", "ir"), _of("offering", "ir")),
    *_mended(
        "Claim E.7",
        "The offering mechanism is BIC",
        _of("offering-as-printed", "bic", max_agents=4),
        _of("offering", "bic"),
    ),
    _true("Observation E.8", "Two matchings make up paths and cycles", _lemmas(paths.union_is_paths_and_cycles)),
    _true(
        "Observation E.9",
        "The matched agents determine the matching",
        _lemmas(thresholds.agents_determine_the_matching),
    ),
    *_mended(
        "Observation E.10",
        "An agent in the first-best cannot change it while staying in",
        _lemmas(thresholds.entering_keeps_the_matching, max_agents=4),
        _lemmas(thresholds.winners_cannot_change_the_matching),
    ),
    _true(
        "Corollary E.11",
        "A VCG winner changes neither her partner nor her price",
        _lemmas(thresholds.winners_cannot_change_the_matching, thresholds.winners_cannot_change_their_price),
    ),
    _true("Corollary E.12", "An alternating cycle is one shared edge", _lemmas(paths.cycles_are_shared_edges)),
    _true(
        "Lemma E.13",
        "An alternating path starts with a buyer and a first-best edge",
        _lemmas(paths.paths_start_with_a_first_best_buyer),
    ),
    _true(
        "Corollary E.14",
        "Each component is a shared edge or such a path",
        _lemmas(paths.cycles_are_shared_edges, paths.paths_start_with_a_first_best_buyer),
    ),
    _true("Lemma E.15", *_FORCED_TRADE),
    _true("Lemma E.16", *_INNER_SELLERS),
    _true("Lemma E.17", *_ODD_PATHS),
    *_mended("Lemma F.1", "The hybrid is BIC", _MATCHING[1], _of("hybrid", "bic")),
]
