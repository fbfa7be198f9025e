import json
from fractions import Fraction

import pytest
import variants
from sympy import Rational

import mechanisms as m
import verify
from verify import budgets
from verify.commands.ratio.simple_fractions import largest_passing


@pytest.fixture(autouse=True)
def a_short_search(monkeypatch):
    """Little work and ample time, so that a slow machine finds the same."""
    monkeypatch.setattr(budgets, "SECONDS_AFTER_THE_PROOFS", 100)
    monkeypatch.setattr(budgets, "RUNS_PER_SECOND", 1)
    monkeypatch.setattr(budgets, "SOLVER_BUDGET_PER_SECOND", 2)
    monkeypatch.setattr(budgets, "ROUND", budgets.ROUND.among(10))
    monkeypatch.setattr(budgets, "RUNS_TO_SHRINK_A_RATIO", budgets.RUNS_TO_SHRINK_A_RATIO // 10)


def test_the_walk_finds_the_largest_fraction():
    fractions = sorted({Fraction(top, bottom) for top in range(13) for bottom in range(1, 13)})
    for bound in [*fractions, Fraction(1, 20), Fraction(100, 141), Fraction(50)]:
        assert largest_passing(bound.__ge__, 12) == max(fraction for fraction in fractions if fraction <= bound)


def test_a_tight_constant_is_met_from_both_sides():
    ((benchmark, constant),) = variants.RATIOS["biased_coin"].items()
    report = verify.ratio(variants.biased_coin, benchmark, buyers=2, sellers=1)
    assert report.proved == report.worst == report.counterexample.ratio == Rational(constant)


@pytest.mark.long
def test_the_hybrid_keeps_a_quarter_of_the_second_best():
    report = verify.ratio("hybrid", "second-best", buyers=2, sellers=1)
    assert (report.proved, report.priors) == (Rational(1, 4), "every") and report.worst < 1
    assert any("Theorem 2.3" in fact for fact in report.rests_on)
    again = verify.check("hybrid", "second-best:1", market=report.counterexample.market).results[0]
    assert again.counterexample.ratio == report.worst


def test_nothing_but_zero_is_proved_of_a_mechanism_that_can_lose_everything():
    report = verify.ratio("median-price", "first-best", jobs=1)
    assert (report.proved, report.worst) == (0, 0)


def test_a_constant_may_exceed_one():
    def twice_as_often(bids, asks):
        return [(0, 0, 0, 0)] if bids[0] >= asks[0] else []

    market = {"buyers": ["uniform(0, 1)"], "sellers": ["uniform(0, 1)"]}
    report = verify.ratio(twice_as_often, "expected:sample-price", market=market)
    assert report.proved == report.worst == 2  # 1/6 against 1/12


def test_the_command_prints_json_and_writes_a_page(cli, tmp_path):
    page, market = tmp_path / "ratio.html", '{"buyers": [3], "sellers": [[0, 1]]}'
    done = cli("ratio", "median-price", "-p", "welfare", "--market", market, "--json", "--html", page)
    document = json.loads(done.stdout)
    assert (document["proved"], document["worst"], document["priors"]) == ("1/2", "2/3", "every")
    assert document["counterexample"]["market"] == {"buyers": ["3"], "sellers": [["0", "1"]]}
    assert "<img" in page.read_text() and "quantile rule" in page.read_text()


def test_a_mechanism_that_fails_has_no_ratio():
    report = verify.ratio(lambda bids, asks: [(0, 0, 1 / bids[0], 0)], "first-best", max_agents=2)
    assert (report.proved, report.worst) == (0, None) and "ZeroDivisionError" in report.note


@pytest.mark.parametrize("benchmark", ["second-best:1/4", "bic", "pointwise", None])
def test_what_is_no_benchmark_is_refused(benchmark):
    with pytest.raises(m.InputError, match="not a benchmark"):
        verify.ratio("hybrid", benchmark)
