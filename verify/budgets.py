"""How much work a check does where the user has not said.

Work is counted in calls of Python functions, so that it does not depend on the machine. Processor time bounds only what
cannot be counted, such as Z3's work and compiled code. A budget that runs out can lose a proof, but cannot make one.
Limits on input, and on how much is shown, stand beside the code that enforces them.
"""

from typing import NamedTuple

CALLS_FOR_A_CHECK = 40_000_000  # about half a minute on two cores, if the code is slow
SECONDS_FOR_A_CHECK = 30  # for what takes longer than its count of calls explains
SECONDS_FOR_A_CALL = 1e-5  # on a slow machine, and in a market that is harder than the one whose calls were counted
LEAST_CASES = 3  # for each claim and size of market, whatever a run costs


class Budget(NamedTuple):
    """The tester has one for each claim. Slow code gets the fewest cases, if its share of the whole check allows."""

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

# The sizes that a check with no named size visits. Each tested size stands for all those with as many agents.
TESTED_SIZES = [(3, 2), (2, 3), (3, 3), (4, 3), (4, 4), (5, 4), (5, 5), (6, 5), (6, 6), (8, 8), (10, 10)]
THICKEST = 20  # a market with more agents gets a few sweeps, and no other cases
DEEP_SIZES = [(1, 50), (50, 1), (1, 1_000), (1_000, 1)]
LONG_SESSION = (1_500, 1_500)
WAVES_BEYOND_SCOPE = (6, 8, 12, THICKEST, 100, 3_000)  # the most agents in each
SKIPPED_WITHIN_A_PROOF = (5, 7, 9, 10, 11, 16)  # at these sizes the tester leaves out what is proved there
MOST_AGENTS_BY_RANKS = MOST_AGENTS_TESTED_IN_FULL = 12
MOST_AGENTS_AT_A_GLANCE = 3  # where any size was asked for, and the code cannot be traced for that
# The fewest agents at which each of these is worth its cost.
AGENTS_WORTH_RANKING = 5
AGENTS_WORTH_A_SHORTCUT = 6
AGENTS_WORTH_A_SEARCH = 9
AGENTS_WORTH_CUTTING = 6
FEW_GRAPHS = 8  # fewer graphs than that would leave cores idle

# Proving on one graph, if no size was named.
CALLS_FOR_TRACING = 20_000_000
CALLS_FOR_THE_GRID = 400_000
SECONDS_FOR_PROVING = 22
SECONDS_WITHOUT_A_PROOF = 5  # if a smaller market has none, so that the verdict can be no better than `holds`
SHARE_FOR_AN_INCOMPLETE_GRAPH = 1 / 4  # of those seconds, since a size has many such graphs
SECONDS_BEFORE_THE_LAST_SIZE = 4.5  # a graph with one more agent takes several times as long

# One run, and one trace.
SECONDS_FOR_A_RUN = 10.0
USUAL_COST = 1_000  # of a run that cannot be measured
CALLS_FOR_A_POINT = 1_000  # to find one on a path
MAX_FORKS = 120
MAX_STEPS = 600
MAX_COMPARISONS = 3_000  # on one path, of which most repeat what is known
MAX_FORCED_STEPS = 100  # in a row, each with one possible branch
MAX_PATHS = 500_000
MAX_STARTS = 200
PATHS_FOR_ONE_PAIR = 4_000  # and four times as many for each further agent
PATHS_ALWAYS_WORTH_TRACING = PATHS_AT_THE_ENTRANCE = 2_000

# The rules of proof.
PATHS_BY_RANKS = 2_000
PATHS_OF_ANY_SIZE = 1_000
PATHS_OF_ONE_PAIR = 2_000
PATHS_WITH_SAMPLES = 20_000
PATHS_OF_AN_ASSUMPTION = 2_000
QUANTILES_READ = 12
PATHS_WITH_QUANTILES = 4_000
COPIES_WITH_QUANTILES = 128
NODES_WITH_QUANTILES = 4_000
AGENTS_INTEGRATED = 8
PATHS_INTEGRATED = 100_000
SAMPLES_INTEGRATED = 4
PROFILES_FOR_INTEGRATION = 1_000
PANEL_FOR_INTEGRATION = 16  # where the grid would do
OUTCOMES_OF_AN_OFFER = 256
MOST_TAPES = 10_000
NODES_IN_A_QUERY = 150  # Z3's time grows much faster than a query does, so a larger diagram is split into cases
INCREMENTAL_STEPS = 100_000
BRIEF_STEPS = 500_000
CVC5_STEPS = 50_000_000

# The grid.
CALLS_FOR_A_NAMED_GRID = 1_500_000
RUNS_FOR_A_GRID = 400_000
GRID_SEEDS = 8
MOST_AGENTS_OF_A_SWEEP = 16
MAX_PROFILES_IN_FLOATS = 20_000
PROFILES_RUN = 100_000_000
JOINT_LIES_RUN = 2_000_000
PROFILES_ENUMERATED = 300_000
PROFILES_FOR_EVERY_PRIOR = 20_000
PATHS_FOR_EVERY_PRIOR_ON_A_GRID = 5_000

# The solver's search for counterexamples: in order, on partial traces, and among small priors.
PAIRS_IN_ORDER = (10, 7, 5, 4, 3)  # each is tried only if the one before it has too many paths
PAIRS_OF_A_CHASE = (12, 16, 24, 32, 52)
AGENTS_IN_A_BOOK = (7, 12, 20)
GRAPHS_OF_CLASSES = 3
AGENTS_IN_CLASSES = 8  # with more agents, the first-best of such a graph cannot be traced
CALLS_FOR_A_SEARCH_IN_ORDER = 600_000
BRANCHES_PER_PATH = 60
CALLS_FOR_A_PARTIAL_TRACE = 2_000_000
FEWEST_PATHS_OF_A_PARTIAL_TRACE = 16
MOST_PATHS_OF_A_PARTIAL_TRACE = 500
MOST_AGENTS_OF_A_PARTIAL_TRACE = 6
GOALS_OF_A_PARTIAL_TRACE = 2
SMALL_PRIORS_ON_A_COMPLETE_GRAPH = 8_000
SMALL_PRIORS_ON_ANOTHER = 800  # in the units of `unknown_types`
PATHS_FOR_SMALL_PRIORS = 1_000
MAX_SHAPES_FOR_A_PLAINER_LIE = 12
AGENTS_OF_A_WITNESS = 2_000  # to a claim about any size
UNKNOWNS_IN_TIERS = 12  # ruling out a tier of round numbers takes time that is exponential in this

# The tester.
FIRST_PROBES = 5
PROBES_OF_A_TYPE = 24
CALLS_FOR_PROBES = 100_000
LIES_PER_CASE = 3
LIES_IN_A_THICK_MARKET = 6
TOSSES_TO_WARM_UP = 2
FEWEST_TOSSES = 8
MOST_TOSSES = 64
CALLS_FOR_A_CASE = 250_000
CASES_OF_A_DEEP_BOOK = 2
CALLS_FOR_A_SWEEP = 2_000_000
FEW_CASES = 60
CASES_FOR_ADVICE = 40
MAX_PATH_POINTS = 200
MAX_PROFILES_AVERAGED = 36
CALLS_WORTH_WATCHING = 5_000  # a plain run that takes more is watched only now and then
RUNS_REPEATED = 256
SECONDS_FOR_REPEATS = 1
REPEATS_WITH_FRESH_IDS = 20
MAX_IDLE_RUNS = 20
CALLS_FOR_SHRINKING = 6_000_000
FEWEST_RUNS_FOR_SHRINKING = 100
RUNS_FOR_SIMPLER_PRIORS = RUNS_FOR_A_LARGE_MARKET = 5_000

# `search`. Its work ends by a count of runs, so that a seed's answer is the same on any machine that finishes it.
SECONDS_OF_A_SEARCH = 30
AGENTS_OF_A_SEARCH = 12
RUNS_PER_SECOND = 1_900  # with which a hunt for the worst ratio takes about 2/3 of its time on one core
ROUND = Budget(calls=1_200_000, fewest_cases=10, most_cases=400, share=0.1)
ROUNDS_PER_WAVE = 256
RUNS_OF_A_ROUND = 3_600
CASES_FROM_THE_MARKET = 30
RUNS_TO_SHRINK_A_RATIO = 5_000
RUNS_TO_SHRINK_A_FAULT = 40_000
AGENTS_SOLVED = 6
GRAPHS_SOLVED = 32
PATHS_SOLVED = 2_000
AGENTS_SOLVED_IF_HARD = 3  # with sizes, or with joint lies
SOLVER_BUDGET_PER_SECOND = 350
SOLVER_BUDGET_PER_SECOND_IF_INCOMPLETE = 50
MAX_AGENTS_WITH_UNKNOWN_TYPES = 5
MAX_AGENTS_ON_INCOMPLETE_GRAPHS = 4
PATHS_PER_SECOND = 150
FEWEST_PATHS_OF_A_SEARCH = 2_000
MAX_IMPROVEMENTS = 5  # each takes many queries, to make its numbers small
SHORT_DESCENT = 6_000
LONG_DESCENT = 20_000
STARTS_OF_A_DESCENT = 3
SHARE_FOR_DRAWS = 0.1
PATHS_FOR_AN_ESTIMATE = 20_000
PRICES_OF_MONEY = 30
MAX_TRACED_PROFILES = 6_400
MAX_UNTRACED_PROFILES = 144

# The other commands.
TERMS_OF_A_SHARE = 1_000  # the largest numerator and denominator that `ratio` tries
TERMS_OF_A_COARSE_SHARE = 12  # where each try is a whole check
SHARE_OF_TIME_FOR_PROOFS = 0.8
SECONDS_AFTER_THE_PROOFS = 7
MAX_REFUTATIONS = 6
MOST_AGENTS_FOR_BOUNDS = 4  # bounds on the second-best take a dozen integrations
MOST_TYPES_FOR_FORMULAS = 30  # past this they take minutes, and have as many pieces as the table has rows
MOST_PAIRS_OF_AN_EXAMPLE = 3
RUNS_FOR_AMENDMENTS = 200
SECONDS_PER_CURVE = 30
