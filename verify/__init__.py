"""How claims are decided. The names exported here are the public interface."""

from verify import own_packages as own_packages  # first: see its docstring
from verify.api import assert_holds, check
from verify.checking.saved import replay
from verify.hunting.search import search
from verify.reports.counterexample import Counterexample
from verify.reports.results import Report, Result

__all__ = ["Counterexample", "Report", "Result", "assert_holds", "check", "replay", "search"]
