"""From theorems to a verdict. Nothing else says `proved`."""

from collections.abc import Sequence
from dataclasses import dataclass

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import magnitude
from mechanisms.model.market import Graph, Market
from properties.shapes import Feasibility
from verify.results.decisions import Pass, Verdict
from verify.results.derivation import Step
from verify.trusted.encodings.assumptions import NO_ASSUMPTION
from verify.trusted.kernel.extent import Extent, common, require
from verify.trusted.kernel.request import Request
from verify.trusted.kernel.theorem import ProofRule, Theorem, _derived, is_same
from verify.trusted.tracing.stand_ins.caveats import Caveats, Gap, gaps

# With one of these gaps, a theorem is about an ideal form of the code. Each has the words for that, and the reason.
_IDEALISING = {
    Gap.NOISE: ("up to rounding noise", "as it runs it fails by less than 1e-13 of a price."),
    Gap.ROUNDING: (
        "in exact arithmetic",
        "a number that may have been rounded decides the outcome at {}, so the code as it runs was only tested.",
    ),
    Gap.SET_ORDER: (
        "for one order of its sets",
        "{} depends on the order of a set, a hash or an id, which each process chooses. Sort by something else.",
    ),
    Gap.CLOCK: (
        "for a clock that never repeats",
        "{} compares two readings of a clock, which can be equal. Number the orders instead.",
    ),
}


@dataclass(frozen=True, kw_only=True)
class Conclusion(Pass):
    scope: str
    is_idealised: bool

    @property
    def verdict(self) -> Verdict:
        return "holds" if self.is_idealised else "proved"


def conclude(theorems: Sequence[Theorem], asked: Request) -> Conclusion:
    """Raises `Rejected` unless the theorems give the claim, and feasibility, on every graph that was asked about."""
    require(asked.is_well_formed, "some graph, types within the range of reports, and the claim for that range")
    own = [theorem for theorem in theorems if is_same(theorem.mechanism, asked.mechanism)]
    of_claim = {theorem.extent.graph: theorem for theorem in own if theorem.claim is asked.claim}
    of_feasibility = {theorem.extent.graph: theorem for theorem in own if isinstance(theorem.claim, Feasibility)}
    used: dict[Theorem, None] = {}
    for graph in asked.markets.graphs():
        require(graph in of_claim and graph in of_feasibility, "the claim and feasibility on every graph")
        require(of_claim[graph].extent.each_coin == asked.each_coin, "the coins as they were asked about")
        for theorem in (of_claim[graph], of_feasibility[graph]):
            _require_covered(theorem.extent, graph, asked)
            used[theorem] = None
    extent = common([theorem.extent for theorem in used])
    whole = _derived(ProofRule.EACH_GRAPH, asked.mechanism, asked.claim, extent, list(used))
    require(Gap.PARTIAL not in gaps(whole.caveats), "whole traces")

    clauses, ideal = (
        limits_of(whole.caveats, asked.mechanism),
        idealisation(whole.caveats, asked.mechanism, asked.market),
    )
    scope = asked.describe(extent.priors, extent.sizes, extent.cancels, [*clauses, *(ideal or ())[:1]])
    step = Step(f"{asked.claim.name} holds for {scope}", whole.rule, whole.premises or ())
    return Conclusion(
        priors=extent.priors,
        notes={"idealised": "It is proved {}, but {}".format(*ideal)} if ideal else {},
        sizes=extent.sizes,
        cancels=extent.cancels,
        rests_on=() if ideal else whole.rests_on,
        evidence=() if whole.premises is None else (step,),
        scope=scope,
        is_idealised=ideal is not None,
    )


def _require_covered(extent: Extent, graph: Graph | None, asked: Request) -> None:
    """Fewer sizes, cancels or priors than all are allowed, since the scope then says so."""
    market = asked.market
    require(extent.liar is None and extent.case is None, "every liar and every case")
    require(graph is not None or extent.any_graph or not asked.markets.any_graph, "graphs that are not complete")
    supports = market.priors if market and asked.mechanism.domain.on_support else None
    require(extent.supports == supports, "the supports of the market")
    if extent.assumption != NO_ASSUMPTION:
        require(extent.assumption == asked.assumption, "no assumption but the one that was given")
        require(market is None or asked.assumption.admits(market), "an assumption that the market meets")
    if extent.priors == "listed":
        wanted = {listed.priors for listed in asked.listed_priors(graph)} if graph else set()
        require(bool(wanted) and wanted <= extent.listed, "each of the listed priors")


def limits_of(caveats: Caveats, mechanism: Mechanism) -> list[str]:
    """Give the reports for which some traces are exact, as clauses of a scope. What the domain implies is left out."""
    domain, has_sizes = mechanism.domain, mechanism.markets == "orders"
    digits, places = _least(caveats, Gap.DIGITS), _least(caveats, Gap.PLACES)
    bounds = []
    if digits and (has_sizes or domain.ranges or max(-domain.low, domain.high) > 10**digits):
        bounds.append(f"below 10^{digits}")
    if digits and (not domain.step or domain.ranges or (has_sizes and not domain.lot)):
        if binary_places := _least(caveats, Gap.BINARY_PLACES):
            bounds.append(f"that are multiples of 2^-{min(binary_places, places or binary_places)}")
        else:
            bounds.append(f"with up to {places} decimal places")
    inputs = "reports and sizes" if has_sizes else "reports and parameters" if domain.ranges else "reports"
    limits = [caveat.detail for caveat in caveats if caveat.gap is Gap.LIMIT]
    return [" ".join([inputs, *bounds]), *limits] if bounds else limits


def _least(caveats: Caveats, gap: Gap) -> int | None:
    return min((int(caveat.detail) for caveat in caveats if caveat.gap is gap), default=None)


def idealisation(caveats: Caveats, mechanism: Mechanism, market: Market | None = None) -> tuple[str, str] | None:
    """Say how some traces differ from the code as it runs, and why; or None, if they do not."""
    for gap, (how, why) in _IDEALISING.items():
        if lines := [caveat.detail for caveat in caveats if caveat.gap is gap]:
            return how, why.format(lines[0])
    if mechanism.domain.market_orders:
        return "for limit orders", "market orders were only tested."
    digits, domain = _least(caveats, Gap.DIGITS), mechanism.domain
    types = [end for prior in market.priors for end in (prior.lowest, prior.highest)] if market else []
    needed = magnitude([domain.nearest(0), domain.step or 0, *types])
    if digits is not None and (digits == 0 or needed >= 10**digits):
        return "in exact arithmetic", "on such reports its floats or Decimals run out of digits, so it was only tested."
    return None
