"""Each statement of the paper, as the checks that it amounts to. Numbers are those that LaTeX prints."""

from typing import Any

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import INFINITY, ONE, Number, ratio
from properties.shapes import Property
from properties.statements import offer_lemmas, path_lemmas, reduction_lemmas, threshold_lemmas
from properties.statements.parts import (
    NO_TRADE,
    CheckedClaims,
    Drop,
    Lemma,
    Limit,
    Part,
    Shortfall,
    Statement,
    as_property,
)


def _of(mechanism: str | Mechanism, *properties: str | Property, **options: Any) -> CheckedClaims:
    return CheckedClaims(mechanism, properties, options)


def _lemmas(*lemmas: Lemma, **options: Any) -> CheckedClaims:
    """Lemmas are about the market alone. They are cheap, and get one more agent."""
    return CheckedClaims(NO_TRADE, tuple(map(as_property, lemmas)), options, more_agents=1)


def _true(name: str, says: str, *parts: Part) -> Statement:
    return Statement(name, says, parts)


def _mended(name: str, says: str, printed: CheckedClaims, *repaired: CheckedClaims) -> list[Statement]:
    return [Statement(name, says, (printed,), is_true=False), Statement(f"{name}, repaired", says, repaired)]


def _market(*blocks: tuple[range, range]) -> dict[str, Any]:
    """Give a graph in which each block's buyers may trade with each of its sellers."""
    edges = sorted({(i, j) for buyers, sellers in blocks for i in buyers for j in sellers})
    buyers, sellers = (max(side) + 1 for side in zip(*edges))
    return {"buyers": [0] * buyers, "sellers": [0] * sellers, "edges": [[f"b{i + 1}", f"s{j + 1}"] for i, j in edges]}


def _trade_reduction(*properties: str) -> list[CheckedClaims]:
    """A claim may also be true of a wrong mechanism, so the mechanism is held to its definition."""
    claims: tuple[str | Property, ...] = (*properties, reduction_lemmas.FOLLOWS_DEFINITION_3)
    uneven = [_of("trade-reduction", *claims, market=market) for market in (_UNEVEN_BUYERS, _UNEVEN_SELLERS)]
    return [CheckedClaims("trade-reduction", claims, more_agents=1), *uneven]


def _offerers(*properties: str, at_thresholds: bool = False) -> list[CheckedClaims]:
    return [
        _of(
            offer_lemmas.bounded_offerer(floor, cap, at_thresholds=at_thresholds),
            *properties,
            offer_lemmas.trades_between(floor, cap),
            values=grid,
        )
        for floor, cap, grid in _BOUNDS
    ]


def _on_the_panel(mechanism: str, claim: str, **options: Any) -> CheckedClaims:
    """No rule proves an expected budget for every prior. It is summed on the grid, and no other priors are sought."""
    return _of(mechanism, claim, **options, engine="exhaustive")


def _threshold_prices(**options: Any) -> list[CheckedClaims]:
    return [
        _of("hybrid-dsic", "ir", "dsic", **options),
        _on_the_panel("hybrid-dsic", "exante-weak-bb", **options),
        _of("hybrid-dsic-rebate", "ir", "dsic", **options),
        _on_the_panel("hybrid-dsic-rebate", "exante-strong-bb", **options),
    ]


def _on_bounds(*lemmas: Lemma) -> CheckedClaims:
    """A lemma may also be true of wrong bounds, so they are held to their definition."""
    return _lemmas(*lemmas, threshold_lemmas.bounds_are_thresholds)


def _offering(mechanism: str, *properties: str) -> CheckedClaims:
    return _of(mechanism, *properties, offer_lemmas.TRADES_ALONG_THE_FIRST_BEST)


_EXAMPLE = {"buyers": ["uniform(0, 90)", "uniform(0, 30)"], "sellers": [0, {"0": "1/5", "25": "4/5"}]}
# The smallest markets in which a class keeps a winner and loses two agents, who differ on the price.
_UNEVEN_BUYERS = _market((range(3), range(3)), (range(3, 4), range(2, 3)))
_UNEVEN_SELLERS = _market((range(3), range(3)), (range(2, 3), range(3, 4)))
# The smallest in which alpha exceeds beta: links of 2, 1 and 2 pairs give 1/3 against 0.
_THIN_LINK = _market((range(3), range(5)), (range(3, 5), range(2, 5)))
_ONE_BARGAIN = {"buyers": 2, "sellers": 2, "graphs": "complete"}
_BOUNDS: list[tuple[Number, Number, str]] = [
    (ratio(0), INFINITY, "0..3"),
    (ratio(1), ratio(4), "1..4"),
    (ratio(1, 2), ratio(7, 2), "1..3"),
]

_REDUCTION = ("ir", "dsic", "direct-weak-bb", "gft-alpha")
_GUARANTEES = ("ir", "bic", "direct-weak-bb", "second-best:1/4")

# A false statement is checked at a size that shows it, however small the run.
_DOUBLE = (
    "The hybrid for double auctions is IR, BIC and weakly balanced, with 1/4 of second-best and 1 - 1/q of first-best",
    _of("hybrid-as-printed", "bic", graphs="complete", max_agents=4),
    _of("hybrid-double", *_GUARANTEES, "gft-alpha", max_agents="any"),
)
_MATCHING = (
    "The hybrid is IR, BIC and weakly balanced, with 1/4 of second-best, and alpha of first-best if alpha >= 1/2",
    _of("hybrid-as-printed", "bic", max_agents=4),
    _of("hybrid", *_GUARANTEES, "gft-alpha:1/2", max_agents="any"),
)
_FOOTNOTE = "At threshold prices the hybrid is DSIC and ex-ante weakly balanced; with rebates, strongly"
_FORCED_TRADE = (
    "If an agent can do without her partner, the partner's offer is accepted",
    _lemmas(offer_lemmas.replaceable_partners_force_trade),
)
_INNER_SELLERS = "A seller inside an alternating path can do without her buyer", _lemmas(path_lemmas.inner_sellers_stay)
_ODD_PATHS = (
    "An odd path's last buyer can do without her seller, or its last edge can be spared",
    _lemmas(path_lemmas.odd_paths_can_spare_an_edge),
)

STATEMENTS: list[Statement] = [
    *_mended("Theorem 1.1", *_DOUBLE),
    *_mended("Theorem 1.2", *_MATCHING),
    _true(
        "Footnote to Section 2.1",
        "The repaired hybrid is BIC for each outcome of its coins",
        _of("hybrid", "bic", each_coin=True),
    ),
    _true(
        "Theorem 2.1",
        "Trade reduction is IR, DSIC and weakly balanced, with 1 - 1/q of first-best",
        _of("trade-reduction-double", *_REDUCTION, max_agents="any"),
    ),
    _true(
        "Observation 2.2",
        "What RVWM trades, an unconstrained offer would trade, with Definition 1's rule for equally good prices",
        CheckedClaims(NO_TRADE, (as_property(offer_lemmas.virtual_trades_are_accepted),)),
    ),
    Statement(
        "Observation 2.2, for any best price",
        "The same, whichever best price is offered",
        (_lemmas(offer_lemmas.virtual_trades_accept_any_best_price, max_agents=2),),
        is_true=False,
    ),
    _true(
        "Theorem 2.3",
        "RVWM is IR, DSIC and ex-ante weakly balanced, with 1/2 of second-best",
        _of("rvwm", "ir", "dsic", "second-best:1/2"),
        _on_the_panel("rvwm", "exante-weak-bb"),
    ),
    _true(
        "Example 3.1",
        "On uniform priors RVWM tends to 8/9 of first-best, while trade reduction, and so second-best, tends to all",
        Limit("rvwm", ratio(8, 9)),
        Limit("trade-reduction-double", ONE),
        Shortfall("rvwm", ratio(8, 9)),
    ),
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
        *_offerers("ir", "bic", "direct-strong-bb"),
        _lemmas(offer_lemmas.prices_are_within_bounds, **_ONE_BARGAIN),
    ),
    _true(
        "Footnotes to Lemma 4.1",
        "At threshold prices the offerer is IR, DSIC and ex-ante balanced",
        *_offerers("ir", "dsic", "exante-weak-bb", at_thresholds=True),
    ),
    _true(
        "Lemma 4.2",
        "A binding bound forces trade half of the time, and loose bounds lose no trade",
        _lemmas(offer_lemmas.binding_bounds_force_trade, offer_lemmas.loose_bounds_lose_no_trade, **_ONE_BARGAIN),
    ),
    *_mended("Theorem 5.1", *_DOUBLE),
    *_mended(
        "Footnote to Theorem 5.1",
        _FOOTNOTE,
        _of(offer_lemmas.hybrid_dsic_as_printed, "exante-weak-bb", graphs="complete", max_agents=4),
        *_threshold_prices(graphs="complete"),
    ),
    _true(
        "Theorem 6.1",
        "Trade reduction for matchings is IR, DSIC and weakly balanced, with alpha of first-best",
        _of("trade-reduction", *_REDUCTION, max_agents="any"),
        *_trade_reduction(),
    ),
    _true(
        "Corollary 6.2",
        "It gets beta of first-best, since alpha >= beta",
        CheckedClaims("trade-reduction", ("gft-beta",), more_agents=1),
        _lemmas(reduction_lemmas.alpha_is_at_least_beta),
        _lemmas(reduction_lemmas.alpha_is_at_least_beta, market=_THIN_LINK),
    ),
    _true(
        "Definition 4",
        "The floor and the cap that the mechanisms use are the thresholds defined",
        _lemmas(threshold_lemmas.bounds_are_thresholds),
    ),
    _true(
        "Lemma 6.3",
        "ask <= cap, floor <= bid and floor <= cap",
        _on_bounds(threshold_lemmas.reports_are_within_bounds, threshold_lemmas.cap_is_at_least_floor),
    ),
    *_mended(
        "Theorem 6.4",
        "The offering mechanism is IR, BIC and strongly balanced, with 1/4 of second-best",
        _of("offering-as-printed", "bic", max_agents=4),
        _of("offering", "ir", "bic", "direct-strong-bb", "second-best:1/4", max_agents="any"),
    ),
    *_mended("Theorem 6.5", *_MATCHING),
    *_mended(
        "Footnote to Theorem 6.5",
        _FOOTNOTE,
        _of(offer_lemmas.hybrid_dsic_as_printed, "exante-weak-bb", max_agents=4),
        *_threshold_prices(),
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
    _true("Claim C.1", "Trade reduction is IR and DSIC", *_trade_reduction("ir", "dsic")),
    _true("Claim C.2", "Trade reduction is weakly balanced on each trade", *_trade_reduction("direct-weak-bb")),
    _true("Claim C.3", "Trade reduction gets alpha of first-best", *_trade_reduction("gft-alpha")),
    Statement(
        "Proof of Claim C.3",
        "Each class can be scaled by its own share",
        (_lemmas(reduction_lemmas.class_by_class_step, market=_UNEVEN_BUYERS),),
        is_true=False,
    ),
    _true(
        "Lemma D.1",
        "The tie rule ignores weights and is subset consistent",
        _lemmas(threshold_lemmas.ties_ignore_weights, threshold_lemmas.ties_are_subset_consistent),
    ),
    _true("Lemma E.1", "A bound that binds is a VCG price", _on_bounds(threshold_lemmas.bounds_are_vcg_prices)),
    _true("Claim E.2", "ask <= cap and floor <= bid", _on_bounds(threshold_lemmas.reports_are_within_bounds)),
    _true(
        "Claim E.3", "VCG pays a seller at least what it charges her buyer", _lemmas(threshold_lemmas.vcg_never_profits)
    ),
    _true("Claim E.4", "floor <= cap", _on_bounds(threshold_lemmas.cap_is_at_least_floor)),
    _true(
        "Lemma E.5",
        "Without a rival, a VCG price is the partner's report",
        _lemmas(threshold_lemmas.vcg_prices_without_rivals),
    ),
    _true(
        "Claim E.6", "The offering mechanism is IR", _offering("offering-as-printed", "ir"), _offering("offering", "ir")
    ),
    *_mended(
        "Claim E.7",
        "The offering mechanism is BIC",
        _of("offering-as-printed", "bic", max_agents=4),
        _offering("offering", "bic"),
    ),
    _true("Observation E.8", "Two matchings make up paths and cycles", _lemmas(path_lemmas.union_is_paths_and_cycles)),
    _true(
        "Observation E.9",
        "The matched agents determine the matching",
        _lemmas(threshold_lemmas.agents_determine_the_matching),
    ),
    *_mended(
        "Observation E.10",
        "An agent in the first-best cannot change it while staying in",
        _lemmas(threshold_lemmas.entering_keeps_the_matching, max_agents=4),
        _lemmas(threshold_lemmas.winners_cannot_change_the_matching),
    ),
    _true(
        "Corollary E.11",
        "A VCG winner changes neither her partner nor her price",
        _lemmas(
            threshold_lemmas.winners_cannot_change_the_matching, threshold_lemmas.winners_cannot_change_their_price
        ),
    ),
    _true("Corollary E.12", "An alternating cycle is one shared edge", _lemmas(path_lemmas.cycles_are_shared_edges)),
    _true(
        "Lemma E.13",
        "An alternating path starts with a buyer and a first-best edge",
        _lemmas(path_lemmas.paths_start_with_a_first_best_buyer),
    ),
    _true(
        "Corollary E.14",
        "Each component is a shared edge or such a path",
        _lemmas(path_lemmas.cycles_are_shared_edges, path_lemmas.paths_start_with_a_first_best_buyer),
    ),
    _true("Lemma E.15", *_FORCED_TRADE),
    _true("Lemma E.16", *_INNER_SELLERS),
    _true("Lemma E.17", *_ODD_PATHS),
    *_mended("Lemma F.1", "The hybrid is BIC", _MATCHING[1], _of("hybrid", "bic")),
]
