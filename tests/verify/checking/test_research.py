"""Parameters, joint lies, assumptions and one-sided auctions."""

import itertools
import json
import shlex
from pathlib import Path

import pytest
from sympy import Rational

import verify
from mechanisms import InputError, Outcome, mechanism, run
from mechanisms.catalogue import MECHANISMS

EXAMPLES = Path(__file__).parents[3] / "examples" / "questions.py"
SPLIT, MEDIAN, ORDERED = (f"{EXAMPLES}:{name}" for name in ("split", "at_the_median", "medians_are_ordered"))


@pytest.mark.parametrize("engine", ["auto", "exhaustive"])
def test_a_range_of_a_parameter_is_covered(engine):
    assert verify.check(SPLIT, "ir", "interim-ir", with_="k=0..1", engine=engine, max_agents=2).ok
    report = verify.check(SPLIT, "ir", engine=engine, with_={"k": (0, 2)})
    assert Rational(report.to_json()["results"][0]["counterexample"]["with"]["k"]) > 1
    assert not verify.replay(report.to_json())


def test_one_bad_value_inside_a_range_is_found():
    def rule(bids, asks, k=0):
        return [(0, 0, 0, 1 if 7 * k == 2 else 0)]

    assert verify.check(rule, "weak-bb", with_="k=0..1").to_json()["results"][0]["counterexample"]["with"] == {
        "k": "2/7"
    }


@pytest.mark.parametrize(
    ("given", "message"),
    [(None, "missing a required"), ("q=1", "own parameters are: k"), ("k", "like k=1/4"), ("k=2..1", "empty")],
)
def test_bad_parameters(given, message):
    with pytest.raises(InputError, match=message):
        verify.check(SPLIT, "ir", with_=given)


def utilities(rule, values, reports, buyers):
    total = [0] * len(values)
    for probability, outcome in run(rule, reports[:buyers], reports[buyers:]):
        for i, j, pays, gets in outcome.trades:
            total[i] += probability * (values[i] - pays)
            total[buyers + j] += probability * (gets - values[buyers + j])
    return total


@pytest.mark.long
@pytest.mark.parametrize("name", ["vcg", "mcafee", "trade-reduction", "sbba", "buyer-trade-reduction"])
def test_group_sp_agrees_with_brute_force(name):
    profiles = list(itertools.product(range(3), repeat=3))
    truthful = {p: utilities(MECHANISMS[name], p, p, 2) for p in profiles}
    fails = any(
        all(u > t for u, t, value, lie in zip(utilities(MECHANISMS[name], p, q, 2), truthful[p], p, q) if lie != value)
        for p, q in itertools.permutations(profiles, 2)
    )
    options = {"buyers": 2, "sellers": 1, "graphs": "complete"}
    assert verify.check(name, "group-sp", engine="exhaustive", values="0..2", **options).ok != fails
    assert not (fails and verify.check(name, "group-sp", engine="z3", **options).ok)


@pytest.mark.parametrize("engine", ["z3", "exhaustive"])
def test_false_names(engine):
    assert verify.check("threshold-price:1", "false-name-proof", engine=engine, max_agents=3).ok
    assert verify.check("mcafee", "false-name-proof", engine=engine).results[0].counterexample.false_name


def test_selling_what_she_does_not_have_is_no_gain():
    def pays_the_second_seller(bids, asks):
        return [(0, 1, 0, 5)] if len(asks) > 1 else [(0, 0, 0, 5)]

    def pays_both(bids, asks):
        return [(k, k, 0, asks[k] + 5) for k in range(1, len(asks))] + [(0, 0, 0, 5)]

    assert verify.check(pays_the_second_seller, "false-name-proof", buyers=1, sellers=1).ok
    assert verify.check(pays_both, "false-name-proof", buyers=2, sellers=1).ok


@pytest.mark.parametrize(
    "arguments",
    [
        "vcg -p group-sp",
        "mcafee -p false-name-proof --engine exhaustive",
        "call-auction -p size-proof --engine exhaustive",
    ],
)
def test_a_joint_lie_is_shown_again(cli, arguments):
    saved = json.loads(cli("check", *arguments.split(), "--json", status=1).stdout)
    cli(*shlex.split(saved["results"][0]["counterexample"]["command"])[1:], status=1)
    assert not verify.replay(saved)


def test_an_assumption_decides_a_theorem_about_medians():
    options = {"priors": "every", "max_agents": 2}
    [assumed] = verify.check(MEDIAN, "first-best:1/2", assume=ORDERED, **options).results
    assert (assumed.verdict, assumed.priors) == ("proved", "every") and "medians_are_ordered" in assumed.scope

    def has_ordered_means(market):  # which the quantile rule cannot read
        return market.buyers[0].lowest >= market.sellers[0].mean + 3

    [on_grid] = verify.check(
        MEDIAN, "first-best:1/2", assume=has_ordered_means, tick=1, reports="0..3", **options
    ).results
    assert (on_grid.verdict, on_grid.priors) == ("holds", "every-on-grid")
    assert verify.check(MEDIAN, "first-best:1/2", **options).results[0].verdict == "refuted"


@pytest.mark.parametrize("priors", ["listed", "every"])
def test_an_assumption_that_no_prior_meets_is_no_pass(priors):
    result = verify.check(MEDIAN, "first-best:1/2", assume=lambda market: False, priors=priors, max_agents=2).results[0]
    assert result.verdict == "unknown" and "assumption" in result.note


def test_myersons_auction_takes_five_twelfths_from_two_uniform_bidders():
    market = {"buyers": ["uniform(0, 1)"] * 2, "sellers": [0]}
    optimal, second = verify.compare("myerson", "second-price", market=market).to_json()["mechanisms"]
    assert (optimal["budget"], second["budget"]) == ("5/12", "1/3")


@pytest.mark.parametrize("engine", ["auto", "exhaustive"])
def test_nothing_is_claimed_for_the_house(engine):
    @mechanism(markets="auction")
    def rule(bids, asks):
        assert not any(asks)
        return Outcome([(0, 0, 1, 0)] if bids[0] >= 1 else [], fees={"s1": 1})

    assert verify.check(rule, "ir", "dsic", "critical", "bic", "interim-ir", "group-sp", max_agents=3, engine=engine).ok
    assert verify.check("second-price", "false-name-proof", max_agents=2, engine=engine).ok
    with pytest.raises(InputError, match="Write 0 for each seller"):
        verify.check(rule, market={"buyers": [1], "sellers": [1]})


def test_a_bayesian_counterexample_has_the_simplest_priors():
    [result] = verify.check("hybrid-as-printed", "bic", max_agents=3).results
    found = result.counterexample.to_json()
    assert found["market"] == {"buyers": ["2"], "sellers": ["1", ["0", "1"]]}
    # s2 loses the tie at 1, so when she wins she would take 0. Only the lie makes b1 offer that.
    assert found["differences"] == [
        {"others": {"s1": "1", "s2": "0"}, "probability": "1/2", "truthful": "1", "lying": "3/2"}
        | {"truthful_chance": "1", "lying_chance": "1"}
    ]
