"""The engines against each other and against brute force. `--length N` makes these N times as long."""

import ast
import inspect
import math
import random
import sys
import types
from collections import Counter
from fractions import Fraction

import brute
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import PATH, finite_markets

import mechanisms
import verify
from mechanisms import Market, Outcome, Prior, load_market
from mechanisms.catalogue import MECHANISMS
from mechanisms.model.exact import ratio
from mechanisms.model.market import Graph
from mechanisms.randomness.patches import redirected
from properties.lookup import PROPERTIES
from properties.shapes import JointLieProperty
from verify.loading.finding import find_property
from verify.refuters.grid import sweep as sweeping
from verify.refuters.grid.sweep import Sweep
from verify.tester.runs import Runs
from verify.tester.violations import first_violation
from verify.trusted.tracing.model import Model
from verify.trusted.tracing.space import Space

NAMES = ["feasible", "ir", "weak-bb", "strong-bb", "monotone", "dsic", "efficient"]


# What real code does to a number on its way through, by kind.
HABITS = {
    "rounding": [
        math.floor,
        math.ceil,
        round,
        lambda x: int(1 - x) + 1,
        lambda x: x - x % 2,
        lambda x: round(2 * x) / 2,
    ],
    "floats": [float, lambda x: float(x) / 2, lambda x: x if isinstance(x, float) else x + 1],
    "keys": [lambda x: {1: 2, 0.5: 0}.get(x, x), lambda x: sorted({x, 1})[-1], lambda x: len({x: 0, 2: 0})],
    "draws": [
        lambda x: x if random.random() < 0.25 else 1,
        lambda x: min((random.random(), x), (random.random(), 2))[1],
    ],
}


def generate(chance, kinds):
    """A random small mechanism: often a sound one with a twist, so that both verdicts are common."""

    def number(depth):
        pick, constant = chance.random(), chance.choice([0, 1, 2, Fraction(1, 2), 0.25, 2**40])
        if depth and pick < 0.2 and len(kinds) < 2:
            kinds.append(chance.choice(sorted(HABITS)))
            habit, inner = chance.choice(HABITS[kinds[-1]]), number(depth - 1)
            return lambda seen: habit(inner(seen))
        if depth == 0 or pick < 0.55:
            side, place = chance.choice(["bids", "asks", "ranked bids", "ranked asks", None]), chance.choice([0, -1])
            return lambda seen: seen[side][place] if side else ratio(1) * constant
        left, right = number(depth - 1), number(depth - 1)
        combine = chance.choice([min, max, lambda x, y: (x + y) / 2, lambda x, y: abs(x - y), lambda x, y: x or y])
        return lambda seen: combine(left(seen), right(seen))

    pays, gets, fee = number(2), number(2), number(1)
    gets = chance.choice([pays, gets])
    accepts = chance.choice([lambda x, y: x >= y, lambda x, y: x > y, lambda x, y: x >= y, lambda x, y: x != y])
    style, has_fee, odds = chance.choice(["index", "rank", "lot"]), chance.random() < 0.1, chance.choice([1, 1, "1/3"])

    def rule(bids, asks, coins):
        buyers, sellers, _ = mechanisms.ranked(bids, asks)
        seen = {"bids": bids, "asks": asks, "ranked bids": sorted(bids), "ranked asks": sorted(asks)}
        buyers = buyers if style == "rank" else sorted(buyers)
        if style == "lot":
            random.shuffle(sellers)
        high, low = pays(seen), gets(seen)
        pairs = zip((i for i in buyers if accepts(bids[i], high)), (j for j in sellers if accepts(low, asks[j])))
        trades = [(i, j, high, low) for i, j in pairs] if coins.flip(odds) else []
        return Outcome(trades, {"b1": fee(seen)} if has_fee else {})

    return rule


def refuted(rule, names, **options):
    results = verify.check(rule, *names, **options).results
    failed = {result.property for result in results if result.verdict == "refuted"}
    if "feasible" in failed:
        return {"feasible"}
    assert {result.verdict for result in results} <= {"refuted", "proved", "holds"}, str(results)
    return failed


@pytest.mark.long
@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.slow), 1, 2, 3])
def test_engines_and_brute_force_agree_on_generated_mechanisms(seed, length):
    chance, tally = random.Random(seed), Counter()
    for _ in range(6 * length):
        kinds = []
        rule = generate(chance, kinds)
        values = chance.choice([[0, 1, 2], [0, Fraction(1, 2), Fraction(3, 2)], [0, 1, 2**40 if kinds else 10**19]])
        size = {"buyers": chance.randint(1, 2), "sellers": chance.randint(1, 2)}
        with redirected():
            expected = brute.failures(rule, Market(Graph(*size.values())), values)
        assert refuted(rule, NAMES, engine="exhaustive", values=values, numbers="exact", **size) == expected
        # Z3 may find more off the grid, but only by a counterexample that has been replayed.
        results = verify.check(rule, *NAMES, "critical", engine="z3", numbers="exact", **size).results
        proved = {result.property for result in results if result.verdict == "proved"}
        assert not proved & expected
        assert "dsic" in proved or not proved >= {"monotone", "critical"}
        unknown = sum(result.verdict == "unknown" for result in results)
        tally.update(kinds, mechanisms=1, refuted=len(expected), proved=len(proved), unknown=unknown)
    print(dict(tally))
    assert tally["refuted"] and tally["proved"] > tally["mechanisms"] > tally["unknown"]


SWAPS = {
    ast.GtE: [ast.Gt, ast.LtE],
    ast.LtE: [ast.Lt, ast.GtE],
    ast.Lt: [ast.LtE],
    ast.Gt: [ast.GtE],
    ast.Eq: [ast.NotEq],
}
PRICE_ARGUMENT = {"Trade": -1, "ranking.clear": -1, "ranking.clear_by_lot": -2, "Bound": 0}
PLANTED_IN = {
    "classic": ["mcafee", "sbba"],
    "reduction": ["trade_reduction_double", "trade_reduction"],
    "offers": ["offering"],
    "hybrids": ["hybrid_double"],
    "efficient": ["vcg"],
}


def mutants(module):
    """The module with one fault: a changed comparison, which may be a tie rule; a shifted price; a shifted index."""
    source = inspect.getsource(module)
    for position, node in enumerate(ast.walk(ast.parse(source))):
        edits = []
        if isinstance(node, ast.Compare):
            for k, operator in enumerate(node.ops):
                edits += [lambda n, k=k, new=new: n.ops.__setitem__(k, new()) for new in SWAPS.get(type(operator), [])]
        elif isinstance(node, ast.Call) and (called := ast.unparse(node.func)) in PRICE_ARGUMENT:
            last = PRICE_ARGUMENT[called]
            for sign in (ast.Add, ast.Sub):
                edits.append(
                    lambda n, s=sign, k=last: n.args.__setitem__(k, ast.BinOp(n.args[k], s(), ast.Constant(0.5)))
                )
        elif isinstance(node, ast.Constant) and type(node.value) is int:
            edits.append(lambda n: setattr(n, "value", 1 - n.value))
        for edit in edits:
            tree = ast.parse(source)
            edit(list(ast.walk(tree))[position])
            yield compile(ast.fix_missing_locations(tree), module.__file__, "exec")


@pytest.mark.long
@pytest.mark.parametrize("name", PLANTED_IN)
def test_planted_faults_are_found_wherever_brute_force_finds_them(name, length, monkeypatch):
    original, tally = sys.modules[f"mechanisms.{name}"], Counter()
    codes, values = list(mutants(original)), [0, 1, 2]
    priors = (Prior.finite(values), Prior.finite({0: 0.5, 1: 0.25, 2: 0.25})) * 2
    for drawn, code in enumerate(random.Random(0).sample(codes, len(codes))):
        if drawn >= 3 * length and tally["faults"]:  # many mutants are harmless, so go on until one is not
            break
        mutant = types.ModuleType("mutant")
        monkeypatch.setitem(sys.modules, "mutant", mutant)
        exec(code, vars(mutant))
        for function in PLANTED_IN[name]:
            rule = getattr(mutant, function)
            for graph in [Graph(2, 2), *[PATH.graph] * (rule.markets == "matching")]:
                market = Market(graph, priors)
                expected = brute.failures(rule, market, values)
                assert refuted(rule, [*NAMES, "bic"], market=market, engine="exhaustive") == expected
                found = refuted(rule, [*NAMES, "bic"], market=market)
                assert found >= expected or found == {"feasible"}
                tally.update(
                    checks=1, faults=bool(expected - brute.failures(getattr(original, function), market, values))
                )
    print(name, dict(tally))
    assert tally["faults"]


@pytest.mark.long
@given(finite_markets(), st.sampled_from(sorted(MECHANISMS)), st.sampled_from([3, 20, 1 << 18]))
@settings(max_examples=50)
@redirected()
def test_the_tuned_path_agrees_with_plain_runs_at_any_block_size(market, name, block_size):
    rule, grids = MECHANISMS[name], [[value for value, _ in prior.atoms] for prior in market.priors]
    swept = [claim for claim in PROPERTIES.values() if not isinstance(claim, JointLieProperty)]
    if name in ("call-auction", "pro-rata", "huang"):  # whose fills name no partner, which these rules refuse
        swept = [claim for claim in swept if claim.name not in ("resting-price", "book-priority")]
    runs, claims = Runs(rule, market), [*swept, find_property("second-best:9/10").item]
    if first_violation(PROPERTIES["feasible"], runs, grids):
        claims = [PROPERTIES["feasible"]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeping, "BLOCK_SIZE", block_size)
        sweep = Sweep(Model(rule, Space(market.graph)), market, grids, claims)
    assert set(sweep.witnesses) == {claim for claim in claims if first_violation(claim, runs, grids)}
    if len(claims) > 1:
        assert [sweep.totals.expected(q) for q in ("gains", "takings")] == [
            runs.expected(q) for q in ("gains", "takings")
        ]
        assert all(sweep.totals.interim(a, r) == runs.interim(a, r) for a, grid in enumerate(grids) for r in grid)


def test_numbers_past_64_bits_do_not_overflow():
    big, rare = 2**62, Fraction(1, 10**18 + 9)
    market = load_market(
        {"buyers": [{big: rare, 3 * big + 1: 1 - rare}] * 2, "sellers": [{0: 1 - rare, big: rare}] * 2}
    )
    assert verify.check("hybrid", market=market, engine="exhaustive").ok
    assert not verify.check("vcg", "exante-weak-bb", market=market, engine="exhaustive").ok
