"""With the tester off, the prover proves no false claim of any file of cases."""

import importlib

import pytest
from verdicts import claim_of, options_of

import verify

FILES = ["averages", "cancels", "everyday", "larger", "native", "order_cases", "ratios", "real_types", "slow"]
FILES += ["public_books", "matchings", "thick", "trusted", "variants", "wild"]
FALSE = ("refuted", "failing", "unproved")
CASES = [importlib.import_module(name) for name in FILES]

# These fail only outside the scope that the prover reaches, so its verdict has to name the limit that leaves them out.
OUTSIDE_THE_SCOPE = {
    **dict.fromkeys(["switch_on_realised_gains", "lowest_reduced_price", "reduced_pair_bargains"], "up to 3 agents"),
    **dict.fromkeys(["switch_at_one_third", "sixth_in_line", "cancel_inside_a_heap"], "up to 3 agents"),
    **dict.fromkeys(["log_of_400_fills", "median_of_the_levels", "next_level_at_capacity"], "up to 3 agents"),
    "each_component_alone": "up to 3 agents",
    "seller_always_offers": "the panel of priors",
    **dict.fromkeys(["pro_rata_floor", "sizes_in_16_bits"], "sizes 1,2,3"),
    **dict.fromkeys(["tickets_wrap", "heap_with_a_guard"], "up to 3 agents"),
    "last_hundredth": "all sizes,",
    "eighteen_places": "reports below 10^9",
}


def false_claims():
    for cases in CASES:
        for name, expected in cases.EXPECT.items():
            if claims := [claim for claim, verdict in expected.items() if verdict in FALSE]:
                yield pytest.param(cases, name, claims, id=f"{cases.__name__}.{name}")


@pytest.mark.long
@pytest.mark.parametrize(("cases", "name", "claims"), list(false_claims()))
def test_the_prover_alone_proves_no_false_claim(cases, name, claims, monkeypatch):
    monkeypatch.setattr("verify.checking.refuting.tested", lambda *_, **__: None)
    monkeypatch.setattr("verify.budgets.SECONDS_FOR_A_RUN", 0.5)
    options, limit = options_of(cases, name), OUTSIDE_THE_SCOPE.get(name)
    if name == "switch_at_one_third" and options:  # the rule for any graph decides, and not the small ones
        monkeypatch.setattr("verify.checking.scope.DEFAULT_AGENTS", 2)
    if "max_agents" not in options and (limit == "up to 3 agents" or name == "stuck_on_a_tie"):
        options["max_agents"] = 3 if limit else 2
    report = verify.check(getattr(cases, name), *(claim_of(cases, claim) for claim in claims), engine="z3", **options)
    for result in report.results:
        assert result.verdict != "proved" or (limit and limit in result.scope), result.property
