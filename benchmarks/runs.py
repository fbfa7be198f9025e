"""The tester's plain runs of the hybrid on 5 to 12 agents, beside calls of the bare function on the same cases."""

import time
from random import Random

from mechanisms import hybrid
from mechanisms.model.coins import each_toss
from verify.loading.quiet import quiet
from verify.tester.cases import CaseGenerator
from verify.tester.markets import splits
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.trusted.encodings.assumptions import NO_ASSUMPTION

CASES = 2_000
rule, chance = hybrid.taking(numbers="fraction"), Random(0)
generator = CaseGenerator(rule)
cases = [generator.of_any_shape(splits(5 + number % 8), True, chance) for number in range(CASES)]
markets = [generator.market(c, generator.priors(c, chance), NO_ASSUMPTION.groups(c.graph), chance) for c in cases]


def bare(case, market):
    bids, asks = list(case.profile[: case.graph.buyers]), list(case.profile[case.graph.buyers :])
    list(each_toss(lambda coins: hybrid.function(bids, asks, market, coins)))


def by_the_tester(case, market):
    QuickRuns(rule, market, RunHistory()).lottery(case.profile)


def rate(run):
    started = time.process_time()
    for case, market in zip(cases, markets):
        run(case, market)
    return CASES / (time.process_time() - started)


with quiet():
    of_bare, of_tester = map(max, zip(*[(rate(bare), rate(by_the_tester)) for _ in range(3)]))
print(f"The tester makes {of_tester:,.0f} runs a second, which is {of_tester / of_bare:.2f} of the bare function's.")
