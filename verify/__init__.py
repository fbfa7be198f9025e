"""How claims are decided. The names exported here are the public interface."""

from verify import own_packages as own_packages  # first: see its docstring
from verify.api import assert_holds, check, search
from verify.checking.saved import replay
from verify.questions import compare, exists, interim
from verify.reports.counterexample import Counterexample
from verify.reports.results import Report, Result
from verify.workers.pool import Stopped

__all__ = [
    "Counterexample",
    "Report",
    "Result",
    "Stopped",
    "assert_holds",
    "check",
    "compare",
    "exists",
    "interim",
    "replay",
    "search",
]
