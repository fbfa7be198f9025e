"""How claims are decided. The names exported here are the public interface."""

from verify.user_code import own_packages as own_packages  # before anything imports `mechanisms`

# isort: split
from verify.api.books import audit
from verify.api.questions import compare, exists, interim
from verify.api.verdicts import assert_holds, check, ratio, replay, search
from verify.reports.report import Report
from verify.results.counterexample import Counterexample
from verify.results.result import Result
from verify.workers.deadline import Stopped

__all__ = [
    "Counterexample",
    "Report",
    "Result",
    "Stopped",
    "assert_holds",
    "audit",
    "check",
    "compare",
    "exists",
    "interim",
    "ratio",
    "replay",
    "search",
]
