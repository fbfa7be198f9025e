"""Small priors at all real values of their types, against known variants and brute force."""

import itertools
import random
from fractions import Fraction

import pytest
import variants

import mechanisms as m
import verify
from mechanisms.model.market import Graph
from verify.loading.finding import find_property
from verify.refuters.unknown_types import CERTAIN, EVEN, UnknownTypes
from verify.tester.replay import replay
from verify.trusted.tracing.model import Model
from verify.trusted.tracing.space import Space


@pytest.mark.long
@pytest.mark.parametrize("name", variants.EXPECT)
def test_variants(name):
    expected = variants.EXPECT[name]
    report = verify.check(getattr(variants, name), *expected, max_agents=3)
    for result, verdict in zip(report.results, expected.values(), strict=True):
        assert (result.verdict, result.priors) == (("proved", "every") if verdict == "every" else (verdict, "listed"))
        if result.counterexample:
            assert not verify.replay(report.to_json()).ok


def test_the_types_are_shrunk_to_whole_numbers():
    found = verify.check(lambda bids, asks: [(0, 0, 0, 1)] * (bids[0] > 6.5), "exante-weak-bb").results[0]
    assert found.counterexample.market == {"buyers": ["7"], "sellers": ["0"]}


def test_the_scope_says_which_priors_were_decided():
    result = verify.check("seller-offer", "first-best:1/10").results[0]
    assert result.verdict == "holds" and "up to 2 agents have two equally likely types" in result.scope


def test_a_value_times_a_chance_stays_linear():
    """With a coin and an uncertain rival, Z3 gives up on the product unless it is multiplied out."""
    rule, bic = m.hybrid_as_printed, find_property("bic").item
    engine = UnknownTypes(Model(rule, Space(Graph(2, 1))), ((0,), (1,), (2,)), [], 10**6)
    assert engine.witness(bic, (EVEN, CERTAIN, CERTAIN), 2) is None
    assert replay(rule, bic, engine.witness(bic, (CERTAIN, EVEN, EVEN), 2, among_her_types=True))


def test_the_second_best_is_not_taken_for_the_first_best():
    @m.mechanism(markets="bilateral")
    def idle_above_ten(bids, asks):
        return [(0, 0, 0, 0)] if 10 >= bids[0] >= asks[0] else []

    assert verify.check(idle_above_ten, "second-best:1/2").results[0].verdict == "refuted"
    assert verify.check("rvwm", "first-best:1", max_agents=2).results[0].verdict == "refuted"
    assert verify.check("rvwm", "second-best:1/2", max_agents=2).ok


def test_code_that_reads_atoms_is_traced_for_each_shape():
    @m.mechanism(markets="bilateral")
    def idle_if_widely_spread(bids, asks, market):
        types = [value for value, _ in market.buyers[0].atoms]
        return [(0, 0, 0, 0)] if bids[0] >= asks[0] and types[-1] - types[0] < 77 else []

    found = verify.check(idle_if_widely_spread, "first-best:1/2").results[0].counterexample
    buyer = m.load_market(found.market).buyers[0]
    assert buyer.highest - buyer.lowest >= 77


def test_the_priors_keep_to_the_assumption_and_the_domain():
    found = verify.check("posted-price:50", "first-best:1/2", assume="iid", tick=5, values="0,100", max_agents=2)
    market = m.load_market(found.results[0].counterexample.market)
    assert market.buyers == market.sellers and all(value % 5 == 0 for value, _ in market.buyers[0].atoms)


def mutated_offer(chance):
    """The first buyer and the seller bargain, with one or two things changed."""
    changes = chance.sample(["none", "none", "floor", "cap", "cost", "strict", "reserve", "fee", "own prior"], 2)
    amount, by_seller = Fraction(chance.randint(1, 5), 2), chance.random() < 0.5

    def rule(bids, asks, market):
        floor, cap = amount * ("floor" in changes), amount + 1 if "cap" in changes else 100
        if asks[0] > cap or bids[0] < floor:
            return []
        shift = amount * ("cost" in changes)
        buyer, seller = market.priors[::-1] if "own prior" in changes else market.priors
        if by_seller:
            price = buyer.seller_offer(min(asks[0] + shift, cap), floor, cap, "strict" in changes)
        else:
            price = seller.buyer_offer(bids[0] + shift, floor, cap, "strict" in changes)
        if not bids[0] >= price >= asks[0] or ("reserve" in changes and price < amount):
            return []
        return [(0, 0, price, price * Fraction(3, 4) if "fee" in changes else price)]

    return m.mechanism(rule)


def has_profitable_lie(rule, supports, agent):
    """By the definition, on a grid of lies."""
    market = m.Market.of(*([m.Prior.finite(support)] for support in supports))

    def utility(truth, report):
        total = 0
        for other in supports[1 - agent]:
            bid, ask = (other, report) if agent else (report, other)
            total += sum(gets - truth if agent else truth - pays for _, _, pays, gets in rule([bid], [ask], market))
        return total

    lies = [Fraction(k, 2) for k in range(10)]
    return any(max(utility(truth, lie) for lie in lies) > utility(truth, truth) for truth in supports[agent])


def test_the_solver_finds_whatever_brute_force_does(length):
    chance, bic, by_both, by_solver, by_neither = random.Random(length), find_property("bic").item, 0, 0, 0
    values = [Fraction(value) for value in range(4)]
    for _ in range(3 * length):
        rule = mutated_offer(chance)
        engine = UnknownTypes(Model(rule, Space(Graph(1, 1))), ((0,), (1,)), [], 10**6)
        for shape, agent in itertools.product(itertools.product([CERTAIN, EVEN], repeat=2), range(2)):
            priors = itertools.product(*(itertools.combinations(values, len(odds)) for odds in shape))
            is_faulty = any(has_profitable_lie(rule, supports, agent) for supports in priors)
            witness = engine.witness(bic, shape, agent)
            assert witness or not is_faulty
            assert not witness or replay(rule, bic, witness)
            by_both += is_faulty
            by_solver += bool(witness) and not is_faulty
            by_neither += not witness
    print(
        f"{3 * length} mechanisms: {by_both} faults found by both, {by_solver} by the solver, {by_neither} shapes sound"
    )
    assert by_both >= 2 * length and by_neither >= 2 * length
