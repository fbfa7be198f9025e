"""A verdict is about a type of number that a caller has, and no library is trusted by its name."""

import copy
import dataclasses
import graphlib
import itertools
import json
import math
import random
import typing
import weakref
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import real_types
import sympy
from pricing import ir_of
from verdicts import assert_right

import verify
from mechanisms import InputError, mechanism


@pytest.mark.long
@pytest.mark.in_full
@pytest.mark.parametrize("name", real_types.EXPECT)
def test_honest_code_gets_its_verdict(name):
    assert_right(real_types, name)


def test_code_that_computes_with_a_decimal_is_given_decimals():
    result = ir_of(lambda bid, ask: ask + (bid - ask) * Decimal("0.25"))
    assert (result.verdict, result.numbers) == ("proved", "decimal")


def test_code_that_no_real_type_gets_through_is_refuted_unless_exact_numbers_are_named():
    def rule(bids, asks):
        return [(0, 0, bids[0] * Decimal(1) * 1.0, asks[0])]

    verdicts = [verify.check(rule, "feasible", max_agents=2, numbers=n).results[0].verdict for n in (None, "exact")]
    assert verdicts == ["refuted", "proved"]


@pytest.mark.parametrize("halved", [lambda x: x / 2.0, lambda x: x * 0.5, lambda x: 0.0 + x / 2])
def test_a_fraction_that_meets_a_float_becomes_one(halved):
    result = ir_of(lambda bid, ask: bid if halved(bid + ask) * 100 >= 7 else ask)
    assert result.verdict == "holds" and "may have been rounded" in result.note


def test_a_draw_from_the_generator_behind_numpys_functions_ends_the_proof_and_repeats():
    def price(bid, ask):
        return bid + (np.random.mtrand._rand.random() < 1e-9)

    state, results = np.random.get_state()[1:3], [ir_of(price) for _ in range(2)]
    assert results[0].verdict == "holds" and results[0].note == results[1].note and "no exact odds" in results[0].note
    assert np.random.get_state()[2] == state[1] and (np.random.get_state()[1] == state[0]).all()


@pytest.mark.long
def test_a_library_that_loops_over_a_set_of_names_is_not_proved():
    import networkx

    def rule(bids, asks):
        graph = networkx.Graph([(f"b{i}", "s0") for i in range(len(bids))])
        winner = int(networkx.bipartite.maximum_matching(graph, top_nodes=[*graph][::2])["s0"][1:])
        return [(winner, 0, 0, 0)]

    assert verify.check(rule, "weak-bb", buyers=2, sellers=1).results[0].verdict == "holds"


@pytest.mark.long
def test_compiled_code_of_another_package_is_not_proved():
    from scipy.optimize import linear_sum_assignment

    result = ir_of(lambda bid, ask: [bid, ask][int(linear_sum_assignment([[1]])[0][0])])
    assert result.verdict == "holds" and "linear_sum_assignment`, which is not on the list" in result.note


class Levels(set):
    pass


@pytest.mark.parametrize("kind", [frozenset, Levels])
def test_the_order_of_any_set_of_reports_costs_the_proof(kind):
    assert ir_of(lambda bid, ask: next(iter(kind({bid, ask})))).verdict == "holds"
    assert ir_of(lambda bid, ask: sorted(kind({bid, ask}))[0]).verdict == "proved"


def test_a_float_that_is_left_open_takes_its_place_among_the_draws():
    def priced_by_the_second_draw(bids, asks):
        draws = [random.random() for _ in range(1 + (bids[0] >= 2))]
        print(draws)
        return [(0, 0, 1, 1)] if bids[0] >= 1 >= asks[0] and draws[0] < 0.5 else []

    assert verify.check(priced_by_the_second_draw, "dsic", each_coin=True, max_agents=2).ok
    assert verify.check(real_types.printed_ticket, "dsic", each_coin=True, max_agents=2).results[0].verdict != "proved"


@pytest.mark.parametrize(
    ("pays", "gets", "verdict"), [(2, 10, "proved"), (2, 11, "refuted"), (1, 10, "refuted"), (3, 10, "refuted")]
)
def test_thresholds_lie_within_the_range_of_reports(pays, gets, verdict):
    [result] = verify.check(lambda bids, asks: [(0, 0, pays, gets)], "critical", reports="2..10", max_agents=2).results
    assert result.verdict == verdict


def test_a_guarantee_on_decimals_is_about_priors_on_decimals():
    [result] = verify.check("median-price", "welfare:1/2", numbers="decimal").results
    assert result.verdict == "proved" and "every prior on decimals" in result.scope
    with pytest.raises(InputError, match="2/3 is not one"):
        verify.check("median-price", "welfare:1/2", numbers="decimal", market={"buyers": [1], "sellers": ["2/3"]})


def has_rare_types(market):
    return market.buyers[0].highest > 10**6


@mechanism(markets="bilateral")
def at_the_mean(bids, asks, market):
    price = market.sellers[0].mean
    return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []


@pytest.mark.parametrize("scope", [{"max_agents": 2}, {"market": {"buyers": [[1, 2]], "sellers": [0]}}])
@pytest.mark.parametrize(
    ("rule", "claim", "verdict"),
    [
        ("seller-offer", "bic", "proved"),
        ("seller-offer", "ir", "proved"),
        ("sample-price", "dsic", "proved"),
        (at_the_mean, "ir", "unknown"),
        (at_the_mean, "bic", "unknown"),
    ],
)
def test_an_assumption_that_no_listed_prior_meets_matters_only_where_they_are_needed(rule, claim, verdict, scope):
    assert verify.check(rule, claim, assume=has_rare_types, **scope).results[0].verdict == verdict


Price = typing.TypeVar("Price")


@dataclasses.dataclass(frozen=True)
class Quote(typing.Generic[Price]):
    price: Price


@pytest.mark.parametrize(
    "price",
    [
        lambda bid, ask: ask if Decimal("0.01") <= ask else bid,
        lambda bid, ask: ask if Decimal("0.01") < ask < Decimal("inf") else bid,
        lambda bid, ask: min(bid, max(ask, Decimal("0.01"))),
        lambda bid, ask: min(copy.deepcopy({bid: [0], ask: [1]})),
        lambda bid, ask: Quote[Price](bid).price,
    ],
)
def test_ordinary_idioms_keep_the_proof(price):
    assert ir_of(price).verdict == "proved"


def in_cents(amount, ask):
    """At 512.05 it gives 512.04 if the amount is a float, and that is too rare to be drawn."""
    return Fraction(math.floor(amount * 100), 100) if 51204 < 100 * ask < 51206 else ask


@pytest.mark.parametrize(
    "price",
    [
        lambda bid, ask: in_cents(ask + bid / math.inf, ask),
        lambda bid, ask: in_cents(ask * np.float32(1), ask),
        lambda bid, ask: in_cents(ask * sympy.Float(1), ask),
        lambda bid, ask: in_cents(ask * bid**0.0, ask),
        lambda bid, ask: in_cents(ask + (bid - bid) * 0.5, ask),
    ],
)
def test_no_float_is_taken_for_an_exact_number(price):
    assert ir_of(price, tick="0.01").verdict != "proved"


@pytest.mark.parametrize(
    "price",
    [
        lambda bid, ask: (bid * bid - ask * ask) / (2 * (bid - ask)) if bid > ask and 500 < ask / 8 < 501 else ask,
        lambda bid, ask: ask if not 500 < ask < 501 or Decimal(str(ask / 2)) * 2 == Decimal(str(ask)) else bid + 1,
    ],
)
def test_rounding_that_is_magnified_or_written_out_ends_the_proof(price):
    assert ir_of(price, numbers="float").verdict != "proved"


@pytest.mark.parametrize(("numbers", "verdict"), [(None, "holds"), ("exact", "proved")])
def test_a_float_constant_has_its_binary_value_beside_a_fraction(numbers, verdict):
    """The float 0.3 is a little less than 3/10."""
    result = ir_of(lambda bid, ask: ask + Fraction(3, 10) if bid - ask >= 0.3 else ask, numbers=numbers)
    assert result.verdict == verdict
    assert ir_of(lambda bid, ask: ask + 0.3 if bid - ask >= 0.3 else ask, numbers=numbers).verdict == "proved"


def by_slice(members):
    steps = []
    steps[:] = members
    return steps[0]


@pytest.mark.parametrize(
    "first",
    [
        lambda members: next(graphlib.TopologicalSorter({"end": members}).static_order()),
        lambda members: [one for one, _ in [members]],
        lambda members: [one for _, (one, _) in [(0, members)]],
        by_slice,
        lambda members: next(iter(dict([members]))),
        lambda members: list(itertools.starmap(lambda one, _: one, [members])),
        lambda members: json.dumps({"steps": members}, default=list).startswith('{"steps": ["f'),
        lambda members: f"{[members]}".startswith("[{'f"),
        lambda members: [kind.__name__ for kind in weakref.WeakSet([int, str])],
    ],
)
def test_the_order_of_a_set_ends_the_proof_wherever_it_is_read(first):
    assert ir_of(lambda bid, ask: bid if first({"fee", "cap"}) == "fee" else ask).verdict == "holds"


def test_sets_that_are_only_kept_or_shown_keep_the_proof():
    def price(bid, ask):
        for (_, _), names in {(0, 0): {"fee", "cap"}}.items():
            print(f"{names}")
        return ask

    assert ir_of(price).verdict == "proved"


SEEDS, BITS = np.random.SeedSequence(5), np.random.PCG64(5)


@pytest.mark.parametrize(
    "is_rare",
    [
        lambda: np.random.default_rng(SEEDS.spawn(1)[0]).random() < 1e-9,
        lambda: np.random.Generator(BITS).random() < 1e-9,
        lambda: int(random.uniform(10**9, 10**9 + 1)) > 10**9,
    ],
)
def test_a_rare_draw_is_not_proved_away(is_rare):
    assert ir_of(lambda bid, ask: bid + 1 if is_rare() else ask).verdict != "proved"


def test_fees_are_looked_up_by_name_alone():
    def by_index(bids, asks, trades, fees):
        return fees["b1"] == 0 and fees[0] == 0

    with pytest.raises(InputError, match="names such as 'b1'"):
        verify.check("vcg", by_index, max_agents=2)
