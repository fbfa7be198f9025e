"""The bound on rvwm, against rvwm itself; and the rule that uses it, against mechanisms that it must not prove."""

from dataclasses import replace
from fractions import Fraction
from math import inf

import larger
import pytest

import mechanisms as m
import verify
from mechanisms import Bargain, Bound, Ranking
from properties.bounds import RVWM_IS_BOUNDED, above_rvwm, bound_of
from properties.efficiency import pointwise
from verify.checking import refuting


@pytest.mark.parametrize("agents", [4, pytest.param(5, marks=pytest.mark.long)])
def test_the_bound_gains_at_least_what_rvwm_does_for_every_prior(agents):
    [result] = verify.check(above_rvwm, "pointwise:rvwm:1", max_agents=agents, reports="-5..").results
    assert (result.verdict, result.priors) == ("proved", "every") and RVWM_IS_BOUNDED not in result.rests_on


def test_only_rvwm_itself_has_the_bound():
    assert bound_of(pointwise(m.rvwm, 1)) is above_rvwm
    for other in (replace(m.vcg, name="rvwm"), m.rvwm.taking(numbers="float")):
        assert bound_of(pointwise(other, 1)) is None


@pytest.mark.long
def test_all_of_the_theorem_is_proved_for_any_size():
    results = verify.check("hybrid-double", max_agents="any").results
    assert {result.verdict for result in results} == {"proved"} and RVWM_IS_BOUNDED in results[-1].rests_on


@pytest.mark.long
@pytest.mark.parametrize("rule", [larger.mcafee_when_thick, larger.sbba_when_thick, m.mechanism(above_rvwm)])
def test_a_variant_gets_its_quarter(rule):
    [result] = verify.check(rule, "second-best:1/4", max_agents="any").results
    assert (result.verdict, result.priors) == ("proved", "every")


def variant(odds=Fraction(1, 2), kept=lambda q: q - 1, rank=0, bounded=True, markup=0):
    def rule(bids, asks, market, coins):
        ranking = Ranking(bids, asks)
        if ranking.crossing != 1:
            return ranking.clear(kept(ranking.crossing), 0, 0)
        pair = ranking.buyer(rank if ranking.buyers > rank else 0), ranking.seller(0)
        floor = Bound(ranking.bid(1) + markup if bounded and ranking.buyers > 1 else markup, False)
        cap = Bound(ranking.ask(1) if bounded and ranking.sellers > 1 else inf, False)
        return Bargain(bids, asks, market, pair, floor, cap).offer(coins.flip(odds))

    return rule


@pytest.mark.long
@pytest.mark.parametrize(
    ("rule", "share", "is_proved"),
    [
        (variant(), "1/2", True),
        (variant(), "51/100", False),
        (variant(odds=Fraction(2, 3)), "1/3", True),
        (variant(odds=Fraction(2, 3)), "34/100", False),
        (variant(odds=1), "1/100", False),
        (variant(kept=lambda q: q - 1 if q < 40 else 19), "1/2", False),
        (variant(rank=1), "1/100", False),
        (variant(bounded=False), "1/100", False),
        (variant(markup=1), "1/100", False),
        ("trade-reduction-double", "1/100", False),
    ],
)
def test_without_the_tester_the_rule_proves_no_more_than_it_should(rule, share, is_proved, monkeypatch):
    monkeypatch.setattr(refuting, "tested", lambda *_: None)
    monkeypatch.setattr(refuting, "by_a_partial_trace", lambda *_: None)
    [result, *_] = verify.check(rule, f"pointwise:rvwm:{share}", max_agents="any").results
    assert (result.verdict == "proved") == is_proved
