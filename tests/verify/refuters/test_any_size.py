"""Proofs for any size: the classics, near misses, and generated mechanisms against the bounded engine."""

import heapq
import math
import operator
import random
from collections import Counter
from decimal import Decimal

import pytest

import mechanisms as m
import verify
from mechanisms import Bargain, Bound, Outcome, Trade
from mechanisms.model.coins import SeededCoins
from mechanisms.model.market import Graph
from mechanisms.model.ranking import Ranking
from properties.by_trade import follows_trade_by_trade
from properties.custom import from_function
from properties.efficiency import pointwise
from properties.facts import OFFER_IS_BEST
from properties.lookup import PROPERTIES
from properties.participation import FEASIBLE
from verify.checking.any_size import model_of_any_size
from verify.checking.check import Check
from verify.checking.instance import Instance
from verify.checking.options import Options
from verify.checking.refuting import undecided
from verify.checking.scope import Scope
from verify.checking.tactics import for_any_size
from verify.loading.quiet import quiet
from verify.results.decisions import SEE_FEASIBLE
from verify.results.derivation import obligations
from verify.results.signals import Signal, Undecided, attempt
from verify.trusted.encodings.any_size.hidden import SELLERS
from verify.trusted.encodings.any_size.model import SizelessModel
from verify.trusted.encodings.any_size.offers import AnySizeOffer
from verify.trusted.kernel.conclusion import conclude
from verify.trusted.kernel.request import AnySize, Request
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import NO_EVIDENCE, Evidence, Prover


@pytest.fixture(autouse=True)
def bounded_engine_alone(monkeypatch):
    monkeypatch.setattr(Check, "may_hold_for_any_size", False)


def findings(rule, *names, evidence=NO_EVIDENCE, refutes=True, **domain):
    """What the tactics for any size come to by themselves, with no tester."""
    claims = [FEASIBLE, *(PROPERTIES.get(name, name) for name in names)]
    scope = Scope.of(Options(max_agents="any" if refutes else 6, **domain), m.mechanism(rule))
    with quiet():
        instance = Instance(scope, Graph(1, 1), evidence)
        if isinstance(signal := attempt(model_of_any_size, instance), Signal):
            return {claim.name: undecided(signal) for claim in claims}
        outcomes = {claim: for_any_size(instance, claim.given(scope.domain)) for claim in claims}
    feasible = outcomes[FEASIBLE]

    def concluded(outcome):
        if not isinstance(outcome, Theorem):
            return outcome
        if not isinstance(feasible, Theorem):
            return SEE_FEASIBLE
        return conclude([outcome, feasible], Request(scope.mechanism, outcome.claim, AnySize()))

    return {claim.name: concluded(outcome) for claim, outcome in outcomes.items()}


def verdicts(*arguments, **keywords):
    return {name: finding.verdict for name, finding in findings(*arguments, **keywords).items()}


def size(finding):
    graph = finding.counterexample.witness.market.graph
    return graph.buyers, graph.sellers


def reduction(keeps=lambda count: count - 1):
    def rule(bids, asks):
        ranking = Ranking(bids, asks)
        count = ranking.crossing
        return ranking.clear(keeps(count), ranking.bid(count - 1), ranking.ask(count - 1)) if count else []

    return rule


@pytest.mark.parametrize("rule", [m.trade_reduction_double, m.mcafee, m.sbba], ids=lambda rule: rule.name)
def test_the_classics_are_proved(rule):
    found = findings(rule, "ir", "weak-bb", "monotone", "critical", "dsic", "bic")
    assert all(finding.verdict == "proved" for finding in found.values())
    assert (found["dsic"].priors, found["bic"].priors) == ("unused", "every")


def test_cvc5_confirms_the_obligations():
    found = findings(m.mcafee, "ir", "dsic", evidence=Evidence(keep=True, recheck=True))
    assert all(finding.verdict == "proved" for finding in found.values())
    titles = [obligation.title for obligation in obligations(found["dsic"].evidence) if obligation.claim == "dsic"]
    assert [sum(word in title for title in titles) for word in ("a buyer", "a seller", "cover")] == [1, 1, 1]


def test_k_double_is_refuted_by_one_pair():
    found = findings(m.k_double("1/2"), "strong-bb", "dsic")
    assert found["strong-bb"].verdict == "proved" and size(found["dsic"]) == (1, 1)


def test_a_fault_of_large_markets_is_found_at_the_least_size():
    found = findings(reduction(lambda count: count if count > 100 else count - 1), "ir", "dsic")
    assert found["ir"].verdict == "proved" and size(found["dsic"]) == (101, 101)


def test_a_fault_too_large_to_replay_is_unknown():
    found = findings(reduction(lambda count: count + 1 if count > 10**6 else 0))["feasible"]
    assert found.verdict == "unknown" and "2,000 agents" in found.notes["UNDECIDED"]


def test_a_failure_caps_the_other_claims():
    found = findings(reduction(lambda count: 4 if count == 3 else count - 1), "monotone")
    assert size(found["feasible"]) == (3, 3) and found["monotone"].verdict != "proved"


def test_a_count_is_rounded_as_python_rounds_it():
    found = findings(reduction(lambda count: round(count - 0.5) + count % 2 - 1), "dsic")["dsic"]
    assert found.verdict == "holds" and "It is proved in exact arithmetic" in found.notes["idealised"]


def test_a_lot_is_weighed_against_a_sure_trade():
    def rule(bids, asks, coins):
        """A buyer who bids 2 or more gets a sure item for 2, in place of a lot for an item at 1."""
        ranking = Ranking(bids, asks)
        if ranking.bids_at_least(2) == 1:
            return ranking.clear(1, 2, 0)
        return ranking.clear_by_lot(ranking.bids_at_least(1), 1, 1, 0, coins)

    assert verdicts(rule, "weak-bb", "monotone", "dsic") == {
        "feasible": "proved",
        "weak-bb": "proved",
        "monotone": "proved",
        "dsic": "refuted",
    }


PEEKS = {
    "an entry": lambda bids, asks, market, trades: bids[0] > 1,
    "the length": lambda bids, asks, market, trades: len(bids) > 9,
    "the truth value": lambda bids, asks, market, trades: not asks,
    "a copy": lambda bids, asks, market, trades: Ranking(list(bids), asks).crossing > 9,
    "swapped sides": lambda bids, asks, market, trades: Ranking(asks, bids).crossing > 9,
    "the trades": lambda bids, asks, market, trades: len(trades) > 9,
    "the graph": lambda bids, asks, market, trades: market.graph.buyers > 9,
    "a prior by position": lambda bids, asks, market, trades: market.buyers[0].lowest > 9,
    "an index": lambda bids, asks, market, trades: Ranking(bids, asks).buyer(0) == 9,
    "C code": lambda bids, asks, market, trades: heapq.heapify(bids),
}


@pytest.mark.parametrize("name", PEEKS)
@pytest.mark.parametrize("hides_errors", [False, True])
def test_code_that_peeks_is_never_proved(name, hides_errors):
    peek = PEEKS[name]

    def rule(bids, asks, market):
        trades = m.trade_reduction_double(bids, asks)
        try:
            return [] if peek(bids, asks, market, trades) else trades
        except BaseException:
            if not hides_errors:
                raise
            return trades

    found = findings(rule, "dsic")["dsic"]
    assert found.verdict == "unknown" and (name == "C code" or "test_any_size.py, line" in found.notes["UNDECIDED"])


def test_state_fees_and_private_coins_are_never_proved():
    calls = []

    def counts_calls(bids, asks):
        calls.append(1)
        return m.mcafee(bids, asks) if len(calls) < 10**6 else []

    def own_coins(bids, asks):
        ranking = Ranking(bids, asks)
        return ranking.clear_by_lot(ranking.buyers, 1, 0, 0, SeededCoins(0))

    def charges(bids, asks):
        return Outcome(m.mcafee(bids, asks), {"b1": 1})

    for rule in (counts_calls, own_coins, charges, lambda bids, asks: [Trade(0, 0, 0, 0)]):
        assert verdicts(rule, "weak-bb") == {"feasible": "unknown", "weak-bb": "unknown"}


def test_what_is_out_of_reach_is_unknown():
    def ir(bids, asks, trades):
        return len(trades) < 9

    found = verdicts(m.mcafee, pointwise(m.vcg, 1), "group-sp", from_function(ir))
    assert found == {"feasible": "proved", "pointwise:vcg:1": "unknown", "group-sp": "unknown", "ir": "unknown"}
    with quiet(), pytest.raises(Undecided, match="supports"):
        SizelessModel(m.mcafee.taking(reports="support"))
    assert verdicts(m.mechanism(markets="matching")(m.mcafee)) == {"feasible": "unknown"}


def test_the_domain_is_honoured():
    def rule(bids, asks):
        ranking = Ranking(bids, asks)
        count = ranking.crossing - 1
        return ranking.clear(count, math.ceil(ranking.bid(count)), min(ranking.ask(count), 10)) if count > 0 else []

    assert verdicts(rule, "ir", reports="0..10", tick=1)["ir"] == "proved"
    assert verdicts(rule, "ir", reports="-5..10", numbers="int")["ir"] == "proved"
    assert findings(rule, "ir", reports="0..10", tick="1/2")["ir"].counterexample.to_json()["bids"] == ["1/2"] * 2
    assert findings(rule, "ir", tick=1)["ir"].counterexample.asks == [11, 11]
    assert verdicts(m.mcafee, "dsic", numbers="decimal")["dsic"] == "proved"


def test_a_parameter_is_honoured():
    def rule(bids, asks, dropped=1):
        return reduction(lambda count: count - dropped)(bids, asks)

    assert verdicts(rule, "dsic")["dsic"] == "proved"
    assert size(findings(rule, "dsic", with_={"dropped": 0})["dsic"]) == (1, 1)
    assert verdicts(rule, "dsic", with_="dropped=0..1")["dsic"] == "unknown"


def test_code_for_another_type_of_number_is_not_judged_on_fractions():
    def rule(bids, asks):
        ranking = Ranking(bids, asks)
        return ranking.clear(min(ranking.crossing, 1), Decimal(ranking.bid(0)), ranking.ask(0))

    [result] = verify.check(rule, "feasible", max_agents="any").results
    assert (result.verdict, result.numbers) == ("proved", "float") or "--numbers" in result.note
    assert verdicts(rule, "ir", numbers="float")["ir"] == "proved"


def hybrid(floor_tie=lambda loses: loses, cap_tie=lambda loses: loses):
    def rule(bids, asks, market, coins):
        ranking = Ranking(bids, asks)
        if ranking.crossing != 1:
            return m.trade_reduction_double(bids, asks)
        buyer, seller = ranking.buyer(0), ranking.seller(0)
        floor = Bound(max(ranking.bid(1), 0), ranking.buyers > 1 and floor_tie(ranking.buyer(1) < buyer))
        cap = Bound(ranking.ask(1), ranking.sellers > 1 and cap_tie(ranking.seller(1) < seller))
        return Bargain(bids, asks, market, (buyer, seller), floor, cap).offer(coins.flip())

    return rule


def test_the_repaired_hybrid_is_bic_for_every_size_and_prior():
    found = findings(m.hybrid_double, "ir", "direct-weak-bb", "monotone", "bic")
    assert {(finding.verdict, finding.priors) for finding in found.values()} == {("proved", "every")}
    assert OFFER_IS_BEST in found["bic"].rests_on


NEAR_MISSES = {
    "as printed": {"floor_tie": lambda _: False, "cap_tie": lambda _: False},
    "repaired for sellers only": {"cap_tie": lambda _: False},
    "always drops the atom": {"floor_tie": lambda _: True},
    "the tie the wrong way": {"floor_tie": lambda loses: not loses},
}


@pytest.mark.parametrize("name", [None, *NEAR_MISSES])
def test_no_other_tie_rule_is_proved(name):
    found = verdicts(hybrid(**NEAR_MISSES.get(name, {})), "bic")
    assert found == {"feasible": "proved", "bic": "unknown" if name else "proved"}


OFFERS = {
    "sound": {},
    "the runner-up's prior": {"whose": 1},
    "shades the cost": {"shade": 0.25},
    "marks the offer up": {"markup": 0.5},
    "refuses an equal offer": {"accepts": operator.gt},
    "marks up in large markets": {"markup": 0.5, "from_size": 50},
}


def best_pair_offer(whose=0, shade=0, markup=0, accepts=operator.ge, from_size=1):
    def rule(bids, asks, market):
        ranking = Ranking(bids, asks)
        if ranking.sellers > 1 or not ranking.crossing:
            return []
        buyer, has_rival = ranking.buyer(0), ranking.buyers > 1
        floor = (ranking.bid(1), math.inf, ranking.buyer(1) < buyer) if has_rival else ()
        price = market.buyers[ranking.buyer(whose * has_rival)].seller_offer(ranking.ask(0) * (1 - shade), *floor)
        price += markup if ranking.buyers >= from_size else 0
        return [Trade(buyer, ranking.seller(0), price, price)] if accepts(bids[buyer], price) else []

    return rule


@pytest.mark.parametrize("name", OFFERS)
def test_only_the_best_offer_passes_the_sellers_rule(name):
    with quiet():
        model = SizelessModel(m.mechanism(best_pair_offer(**OFFERS[name])))
        assert AnySizeOffer(model, Prover(), SELLERS).applies() == (name == "sound")


def test_the_properties_that_are_said_to_follow_trade_by_trade_do():
    claims, chance = [*filter(follows_trade_by_trade, PROPERTIES.values())], random.Random(0)
    assert len(claims) == 5
    for claim in claims * 200:
        bids, asks = ([chance.randrange(3) for _ in range(3)] for _ in "ba")
        trades = [Trade(k, 2 - k, chance.randrange(3), chance.randrange(3)) for k in range(chance.randrange(3))]
        alone = [([bids[t.buyer]], [asks[t.seller]], Outcome([Trade(0, 0, t.pays, t.gets)])) for t in trades]
        if all(claim.holds(*pair, m.Market(Graph(1, 1))) for pair in alone):
            assert claim.holds(bids, asks, Outcome(trades), m.Market(Graph(3, 3)))


def generated(seed):
    """Trade reduction with a few twists, among them tests for ties."""
    chance = random.Random(seed)

    def twisted(usual, *twists):
        return chance.choice(twists) if chance.random() < 0.3 else usual

    def count():
        less, price = chance.choice([0, 2]), chance.choice([1, 2])
        return twisted(
            lambda r: r.crossing - 1,
            lambda r: r.crossing - less,
            lambda r: min(r.crossing - 1, price),
            lambda r: r.crossing // 2,
            lambda r: min(r.bids_at_least(price), r.asks_at_most(price)),
            lambda r: min(r.asks_at_most(r.bid(price)), price),
        )

    def price(own):
        posted = chance.choice([1, 2])
        return twisted(
            lambda r, k: getattr(r, own)(k),
            lambda r, k: getattr(r, own)(k - 1),
            lambda r, k: max(r.bid(k), r.ask(k - 1)) if own == "bid" else min(r.ask(k), r.bid(k - 1)),
            lambda r, k: max(r.bid(k), posted) if own == "bid" else min(r.ask(k), posted),
            lambda r, k: posted,
        )

    def branch():
        how_many, pays, gets, extra = count(), price("bid"), price("ask"), twisted((0, 0), (0, 1), (1, 0))

        def clear(r, coins):
            k = how_many(r)
            if k < 1 or not (math.isfinite(pays(r, k)) and math.isfinite(gets(r, k))):
                return []
            buyers, sellers = min(k + extra[0], r.buyers), min(k + extra[1], r.sellers)
            return r.clear_by_lot(buyers, sellers, pays(r, k), gets(r, k), coins)

        return clear

    first, second = branch(), branch()
    picks_first = chance.choice(
        [
            *[lambda r, coins: True] * 3,
            lambda r, coins: coins.flip(),
            lambda r, coins: r.buyers > r.sellers,
            lambda r, coins: r.bid(0) > r.bid(1),
            lambda r, coins: r.bid(r.crossing) == r.ask(0),
            lambda r, coins: r.sellers < 2 or r.seller(0) < r.seller(1),
        ]
    )

    def rule(bids, asks, coins):
        ranking = Ranking(bids, asks)
        return (first if picks_first(ranking, coins) else second)(ranking, coins)

    return rule


@pytest.mark.long
def test_generated_mechanisms_agree_with_the_bounded_engine(length):
    names, tally = ["ir", "weak-bb", "monotone", "dsic"], Counter()
    for seed in range(2, 2 + 3 * length):
        rule = generated(seed)
        found = findings(rule, *names)
        for name, bounded in zip(names, verify.check(rule, *names, engine="z3", max_agents=6, jobs=1).results):
            finding = found[name]
            tally[finding.verdict] += 1
            if finding.verdict == "proved" or (finding.verdict == "refuted" and sum(size(finding)) > 6):
                assert bounded.verdict == "proved", (seed, name)
            elif finding.verdict == "refuted":
                assert len(bounded.counterexample.witness.profile) == sum(size(finding)), (seed, name)
    print(dict(tally))
    assert min(tally["proved"], tally["refuted"]) >= 2 * length and tally["unknown"] <= length, tally
