import json
from fractions import Fraction as F

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import EXAMPLE, finite_markets, uniform

import mechanisms as m
import verify
from mechanisms.model.exact import ratio
from verify.commands.compare.comparing import sampled_rows
from verify.loading.finding import find_mechanism
from verify.tester.runs import Runs
from verify.trusted.encodings.integration.integrals import Integrals


@pytest.mark.parametrize(
    ("size", "rule", "gains"),
    [
        (1, m.trade_reduction, "0"),
        *((1, rule, "1/8") for rule in (m.rvwm, m.offering, m.hybrid)),
        (2, m.trade_reduction, "1/10"),
        (2, m.rvwm, "13/40"),
        (2, m.hybrid, "79/240"),
        (3, m.vcg, "9/14"),
    ],
)
def test_uniform_markets(size, rule, gains):
    integrals = Integrals(rule, uniform(size))
    assert (integrals.expected("gains"), integrals.first_best()) == (F(gains), F(size**2, 4 * size + 2))


@pytest.mark.parametrize(("name", "chances"), [("naive-max", ["41/75", "97/225"]), ("naive-switch", ["2/5", "13/45"])])
def test_the_examples_of_the_paper(cli, name, chances):
    done = cli("interim", name, "--market", "examples/example-3.2.toml", "--agent", "B2", "--at", "24,26", "--json")
    assert [entry["trade"] for entry in json.loads(done.stdout)["at"]] == chances


def test_interim_properties_are_decided_for_all_real_types():
    found = verify.check("naive-switch", "interim-monotone", market=EXAMPLE).results[0].counterexample
    assert found.agent == "b2" and found.type < 25 <= found.report
    report = verify.check("hybrid", "bic", "interim-ir", "interim-monotone", "exante-weak-bb", market=EXAMPLE)
    assert {result.verdict for result in report.results} == {"proved"}


def test_a_fault_at_one_single_report_is_found():
    def rule(bids, asks):
        return [(0, 0, 0.5 - (bids[0] == F(5, 7)) / 4, 0.5)] if bids[0] >= 0.5 >= asks[0] else []

    assert verify.check(rule, "bic", market=uniform(1)).results[0].counterexample.report == F(5, 7)


def test_the_whole_rule_as_formulas(cli):
    done = cli("interim", "vcg", "--market", "examples/uniform-1x1.toml", "--agent", "b1", "--json")
    assert json.loads(done.stdout)["rule"] == [
        {"reports": "0 <= b1 <= 1", "trade": "b1", "payment": "b1**2/2"},
        {"reports": "1 < b1", "trade": "1", "payment": "1/2"},
    ]


@given(finite_markets(), st.sampled_from([m.vcg, m.hybrid, m.gsom]), st.integers(0, 3))
@settings(max_examples=25)
def test_integration_agrees_with_plain_runs_on_finite_priors(market, rule, agent):
    integrals, runs, agent = Integrals(rule, market), Runs(rule, market), agent % len(market.priors)
    assert integrals.expected("takings") == runs.expected("takings")
    assert all(integrals.interim(agent, ratio(n, 2)) == runs.interim(agent, ratio(n, 2)) for n in range(13))


def test_sampling_is_seeded_and_agrees_with_integration():
    rules = [find_mechanism(name) for name in ("hybrid", "mcafee")]

    def rows(samples, seed):
        return [estimate() for estimate in sampled_rows(rules, EXAMPLE, samples, seed)[1:]]

    for rule, row in zip(rules, rows(3000, seed=1), strict=True):
        assert abs(row.gains.value - Integrals(rule.item, EXAMPLE).expected("gains")) < 2 * row.gains.margin
    assert rows(9, seed=1) == rows(9, seed=1) != rows(9, seed=2)


def test_large_markets_by_sampling(cli):
    market = ["--market", "examples/uniform-200x200.toml"]
    assert "--samples" in cli("compare", "hybrid", *market, status=2).stderr
    document = json.loads(cli("compare", "rvwm", "hybrid", *market, "--samples", 30, "--json").stdout)
    shares = [entry["gft"] / document["first_best"] for entry in document["mechanisms"]]
    assert document["estimate"] and shares == pytest.approx([8 / 9, 1], abs=0.02)
