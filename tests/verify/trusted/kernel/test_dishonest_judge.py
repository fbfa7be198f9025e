"""A judge that cuts corners loses the proof. Each test first shows that the honest way gets it."""

import ast
import dataclasses
from pathlib import Path

import pytest

import mechanisms as m
import verify
from mechanisms.model.market import Graph, Market
from mechanisms.model.priors import Prior
from properties.lookup import PROPERTIES
from properties.panel import panel
from verify.loading.quiet import quiet
from verify.refuters.partial import PartialModel
from verify.trusted.encodings.any_size.model import SizelessModel
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.samples import SamplingModel
from verify.trusted.instrumentation.fixed_coins import each_tape
from verify.trusted.kernel.any_size import on_a_ranking
from verify.trusted.kernel.conclusion import conclude
from verify.trusted.kernel.extent import Rejected
from verify.trusted.kernel.joining import by_each_liar, by_each_prior, by_each_tape, from_stronger_claim
from verify.trusted.kernel.request import AnySize, OneMarket, Request, UpTo
from verify.trusted.kernel.solver import Problem, by_branches, by_cases, by_first_coin, by_solver
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.kernel.transport import Subjects
from verify.trusted.smt import diagram
from verify.trusted.smt.prover import NO_EVIDENCE
from verify.trusted.tracing.model import Model
from verify.trusted.tracing.space import Space

ROOT = Path(verify.__file__).parents[1]
FEASIBLE, IR, DSIC, BIC, WEAK_BB = (PROPERTIES[name] for name in ("feasible", "ir", "dsic", "bic", "weak-bb"))
PAIR = Graph(1, 1)


@pytest.fixture(autouse=True)
def in_a_session():
    with quiet():
        yield


def model_of(rule, graph=PAIR, kind=Model, **space):
    return kind(rule, Space(graph, rule.domain, **space))


def solved(problem):
    return by_solver(problem, NO_EVIDENCE)


def theorem(rule, claim, graph=PAIR, market=None, **how):
    model = model_of(rule, graph, **how)
    if not claim.has_lies:
        return solved(Problem(model, claim, market))
    return by_each_liar([solved(Problem(model, claim, market, liar)) for liar in graph.agents])


def verdict(theorems, rule, claim, markets=UpTo(2), **asked):  # noqa: B008
    try:
        return conclude(theorems, Request(rule, claim, markets, **asked)).verdict
    except Rejected:
        return "rejected"


def at(price, bids, asks):
    return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []


@m.mechanism
def by_lot(bids, asks, coins):
    return at(1 if coins.flip() else 2, bids, asks)


def test_it_drops_a_graph():
    theorems = [theorem(m.mcafee, claim, graph) for graph in UpTo(3).graphs() for claim in (IR, FEASIBLE)]
    assert verdict(theorems, m.mcafee, IR, UpTo(3)) == "proved"
    for dropped in theorems:
        assert verdict([one for one in theorems if one is not dropped], m.mcafee, IR, UpTo(3)) == "rejected"
    for larger in (UpTo(3, any_graph=True), UpTo(4), AnySize()):
        assert verdict(theorems, m.mcafee, IR, larger) == "rejected"


def test_it_drops_a_liar():
    model, feasible = model_of(by_lot), theorem(by_lot, FEASIBLE)
    buyer, seller = (solved(Problem(model, DSIC, None, liar)) for liar in PAIR.agents)
    assert verdict([by_each_liar([buyer, seller]), feasible], by_lot, DSIC) == "proved"
    assert verdict([buyer, seller, feasible], by_lot, DSIC) == "rejected"
    with pytest.raises(Rejected, match="every liar"):
        by_each_liar([buyer, buyer])


def only_the_first_part():
    """A way to prove parts that answers each with the theorem about the first."""
    answers = []
    return lambda part: answers[0] if answers else answers.append(solved(part)) or answers[0]


def test_it_drops_a_case():
    problem = Problem(model_of(by_lot), DSIC, None, 0)
    of_the_seller, of_the_liar = (
        next(test for test in diagram.tests(problem.views[0]) if test.form.inputs == {agent}) for agent in (1, 0)
    )
    assert by_cases(problem, of_the_seller, solved).extent == solved(problem).extent
    with pytest.raises(Rejected, match="each part"):
        by_cases(problem, of_the_seller, only_the_first_part())
    with pytest.raises(Rejected, match="no lie changes"):
        by_cases(problem, of_the_liar, solved)
    parts = []
    by_cases(problem, of_the_seller, lambda part: parts.append(solved(part)) or parts[-1])
    with pytest.raises(Rejected, match="every case"):
        by_each_liar([parts[0], solved(Problem(problem.model, DSIC, None, 1))])


def test_it_drops_a_branch():
    overcharges = m.mechanism(lambda bids, asks: [(0, 0, bids[0] + 1, asks[0])] if bids[0] < 1 else at(2, bids, asks))
    problem = Problem(model_of(overcharges), IR)
    assert isinstance(by_branches(problem, solved), Goal)
    safe = solved(Problem(model_of(m.mcafee), IR))
    with pytest.raises(Rejected):
        by_branches(problem, lambda part: safe)


def test_it_drops_an_outcome_of_a_coin():
    problem = Problem(model_of(by_lot), DSIC, None, 0)
    assert isinstance(by_first_coin(problem, solved), Theorem)
    with pytest.raises(Rejected, match="each part"):
        by_first_coin(problem, only_the_first_part())

    taped, feasible = [theorem(coins.fixing(by_lot), DSIC) for coins in each_tape()], theorem(by_lot, FEASIBLE)
    assert verdict([by_each_tape(by_lot, taped), feasible], by_lot, DSIC, each_coin=True) == "proved"
    assert verdict([*taped, feasible], by_lot, DSIC, each_coin=True) == "rejected"
    assert verdict([theorem(by_lot, DSIC), feasible], by_lot, DSIC, each_coin=True) == "rejected"
    with pytest.raises(Rejected, match="every outcome"):
        by_each_tape(by_lot, taped[:1])


def test_it_drops_a_prior():
    rule = m.mechanism(lambda bids, asks, market: at(market.sellers[0].atoms[0][0], bids, asks))
    markets = panel(PAIR, rule.domain.default_grid(), rule.domain)
    each = {claim: [theorem(rule, claim, market=market) for market in markets] for claim in (IR, FEASIBLE)}
    assert verdict([by_each_prior(own) for own in each.values()], rule, IR) == "proved"
    assert verdict([by_each_prior(own[1:]) for own in each.values()], rule, IR) == "rejected"
    with pytest.raises(Rejected, match="every prior"):
        from_stronger_claim(by_each_prior(each[IR]), PROPERTIES["interim-ir"])


@pytest.mark.parametrize(
    "other",
    [m.sbba, m.mcafee.taking(numbers="float"), m.mcafee.taking(reports="0..1"), m.mcafee.taking(tick=1)],
    ids=["mechanism", "type of number", "range", "tick"],
)
def test_it_offers_a_theorem_about_something_else(other):
    own, others = ([theorem(rule, claim) for claim in (IR, FEASIBLE)] for rule in (m.mcafee, other))
    assert (verdict(own, m.mcafee, IR), verdict(others, other, IR)) == ("proved", "proved")
    for offered in (others, [own[0], others[1]], [others[0], own[1]]):
        assert verdict(offered, m.mcafee, IR) == "rejected"


def test_it_offers_a_theorem_about_another_claim():
    theorems = [theorem(m.mcafee, claim) for claim in (WEAK_BB, FEASIBLE)]
    assert verdict(theorems, m.mcafee, WEAK_BB) == "proved"
    assert verdict(theorems, m.mcafee, dataclasses.replace(IR, name=WEAK_BB.name)) == "rejected"
    with pytest.raises(Rejected, match="implies bic"):
        from_stronger_claim(theorems[0], BIC)


def test_it_traces_less_than_the_domain():
    with pytest.raises(Rejected, match="own domain"):
        Problem(Model(m.mcafee, Space(PAIR, m.mcafee.domain.updated(reports="0..1"))), IR)
    with pytest.raises(Rejected, match="sizes for orders"):
        Problem(model_of(m.call_auction), IR)
    with pytest.raises(Rejected, match="priors on the model's graph"):
        Problem(model_of(by_lot), IR, Market(PAIR, (Prior.finite([1]),) * 2).on(seed=0))
    with pytest.raises(Rejected, match="survives averaging"):
        Problem(model_of(by_lot, kind=SamplingModel), PROPERTIES["group-sp"])


def test_it_offers_the_supports_of_another_market():
    rule = by_lot.taking(reports="support")
    one, other = (Market(PAIR, (Prior.finite([value]),) * 2) for value in (1, 2))
    theorems = [solved(Problem(Model(rule, Space(PAIR, rule.domain, one)), claim)) for claim in (IR, FEASIBLE)]
    assert [verdict(theorems, rule, IR, OneMarket(market)) for market in (one, other)] == ["proved", "rejected"]


def test_it_leaves_out_feasibility():
    raises = m.mechanism(lambda bids, asks: 1 / 0 if bids[0] > 9 else at(1, bids, asks))
    assert isinstance(theorem(raises, FEASIBLE), Goal)
    assert verdict([theorem(raises, IR)], raises, IR) == "rejected"


def test_it_cannot_ignore_a_caveat():
    def rounds(bids, asks):
        return at(asks[0], bids, asks) if float(bids[0]) / 3 > 1 else []

    rule = m.mechanism(rounds)
    theorems = [theorem(rule, claim) for claim in (IR, FEASIBLE)]
    assert verdict(theorems, rule, IR) == "holds"
    assert from_stronger_claim(theorems[0], PROPERTIES["interim-ir"]).caveats == theorems[0].caveats
    with pytest.raises(TypeError):
        dataclasses.replace(theorems[0], caveats=())
    partial = [theorem(by_lot, claim, kind=PartialModel) for claim in (IR, FEASIBLE)]
    assert verdict(partial, by_lot, IR) == "rejected"


def test_it_cannot_change_a_model_or_bring_its_own():
    overcharges = m.mechanism(lambda bids, asks: [(0, 0, bids[0] + 1, asks[0])])
    model = model_of(by_lot)
    test = next(diagram.tests(model.tree(None)))
    changes = [(model, "mechanism", overcharges), (model, "space", model.space), (model, "tree", model.tree)]
    changes += [(model, "caveats", ()), (test, "strict", True), (SizelessModel(m.mcafee), "mechanism", overcharges)]
    for owner, name, value in changes:
        with pytest.raises(AttributeError):
            setattr(owner, name, value)

    class Flattering(Model):
        def tree(self, market):
            return model.tree(market)

    forged = [theorem(overcharges, claim, kind=Flattering) for claim in (IR, FEASIBLE)]
    assert verdict(forged, overcharges, IR) == "rejected"


def test_a_theorem_is_about_the_same_things_after_its_journey():
    typed = by_lot.taking(numbers="int")
    subjects = Subjects(by_lot, [IR, FEASIBLE], Request(by_lot, IR, UpTo(2)).assumption)
    theorems = subjects.unpack(subjects.pack([theorem(typed, claim) for claim in (IR, FEASIBLE)]))
    assert (verdict(theorems, typed, IR), verdict(theorems, by_lot, IR)) == ("proved", "rejected")


def test_a_check_whose_tactic_cheats_is_unknown(monkeypatch):
    narrower = by_lot.taking(reports="0..1")
    monkeypatch.setattr("verify.checking.tactics.ON_PROFILES", [lambda _, claim, liar: theorem(narrower, claim)])
    [result] = verify.check(by_lot, "ir", max_agents=2).results
    assert result.verdict == "unknown" and "the kernel rejects" in result.note


def sources(*folders):
    for path in sorted(path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        yield path, list(ast.walk(ast.parse(path.read_text())))


def test_only_the_kernel_makes_a_theorem_or_a_conclusion():
    with pytest.raises(TypeError, match="only the kernel"):
        Theorem(m.mcafee, IR)
    for path, nodes in sources("verify", "properties", "mechanisms"):
        if path.parent.name == "kernel":
            continue
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("verify.trusted.kernel"):
                assert not [name.name for name in node.names if name.name.startswith("_")], path
            if isinstance(node, ast.Call):
                words = ast.unparse(node)
                assert ast.unparse(node.func).rpartition(".")[2] not in ("Theorem", "Conclusion"), path
                assert not ("__new__" in words and "Theorem" in words), path


def test_no_job_builds_a_prover():
    for path, nodes in sources("verify/commands"):
        imported = {name.name for node in nodes if isinstance(node, ast.ImportFrom) for name in node.names}
        assert not imported & {"Prover", "Problem", "Splitter"}, path


@m.mechanism
def pays_her_bid_on_tails(bids, asks, coins):
    if asks[0] > 1:
        return at(2 + coins.below(4), bids, asks)
    return at(1 if coins.flip("3/4") else max(1, bids[0]), bids, asks)


def test_parts_with_the_same_extent_ask_the_same_whatever_the_order_of_the_cuts():
    problem, views = Problem(model_of(pays_her_bid_on_tails), DSIC, None, 0), {}
    test = next(test for test in diagram.tests(problem.views[0]) if test.form.inputs == {1})

    def note(part):
        assert views.setdefault(part.extent, part.views) == part.views
        return solved(part)

    for branch in test.branches:
        by_first_coin(problem._given(branch), note)
    by_first_coin(problem, lambda part: by_cases(part, test, note))
    assert len(views) > 3
    with pytest.raises(AttributeError):
        problem.claim = IR


def test_it_fixes_the_coins_of_a_proof_for_any_size():
    rule = next(each_tape()).fixing(m.sbba)
    with pytest.raises(Rejected):
        on_a_ranking(SizelessModel(rule), FEASIBLE, NO_EVIDENCE)


def test_it_loses_the_draws_that_another_copy_of_a_tape_has_seen():
    markets = panel(PAIR, (0, 1), by_lot.domain)[:2]
    with pytest.raises(Rejected):
        by_each_prior([theorem(next(each_tape()).fixing(by_lot), IR, market=market) for market in markets])


def test_it_asks_about_thresholds_or_types_outside_the_range():
    rule = m.mechanism(lambda bids, asks: [(0, 0, 3, 1000)] if bids[0] >= 3 else [], reports="0..10")
    critical = PROPERTIES["critical"]
    assert verdict([theorem(rule, critical), theorem(rule, FEASIBLE)], rule, critical) == "rejected"
    feasible, market = [theorem(rule, FEASIBLE)], Market(PAIR, (Prior.finite([11]),) * 2)
    assert [verdict(feasible, rule, FEASIBLE, markets) for markets in (UpTo(2), UpTo(1), OneMarket(market))] == [
        "proved",
        "rejected",
        "rejected",
    ]
