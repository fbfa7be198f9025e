"""How much work a check does where the user has not said.

Work is counted in calls of Python functions, so that it does not depend on the machine. Processor time bounds only what
cannot be counted, such as Z3's work and compiled code.
"""

from typing import NamedTuple

CALLS_FOR_A_CHECK = 40_000_000  # about half a minute on two cores, if the code is slow
SECONDS_FOR_A_CHECK = 30  # for what takes longer than its count of calls explains
SECONDS_FOR_A_CALL = 1e-5  # on a slow machine, and in a market that is harder than the one whose calls were counted
LEAST_CASES = 3  # for each claim and size of market, whatever a run costs


class Budget(NamedTuple):
    """The tester's, for one claim. Slow code gets the fewest cases, if its share of the whole check allows."""

    calls: int
    fewest_cases: int
    most_cases: int
    share: float

    def among(self, graphs: int) -> "Budget":
        return Budget(self.calls // graphs, self.fewest_cases, max(1, self.most_cases // graphs), self.share / graphs)

    def cases(self, calls_for_a_case: int) -> int:
        affordable = int(self.share * CALLS_FOR_A_CHECK) // calls_for_a_case
        fewest = min(self.fewest_cases, max(LEAST_CASES, affordable))
        return min(self.most_cases, max(fewest, self.calls // calls_for_a_case))


# For each graph.
BEFORE_A_PROOF = Budget(calls=25_000, fewest_cases=9, most_cases=48, share=0.03)
AFTER_A_FAILURE = Budget(calls=200_000, fewest_cases=0, most_cases=500, share=0.03)
# For each size in scope, whose graphs share it.
AFTER_AN_EXACT_PROOF = Budget(calls=40_000, fewest_cases=0, most_cases=300, share=0.05)  # and a traced path
AFTER_PROOFS_ON_ALL_GRAPHS = Budget(calls=8_000, fewest_cases=0, most_cases=300, share=0.05)
AFTER_A_PROOF_ON_FLOATS = Budget(calls=300_000, fewest_cases=20, most_cases=800, share=0.1)
IN_FULL = Budget(calls=1_200_000, fewest_cases=60, most_cases=2_500, share=0.12)
# For each size beyond the scope, for each claim, whatever others are checked. They share their runs.
BEYOND_ANY_SIZE = Budget(calls=100_000, fewest_cases=3, most_cases=75, share=0.02)  # which has a proof there too
BEYOND_THE_SCOPE = Budget(calls=560_000, fewest_cases=24, most_cases=400, share=0.03)
IN_THE_LARGEST_MARKETS = Budget(calls=80_000, fewest_cases=6, most_cases=100, share=0.02)  # which are searched too
# For each market that is searched in order.
CALLS_FOR_A_SEARCH_IN_ORDER, CALLS_FOR_A_POINT = 600_000, 1_000
MOST_AGENTS_BY_RANKS = 12  # that a check proves if no size was named

# For one fault.
CALLS_FOR_SHRINKING, FEWEST_RUNS_FOR_SHRINKING = 6_000_000, 100
RUNS_FOR_SIMPLER_PRIORS = RUNS_FOR_A_LARGE_MARKET = 5_000

# For one graph, if no size was named.
CALLS_FOR_TRACING = 20_000_000
CALLS_FOR_THE_GRID = 400_000
SECONDS_FOR_PROVING = 22
SECONDS_WITHOUT_A_PROOF = 5  # if a smaller market has none, so that the verdict can be no better than `holds`
SHARE_FOR_AN_INCOMPLETE_GRAPH = 1 / 4  # of those seconds, since a size has many such graphs
SECONDS_BEFORE_THE_LAST_SIZE = 4.5  # a graph with one more agent takes several times as long

# For one graph, in any scope.
CALLS_FOR_A_NAMED_GRID = 1_500_000
CALLS_FOR_A_PARTIAL_TRACE = 2_000_000
FEWEST_PATHS_OF_A_PARTIAL_TRACE, MOST_PATHS_OF_A_PARTIAL_TRACE = 16, 500
PATHS_ALWAYS_WORTH_TRACING = 2_000
PATHS_FOR_ONE_PAIR = 4_000  # and four times as many for each further agent
PATHS_WITH_SAMPLES = 20_000
SMALL_PRIORS_ON_A_COMPLETE_GRAPH, SMALL_PRIORS_ON_ANOTHER = 8_000, 800  # in the units of `unknown_types`
PROFILES_FOR_INTEGRATION, PANEL_FOR_INTEGRATION = 1_000, 16  # where the grid would do
CALLS_FOR_A_SWEEP = 2_000_000  # of a deep book
CALLS_WORTH_WATCHING = 5_000  # a plain run that takes more is watched only now and then

# For the solver's search for counterexamples.
MOST_AGENTS_OF_A_PARTIAL_TRACE = 6
GOALS_OF_A_PARTIAL_TRACE = 2
MAX_PATH_POINTS = 200
GRAPHS_OF_CLASSES = 3
MAX_SHAPES_FOR_A_PLAINER_LIE = 12
PROBES_OF_A_TYPE = 24
PATHS_AT_THE_ENTRANCE = 2_000
PATHS_FOR_SMALL_PRIORS = 1_000
BRANCHES_PER_PATH = 60
PATHS_FOR_EVERY_PRIOR_ON_A_GRID = 5_000
MAX_PROFILES_IN_FLOATS = 20_000
RUNS_FOR_A_GRID = 400_000

# For the tester.
MOST_AGENTS_TESTED_IN_FULL = 12
FEW_CASES = 60
CASES_OF_A_DEEP_BOOK = 2
REPEATS_WITH_FRESH_IDS = 20
CASES_FOR_ADVICE = 40
CALLS_FOR_A_CASE = 250_000
MAX_PROFILES_AVERAGED = 36
RUNS_REPEATED = 256
SECONDS_FOR_REPEATS = 1
MAX_IDLE_RUNS = 20

# For `search` and `ratio`.
SOLVER_BUDGET_PER_SECOND = 350
SOLVER_BUDGET_PER_SECOND_IF_INCOMPLETE = 50
MAX_AGENTS_WITH_UNKNOWN_TYPES = 5
MAX_AGENTS_ON_INCOMPLETE_GRAPHS = 4
PATHS_FOR_AN_ESTIMATE = 20_000
CASES_FROM_THE_MARKET = 30
MAX_TRACED_PROFILES = 6_400
MAX_UNTRACED_PROFILES = 144
PATHS_PER_SECOND = 150
FEWEST_PATHS_OF_A_SEARCH = 2_000
MAX_IMPROVEMENTS = 5  # each takes many queries, to make its numbers small
SECONDS_OF_SEARCH = 7
SHARE_OF_TIME_FOR_PROOFS = 0.8
MAX_REFUTATIONS = 6

USUAL_COST = 1_000
AGENTS_WORTH_RANKING = 5
FIRST_PROBES = 5
CALLS_FOR_PROBES = 100_000
PAIRS_IN_ORDER = (10, 7, 5, 4, 3)
PAIRS_OF_A_CHASE = (12, 16, 24, 32, 52)
AGENTS_WORTH_A_SHORTCUT = 6
AGENTS_WORTH_CUTTING = 6
AGENTS_WORTH_A_SEARCH = 9
FEW_GRAPHS = 8
MOST_AGENTS_AT_A_GLANCE = 3
SKIPPED_WITHIN_A_PROOF = (5, 7, 9, 10, 11, 16)
WAVES_BEYOND_SCOPE = (6, 8, 12, 20, 100, 3_000)
NODES_IN_A_QUERY = 150
