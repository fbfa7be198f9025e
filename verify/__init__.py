"""How claims are decided. The names exported here are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from verify.trusted.instrumentation import own_packages as own_packages  # before anything imports `mechanisms`

# isort: split
from verify.results import VERSION

if TYPE_CHECKING:
    from verify.api.books import audit
    from verify.api.questions import compare, exists, interim
    from verify.api.verdicts import assert_holds, check, ratio, replay, search
    from verify.reports.report import Report
    from verify.results.counterexample import Counterexample
    from verify.results.result import Result
    from verify.workers.deadline import Stopped

__version__ = VERSION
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
_HOMES = ("verify.api.verdicts", "verify.api.questions", "verify.api.books", "verify.results.counterexample")


def __getattr__(name: str) -> Any:
    """The interface loads on first use, so that the command is ready for Ctrl-C at once."""
    if name not in __all__:
        raise AttributeError(f"module 'verify' has no attribute {name!r}")
    return next(vars(module)[name] for module in map(importlib.import_module, _HOMES) if name in vars(module))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
